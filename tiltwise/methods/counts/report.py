"""What a report says of an analysis of counts."""

from collections.abc import Iterator

from tiltwise.losses.report import LossReport
from tiltwise.losses.words import rate_span
from tiltwise.methods.counts.result import CountsResult
from tiltwise.reports.exports import Table
from tiltwise.reports.methods.words import paragraph
from tiltwise.reports.records.record import About, Statistic
from tiltwise.reports.study import Study
from tiltwise.reports.tables.parts import left, right, row, section, with_interval


class Report(LossReport[CountsResult]):
    def paragraphs(self, study: Study) -> list[str]:
        dispersion = self.result.dispersion
        model = paragraph(
            "Counts were analysed by negative binomial regression, with the log of the time as an "
            f"offset and standard errors from the {self.result.settings.information} information.",
            f"As observed, the dispersion was {dispersion:.3g}."
            if dispersion
            else "The counts varied no more than Poisson's, so the dispersion was 0.",
            "The same model gave each lost subject's unseen count, allowing for that subject's own "
            "events so far.",
        )
        return [model, self.losses_paragraph()]

    def tables(self, study: Study) -> Iterator[Table]:
        rate, per = study.outcome_rounding, rate_span(self.settings)[1]
        rows = [
            row(study.heading(arm.name), rate.interval(arm.rate, arm.rate_lower, arm.rate_upper))
            for arm in study.in_order(self.result.arms)
        ]
        yield Table(
            name="rates",
            title="Rates of events, as observed",
            part="summary",
            columns=[left("Arm"), *right(with_interval(study, f"Events {per}"))],
            sections=[section(None, rows)],
            notes=["From the regression, averaged over the covariates of all the subjects."],
        )
        yield from self.loss_tables(study)
        title = "The negative binomial regression, as observed"
        yield self.terms_table(title, "Rate ratio", self.result.regression)

    def records(self) -> Iterator[Statistic]:
        yield from self.loss_records(self.result.regression)
        yield About("regression").row("dispersion", self.result.dispersion)
        for arm in self.result.arms:
            yield from About("rates", arm=arm.name).rows(arm, "rate rate_lower rate_upper")

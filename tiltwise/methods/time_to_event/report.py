"""What a report says of an analysis of times."""

from collections.abc import Iterator

from tiltwise.losses.report import LossReport
from tiltwise.methods.time_to_event.result import Quantile, TimeToEventResult
from tiltwise.methods.time_to_event.settings import FromCurve, HazardRatio
from tiltwise.methods.time_to_event.words import time_words
from tiltwise.reports.exports import Table
from tiltwise.reports.methods.words import paragraph
from tiltwise.reports.numbers import Rounding, p_value
from tiltwise.reports.records.record import About, Statistic
from tiltwise.reports.study import Study
from tiltwise.reports.tables.parts import arm_columns, left, right, row, section, with_interval
from tiltwise.reports.text import series

_QUANTILES = {0.25: "First quartile", 0.5: "Median", 0.75: "Third quartile"}
_CURVE_MODELS = {
    "by_arm": "each arm's own hazard, without covariates or strata",
    "cox": "the Cox model",
}


class Report(LossReport[TimeToEventResult]):
    def adjustment(self, covariates: list[str]) -> str:
        settings = self.result.settings
        how = [f"adjusted for {series(covariates)}"] * bool(covariates)
        how += [f"stratified by {series(settings.stratified_by)}"] * bool(settings.strata)
        return f"The Cox model was {series(how)}." if how else super().adjustment(covariates)

    def paragraphs(self, study: Study) -> list[str]:
        settings = self.result.settings
        ratios = [one for one in settings.estimands if isinstance(one, HazardRatio)]
        model = paragraph(
            bool(ratios)
            and f"Hazard ratios came from Cox's model, with {settings.ties.title()}'s method for "
            "ties. The same model, with Breslow's baseline hazard, gave each lost subject's chance "
            "of the event at each later event time.",
            any(one.test == "log_rank" for one in ratios)
            and "Their p-values are those of the log-rank test, and their intervals are Wald's.",
            any(isinstance(one, FromCurve) for one in settings.estimands)
            and "Restricted means and event-free shares came from the Kaplan-Meier curves, with "
            f"the unseen time filled from {_CURVE_MODELS[settings.curve_model]}.",
        )
        return [model, self.losses_paragraph()]

    def tables(self, study: Study) -> Iterator[Table]:
        yield self._curves(study)
        yield self._log_ranks(study)
        yield from self.loss_tables(study)
        if self.result.cox:
            yield self.terms_table("The Cox model, as observed", "Hazard ratio", self.result.cox)

    def _log_ranks(self, study: Study) -> Table:
        rows = []
        for test in sorted(self.result.log_rank, key=lambda one: list(study.sizes).index(one.arm)):
            kind = "Stratified" if test.stratified else "Unstratified"
            figures = map(Rounding(2), (test.observed_minus_expected, test.chi_squared))
            rows.append(row(study.heading(test.arm), kind, *figures, p_value(test.p_value)))
        headings = "Observed less expected", "Chi-squared", "p"
        return Table(
            name="log_rank",
            title="Log-rank tests against the control, as observed",
            part="summary",
            columns=[left("Arm"), left("Test"), *right(*headings)],
            sections=[section(None, rows)],
        )

    def _curves(self, study: Study) -> Table:
        def stated(one: Quantile) -> str:
            time, low, high = (
                "NR" if t is None else f"{t:g}" for t in (one.time, one.lower, one.upper)
            )
            return f"{time} ({low}, {high})"

        arms, share = study.in_order(self.result.arms), Rounding(3)
        quantiles = zip(*(arm.quantiles for arm in arms), strict=True)
        rows = [row(_QUANTILES[same[0].share], *map(stated, same)) for same in quantiles]
        for same in zip(*(arm.landmarks for arm in arms), strict=True):
            heading = f"Event-free at {time_words(same[0].time, self.result.settings)}"
            rows.append(row(heading, *(share.interval(e.survival, e.lower, e.upper) for e in same)))
        return Table(
            name="kaplan_meier",
            title="Kaplan-Meier estimates, as observed",
            part="summary",
            columns=arm_columns(study, with_interval(study, "Estimate")),
            sections=[section(None, rows)],
            notes=["Limits are on the log-log scale. NR: not reached."],
        )

    def records(self) -> Iterator[Statistic]:
        yield from self.loss_records(self.result.cox)
        for test in self.result.log_rank:
            about = About("log_rank", arm=test.arm, control=self.settings.control)
            about = about.but(item="stratified" if test.stratified else "unstratified")
            yield from about.rows(test, "observed_minus_expected variance chi_squared p_value")
        for arm in self.result.arms:
            about = About("kaplan_meier", arm=arm.name)
            for one in arm.quantiles:
                yield from about.but(item=f"quantile {one.share}").rows(one, "time lower upper")
            for mark in arm.landmarks:
                names = "at_risk survival se lower upper"
                yield from about.but(item=f"time {mark.time:g}").rows(mark, names)

"""The imputation method's own part of a report."""

from collections.abc import Iterable, Sequence

import numpy as np

from tiltwise.analysis.results import EstimandResult
from tiltwise.inference.arrays import Floats
from tiltwise.methods.imputation.report import completed, estimand, records, tables, text
from tiltwise.methods.imputation.result import ImputationArm, ImputationResult
from tiltwise.reports.exports import Table
from tiltwise.reports.method_report import DataFile, Level, MethodReport
from tiltwise.reports.numbers import count_of
from tiltwise.reports.records.record import Statistic
from tiltwise.reports.study import Study, called
from tiltwise.reports.text import series

_REPLACED = {
    "hypothetical": "Scores observed after an event were set aside and imputed too, for {}.",
    "composite": "An event gave a stated score, whatever was observed or missing, to {}.",
}


def _replaced(arm: ImputationArm, strategy: str) -> int:
    """The subjects whose records this strategy overrules."""
    groups = (each for each in arm.diagnostics.events if each.strategy == strategy)
    return sum(each.count if strategy == "composite" else each.observed_after for each in groups)


class Report(MethodReport[ImputationResult]):
    routine_warnings = frozenset(
        {"samples_redrawn", "imputed_outside_range", "step_assumed", "covariates_filled"}
    )

    def adjustment(self, covariates: list[str]) -> str:
        named = ["the baseline score"] * (self.result.settings.baseline is not None) + covariates
        if not named:
            return "The estimates were not adjusted for a baseline or for covariates."
        return f"The estimates were adjusted for {series(named)}."

    def what_is_missing(self, study: Study) -> str:
        """With the values that a strategy replaces, which can far outnumber those missing."""
        sentences, arms = [super().what_is_missing(study)], study.in_order(self.result.arms)
        for strategy, sentence in _REPLACED.items():
            if any(_replaced(arm, strategy) for arm in arms):
                counts = [
                    f"{count_of(_replaced(a, strategy), a.n)} in {called(a.name)}" for a in arms
                ]
                sentences.append(sentence.format(series(counts)))
        return " ".join(sentences)

    def paragraphs(self, study: Study) -> list[str]:
        return text.paragraphs(study, self.result)

    def references(self) -> list[str]:
        return text.references(self.result)

    def tables(self, study: Study) -> Iterable[Table]:
        return [estimand.statement(study, self.result), *tables.tables(study, self.result)]

    def records(self) -> Iterable[Statistic]:
        return records.rows(self.result)

    def files(self, study: Study) -> Sequence[DataFile]:
        return [completed.file_of(self.result)]

    def draws(self) -> tuple[int, str]:
        settings = self.result.settings
        count = settings.imputations or settings.bootstrap.replicates
        if settings.inference == "jackknife":
            count = sum(arm.n for arm in self.result.arms)
        return count, self.vocabulary.draw

    def p_value_floor(self) -> float:
        settings = self.result.settings
        is_counted = settings.interval.type == "percentile"
        return 1 / (settings.bootstrap.replicates + 1) if is_counted else 0

    def is_share(self, estimand: EstimandResult) -> bool:
        return estimand.scale == "probability"

    def levels(self, study: Study, estimand: EstimandResult, arm: str) -> Iterable[Level]:
        """The MMRM or, for responders, the rate with every missing value as no response."""
        for each in estimand.assumptions:
            if each.name in ("mmrm", "missing_as_failure"):
                value = next(one.estimate for one in each.arms if one.name == arm)
                yield Level(each.label, value, "other")

    def missing_by_visit(self, study: Study, arm: str) -> Floats:
        found = next(each.diagnostics for each in self.result.arms if each.name == arm)
        baseline = [None] * (self.result.settings.baseline is not None)
        means, multiples = (
            np.array([*baseline, *each], dtype=np.float64)
            for each in (found.imputed_mean, found.delta_multiple)
        )
        return means + np.outer(self.result.alphas, multiples)

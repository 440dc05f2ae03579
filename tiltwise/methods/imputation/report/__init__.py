"""The imputation method's own part of a report."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.imputation.report import completed
from tiltwise.methods.imputation.result import ImputationArm, ImputationResult
from tiltwise.reports.method_report import DataFile, MethodReport
from tiltwise.reports.numbers import count_of
from tiltwise.reports.study import Study, in_arms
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
    drawn_as_levels: ClassVar = {"mmrm": "other", "missing_as_failure": "other"}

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
                counts = in_arms({a.name: count_of(_replaced(a, strategy), a.n) for a in arms})
                sentences.append(sentence.format(counts))
        return " ".join(sentences)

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

    def missing_by_visit(self, study: Study, arm: str) -> Floats:
        found = next(each.diagnostics for each in self.result.arms if each.name == arm)
        baseline = [None] * (self.result.settings.baseline is not None)
        means, multiples = (
            np.array([*baseline, *each], dtype=np.float64)
            for each in (found.imputed_mean, found.delta_multiple)
        )
        return means + np.outer(self.result.alphas, multiples)

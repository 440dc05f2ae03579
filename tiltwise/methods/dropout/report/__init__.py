"""The dropout method's own part of a report."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from tiltwise.analysis.results import EstimandResult
from tiltwise.base import Notice
from tiltwise.inference.mixtures import whole_mean
from tiltwise.methods.dropout.report.text import REFERENCE
from tiltwise.methods.dropout.result import DropoutResult
from tiltwise.reports.method_report import Level, MethodReport
from tiltwise.reports.numbers import signed
from tiltwise.reports.study import Study


class Report(MethodReport[DropoutResult]):
    routine_warnings = frozenset(
        {"no_jackknife", "no_dropout", "replicates_redrawn", "gap_model_simplified", "gaps_imputed"}
    )
    drawn_as_levels: ClassVar = {"completers_only": "other"}

    def is_routine(self, warning: Notice) -> bool:
        """A bandwidth at its cap matters only if the user set the cap."""
        is_free = self.result.settings.bandwidths.cap is None
        return super().is_routine(warning) or (is_free and warning.code == "bandwidth_at_cap")

    def references(self) -> list[str]:
        return [REFERENCE]

    def p_value_floor(self) -> float:
        settings = self.result.settings
        return 0 if settings.interval.form == "wald" else 1 / (settings.bootstrap.replicates + 1)

    def levels(self, study: Study, estimand: EstimandResult, arm: str) -> Iterable[Level]:
        """The completers, and the bounds with every non-completer at one end of rho's range."""
        yield from super().levels(study, estimand, arm)
        seen = next(each for each in study.described_arms if each.name == arm)
        means = np.array(seen.mean, dtype=np.float64)
        origin = means[0] if estimand.type == "change" else 0
        low, high = self.result.settings.rho.bounds
        for end in (low, high):
            value = whole_mean(means[-1], end, seen.observed[-1] / seen.n) - origin
            label = f"Every missing value is {signed(f'{end:zg}')}"
            yield Level(label, value, "lower" if end == low else "upper")

    def levels_caption(self, estimand: EstimandResult) -> str:
        return "The bounds put every missing value at one end of the outcome's range."

"""The binary method's own part of a report."""

from typing import ClassVar

import numpy as np

from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.base import Notice
from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.result import BinaryResult
from tiltwise.methods.binary.stats.benchmarks.catalogue import CHAINS
from tiltwise.methods.binary.wording import CAUTION, SLIGHT
from tiltwise.reports.method_report import MethodReport
from tiltwise.reports.methods.words import series
from tiltwise.reports.study import Study


class Report(MethodReport[BinaryResult]):
    routine_warnings = frozenset(
        {"nothing_missing", "replicates_redrawn", "covariates_filled"}
        | {"estimator_unused", "estimators_apart_in_arm"}
    )
    drawn_as_levels: ClassVar = {"missing_as_0": "lower", "missing_as_1": "upper"}

    def is_routine(self, warning: Notice) -> bool:
        settings = self.result.settings
        leading = {settings.benchmark, settings.primary_analysis}
        depends = {
            "estimators_disagree": warning.message.startswith(SLIGHT),
            # Its intervals allow for the gap.
            "estimators_apart": settings.estimator == "combined",
            # A second estimator shows whether the drop-out matters here.
            "heavy_dropout": self.result.estimands[0].estimators is not None,
            "compared_memory_sensitive": leading.isdisjoint(settings.compare_benchmarks or ()),
            "chain_forgets_subject": leading.isdisjoint(CHAINS),
        }
        return depends.get(warning.code, super().is_routine(warning))

    def caveat(self, pair: Comparison) -> str:
        return f"{CAUTION}: a second estimator disagrees." * (CAUTION in pair.tipping.summary)

    def adjustment(self, covariates: list[str]) -> str:
        if covariates and len(self.result.arms) == 1:
            return f"The missing outcomes were predicted with the help of {series(covariates)}."
        return super().adjustment(covariates)

    def p_value_floor(self) -> float:
        return 1 / (self.result.settings.bootstrap.replicates + 1)

    def chosen(self) -> list[EstimandResult]:
        """Those that `every_visit` adds have a table of their own."""
        return list(self.result.estimands[: len(self.result.settings.estimands)])

    def is_share(self, estimand: EstimandResult) -> bool:
        return estimand.type != "total"

    def levels_caption(self, estimand: EstimandResult) -> str:
        is_drawn = any(each.name == "missing_as_0" for each in estimand.assumptions)
        return "The level lines are the bounds that the data alone give." * is_drawn

    def missing_by_visit(self, study: Study, arm: str) -> Floats:
        found = next(each.diagnostics for each in self.result.arms if each.name == arm)
        return np.array(found.implied_by_visit.missing_mean, dtype=np.float64)

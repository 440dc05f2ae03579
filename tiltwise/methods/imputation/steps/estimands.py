"""Each estimand's estimates, with its raw draws, its tests and its contrasts of arms."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tiltwise.analysis.drawing import Arrays, part_of
from tiltwise.analysis.findings import Estimated, target_of
from tiltwise.analysis.results import ReplicateSeries
from tiltwise.analysis.targets import Assumed, Direct
from tiltwise.inference.intervals import Rule, infer
from tiltwise.inference.pooling import rubin
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.estimands import Responder, VisitMean
from tiltwise.methods.imputation.names import STRATEGY_WORDS
from tiltwise.methods.imputation.result import ArmContrastResult, CmhTest
from tiltwise.methods.imputation.steps import responders
from tiltwise.methods.imputation.steps.arms import Arms
from tiltwise.methods.imputation.steps.ls_means import PooledAncova, support_at
from tiltwise.methods.imputation.steps.mmrm import MmrmTables, contrast_weights
from tiltwise.reports.text import capitalised


class Estimands:
    """`ancovas` has each scenario's, the analysis's own first, by the compared strategy's name."""

    def __init__(self, cohort: Cohort, fit: Arrays, drawn: Arrays) -> None:
        self._cohort, analysis = cohort, cohort.analysis
        self.ancovas = {
            name: PooledAncova(cohort, *(part_of(one, f"scenario {i}") for one in (fit, drawn)))
            for i, name in enumerate([None, *analysis.compare_strategies])
        }
        self._own, self._deltas = self.ancovas[None], np.array(analysis.grid)
        self.mmrms = {name: MmrmTables(cohort, part_of(fit, name)) for name in cohort.mmrms}
        self.arms = Arms(cohort, self._own.drawn if analysis.uses_rubin else self._own.whole)
        has_own_se, interval = analysis.inference != "bootstrap", analysis.interval
        self.rule = Rule(interval.type, interval.level, report_scale=has_own_se, plus_one=True)

    def _compared(self) -> Iterator[tuple[str, str, PooledAncova]]:
        for name in self._cohort.analysis.compare_strategies:
            yield name, capitalised(STRATEGY_WORDS[name]), self.ancovas[name]

    def _mmrm(self, estimand: VisitMean) -> MmrmTables:
        return self.mmrms["mmrm_percent_change" if estimand.type == "percent_change" else "mmrm"]

    def _responses(self, estimand: Responder, ancova: PooledAncova) -> Arrays:
        place = self._cohort.analysis.responders.index(estimand)
        drawn = part_of(ancova.drawn, f"responder {place}")
        responders.check_defined(estimand, drawn)
        return drawn

    def estimated(self, estimand: VisitMean | Responder) -> Estimated:
        return self._share(estimand) if isinstance(estimand, Responder) else self._mean(estimand)

    def _mean(self, estimand: VisitMean) -> Estimated:
        cohort, own = self._cohort, self._own
        visit, as_score = cohort.visit_of(estimand), estimand.type == "mean"
        assumed = [self._mmrm(estimand).assumed(visit, as_score=as_score)]
        for name, label, ancova in self._compared():
            arms, pairs = ancova.at_zero(visit, as_score=as_score)
            assumed.append(Assumed(name, label, arms, self.rule, pairs, ancova.correlation(visit)))
        target = target_of(
            estimand,
            cohort.analysis,
            estimand.described(cohort.analysis.words),
            support=support_at(cohort, visit),
            meaning=self.arms.meaning(visit),
            unit="percentage points" if estimand.type == "percent_change" else None,
        )
        samples = own.arms(visit, self._deltas, as_score=as_score)
        direct = own.comparisons(visit, self._deltas)
        return Estimated(target, samples, assumed, direct, correlation=own.correlation(visit))

    def _share(self, estimand: Responder) -> Estimated:
        cohort, own, assumed = self._cohort, self._responses(estimand, self._own), []
        for name, label, ancova in self._compared():
            drawn = self._responses(estimand, ancova)
            rows = responders.tested_rows(cohort, estimand, drawn)
            pairs = {arm: samples[0] for arm, samples in rows.items()}
            assumed.append(
                Assumed(name, label, responders.rates_of(cohort, drawn), self.rule, pairs)
            )
        target = replace(
            responders.target_of(cohort, estimand),
            meaning=self.arms.meaning(cohort.visit_of(estimand)),
            caveat=responders.imputed_rates(cohort, estimand, own),
        )
        assumed += responders.missing_as_failure(cohort, estimand, self.rule)
        rows = responders.tested_rows(cohort, estimand, own)
        direct = {arm: Direct(samples) for arm, samples in rows.items()}
        return Estimated(target, responders.rates_of(cohort, own), assumed, direct)

    def series(self, estimand: VisitMean | Responder) -> Iterator[ReplicateSeries]:
        for a, arm in enumerate(self._cohort.trial.arm_names):
            if isinstance(estimand, Responder):
                rates = self._responses(estimand, self._own)["rates"][:, :, a]
                found = {"estimate": rates[:, 0], "se": np.sqrt(rates[:, 1])}
            else:
                visit, as_score = self._cohort.visit_of(estimand), estimand.type == "mean"
                found = self._own.draws_of(visit, a, self._deltas, as_score=as_score)
            for statistic, values in found.items():
                yield ReplicateSeries(estimand.resolved_name, statistic, arm, None, values)

    def cmh_tests(self, estimand: Responder) -> Iterator[CmhTest]:
        for assumption, ancova in self.ancovas.items() if estimand.analysis == "cmh" else ():
            statistics = self._responses(estimand, ancova)["cmh"]
            pooled = rubin(statistics, np.ones_like(statistics))
            inference = infer(pooled, self.rule)
            assert inference is not None
            for place, arm in enumerate(self._cohort.compared):
                yield CmhTest(
                    estimand=estimand.resolved_name,
                    assumption=assumption,
                    arm=arm,
                    statistic=pooled.estimate[place],
                    se=inference.se[place],
                    p_value=inference.p_value[place],
                )

    def arm_contrasts(self, estimand: VisitMean) -> Iterator[ArmContrastResult]:
        cohort, visit = self._cohort, self._cohort.visit_of(estimand)
        for place, weights in enumerate(contrast_weights(cohort)):
            found: dict[str | None, dict[str, float | None]] = {
                "mmrm": self._mmrm(estimand).contrast(visit, place),
                **{
                    key: one.contrast(visit, weights, self.rule)
                    for key, one in self.ancovas.items()
                },
            }
            names = {"name": cohort.analysis.arm_contrasts[place].name, "estimand": estimand.name}
            for assumption, fields in found.items():
                yield ArmContrastResult.model_validate(names | fields | {"assumption": assumption})

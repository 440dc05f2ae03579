"""From the fit and the draws to the result."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tiltwise.analysis.adapter import Arrays, Summary
from tiltwise.analysis.assemble import Assembler, Assumed, Direct, Target, nullable
from tiltwise.analysis.results import EstimandResult, Provenance, ReplicateSeries
from tiltwise.data.trial import Trial
from tiltwise.inference.errors import FitError
from tiltwise.inference.intervals import Rule, infer
from tiltwise.methods.imputation.cohort import Cohort, subject_called
from tiltwise.methods.imputation.estimands import Responder, VisitMean
from tiltwise.methods.imputation.names import STRATEGY_WORDS, capital
from tiltwise.methods.imputation.result import (
    CmhTest,
    FittedCovariance,
    ImputationModel,
    ImputationResult,
    MmrmResult,
    RejectedStructure,
)
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.methods.imputation.stats.pooling import lag_one_autocorrelation, rubin
from tiltwise.methods.imputation.steps import notices, responders
from tiltwise.methods.imputation.steps.arms import Arms
from tiltwise.methods.imputation.steps.ls_means import MmrmTables, PooledAncova, support_at
from tiltwise.methods.imputation.steps.models import (
    MOST_ATTEMPTS,
    MOST_REDRAWN,
    Model,
    failures_allowed,
    owners_of,
    part_of,
)
from tiltwise.methods.imputation.words import words


def summarise(
    analysis: ImputationAnalysis,
    trial: Trial,
    fit: Arrays,
    replicates: Arrays,
    provenance: Provenance,
) -> Summary:
    cohort = Cohort(analysis, trial)
    models = list(_models(cohort, fit, replicates))
    parts = _Estimands(cohort, fit, replicates)
    asked = analysis.estimands or ()
    estimands = [parts.responder(e) if isinstance(e, Responder) else parts.mean(e) for e in asked]
    result = ImputationResult(
        method="imputation",
        settings=analysis,
        provenance=provenance,
        alphas=analysis.grid,
        estimands=estimands,
        arms=parts.described,
        inference=analysis.inference,
        inference_label=capital(analysis.inference_words),
        events_listed=cohort.lists_events,
        by_visit=parts.ancovas[0].by_visit(parts.rule),
        mmrm=MmrmResult(**_fitted(cohort, parts.mmrm.stored), visits=parts.mmrm.by_visit()),
        models=models,
        score_range=cohort.bounds,
        autocorrelation=_autocorrelation(cohort, parts.ancovas[0].drawn),
        cmh_tests=parts.cmh_tests,
        warnings=parts.assembler.warnings(estimands, analysis.n_draws(trial)),
    )
    result.warnings[:0] = notices.about(cohort, result)
    return Summary(result, parts.series)


class _Estimands:
    """Assembles each estimand, and collects its raw draws and its tests on the way."""

    def __init__(self, cohort: Cohort, fit: Arrays, replicates: Arrays) -> None:
        self._cohort, self._analysis = cohort, cohort.analysis
        analysis, self._deltas = cohort.analysis, np.array(cohort.analysis.grid)
        self.ancovas = [
            PooledAncova(
                cohort, *(part_of(arrays, f"scenario {i}") for arrays in (fit, replicates))
            )
            for i in range(len(cohort.scenarios))
        ]
        self.mmrm = MmrmTables(cohort, part_of(fit, "mmrm"))
        own = self.ancovas[0]
        self._arms = Arms(cohort, own.drawn if analysis.uses_rubin else own.whole)
        self.described = self._arms.described()
        has_own_se = analysis.inference != "bootstrap"
        interval = analysis.interval
        self.rule = Rule(interval.type, interval.level, report_scale=has_own_se, plus_one=True)
        self.assembler = Assembler(
            self._deltas, self.described, analysis.control, self.rule, words(analysis), analysis
        )
        self.series: list[ReplicateSeries] = []
        self.cmh_tests: list[CmhTest] = []

    def _target(self, estimand: VisitMean | Responder) -> Target:
        label = estimand.described(self._analysis.words)
        meaning = self._arms.meaning(self._cohort.visit_of(estimand))
        name, better = estimand.resolved_name, self._analysis.better
        return Target(name, estimand.type, label, estimand.margin, better, meaning=meaning)

    def _compared(self) -> Iterator[tuple[str, str, PooledAncova]]:
        for name, ancova in zip(self._analysis.compare_strategies, self.ancovas[1:], strict=True):
            yield name, capital(STRATEGY_WORDS[name]), ancova

    def mean(self, estimand: VisitMean) -> EstimandResult:
        visit, as_score = self._cohort.visit_of(estimand), estimand.type == "mean"
        own, names = self.ancovas[0], self._cohort.trial.arm_names
        assumed = [self.mmrm.assumed(visit, as_score=as_score)]
        for name, label, ancova in self._compared():
            arms, pairs = ancova.at_zero(visit, as_score=as_score)
            assumed.append(Assumed(name, label, arms, self.rule, pairs))
        for a, arm in enumerate(names):
            for statistic, values in own.draws_of(
                visit, a, self._deltas, as_score=as_score
            ).items():
                self.series.append(
                    ReplicateSeries(estimand.resolved_name, statistic, arm, None, values)
                )
        return self.assembler.estimand(
            replace(self._target(estimand), support=support_at(self._cohort, visit)),
            own.arms(visit, self._deltas, as_score=as_score),
            assumed,
            own.comparisons(visit, self._deltas),
        )

    def responder(self, estimand: Responder) -> EstimandResult:
        cohort, key = self._cohort, f"responder {self._analysis.responders.index(estimand)}"
        own, assumed = part_of(self.ancovas[0].drawn, key), []
        responders.check_defined(estimand, own)
        self._test(estimand, None, own)
        for name, label, ancova in self._compared():
            responders.check_defined(estimand, drawn := part_of(ancova.drawn, key))
            self._test(estimand, name, drawn)
            pairs = {arm: rows[0] for arm, rows in responders.rows_of(cohort, drawn).items()}
            assumed.append(
                Assumed(name, label, responders.rates_of(cohort, drawn), self.rule, pairs)
            )
        for a, arm in enumerate(cohort.trial.arm_names):
            rates, variances = own["rates"][:, :, a].swapaxes(0, 1)
            for statistic, values in (("estimate", rates), ("se", np.sqrt(variances))):
                self.series.append(
                    ReplicateSeries(estimand.resolved_name, statistic, arm, None, values)
                )
        target = replace(
            self._target(estimand),
            better=estimand.better_rate(self._analysis.better),
            scale="probability",
            bounds=(0.0, 1.0),
            support=responders.support_of(cohort, estimand),
        )
        return self.assembler.estimand(
            target,
            responders.rates_of(cohort, own),
            [*assumed, *responders.missing_as_failure(cohort, estimand, self.rule)],
            {arm: Direct(rows) for arm, rows in responders.rows_of(cohort, own).items()},
        )

    def _test(self, estimand: Responder, assumption: str | None, drawn: Arrays) -> None:
        if estimand.analysis != "cmh":
            return
        pooled = rubin(drawn["cmh"], np.ones_like(drawn["cmh"]))
        inference = infer(pooled, self.rule)
        assert inference is not None
        self.cmh_tests += [
            CmhTest(
                estimand=estimand.resolved_name,
                assumption=assumption,
                arm=arm,
                statistic=pooled.estimate[place],
                se=inference.se[place],
                p_value=inference.p_value[place],
            )
            for place, arm in enumerate(self._cohort.compared)
        ]


def _fitted(cohort: Cohort, stored: Arrays) -> dict[str, Any]:
    analysis = cohort.analysis
    arms = cohort.trial.arm_names if analysis.covariance_by_arm else [None]
    rejected = zip(analysis.covariance, stored["rejected"].tolist(), strict=False)
    matrices = zip(arms, stored["covariances"].tolist(), strict=True)
    return {
        **{name: stored[name].item() for name in ("structure", "values", "deviance")},
        "rejected": [RejectedStructure(structure=name, reason=why) for name, why in rejected],
        "covariances": [FittedCovariance(arm=arm, matrix=matrix) for arm, matrix in matrices],
    }


def _models(cohort: Cohort, fit: Arrays, replicates: Arrays) -> Iterator[ImputationModel]:
    """Failed draws stop the analysis only here, so that a subgroup's do not stop the trial's."""
    analysis, owners = cohort.analysis, owners_of(cohort)
    for owner in dict.fromkeys(owners):
        stored = part_of(fit, f"model {owner}")
        failures = replicates.get(f"model {owner}/failures", np.zeros(0, dtype=np.int64))
        if analysis.inference == "jackknife" and failures.any():
            subject = int(failures.argmax())
            why = Model.stored(cohort, cohort.scenarios[owner], stored).why_deletion_fails(subject)
            raise FitError(
                "The jackknife cannot fit the model without "
                f"{subject_called(cohort.trial, subject)}: {why}. Choose a simpler 'covariance', "
                "or the inference 'bayes'."
            )
        is_stuck = (failures == MOST_ATTEMPTS).any()
        if is_stuck or failures.sum() > failures_allowed(len(failures)):
            raise FitError(
                f"The model could not be fitted to over {MOST_REDRAWN:.0%} of the "
                f"{len(failures):,} bootstrap samples. Choose a simpler 'covariance', merge a "
                "covariate's rare levels, or use the inference 'bayes'."
            )
        users = zip(analysis.compare_strategies, owners[1:], strict=True)
        yield ImputationModel(
            **_fitted(cohort, stored),
            assumptions=[name for name, used in users if used == owner],
            redrawn=int(failures.sum()),
        )


def _autocorrelation(cohort: Cohort, drawn: Arrays) -> Any:
    if cohort.analysis.inference != "bayes":
        return None
    means = drawn["means"][..., 0]
    series = np.concatenate([means, means - means[..., [cohort.control]]], axis=2)
    found = np.array([lag_one_autocorrelation(one) for one in series.reshape(len(means), -1).T])
    return nullable(found[np.nan_to_num(np.abs(found), nan=-1).argmax()])

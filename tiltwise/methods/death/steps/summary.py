"""From the fit and the replicates to the result, seen from the control."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tiltwise.analysis.adapter import Arrays, Summary
from tiltwise.analysis.assemble import Assembler, Direct, Support, Target, nullable
from tiltwise.analysis.numbers import rounding_for
from tiltwise.analysis.results import ArmResult, EstimandResult, Provenance, ReplicateSeries
from tiltwise.analysis.sentences import Wording
from tiltwise.data.survival import describe_survival
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Rule, Sample
from tiltwise.methods.death.estimands import DeathEstimand
from tiltwise.methods.death.result import DeathResult, ImputationError
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.methods.death.stats.bootstrap import check_redrawn
from tiltwise.methods.death.steps import notices
from tiltwise.methods.death.steps.arms import arm_result
from tiltwise.methods.death.steps.fitting import of_arm

_WORDING = Wording(
    missing="the mean imputed endpoint",
    observed="among survivors observed",
    disagreement="The net chance of a better outcome counts deaths as well as the endpoint, while "
    "the survivors' mean leaves the dead out.",
)
_CHAINED_WORDING = replace(
    _WORDING, parameter="delta", benchmark="missing at random among survivors"
)


@dataclass(frozen=True, eq=False)
class _Samples:
    """Theta's rows by the control's alpha, and the survivors' means of the control and the arm."""

    arm: str
    theta: list[Sample]
    control_mean: Sample
    arm_mean: Sample


def summarise(
    analysis: DeathAnalysis, trial: Trial, fit: Arrays, replicates: Arrays, provenance: Provenance
) -> Summary:
    cohorts = analysis.cohorts(trial)
    arms = [
        arm_result(analysis, cohort, of_arm(fit, index), of_arm(replicates, index))
        for index, cohort in enumerate(cohorts)
    ]
    check_redrawn(
        sum(arm.diagnostics.redrawn_resamples for arm in arms),
        analysis.bootstrap.replicates,
        "There are too few completers for its covariates, or a level of a category is rare.",
    )
    control = trial.arm_names.index(str(analysis.control))
    samples = _samples(fit, replicates, control, arms[1 - control].name)
    rule = Rule("wald", analysis.interval.level)
    wording = _CHAINED_WORDING if analysis.is_chained else _WORDING
    assembler = Assembler(np.array(analysis.grid), arms, analysis.control, rule, wording, analysis)
    chosen = analysis.estimands or []
    survivors = {arm.name: Support(arm.diagnostics.survivors) for arm in arms}
    estimands = [_estimand(analysis, each, assembler, samples, survivors) for each in chosen]
    survival = describe_survival(
        trial.select(None, trial.visits[cohorts[0].follow_up]), analysis.duration
    )
    assert survival is not None
    n_left_out = analysis.bootstrap.replicates - len(samples.arm_mean.replicates)
    result = DeathResult(
        method="death",
        settings=analysis,
        parameter=analysis.parameter,
        provenance=provenance,
        alphas=analysis.grid,
        estimands=estimands,
        arms=arms,
        survival=survival,
        imputation_error=_imputation_error(fit, control),
        warnings=[
            *notices.data_notices(cohorts),
            *notices.model_notices(analysis, arms),
            *notices.survivor_notices(analysis, arms[control], arms[1 - control], n_left_out),
            *notices.interval_notices(estimands),
            *assembler.warnings(estimands, analysis.bootstrap.replicates),
        ],
    )
    return Summary(result, _series(estimands, trial, replicates, control) if replicates else [])


def _from_control(theta: Floats, control: int) -> Floats:
    """Stored theta favours the dataset's second arm, and its rows are the first arm's alphas."""
    return 0.0 - theta.swapaxes(-2, -1) if control else theta


def _theta_error(fit: Arrays, control: int) -> Floats:
    return np.abs(_from_control(fit["theta_error"], control))


def _samples(fit: Arrays, replicates: Arrays, control: int, arm: str) -> _Samples:
    def replicated(name: str) -> Floats:
        return replicates.get(name, np.empty((0, *fit[name].shape)))

    theta, errors = _from_control(fit["theta"], control), _theta_error(fit, control)
    thetas = _from_control(replicated("theta"), control)
    defined = ~np.isnan(replicated("0.mean") + replicated("1.mean")).any(axis=1)
    means = [
        Sample(fit[f"{i}.mean"], replicated(f"{i}.mean")[defined], noise=fit[f"{i}.mean_error"])
        for i in (control, 1 - control)
    ]
    rows = [Sample(theta[row], thetas[:, row], noise=errors[row]) for row in range(len(theta))]
    return _Samples(arm, rows, *means)


def _estimand(
    analysis: DeathAnalysis,
    estimand: DeathEstimand,
    assembler: Assembler,
    samples: _Samples,
    survivors: Mapping[str, Support],
) -> EstimandResult:
    label, caveat = _describe(estimand, analysis.words.outcome or "endpoint")
    name = estimand.resolved_name
    target = Target(name, estimand.type, label, estimand.margin, analysis.better, support=survivors)
    means = {str(analysis.control): samples.control_mean, samples.arm: samples.arm_mean}
    if estimand.type == "survivor_difference":
        result = assembler.estimand(target, means)
    elif estimand.shift is not None:
        values = [float(each.estimate[analysis.grid.index(0)]) for each in means.values()]
        is_added = name.startswith("sace_") and name != analysis.primary
        target = replace(target, supporting=is_added, decimals=_decimals_like(values))
        rows = _shifted(samples, estimand.shift)
        result = assembler.estimand(target, {}, direct={samples.arm: Direct(rows)})
    else:
        support = _theta_support(assembler.arms, samples.theta, analysis.grid.index(0))
        target = replace(
            target, better="higher", scale="probability", bounds=(-1, 1), support=support
        )
        result = assembler.estimand(target, {}, direct={samples.arm: Direct(samples.theta)})
    result.comparisons[0].tipping.summary += caveat + _about_delta(analysis)
    return result


def _about_delta(analysis: DeathAnalysis) -> str:
    if not analysis.is_chained or len(analysis.grid) == 1:
        return ""
    return f" Delta is added to each missing visit in its chained equation, {analysis.delta_scale}."


def _decimals_like(means: list[float]) -> int:
    return max(2 if max(map(abs, means)) < 100 else 0, rounding_for(means).decimals)


def _theta_support(arms: Sequence[ArmResult], rows: list[Sample], zero: int) -> dict[str, Support]:
    """Theta is sparse when the arms hardly overlap, or when every pair is tied."""
    theta, replicates = rows[zero].estimate[zero], rows[zero].replicates[:, zero]
    rarer = sum(arm.n for arm in arms) * (1 - abs(theta)) / 2
    if len(replicates) > 1 and (replicates == replicates[0]).all():
        rarer = 0
    return {arm.name: Support(arm.n, rarer) for arm in arms}


def _shifted(samples: _Samples, shift: float) -> Iterator[Sample]:
    for row in range(len(samples.theta)):
        difference = samples.arm_mean.minus(samples.control_mean, row)
        yield replace(difference, estimate=difference.estimate - shift)


def _describe(estimand: DeathEstimand, endpoint: str) -> tuple[str, str]:
    """A label, and what to add to the tipping summary."""
    if estimand.type == "theta":
        return (
            f"Net chance of a better outcome, by survival and then {endpoint} (theta)",
            " The difference is theta: the net chance of a better outcome, by survival and then "
            f"{endpoint}.",
        )
    if estimand.type == "survivor_difference":
        return (
            f"Mean {endpoint} among survivors (not causal if treatment affects survival)",
            " This compares survivors only, and is not causal if treatment affects survival.",
        )
    return (
        f"Survivor average causal effect, with a shift of {estimand.shift:g}",
        f" This assumes a shift of {estimand.shift:g}, and that whoever survives under control "
        "would survive under treatment.",
    )


def _imputation_error(fit: Arrays, control: int) -> ImputationError:
    difference = np.hypot.outer(fit[f"{control}.mean_error"], fit[f"{1 - control}.mean_error"])
    undefined = np.isnan(fit["0.mean"] + fit["1.mean"]).any()
    return ImputationError(
        theta=nullable(_theta_error(fit, control)),
        survivor_difference=nullable(difference * np.nan if undefined else difference),
    )


def _series(
    estimands: list[EstimandResult], trial: Trial, replicates: Arrays, control: int
) -> list[ReplicateSeries]:
    """Theta and the survivors' means. Every `sace` is the means' difference, less its shift."""
    names = trial.arm_names
    theta = _from_control(replicates["theta"], control)
    series = [
        ReplicateSeries(estimands[0].name, "estimate", names[1 - control], names[control], theta)
    ]
    if others := [estimand for estimand in estimands if estimand.type != "theta"]:
        name = next((estimand.name for estimand in others if estimand.arms), "survivor_mean")
        series += [
            ReplicateSeries(name, "estimate", arm, None, replicates[f"{index}.mean"])
            for index, arm in enumerate(names)
        ]
    return series

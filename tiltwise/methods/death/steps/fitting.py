"""The fit and the replicates."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from tiltwise.analysis.drawing import Arrays, arm_streams, for_arm, prefixed
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.pooling import monte_carlo_error
from tiltwise.inference.streams import fit_stream
from tiltwise.limits import Limits
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.methods.death.stats.bootstrap import resample
from tiltwise.methods.death.stats.distribution import composite_curve, quantiles
from tiltwise.methods.death.stats.impute import Completed, complete
from tiltwise.methods.death.stats.models import Regressions
from tiltwise.methods.death.stats.ranking import Ranked, rank, theta_by_imputation
from tiltwise.methods.death.steps.setup import set_up

_MAX_RESIDUALS = 1000


def warm() -> None:
    """Fit a tiny trial that reaches every kernel."""
    outcomes = np.array([[1, 2], [2, 5], [4, 3], [6, 7], [np.nan, np.nan]])
    arms = tuple(Arm(name, i, outcomes, survival=np.full(5, 2.0)) for i, name in enumerate("ab"))
    trial = Trial(("v1", "v2"), arms)
    analysis = DeathAnalysis(
        method="death",
        control="a",
        better="higher",
        duration=1,
        endpoint={"v1": 1, "v2": 1},
        imputations=2,
        seed=0,
    )
    # The operator's limits are for users' requests, and could refuse this one.
    for model in ({"residuals": "kernel"}, {"imputation_model": "chained_equations"}):
        fit(analysis.model_copy(update=model).resolve(trial, Limits.model_construct()), trial)


def fit(analysis: DeathAnalysis, trial: Trial) -> Arrays:
    setup, stored = set_up(analysis, trial), Arrays()
    completed, ranked = {}, {}
    for arm, patients in zip(trial.arms, setup.patients, strict=True):
        one = complete(patients, setup.plan, fit_stream(analysis.chosen_seed, arm.position))
        completed[arm], ranked[arm] = one, rank(one, setup.order)
        own = _describe(one, ranked[arm], analysis.quantiles)
        if one.chain is not None:
            own |= _describe_model(one.chain.regressions())
        elif one.equations is not None:
            own |= _describe_model(one.equations.regressions(patients, setup.plan))
        stored |= for_arm(arm, own)
    for first, second in _pairs(analysis, trial):
        theta = theta_by_imputation(ranked[first], ranked[second], setup.order)
        error = _mean_error(theta, [completed[first], completed[second]])
        stored |= prefixed(pair_name(first, second), {"theta": theta.mean(axis=0), "error": error})
    return stored


def draws(analysis: DeathAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Iterator[Arrays]:
    setup, failed = set_up(analysis, trial), 0
    for number in numbers:
        stored, ranked, streams = Arrays(), {}, arm_streams(analysis, trial, number)
        for arm, patients, rng in zip(trial.arms, setup.patients, streams, strict=True):
            drawn = resample(patients, setup.plan, rng, analysis.bootstrap.replicates, failed)
            failed += drawn.failed
            ranked[arm] = rank(drawn.completed, setup.order)
            places, _ = quantiles(ranked[arm], analysis.quantiles)
            own = {
                "mean": drawn.completed.survivor_means().mean(axis=1),
                "quantile_alive": places.alive,
                "quantile_values": places.values,
                "redrawn": drawn.redrawn,
                "failed": drawn.failed,
            }
            stored |= for_arm(arm, own)
        for first, second in _pairs(analysis, trial):
            theta = theta_by_imputation(ranked[first], ranked[second], setup.order)
            stored |= prefixed(pair_name(first, second), {"theta": theta.mean(axis=0)})
        yield stored


def _pairs(analysis: DeathAnalysis, trial: Trial) -> list[tuple[Arm, Arm]]:
    """In the dataset's order, with theta favouring the second, so either may be the control."""
    return [(a, b) for a, b in combinations(trial.arms, 2) if analysis.control in (a.name, b.name)]


def pair_name(one: Arm, other: Arm) -> str:
    return f"pair {min(one.position, other.position)} {max(one.position, other.position)}"


def _describe(arm: Completed, ranked: Ranked, levels: list[float]) -> Arrays:
    means = arm.survivor_means().T
    places, errors = quantiles(ranked, levels)
    scores, shares = composite_curve(ranked)
    expected = arm.imputed.expected
    return {
        "mean": means.mean(axis=0),
        "mean_error": _mean_error(means, [arm]),
        "imputed_mean": expected.sum(axis=0) / (len(expected) or np.nan),
        "quantile_alive": places.alive,
        "quantile_values": places.values,
        "quantile_errors": errors,
        "curve_scores": scores,
        "curve_shares": shares,
    }


def _describe_model(model: Regressions) -> Arrays:
    n = len(model.residuals)
    ranks = np.linspace(0, n - 1, min(n, _MAX_RESIDUALS)).round().astype(np.int64)
    kept = model.residuals.argsort(axis=0, kind="stable")[ranks]
    return {
        "coefficients": model.coefficients,
        "coefficient_errors": model.errors,
        "sigmas": model.sigmas,
        "bandwidths": model.bandwidths,
        "residual_ranks": ranks,
        "residuals": np.take_along_axis(model.residuals, kept, axis=0),
        "fitted": np.take_along_axis(model.responses - model.residuals, kept, axis=0),
    }


def _mean_error(by_imputation: Floats, arms: Sequence[Completed]) -> Floats:
    if any(arm.imputed.draws.size for arm in arms):
        return monte_carlo_error(by_imputation)
    return np.zeros(by_imputation.shape[1:])

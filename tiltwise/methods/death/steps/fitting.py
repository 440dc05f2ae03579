"""The fit and the replicates.

Everything is stored in the dataset's order of arms, with theta favouring the second, so that it
serves whichever is the control. A key that begins with 0 or 1 belongs to that arm.
"""

from collections.abc import Sequence

import numpy as np

from tiltwise.analysis.adapter import Arrays
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.streams import fit_stream, replicate_stream
from tiltwise.limits import Limits
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.methods.death.stats.bootstrap import complete_resample
from tiltwise.methods.death.stats.distribution import composite_curve, quantiles
from tiltwise.methods.death.stats.impute import Completed, complete
from tiltwise.methods.death.stats.models import Regressions
from tiltwise.methods.death.stats.ranking import Ranked, rank, theta_by_imputation
from tiltwise.methods.death.steps.setup import Setup, set_up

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
    setup = set_up(analysis, trial)
    completed = [
        complete(patients, setup.plan, fit_stream(analysis.chosen_seed, arm.position))
        for patients, arm in zip(setup.patients, trial.arms, strict=True)
    ]
    first, second = ranked = [rank(arm, setup.order) for arm in completed]
    theta = theta_by_imputation(first, second, setup.order)
    stored = {"theta": theta.mean(axis=0), "theta_error": _mean_error(theta, completed)}
    for index, one in enumerate(completed):
        arm = _describe(one, ranked[index], analysis.quantiles)
        if one.chain is not None:
            arm |= _describe_model(one.chain.regressions())
        elif one.equations is not None:
            arm |= _describe_model(one.equations.regressions(setup.patients[index], setup.plan))
        stored |= {f"{index}.{name}": values for name, values in arm.items()}
    return stored


def replicate(analysis: DeathAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Arrays:
    setup = set_up(analysis, trial)
    rows: list[Arrays] = []
    redrawn = 0
    for number in numbers:
        rows.append(_replicate(analysis, setup, number, redrawn))
        redrawn += int(rows[-1]["0.redrawn"] + rows[-1]["1.redrawn"])
    return {name: np.stack([row[name] for row in rows]) for name in rows[0]}


def _replicate(analysis: DeathAnalysis, setup: Setup, number: int, redrawn: int) -> Arrays:
    stored: Arrays = {}
    ranked = []
    for index, (patients, cohort) in enumerate(zip(setup.patients, setup.cohorts, strict=True)):
        rng = replicate_stream(analysis.chosen_seed, cohort.arm.position, number)
        arm, failures = complete_resample(
            patients, setup.plan, rng, analysis.bootstrap.replicates, redrawn
        )
        redrawn += failures
        ranked.append(rank(arm, setup.order))
        places, _ = quantiles(ranked[-1], analysis.quantiles)
        stored[f"{index}.mean"] = arm.survivor_means().mean(axis=1)
        stored[f"{index}.quantile_alive"] = places.alive
        stored[f"{index}.quantile_values"] = places.values
        stored[f"{index}.redrawn"] = np.array(failures)
    stored["theta"] = theta_by_imputation(ranked[0], ranked[1], setup.order).mean(axis=0)
    return stored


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
    """The Monte Carlo standard error of a mean over the first axis. Unknown from one draw."""
    if not any(arm.imputed.draws.size for arm in arms):
        return np.zeros(by_imputation.shape[1:])
    if len(by_imputation) == 1:
        return np.full(by_imputation.shape[1:], np.nan)
    errors: Floats = by_imputation.std(axis=0, ddof=1) / np.sqrt(len(by_imputation))
    return errors


def of_arm(stored: Arrays, index: int) -> Arrays:
    """One arm's arrays, without its number in their keys."""
    prefix = f"{index}."
    return {k.removeprefix(prefix): values for k, values in stored.items() if k.startswith(prefix)}

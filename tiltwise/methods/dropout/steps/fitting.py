"""The fit and the replicates: from settings to statistics, and from those to stored arrays."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from tiltwise.analysis.drawing import Arrays, arm_streams, for_arm, of_arm
from tiltwise.data.design import design_of
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.errors import FitError
from tiltwise.inference.streams import fit_stream
from tiltwise.methods.dropout.rho import Rho
from tiltwise.methods.dropout.settings import DropoutAnalysis
from tiltwise.methods.dropout.stats import bootstrap, changes, diagnostics, tilt
from tiltwise.methods.dropout.stats.bandwidths import Bandwidths, Tuning
from tiltwise.methods.dropout.stats.estimate import Analysed, Plan, analyse, pool
from tiltwise.methods.dropout.stats.gaps import Completed, Imputing, completions
from tiltwise.methods.dropout.stats.smoothing import smooth
from tiltwise.methods.dropout.stats.tables import tabulate
from tiltwise.methods.dropout.steps.adjusting import fit_slopes

_IMPUTATIONS, _SHUFFLE, _MODEL = range(3)  # parts of an arm's fit stream
_LOSS_CURVE_POINTS = 31


def warm() -> None:
    outcomes = np.array([[1.0, 2.0], [2.0, 4.0], [3.0, 3.0], [2.0, np.nan]])
    plan = Plan(tilt.Tilt(tilt.beta_rho(0, 5), np.zeros(1)), Tuning(n_folds=2), "fixed")
    rng = fit_stream(0, 0)
    model = bootstrap.fit_model(outcomes, plan.tuning, None, rng)
    bootstrap.replicate(model, plan, None, rng)
    changes.estimates_without_each(model.tables, smooth(model.tables, model.bandwidths), plan.tilt)


def fit(analysis: DropoutAnalysis, trial: Trial) -> Arrays:
    plan, imputing = _plan(analysis, in_replicate=False), _imputing(analysis, trial)
    design = design_of(trial, analysis.covariates or ())
    arrays: Arrays = {}
    for index, arm in enumerate(trial.arms):
        own = _fit_arm(analysis, arm, plan, imputing)
        contributions = own.pop("contributions")
        if analysis.covariates:
            own |= fit_slopes(arm, contributions, design, index)
        arrays |= for_arm(arm, own)
    return arrays


def draws(analysis: DropoutAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Iterator[Arrays]:
    plan, imputing = _plan(analysis, in_replicate=True), _imputing(analysis, trial)
    models = [model_of(of_arm(fit, arm)) for arm in trial.arms]
    for number in numbers:
        arrays, streams = Arrays(), arm_streams(analysis, trial, number)
        for arm, model, rng in zip(trial.arms, models, streams, strict=True):
            estimates, redrawn = bootstrap.replicate(model, plan, imputing, rng)
            arrays |= for_arm(arm, {"estimates": estimates.as_array(), "redrawn": redrawn})
        yield arrays


def model_of(fit: Arrays) -> bootstrap.Model:
    """The law of one arm's observed data, from its part of the fit."""
    tables, bandwidths = tabulate(fit["model_outcomes"]), fit["model_bandwidths"].tolist()
    return bootstrap.Model(tables, Bandwidths(*bandwidths), fit["model_gap_coefficients"])


def _rho(rho: Rho) -> tilt.Rho:
    if rho.type == "table":
        return tilt.table_rho(rho.y, rho.rho)
    return tilt.beta_rho(rho.lower, rho.upper, *rho.shape or ())


def _plan(analysis: DropoutAnalysis, *, in_replicate: bool) -> Plan:
    assert analysis.folds is not None
    assert analysis.jackknife is not None
    return Plan(
        tilt.Tilt(_rho(analysis.rho), np.array(analysis.grid)),
        Tuning(analysis.folds, **analysis.bandwidths.model_dump()),
        "none" if in_replicate and not analysis.bootstrap.jackknife else analysis.jackknife,
    )


def _imputing(analysis: DropoutAnalysis, trial: Trial) -> Imputing | None:
    if analysis.imputations is None:
        return None
    return Imputing(analysis.imputations, [analysis.gap_terms_at(name) for name in trial.visits])


def _fit_arm(analysis: DropoutAnalysis, arm: Arm, plan: Plan, imputing: Imputing | None) -> Arrays:
    stream = partial(fit_stream, analysis.chosen_seed, arm.position)
    rows = stream(_SHUFFLE).permutation(arm.n) if analysis.shuffle_folds else np.arange(arm.n)
    outcomes = arm.outcomes[rows]
    each, models, totals = [], [], defaultdict[str, Floats](lambda: np.zeros(()))
    for completed in completions(outcomes, imputing, stream(_IMPUTATIONS)):
        analysed = analyse(completed.outcomes, plan, scale_dfbeta=True)
        each.append(analysed.estimates)
        models.append((completed.coefficients, completed.used, completed.unstable))
        for name, values in _to_average(outcomes, completed, analysed, plan).items():
            totals[name] = totals[name] + values
    arrays: Arrays = {name: total / len(each) for name, total in totals.items()}
    arrays["estimates"] = pool(each).as_array()
    if not np.isfinite(arrays["estimates"][: 2 if plan.jackknife == "none" else 3]).all():
        raise FitError(
            f"The estimate for arm '{arm.name}' is not finite. Try a narrower range of alphas, or "
            "larger bandwidths."
        )
    listed = rows[:0]
    if plan.jackknife != "none":
        listed = diagnostics.most_influential(arrays["dfbeta"], arrays["scaled_dfbeta"])
    model = bootstrap.fit_model(outcomes, plan.tuning, imputing, stream(_MODEL))
    return arrays | {
        "imputed_estimates": np.stack([one.estimate for one in each]),
        "contributions": arrays["contributions"][np.argsort(rows)],
        "influential_rows": rows[listed],
        "dfbeta": arrays["dfbeta"][listed],
        "scaled_dfbeta": arrays["scaled_dfbeta"][listed],
        "bandwidth_grid": plan.tuning.grid(analysed.tables.spread, _LOSS_CURVE_POINTS),
        "gap_coefficients": models[0][0],
        "gap_terms": models[0][1],
        "gap_unstable": np.any([unstable for _, _, unstable in models], axis=0),
        "model_outcomes": model.tables.outcomes,
        "model_bandwidths": np.array(model.bandwidths),
        "model_gap_coefficients": model.gap_coefficients,
    }


def _to_average(
    outcomes: Floats, completed: Completed, analysed: Analysed, plan: Plan
) -> dict[str, Floats]:
    """The diagnostics of one completed data set."""
    grid = plan.tuning.grid(analysed.tables.spread, _LOSS_CURVE_POINTS)
    chosen = zip(plan.tuning.losses(analysed.tables), analysed.bandwidths, strict=True)
    losses = np.array([loss(np.append(grid, bandwidth)) for loss, bandwidth in chosen])
    return {
        "contributions": analysed.passes.contributions,
        "plug_in": analysed.passes.plug_in,
        "dfbeta": analysed.dfbeta,
        "scaled_dfbeta": analysed.scaled_dfbeta,
        "bandwidths": np.array(analysed.bandwidths),
        "at_limits": np.equal.outer(analysed.bandwidths, grid[[0, -1]]).astype(np.float64),
        "loss_curves": losses[:, :-1],
        "losses": losses[:, -1],
        "fit_checks": diagnostics.fit_checks(analysed),
        "visit_means": diagnostics.visit_means(completed.outcomes, analysed, plan.tilt),
        "imputed_sums": np.nansum(completed.outcomes * np.isnan(outcomes), axis=0),
    }

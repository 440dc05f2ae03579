"""Maximising the restricted likelihood (docs/imputation.md, "Fitting")."""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.inference.errors import FitError
from tiltwise.methods.imputation.stats import _groups
from tiltwise.methods.imputation.stats.information import Information
from tiltwise.methods.imputation.stats.likelihood import Likelihood, Moments, Parameters, Point
from tiltwise.methods.imputation.stats.structures import Structure, Unstructured

_CONVERGED = 1e-16  # gradient x step, which is the squared distance left in standard errors
_NEAR = 1.0  # from here on the observed information is the better guide
_ROUNDING = 1e-10  # of the objective, relative
_LEAST_EIGENVALUE = 1e-8
_MAX_STEPS = 100
_MAX_HALVINGS = 40
_MAX_QUICK_STEPS = 60


@dataclass(frozen=True, eq=False)
class Optimum:
    """parameters : (n_blocks, n_own). parameter_covariance : the inverse observed information."""

    structure: Structure
    parameters: Floats
    parameter_covariance: Floats
    beta: Floats

    @property
    def covariances(self) -> Floats:
        return self.structure.matrix(self.parameters)


def fit(
    likelihood: Likelihood,
    structure: Structure,
    moments: Moments | None = None,
    start: Floats | None = None,
) -> Optimum:
    """Fisher scoring and then Newton's method, on the whole trial or on one sample's `moments`.

    A `FitError` gives the reason as a clause, for the caller to put in a sentence.
    """
    moments = moments or likelihood.whole
    if not likelihood.has_full_rank(moments)[0]:
        raise FitError("an effect has no data of its own")
    if isinstance(structure, Unstructured) and not likelihood.has_all_pairs(moments)[0]:
        raise FitError("two visits are never fitted together")
    parameters = _start(likelihood, structure) if start is None else start
    point, gradient = _evaluate(likelihood, structure, moments, parameters[None])
    for _ in range(_MAX_STEPS):
        _check_definite(structure, parameters)
        information = Information(likelihood, moments, structure, parameters, point)
        inverses = np.stack([information.expected, information.observed])
        definite = ~np.isnan(_groups.invert(inverses, _LEAST_EIGENVALUE))
        if not definite[0]:
            raise FitError("the data do not determine all of its parameters")
        steps = -inverses @ gradient[0]
        step = steps[int(definite[1] and -gradient[0] @ steps[0] < _NEAR)]
        if abs(gradient[0] @ step) < _CONVERGED:
            if not definite[1]:
                raise FitError("the likelihood has no clear maximum")
            return Optimum(structure, parameters, inverses[1], point.beta[0])
        for halvings in range(_MAX_HALVINGS):
            moved = parameters + step.reshape(parameters.shape) / 2**halvings
            tried, gradient = _evaluate(likelihood, structure, moments, moved[None])
            if _no_worse(tried.objective, point.objective)[0]:
                break
        else:
            break
        parameters, point = moved, tried
    _check_definite(structure, parameters)
    raise FitError("the fit does not converge")


def refit(
    likelihood: Likelihood, whole: Optimum, weights: Floats, patience: int
) -> tuple[Parameters, dict[int, str]]:
    """Fit samples that hold each subject `weights` (D, n) times. Also why each failure failed.

    A sample's optimum is near the whole trial's, so BFGS from there needs gradients alone. The few
    samples that it does not settle get the full algorithm. A failure keeps the whole trial's fit.
    After `patience` failures, those still unsettled count as failures too.
    """
    structure, moments = whole.structure, likelihood.moments(weights)
    parameters, beta, settled = _quasi_newton(likelihood, whole, moments)
    settled &= likelihood.has_full_rank(moments)
    if isinstance(structure, Unstructured):
        settled &= likelihood.has_all_pairs(moments)
    settled &= _is_definite(structure, parameters)
    failures: dict[int, str] = {}
    for sample in np.flatnonzero(~settled).tolist():
        own = moments.take(slice(sample, sample + 1))
        optimum = whole
        if len(failures) >= patience:
            failures[sample] = "it was not tried"
        else:
            try:
                optimum = fit(likelihood, structure, own, whole.parameters)
            except FitError as error:
                failures[sample] = str(error)
        parameters[sample], beta[sample] = optimum.parameters, optimum.beta
    return likelihood.in_outcome_units(beta, structure.matrix(parameters)), failures


@np.errstate(all="ignore")
def _quasi_newton(
    likelihood: Likelihood, whole: Optimum, moments: Moments
) -> tuple[Floats, Floats, Flags]:
    """Each sample's parameters and beta, and whether they converged. Samples do not interact."""
    n_samples, structure = len(moments.counts), whole.structure
    found = np.repeat(whole.parameters[None], n_samples, axis=0)
    found_beta, settled = np.zeros((n_samples, len(whole.beta))), np.zeros(n_samples, dtype=bool)

    active, parameters, length = np.arange(n_samples), found.copy(), np.ones(n_samples)
    inverse = np.repeat(whole.parameter_covariance[None], n_samples, axis=0)
    point, gradient = _evaluate(likelihood, structure, moments, parameters)
    objective, beta = point.objective, point.beta
    for _ in range(_MAX_QUICK_STEPS):
        step = -(inverse @ gradient[:, :, None])[:, :, 0]
        done = np.abs((gradient * step).sum(axis=1)) < _CONVERGED
        done &= np.isfinite(objective)
        if done.any():
            ended = active[done]
            found[ended], found_beta[ended], settled[ended] = parameters[done], beta[done], True
            if done.all():
                break
            moments = moments.take(~done)
            active, parameters, length, inverse, objective, beta, gradient, step = (
                values[~done]
                for values in (active, parameters, length, inverse, objective, beta, gradient, step)
            )
        step *= length[:, None]
        moved = parameters + step.reshape(parameters.shape)
        point, new_gradient = _evaluate(likelihood, structure, moments, moved)
        taken = _no_worse(point.objective, objective)
        _update_inverse(inverse, step, np.where(taken[:, None], new_gradient - gradient, 0.0))
        length = np.where(taken, 1.0, length / 2)
        parameters[taken], gradient[taken] = moved[taken], new_gradient[taken]
        objective[taken], beta[taken] = point.objective[taken], point.beta[taken]
    return found, found_beta, settled


def _update_inverse(inverse: Floats, step: Floats, change: Floats) -> None:
    """BFGS (Nocedal and Wright 2006, equation 6.17), where the curvature is positive."""
    curvature = (step * change).sum(axis=1, keepdims=True)
    scaled = np.where(curvature > 0, step / curvature, 0.0)
    image = (inverse @ change[:, :, None])[:, :, 0]
    other = (curvature + (change * image).sum(axis=1, keepdims=True)) / 2 * scaled - image
    inverse += np.stack([scaled, other], axis=2) @ np.stack([other, scaled], axis=1)


@np.errstate(all="ignore")
def _evaluate(
    likelihood: Likelihood, structure: Structure, moments: Moments, parameters: Floats
) -> tuple[Point, Floats]:
    """The point, and the gradient (D, n_parameters), at parameters (D, n_blocks, n_own)."""
    point = likelihood.evaluate(moments, structure.matrix(parameters))
    derivatives = structure.derivatives(parameters).reshape(*parameters.shape, -1)
    by_entry = np.ascontiguousarray(point.gradient).reshape(*parameters.shape[:2], -1, 1)
    return point, (derivatives @ by_entry).reshape(len(parameters), -1)


def _no_worse(objective: Floats, before: Floats) -> Flags:
    return np.asarray(objective <= before + _ROUNDING * (1 + np.abs(before)))


def _start(likelihood: Likelihood, structure: Structure) -> Floats:
    """No correlation, and the variances of least-squares residuals."""
    identity = np.tile(np.eye(len(likelihood.places)), (1, likelihood.n_blocks, 1, 1))
    beta = likelihood.evaluate(likelihood.whole, identity).beta[0]
    means = likelihood.mean.regressors @ likelihood.mean.coefficients(beta)
    squares = np.where(likelihood.fitted, (likelihood.outcomes - means) ** 2, 0.0)
    starts = []
    for block in range(likelihood.n_blocks):
        rows = likelihood.subject_block == block
        variances = squares[rows].sum(axis=0) / likelihood.fitted[rows].sum(axis=0)
        if variances.max() < _LEAST_EIGENVALUE**2:
            raise FitError("the arms and covariates explain the outcome exactly")
        starts.append(structure.start(np.maximum(variances, 1e-6 * variances.max())))
    return np.array(starts)


@np.errstate(all="ignore")
def _is_definite(structure: Structure, parameters: Floats) -> Flags:
    """(D,): whether no correlation matrix of a sample has an eigenvalue below the least allowed."""
    covariances = structure.matrix(parameters)
    variances = np.diagonal(covariances, axis1=-2, axis2=-1)
    shifted = covariances - _LEAST_EIGENVALUE * variances[..., None] * np.eye(structure.n_visits)
    matrices = np.ascontiguousarray(shifted).reshape(-1, *shifted.shape[-2:])
    log_determinants = _groups.invert(matrices, _LEAST_EIGENVALUE**2)
    return np.asarray(~np.isnan(log_determinants).reshape(len(parameters), -1).any(axis=1))


def _check_definite(structure: Structure, parameters: Floats) -> None:
    if not _is_definite(structure, parameters[None])[0]:
        raise FitError("the covariance matrix tends to a singular one")

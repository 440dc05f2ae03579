"""Maximising the likelihood, restricted or not (docs/imputation.md, "Fitting")."""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.inference.errors import FitError
from tiltwise.methods.imputation.stats import _groups
from tiltwise.methods.imputation.stats.contrasts import correlation_of
from tiltwise.methods.imputation.stats.information import Information, solved
from tiltwise.methods.imputation.stats.likelihood import Likelihood, Moments, Parameters, Point
from tiltwise.methods.imputation.stats.structures import Structure, Unstructured

_CONVERGED = 1e-16  # gradient x step, which is the squared distance left in standard errors
_NEAR = 1.0  # from here on the observed information is the better guide
_ROUNDING = 1e-10  # of the objective, relative
_MOST_ROUNDING = 1e-3  # of the objective, absolute
_LEAST_EIGENVALUE = 1e-8
_MAX_STEPS = 100
_MAX_HALVINGS = 40
_MAX_QUICK_STEPS = 60
_MANY_PARAMETERS = 100  # with more, the first steps take the rough information
_MAX_ROUGH_STEPS = 40


class SingularError(FitError):
    """`visit` is one whose values come to follow exactly from the effects and earlier visits."""

    def __init__(self, visit: int) -> None:
        super().__init__("the covariance matrix tends to a singular one")
        self.visit = visit


@dataclass(frozen=True, eq=False)
class Optimum:
    """parameters : (n_blocks, n_own).

    parameter_covariance : the inverse observed information; rough if there are many parameters.
    """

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
    point, is_near = _point(likelihood, structure, moments, parameters), False
    for count in range(_MAX_STEPS):
        _check_definite(structure, parameters)
        rounding = likelihood.rounding(moments, point)
        _check_variances(structure.matrix(parameters), point, rounding[0])
        is_rough = parameters.size > _MANY_PARAMETERS and count < _MAX_ROUGH_STEPS
        at = Information(likelihood, moments, structure, parameters, point, is_rough=is_rough)
        newton = solved(at.observed, -at.gradient) if is_near else None
        step = solved(at.expected, -at.gradient) if newton is None else newton
        if step is None:
            raise FitError("the data do not determine all of its parameters")
        distance = float(-at.gradient @ step)
        if is_near and distance < _tolerance(rounding)[0]:
            covariance = at.moves(at.moves(at.covariance).T)
            return Optimum(structure, parameters, covariance, point.beta[0])
        is_near, move = distance < _NEAR, at.moves(step).reshape(parameters.shape)
        for halvings in range(_MAX_HALVINGS):
            moved = parameters + move / 2**halvings
            tried = _point(likelihood, structure, moments, moved)
            if _no_worse(tried.objective, point.objective, rounding)[0]:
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
    objective, beta, rounding = point.objective, point.beta, likelihood.rounding(moments, point)
    for _ in range(_MAX_QUICK_STEPS):
        step = -(inverse @ gradient[:, :, None])[:, :, 0]
        done = np.abs((gradient * step).sum(axis=1)) < _tolerance(rounding[active])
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
        taken = _no_worse(point.objective, objective, rounding[active])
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
    return point, structure.gradient(parameters, point.gradient).reshape(len(parameters), -1)


@np.errstate(all="ignore")
def _point(
    likelihood: Likelihood, structure: Structure, moments: Moments, parameters: Floats
) -> Point:
    return likelihood.evaluate(moments, structure.matrix(parameters[None]))


def _tolerance(rounding: Floats) -> Floats:
    """No fit can come nearer to the optimum than its rounding errors let it see."""
    return np.maximum(_CONVERGED, (10 * rounding) ** 2)


def _no_worse(objective: Floats, before: Floats, rounding: Floats) -> Flags:
    return np.asarray(objective <= before + _ROUNDING * (1 + np.abs(before)) + 100 * rounding)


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
    if _is_definite(structure, parameters[None])[0]:
        return
    covariances = structure.matrix(parameters)
    spreads = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    sizes, axes = np.linalg.eigh(covariances / spreads[:, :, None] / spreads[:, None, :])
    loadings = np.abs(axes[sizes[:, 0].argmin(), :, 0])
    raise SingularError(int(np.flatnonzero(loadings > 0.01 * loadings.max())[-1]))


@np.errstate(all="ignore")
def _check_variances(covariances: Floats, point: Point, rounding: float) -> None:
    """A variance that vanishes leaves the correlations sound, and shows as a loss of digits."""
    least = np.linalg.eigvalsh(np.nan_to_num(correlation_of(point.beta_covariance[0])))[0]
    if not (rounding < _MOST_ROUNDING and least > 1e-14):
        raise SingularError(int(np.diagonal(covariances, axis1=1, axis2=2).min(axis=0).argmin()))

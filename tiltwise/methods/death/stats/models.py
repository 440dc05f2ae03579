"""Each visit's regression on the predictors and the previous visit, among an arm's completers.

See docs/death.md, "The tilt".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.errors import FitError
from tiltwise.methods.death.stats.inputs import Patients, Plan

# A column that keeps less than this share of its length, once the others are projected out of it,
# is taken to be an exact function of them.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True, eq=False)
class Regressions:
    """Each visit's regression, as the result reports it.

    coefficients, errors : (n_coefficients, n_visits), the design's first. An unknown error is NaN.
    sigmas : (n_visits,)
    residuals, responses : (n_completers, n_visits)
    """

    coefficients: Floats
    errors: Floats
    sigmas: Floats
    residuals: Floats
    responses: Floats

    @property
    def bandwidths(self) -> Floats:
        return _bandwidths(self.residuals)


@dataclass(frozen=True, eq=False)
class Chain:
    """The visits as a Markov chain, on the model's scale.

    A patient's mean path is `design @ path_coefficients`, and the departures from it obey
    u[k] = slopes[k] * u[k - 1] + residual[k].

    path_coefficients : (n_terms, n_visits)
    slopes, sigmas : (n_visits,); the first slope is 0.
    residuals, responses : (n_completers, n_visits)
    triangle : (n_terms, n_terms) R of the design's QR decomposition.
    previous_squares : (n_visits,) sum of the previous visit's squared departures; inf at the first.
    """

    path_coefficients: Floats
    slopes: Floats
    sigmas: Floats
    residuals: Floats
    responses: Floats
    triangle: Floats
    previous_squares: Floats

    @property
    def bandwidths(self) -> Floats:
        return _bandwidths(self.residuals)

    def regressions(self) -> Regressions:
        return Regressions(*self.coefficients(), self.sigmas, self.residuals, self.responses)

    def coefficients(self) -> tuple[Floats, Floats]:
        """Estimates and standard errors, (n_terms + 1, n_visits). The last row is the slopes'."""
        previous = _lagged(self.path_coefficients)
        estimates = np.vstack([self.path_coefficients - self.slopes * previous, self.slopes])
        unscaled = (np.linalg.inv(self.triangle) ** 2).sum(axis=1, keepdims=True)
        variances = np.vstack(
            [unscaled + previous**2 / self.previous_squares, 1 / self.previous_squares]
        )
        return estimates, self.sigmas * np.sqrt(variances)


def fit_chain(patients: Patients, plan: Plan) -> Chain:
    """Least squares for every visit from one decomposition, by the Frisch-Waugh-Lovell theorem."""
    completers = patients.completers
    design = patients.design[completers]
    responses = plan.to_model_scale(patients.outcomes[completers])
    freedom = len(design) - design.shape[1] - (np.arange(len(plan.visits)) > 0)
    if freedom[-1] < 1:
        raise _too_few_completers(patients.name)
    basis, triangle = decompose_completers(patients.name, design, patients.terms)
    projected = basis.T @ responses
    departures = responses - basis @ projected
    previous = _lagged(departures)
    previous_squares = (previous**2).sum(axis=0)
    previous_squares[previous_squares == 0] = np.inf
    slopes = (departures * previous).sum(axis=0) / previous_squares
    residuals = departures - slopes * previous
    if (exact := _lengths(residuals) <= _NEGLIGIBLE * _lengths(responses)).any():
        visit = plan.visits[int(exact.argmax())]
        raise FitError(
            f"Among the completers of arm '{patients.name}', visit '{visit}' is constant or is "
            "predicted exactly, so there is no spread to impute from."
        )
    return Chain(
        path_coefficients=np.asarray(np.linalg.solve(triangle, projected), dtype=np.float64),
        slopes=slopes,
        sigmas=_lengths(residuals) / np.sqrt(freedom),
        residuals=residuals,
        responses=responses,
        triangle=triangle,
        previous_squares=previous_squares,
    )


def draw_paths(chain: Chain, design: Floats, plan: Plan, rng: np.random.Generator) -> Floats:
    """(n, n_visits) outcomes after the baseline, for survivors with these predictors."""
    shape = len(design), len(chain.slopes)
    if plan.kernel_scale is None:
        departures = chain.sigmas * rng.standard_normal(shape)
    else:
        picked = rng.integers(len(chain.residuals), size=shape)
        departures = np.take_along_axis(chain.residuals, picked, axis=0)
        departures += plan.kernel_scale * chain.bandwidths * rng.standard_normal(shape)
    for visit in range(1, shape[1]):
        departures[:, visit] += chain.slopes[visit] * departures[:, visit - 1]
    return plan.to_outcome_scale(design @ chain.path_coefficients + departures)


def decompose_completers(
    arm: str, columns: Floats, names: Sequence[str], negligible: float = _NEGLIGIBLE
) -> tuple[Floats, Floats]:
    """The QR decomposition of the completers' columns, none of which may follow from the rest."""
    if len(columns) < len(names):
        raise _too_few_completers(arm)
    basis, triangle = np.linalg.qr(columns)
    if (aliased := np.abs(triangle.diagonal()) <= negligible * _lengths(columns)).any():
        raise FitError(
            f"Among the completers of arm '{arm}', '{names[int(aliased.argmax())]}' is constant or "
            "follows from the other predictors. Leave it out, or merge rare levels."
        )
    return basis, triangle


def _too_few_completers(arm: str) -> FitError:
    return FitError(f"Arm '{arm}' has too few completers for its imputation model.")


def _bandwidths(residuals: Floats) -> Floats:
    """(n_visits,) by the normal reference rule."""
    widths: Floats = 1.06 * residuals.std(axis=0, ddof=1) * len(residuals) ** -0.2
    return widths


def _lengths(columns: Floats) -> Floats:
    lengths: Floats = np.sqrt((columns**2).sum(axis=0))
    return lengths


def _lagged(by_visit: Floats) -> Floats:
    lagged = np.zeros_like(by_visit)
    lagged[:, 1:] = by_visit[:, :-1]
    return lagged

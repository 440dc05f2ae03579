"""Chained equations: each visit's regression on the predictors and on every other visit.

The usual algorithm cycles through the visits. It fits one visit's regression to those seen there,
and redraws the missing values from it with delta added. A regression reads only sums of products,
and a redraw changes their expected values linearly. So we run the same cycle on those expected
values, which gives the algorithm's limit without its simulation error.

See docs/death.md, "Chained equations".
"""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.compiled import kernel
from tiltwise.inference.errors import FitError
from tiltwise.methods.death.stats.inputs import Patients, Plan
from tiltwise.methods.death.stats.models import Regressions, decompose_completers

MAX_CYCLES = 20_000
_TOLERANCE = 1e-9  # of a cycle's change in a mean product of standardised columns
_NEGLIGIBLE = 1e-6  # as in `models`, but the normal equations square the rounding error


@dataclass(frozen=True, eq=False)
class Equations:
    """The equations at each delta, on the model's scale.

    on_design : (n_deltas, n_visits, n_terms)
    on_visits : (n_deltas, n_visits, n_visits), with 0 for a visit's own value.
    sigmas : (n_deltas, n_visits)
    patterns : (n_patterns, n_visits), the survivors' distinct sets of missing visits.
    covariances : (n_deltas, n_patterns, n_visits, n_visits), of a pattern's imputed values.
    places : (n_subjects,), each survivor's pattern. It is 0 for the dead.
    """

    on_design: Floats
    on_visits: Floats
    sigmas: Floats
    patterns: Flags
    covariances: Floats
    places: Integers

    def regressions(self, patients: Patients, plan: Plan) -> Regressions:
        """The equations at delta = 0, with the completers' residuals."""
        zero, completers = int(np.abs(plan.deltas).argmin()), patients.completers
        responses = plan.to_model_scale(patients.outcomes[completers])
        coefficients = np.hstack([self.on_design[zero], self.on_visits[zero]]).T
        fitted = np.hstack([patients.design[completers], responses]) @ coefficients
        errors = np.full_like(coefficients, np.nan)
        return Regressions(coefficients, errors, self.sigmas[zero], responses - fitted, responses)


def fit_equations(patients: Patients, plan: Plan) -> Equations:
    """The completers alone must be able to fit every equation, so that the data determine all."""
    n_terms = patients.design.shape[1]
    columns = np.hstack([patients.design, plan.to_model_scale(patients.outcomes)])
    completers = columns[patients.completers]
    names = [*patients.terms, *plan.visits]
    centres = completers.sum(axis=0) / max(1, len(completers))
    centres[0] = 0  # the intercept stays 1
    decompose_completers(patients.name, completers, names)
    _, triangle = decompose_completers(patients.name, completers - centres, names, _NEGLIGIBLE)
    scales = np.sqrt((triangle**2).sum(axis=0) / len(completers))
    scales[0] = 1

    standard = (columns[patients.alive] - centres) / scales
    places = np.zeros(len(columns), dtype=np.int64)
    patterns, places[patients.alive] = _patterns(np.isnan(standard[:, n_terms:]))
    start = np.zeros((len(patterns), 2, len(names), len(names)))
    _add_products(np.nan_to_num(standard), places[patients.alive], start)

    visits, units = slice(n_terms, None), scales[n_terms:]
    slopes = np.zeros((len(plan.deltas), len(units), len(names)))
    variances = np.empty(slopes.shape[:2])
    covariances = np.empty((len(plan.deltas), len(patterns), len(units), len(units)))
    for index, delta in enumerate(plan.deltas):
        sums = start.copy()
        if not _cycle(sums, patterns, delta / units, slopes[index], variances[index], MAX_CYCLES):
            raise FitError(
                f"The chained equations of arm '{patients.name}' do not settle at delta = "
                f"{delta:g}: that delta is too extreme, or some visits all but fix the others. "
                "Narrow `deltas`, or analyse fewer visits."
            )
        covariances[index] = sums[:, 1, visits, visits] / sums[:, 0, :1, :1]

    slopes *= units[:, None] / scales
    slopes[:, :, 0] += centres[visits] - slopes @ centres
    return Equations(
        on_design=slopes[:, :, :n_terms],
        on_visits=slopes[:, :, visits],
        sigmas=np.sqrt(variances) * units,
        patterns=patterns,
        covariances=covariances * np.outer(units, units),
        places=places,
    )


def _patterns(missing: Flags) -> tuple[Flags, Integers]:
    """The distinct rows, and each row's place among them."""
    keys = np.ascontiguousarray(missing).view(f"V{missing.shape[1]}")[:, 0]
    _, rows, places = np.unique(keys, return_index=True, return_inverse=True)
    return np.ascontiguousarray(missing[rows]), places


# In the kernels, the columns are the intercept, the other predictors and then the visits.
# sums[pattern, 0] has the sums of products of the patients' expected columns, so that its first
# entry counts them. sums[pattern, 1] has what the randomness of their imputed values adds.


@kernel
def _add_products(columns: Floats, places: Integers, sums: Floats) -> None:
    for row in range(len(columns)):
        for i in range(columns.shape[1]):
            for j in range(columns.shape[1]):
                sums[places[row], 0, i, j] += columns[row, i] * columns[row, j]


@kernel
def _cycle(
    sums: Floats, missing: Flags, shifts: Floats, slopes: Floats, variances: Floats, max_cycles: int
) -> bool:
    """Fit and redraw each visit in turn until `sums` settle, and say whether they did.

    Only the ends of cycles are compared: equations that fit no one joint law move within each.
    """
    n_patterns, n_visits = missing.shape
    n_columns = sums.shape[2]
    seen, products = np.empty((n_columns, n_columns)), np.empty(n_columns)
    before = np.zeros((n_patterns, n_visits, n_columns))
    for _ in range(max_cycles):
        for visit in range(n_visits):
            own = n_columns - n_visits + visit
            seen.fill(0.0)
            for pattern in range(n_patterns):
                if not missing[pattern, visit]:
                    for i in range(n_columns):
                        for j in range(n_columns):
                            seen[i, j] += sums[pattern, 0, i, j] + sums[pattern, 1, i, j]
            variances[visit] = _regress(seen, own, slopes[visit])

            # The new value is slopes @ columns + the shift + a new residual.
            for pattern in range(n_patterns):
                for part in range(2 if missing[pattern, visit] else 0):
                    square = part * sums[pattern, 0, 0, 0] * variances[visit]
                    for i in range(n_columns):
                        product = shifts[visit] * sums[pattern, part, i, 0]
                        for j in range(n_columns):
                            product += slopes[visit, j] * sums[pattern, part, i, j]
                        products[i] = product
                        square += slopes[visit, i] * product
                    products[own] = square + shifts[visit] * products[0]
                    for i in range(n_columns):
                        sums[pattern, part, own, i] = sums[pattern, part, i, own] = products[i]

        settled = True
        for pattern in range(n_patterns):
            for visit in range(n_visits):
                own = n_columns - n_visits + visit
                allowed = _TOLERANCE * (sums[pattern, 0, 0, 0] + sums[pattern, 0, own, own])
                if not allowed < np.inf:
                    return False
                for i in range(n_columns):
                    total = sums[pattern, 0, own, i] + sums[pattern, 1, own, i]
                    settled &= abs(total - before[pattern, visit, i]) <= allowed
                    before[pattern, visit, i] = total
        if settled:
            return True
    return False


@kernel
def _regress(products: Floats, own: int, slopes: Floats) -> float:
    """Least squares of one column on the rest, by Gauss-Jordan elimination. Gives the variance."""
    n_columns, n_rows = len(products), products[0, 0]
    for pivot in range(n_columns):
        for i in range(n_columns):
            if pivot != own and i != pivot:
                factor = products[i, pivot] / products[pivot, pivot]
                for j in range(n_columns):
                    products[i, j] -= factor * products[pivot, j]
    for i in range(n_columns):
        slopes[i] = 0.0 if i == own else products[i, own] / products[i, i]
    variance: float = products[own, own] / (n_rows - (n_columns - 1))
    return variance

"""From one arm's records to its completed data sets.

See docs/death.md, "Computation".
"""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.errors import FitError
from tiltwise.methods.death.stats.closed_form import draw_normal
from tiltwise.methods.death.stats.equation_sampler import draw_from_equations
from tiltwise.methods.death.stats.equations import Equations, fit_equations
from tiltwise.methods.death.stats.grid_sampler import draw_on_grid
from tiltwise.methods.death.stats.inputs import Imputations, Patients, Plan
from tiltwise.methods.death.stats.models import Chain, fit_chain

_LARGEST_ENDPOINT = 1e130  # so that sums of squares stay finite


@dataclass(frozen=True, eq=False)
class Completed:
    """An arm with an endpoint for every survivor.

    death_times : (n_deaths,)
    observed : (n_observed,) the endpoints that needed no imputation.
    chain : the tilt's model. equations : the chained equations. At most one is fitted, and neither
        if there was nobody to impute.
    """

    death_times: Floats
    observed: Floats
    imputed: Imputations
    chain: Chain | None
    equations: Equations | None = None

    @property
    def n_survivors(self) -> int:
        return len(self.observed) + len(self.imputed.draws)

    def survivor_means(self) -> Floats:
        """(n_deltas, n_imputations) over all survivors, observed and imputed. NaN if all died."""
        # Measuring from one survivor makes the mean of equal endpoints exact, in arms of any size.
        origin, draws = self.observed[:1].sum(), self.imputed.draws
        totals = (self.observed - origin).sum() + (draws.sum(axis=0) - len(draws) * origin)
        means: Floats = origin + totals / (self.n_survivors or np.nan)
        return means


def complete(patients: Patients, plan: Plan, rng: np.random.Generator) -> Completed:
    lacking = np.isnan(patients.outcomes[:, plan.weights != 0]).any(axis=1)
    death_times = patients.survival[~patients.alive]
    observed = patients.known_part[patients.alive & ~lacking]
    to_impute = patients.take(patients.alive & lacking)
    if not len(to_impute.alive):
        shape = (0, len(plan.deltas), plan.n_imputations)
        return Completed(
            death_times, observed, Imputations(np.empty(shape[:2]), np.empty(shape)), None
        )
    if plan.chained:
        equations = fit_equations(patients, plan)
        imputed = draw_from_equations(equations, patients, patients.alive & lacking, plan, rng)
        return Completed(death_times, observed, imputed, None, equations)
    chain = fit_chain(patients, plan)
    draw = draw_normal if plan.bounds is None and plan.kernel_scale is None else draw_on_grid
    with np.errstate(over="ignore", invalid="ignore"):
        imputed = draw(chain, to_impute, plan, rng)
    if not np.abs(imputed.expected).max() < _LARGEST_ENDPOINT:
        raise FitError(f"An alpha makes the endpoints of arm '{patients.name}' overflow.")
    return Completed(death_times, observed, imputed, chain)

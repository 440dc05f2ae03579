"""The parametric bootstrap: trials drawn from the fitted model of the observed data.

See docs/dropout.md, "Intervals".
"""

import math
from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import kernel
from tiltwise.inference.errors import FitError
from tiltwise.inference.redrawing import until_usable
from tiltwise.methods.dropout.stats.bandwidths import Bandwidths, Tuning
from tiltwise.methods.dropout.stats.estimate import MEAN, Estimates, Plan, analyse, pool
from tiltwise.methods.dropout.stats.gaps import Imputing, blank, completions, seen_later
from tiltwise.methods.dropout.stats.tables import Tables, tabulate

_MAX_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Model:
    """The law of the observed data. It does not involve alpha.

    gap_coefficients : as `Completed.coefficients`.
    """

    tables: Tables
    bandwidths: Bandwidths
    gap_coefficients: Floats

    def draw(self, n_subjects: int, rng: np.random.Generator) -> Floats:
        """Outcomes of new subjects, with drop-out and gaps."""
        tables = self.tables
        outcomes = np.full((n_subjects, tables.n_steps + 1), np.nan)
        subjects = np.arange(n_subjects)
        states = tables.paths[rng.integers(len(tables.paths), size=n_subjects), 0]
        outcomes[:, 0] = tables.values[states]
        for visit in range(tables.n_steps):
            order = np.argsort(states, kind="stable")
            subjects, current = subjects[order], tables.values[states[order]]
            here, moves = tables.states_at(visit), tables.moves_from(visit)
            values = tables.values[here]
            stays = len(values) > _draw_neighbours(
                np.concatenate([values, values]),
                np.concatenate([tables.stayers[here], tables.leavers[here]]),
                self.bandwidths.dropout,
                current,
                rng.random(len(current)),
            )
            subjects, current = subjects[stays], current[stays]
            chosen = _draw_neighbours(
                tables.values[tables.origins[moves]],
                tables.counts[moves],
                self.bandwidths.outcome,
                current,
                rng.random(len(current)),
            )
            states = tables.targets[moves][chosen]
            outcomes[subjects, visit + 1] = tables.values[states]
        return blank(outcomes, self.gap_coefficients, rng)


def fit_model(
    outcomes: Floats, tuning: Tuning, imputing: Imputing | None, rng: np.random.Generator
) -> Model:
    """With gaps, the model is fitted to an imputation of its own."""
    completed = next(completions(outcomes, imputing, rng))
    tables = tabulate(completed.outcomes)
    return Model(tables, tuning.choose(tables, tables.spread), completed.coefficients)


def replicate(
    model: Model, plan: Plan, imputing: Imputing | None, rng: np.random.Generator
) -> tuple[Estimates, int]:
    """The estimates from one drawn trial, and how many draws before it were of no use."""

    def attempt() -> Estimates:
        outcomes = model.draw(len(model.tables.paths), rng)
        if can_be_analysed(outcomes):
            completed = completions(outcomes, imputing, rng)
            estimates = pool([analyse(each.outcomes, plan).estimates for each in completed])
            if (estimates.se_if[MEAN] > 0).all():
                return estimates
        raise FitError(
            "There are too few completers for a bootstrap. Use a Wald interval, or end at an "
            "earlier visit."
        )

    return until_usable(attempt, _MAX_DRAWS)


def can_be_analysed(outcomes: Floats) -> bool:
    """Two completers differ, and every gap has a donor."""
    observed = ~np.isnan(outcomes)
    final = outcomes[observed[:, -1], -1]
    has_donor = (observed & seen_later(outcomes))[:, :-1].any(axis=0)
    return bool(len(final) and final.min() < final.max() and has_donor.all())


@kernel
def _draw_neighbours(
    values: Floats, counts: Integers, bandwidth: float, points: Floats, uniforms: Floats
) -> Integers:
    """For each point, an index into `values` drawn in proportion to count times kernel weight.

    Equal points that stand together share their weights, as do equal values.
    """
    chosen = np.empty(len(points), dtype=np.int64)
    cumulative = np.empty(len(values))
    rate, total, weight = 0.5 / bandwidth**2, 0.0, 0.0
    for i, point in enumerate(points):
        if i == 0 or point != points[i - 1]:
            nearest = np.inf
            for j in range(len(values)):
                if counts[j]:
                    nearest = min(nearest, (values[j] - point) ** 2)
            total = 0.0
            for j in range(len(values)):
                if j == 0 or values[j] != values[j - 1]:
                    weight = math.exp(-max((values[j] - point) ** 2 - nearest, 0.0) * rate)
                total += counts[j] * weight
                cumulative[j] = total
        low, high = 0, len(values) - 1
        while low < high:
            middle = (low + high) // 2
            if cumulative[middle] > uniforms[i] * total:
                high = middle
            else:
                low = middle + 1
        chosen[i] = low
    return chosen

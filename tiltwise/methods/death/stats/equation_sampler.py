"""Independent draws from the law at which the chained equations settle, which is normal.

See docs/death.md, "Chained equations".
"""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.methods.death.stats.equations import Equations
from tiltwise.methods.death.stats.inputs import Imputations, Patients, Plan

_NODES, _NODE_WEIGHTS = hermegauss(60)


def draw_from_equations(
    equations: Equations, arm: Patients, rows: Flags, plan: Plan, rng: np.random.Generator
) -> Imputations:
    """The endpoints of the survivors `rows`. Visits without weight are integrated out."""
    patients, places = arm.take(rows), equations.places[rows]
    expected = np.repeat(patients.known_part[:, None], len(plan.deltas), axis=1)
    draws = np.repeat(expected[:, :, None], plan.n_imputations, axis=2)
    for place in np.unique(places):
        alike, missing = places == place, equations.patterns[place]
        drawn = missing & (plan.weights != 0)
        means = _means(equations, patients.take(alike), missing, plan)[:, :, drawn[missing]]
        roots = np.linalg.cholesky(equations.covariances[:, place][:, drawn][:, :, drawn])
        noise = rng.standard_normal((len(means), np.count_nonzero(drawn), plan.n_imputations))
        for index, weight in enumerate(plan.weights[drawn]):
            mean, root = means[:, :, index], roots[:, index]
            draws[alike] += weight * plan.to_outcome_scale(mean[:, :, None] + root @ noise)
            expected[alike] += weight * _mean_outcome(mean, np.linalg.norm(root, axis=1), plan)
    return Imputations(expected, draws)


def _means(equations: Equations, patients: Patients, missing: Flags, plan: Plan) -> Floats:
    """(n, n_deltas, n_missing): the values that satisfy all the missing visits' equations."""
    on_visits = equations.on_visits[:, missing]
    known = equations.on_design[:, missing] @ patients.design.T + plan.deltas[:, None, None]
    known += on_visits[:, :, ~missing] @ plan.to_model_scale(patients.outcomes[:, ~missing]).T
    feedback = np.eye(int(missing.sum())) - on_visits[:, :, missing]
    return np.asarray(np.linalg.solve(feedback, known), dtype=np.float64).transpose(2, 0, 1)


def _mean_outcome(means: Floats, sds: Floats, plan: Plan) -> Floats:
    """Of normal values on the model's scale, by Gauss-Hermite quadrature if there are bounds."""
    if plan.bounds is None:
        return means
    outcomes = plan.to_outcome_scale(means[:, :, None] + sds[:, None] * _NODES)
    return np.asarray(outcomes @ (_NODE_WEIGHTS / _NODE_WEIGHTS.sum()))

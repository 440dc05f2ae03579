"""Forests that the product does not use, beside the one it does: their bias on the same trials.

    python -m benchmarks.binary_remedies [TRIALS]

Each stands in for the product's forest. Calibration, sharing and the tilt stay as they are.
"""

import sys
from dataclasses import dataclass, replace
from functools import partial
from unittest import mock

import numpy as np
from numba import njit

from benchmarks.binary_study import Setting, arm_laws
from tiltwise.methods.binary.stats import conditionals, shared_forest
from tiltwise.methods.binary.stats.forest import ForestSettings
from tiltwise.methods.binary.stats.layout import Layout
from tiltwise.methods.binary.steps.translate import pipeline_of

PREDICTOR, LEVEL, CHILD, COUNTS = 0, 1, 2, 3
SETTINGS = [
    *(Setting("recommended", truth, 8, 250) for truth in ("chain", "traits")),
    *(Setting("recommended", t, 24, 250, a) for t in ("chain", "scheduled") for a in (-4.0, -2.0)),
]
# A candidate is (min_split as a multiple of the default, shrinkage). Out-of-bag loss picks one.
REMEDIES = {
    "the product's": None,
    "min_split by out-of-bag loss": ([(m, 0) for m in (0.25, 0.5, 1, 2, 4)], [1]),
    "mtry by out-of-bag loss": ([(1, 0)], [1, 2, 10]),
    "shrinkage by out-of-bag loss": ([(0.25, s) for s in (3, 10, 30, 100)], [1]),
}


@njit(cache=True)
def grow(histories, outcomes, drawn, mtry, min_split, rng):
    """A row for each node. The children of a node are at CHILD and the row after."""
    nodes, rows = np.zeros((2 * len(drawn), 6), np.int32), [drawn]
    node = 0
    while node < len(rows):
        members = rows[node]
        counts = np.bincount(outcomes[members], minlength=3)
        nodes[node, COUNTS:], best = counts, -1.0
        if len(members) >= min_split and counts.max() < len(members):
            for predictor in np.argsort(rng.random(histories.shape[1]))[:mtry]:
                table = np.zeros((3, 3))
                for member in members:
                    table[histories[member, predictor], outcomes[member]] += 1
                for level in range(3):
                    alone, rest = table[level], counts - table[level]
                    if alone.sum() and rest.sum():
                        purity = (alone**2).sum() / alone.sum() + (rest**2).sum() / rest.sum()
                        if purity > best:
                            best, nodes[node, PREDICTOR], nodes[node, LEVEL] = (
                                purity,
                                predictor,
                                level,
                            )
        if best > 0:
            alone = histories[members, nodes[node, PREDICTOR]] == nodes[node, LEVEL]
            nodes[node, CHILD] = len(rows)
            rows.extend([members[alone], members[~alone]])
        node += 1
    return nodes[: len(rows)].copy()


@njit(cache=True)
def shares_at(nodes, histories, min_split, shrinkage):
    """Each step from a parent to its child is damped by 1 + shrinkage / the parent's draws."""
    sizes = nodes[:, COUNTS:].sum(axis=1)
    raw = nodes[:, COUNTS:] / sizes.reshape(-1, 1)
    shrunk, shares = raw.copy(), np.empty((len(histories), 3))
    for node in np.flatnonzero(nodes[:, CHILD]):
        for child in range(nodes[node, CHILD], nodes[node, CHILD] + 2):
            shrunk[child] = shrunk[node] + (raw[child] - raw[node]) / (1 + shrinkage / sizes[node])
    for row in range(len(histories)):
        node = 0
        while nodes[node, CHILD] and sizes[node] >= min_split:
            is_rest = histories[row, nodes[node, PREDICTOR]] != nodes[node, LEVEL]
            node = nodes[node, CHILD] + is_rest
        shares[row] = shrunk[node]
    return shares


@dataclass
class TunedForests:
    candidates: list
    mtry_multiples: list
    layout: Layout
    visits: list
    settings: ForestSettings

    def predict(self, records, n_draws, rng, floors, shares):
        for visit in self.visits:
            width = len(self.layout.radices(visit))
            data = records[:, visit - width : visit].astype(int), records[:, visit].astype(int)
            _, trees, rule = min(self._tried(*data, n_draws, rng), key=lambda tried: tried[0])
            asked = np.ascontiguousarray(self.layout.histories(visit))
            mean = np.mean([shares_at(tree, asked, *rule) for tree in trees], axis=0)
            shares[:, self.layout.cells(visit)] = (
                mean * (1 - floors[visit].sum()) + floors[visit]
            ).T

    def _tried(self, histories, outcomes, n_draws, rng):
        """The out-of-bag Brier score, the trees and the rule of each candidate."""
        usual, width = self.settings.min_split_for(n_draws), histories.shape[1]
        rules = [(multiple * float(usual), float(s)) for multiple, s in self.candidates]
        draws = rng.integers(len(outcomes), size=(self.settings.trees, n_draws))
        left_out = np.ones((len(draws), len(outcomes)))
        np.put_along_axis(left_out, draws, 0, axis=1)
        weights = left_out / np.maximum(left_out.sum(axis=0), 1)
        for mtry in {min(width, m * self.settings.mtry_for(width)) for m in self.mtry_multiples}:
            trees = [grow(histories, outcomes, d, mtry, min(rules)[0], rng) for d in draws]
            for rule in rules:
                each = [shares_at(tree, histories, *rule) for tree in trees]
                errors = np.einsum("ts,tsl->sl", weights, each) - np.eye(3)[outcomes]
                yield (errors**2).sum(), trees, rule


def errors_of(setting, remedy, n_trials):
    """(trials, alphas): the control arm's error in `total`."""
    analysis = setting.analysis()
    pipeline = pipeline_of(analysis)
    pipeline = replace(
        pipeline,
        model=replace(pipeline.model, forest=ForestSettings(30)),
        log_odds=pipeline.log_odds[[analysis.grid.index(alpha) for alpha in setting.alphas]],
        estimands=pipeline.estimands[:1],
        n_bias_draws=0,
    )
    law = arm_laws(setting.truth, setting.n_visits, setting.alpha)[0]
    forests = partial(TunedForests, *remedy) if remedy else conditionals.forests_for
    with (
        mock.patch.object(conditionals, "forests_for", forests),
        mock.patch.object(shared_forest, "forests_for", forests),
    ):
        trials = (law.draw(setting.n, np.random.default_rng(t)) for t in range(n_trials))
        estimates = [pipeline.fit(records, t, 0).values[0] for t, records in enumerate(trials)]
    return np.array(estimates) - setting.true_values()[0, 0]


if __name__ == "__main__":
    n_trials = int(sys.argv[1]) if sys.argv[1:] else 80
    print(f"Bias over sd at the worst alpha, to within {n_trials**-0.5:.2f}, and that alpha's rmse")
    print("| truth, visits, alpha |", " | ".join(REMEDIES), "|")
    for setting in SETTINGS:
        cells = []
        for remedy in REMEDIES.values():
            errors = errors_of(setting, remedy, n_trials)
            relative = errors.mean(axis=0) / errors.std(axis=0, ddof=1)
            worst = np.abs(relative).argmax()
            cells.append(f"{relative[worst]:.2f} ({np.sqrt((errors[:, worst] ** 2).mean()):.3f})")
        name = f"{setting.truth}, {setting.n_visits}, {setting.alpha or 'any'}"
        print(f"| {name} |", " | ".join(cells), "|", flush=True)

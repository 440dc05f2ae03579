"""The tilt and the forest against bare loops of the arithmetic that they cannot avoid."""

import re
import timeit
from unittest import mock

import numpy as np
from numba import njit

from benchmarks.truths.binary import outcomes
from benchmarks.twins import binary_forest as twin
from tiltwise.methods.binary.stats import _recursions, _trees
from tiltwise.methods.binary.stats._machine import load, store
from tiltwise.methods.binary.stats.conditionals import ConditionalFitter, Model
from tiltwise.methods.binary.stats.forest import ForestSettings
from tiltwise.methods.binary.stats.layout import Layout
from tiltwise.methods.binary.stats.records import as_records
from tiltwise.methods.binary.stats.tilt import FullModel


@njit(error_model="numpy")
def divide(values, rounds):
    for _ in range(rounds):
        for index in range(0, 512, 8):
            store(values, index, load(values, index) / load(values, 512 + index))


@njit(error_model="numpy")
def score_splits(sets, rounds):
    """Tally one predictor over 256 draws and score its three splits, with nothing to wait for."""
    total = 0.0
    for _ in range(rounds):
        for row in range(3, len(sets) - 1):
            at_0 = at_1 = 0
            for word in range(sets.shape[1]):
                members, zeros, ones = sets[0, word], sets[1, word], sets[2, word]
                at_0 += _trees._tally(members & sets[row, word], zeros, ones)
                at_1 += _trees._tally(members & sets[row + 1, word], zeros, ones)
            node = 3 * (at_0 + at_1)
            for alone in (at_0, at_1, node - at_0 - at_1):
                total += _trees._purity(alone, node)
    return total


def best(function, repeats=30):
    function()
    return min(timeit.repeat(function, number=1, repeat=repeats))


def count_tallies(records, rng):
    """How many predictors one replicate's forests try: from the slow twin, on a tenth of them."""
    with mock.patch.object(twin, "below", wraps=twin.below) as draws:
        for visit in range(1, 12):
            key = int(rng.integers(2**63))
            twin.slow_forest(records, len(records), Layout(12), visit, ForestSettings(10), key)
    return 10 * sum(call.args[1] < len(records) for call in draws.call_args_list)


def vector_instructions(kernel, like):
    """Compile afresh, since machine code from the cache cannot be inspected."""
    fresh = njit(**{k: v for k, v in kernel.targetoptions.items() if k != "nopython"})(
        kernel.py_func
    )
    fresh.compile(kernel.signatures[0])
    code = fresh.inspect_asm(kernel.signatures[0])
    return sorted({" ".join(found) for found in re.findall(rf"({like})\s.*%([xyz]mm)", code)})


def main():
    rng, records = np.random.default_rng(0), as_records(outcomes(252, 12))
    model = FullModel(12, np.outer(np.linspace(-5, 5, 21), np.ones(12)), [])
    fitter = ConditionalFitter(model.layout, Model(None, ForestSettings(100)))
    law = fitter.fit(records, rng)
    table, divisions = law.multiply_out(), 21 * (3**12 - 2**12)
    values, sets = np.ones(1024), rng.integers(2**63, size=(104, 4))
    per_division = best(lambda: divide(values, 1000)) / 512_000
    per_tally = best(lambda: score_splits(sets, 100)) / 10_000
    tallies = count_tallies(records, rng)
    print(f"tilt: {1e3 * best(lambda: model._means(table)):.2f} ms", end="; ")
    print(f"{divisions:,} bare divisions: {1e3 * divisions * per_division:.2f} ms")
    print(f"forests: {1e3 * best(lambda: fitter.fit(records, rng)):.2f} ms", end="; ")
    print(f"scoring their {tallies:,} predictors alone: {1e3 * tallies * per_tally:.2f} ms")
    print(f"calibrating and multiplying out: {1e3 * best(lambda: law.multiply_out(table)):.2f} ms")
    for kernel, like in [
        (_recursions.tilt_full, "vdivpd"),
        (_recursions.multiply_out, "vdivpd"),
        (_trees.grow_forests, "vpopcntq|vpaddq"),
        (_trees.read_shares, "vfmadd...pd|vmulpd"),
    ]:
        print(kernel.__name__, vector_instructions(kernel, like))

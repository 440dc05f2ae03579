"""The tilt and the forest against bare loops of the arithmetic that they cannot avoid."""

import re
import timeit
from unittest import mock

import numpy as np
from numba import njit

from benchmarks.truths.binary import outcomes
from benchmarks.twins import binary_forest as twin
from tiltwise.methods.binary.stats import _lanes, _recursions, _trees
from tiltwise.methods.binary.stats._machine import load, store
from tiltwise.methods.binary.stats._words import (
    N_WORDS,
    load_words,
    spread_word,
    store_doubles,
    sum_words,
)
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
    """Tally predictors over 256 draws and score their three splits, with nothing to wait for."""
    tallies, purities = np.empty((3, len(sets)), np.int64), np.empty((3, len(sets)))
    members, zeros, ones = load_words(sets, 0), load_words(sets, 4), load_words(sets, 8)
    node = sum_words(_trees._tally(members, zeros, ones))
    whole = _trees._counts_in_lanes(spread_word(node))
    for _ in range(rounds):
        for row in range(100):
            x0, x1 = _trees._both_planes(sets, N_WORDS * (row + 3))
            at_0 = sum_words(_trees._tally(members & x0, zeros, ones))
            at_1 = sum_words(_trees._tally(members & x1 & (x0 ^ -1), zeros, ones))
            tallies[0, row], tallies[1, row], tallies[2, row] = at_0, at_1, node - at_0 - at_1
        for level in range(3):
            for at in range(level * len(sets), level * len(sets) + 100, N_WORDS):
                alone = _trees._counts_in_lanes(load_words(tallies, at))
                store_doubles(purities, at, _trees._purity(alone, whole))
    return purities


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
        (_lanes.tilt_full, "vdivpd"),
        (_recursions.multiply_out, "vdivpd"),
        (_trees.grow_forests, "vpopcntq|vpshufb|vdivpd"),
        (_trees.read_shares, "vfmadd...pd|vmulpd"),
    ]:
        print(kernel.__name__, vector_instructions(kernel, like))

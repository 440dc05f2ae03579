"""A coarse grid gets the verdicts of a fine one, and keeps its own numbers."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tiltwise
from tiltwise.analysis.adapter import run_in_process
from tiltwise.analysis.unions import ANALYSIS
from tiltwise.inference.grids import filled_in
from tiltwise.limits import Limits

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")

COARSE = [-10, -5, 0, 5, 10]


def resolved(alphas, **more):
    trial = tiltwise.example("binary").trial
    settings = {
        "method": "binary",
        "estimator": "sequential",
        "control": trial.arm_names[0],
        "better": "higher",
        "estimands": [{"type": "total"}],
        "alphas": alphas,
        "plausible": {"control": [-1.5, 1.5], "arm": [-1.5, 1.5]},
        "bootstrap": {"replicates": 200},
        "seed": 1,
    }
    return ANALYSIS.validate_python(settings | more).resolve(trial, Limits()), trial


@pytest.mark.slow
def test_a_step_of_five_gives_the_verdicts_of_a_step_of_a_half():
    """Interpolation alone would put the tipping point twice as far away, outside the region."""
    coarse, fine = (
        run_in_process(*resolved(alphas)) for alphas in (COARSE, list(np.arange(-10, 10.1, 0.5)))
    )
    ours, theirs = (one.result.estimands[0].comparisons[0] for one in (coarse, fine))
    assert ours.tipping.plausible.verdict == theirs.tipping.plausible.verdict == "mixed"
    nearest = ours.tipping.nearest
    assert nearest.distance == pytest.approx(theirs.tipping.nearest.distance, abs=nearest.error)
    assert nearest.error < 0.1

    assert coarse.result.alphas == coarse.result.settings.alphas == COARSE
    assert theirs.finer is None
    assert set(COARSE) < set(ours.finer.alphas)


@pytest.mark.parametrize(
    "more", [{}, {"estimator": "forest", "markov_order": 1, "forest": {"trees": 3}}], ids=str
)
def test_further_alphas_change_no_number_of_the_grid_asked_for(more, monkeypatch):
    analysis, trial = resolved(COARSE, bootstrap={"replicates": 20}, **more)
    refined = run_in_process(analysis, trial)
    monkeypatch.setattr(type(analysis), "longest_step", lambda *_: None)
    plain = run_in_process(analysis, trial)
    ours, theirs = (one.result.estimands[0].comparisons[0] for one in (refined, plain))
    assert ours.finer
    assert not theirs.finer
    edges = [[point.alpha_arm for point in one.tipping.boundary] for one in (ours, theirs)]
    assert sorted(edges[0]) == pytest.approx(sorted(edges[1]), abs=1e-12)  # sums in another order
    np.testing.assert_allclose(ours.lower, theirs.lower, atol=1e-12)
    np.testing.assert_allclose(refined.replicates[0].values, plain.replicates[0].values, atol=1e-12)


def test_the_further_alphas_are_counted_in_the_workload():
    analysis, trial = resolved(COARSE)
    asked, whole = analysis.workload(trial), analysis.whole_workload(trial)
    assert whole.replicate_values > 2 * asked.replicate_values
    assert whole.fit_seconds > 2 * asked.fit_seconds


@pytest.mark.parametrize("more", [{"alphas": [0]}, {"alphas": [-2, -1, 1, 2]}, {"alphas": None}])
def test_a_grid_that_needs_nothing_more_costs_nothing_more(more):
    analysis, trial = resolved(**more, plausible=None)
    assert analysis.refined(trial) is analysis


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=6), st.floats(0.01, 10))
def test_further_alphas_keep_those_asked_for_and_are_few(asked, step):
    asked = sorted({0.0, *asked})
    found = filled_in(asked, step)
    assert set(asked) <= set(found)
    assert (found[0], found[-1]) == (asked[0], asked[-1])
    assert len(found) <= 50 + len(asked)


def test_steps_are_even_near_the_benchmark_and_grow_slowly_beyond():
    found = filled_in([-100, 0, 5], 1)
    assert found[-6:] == [0, 1, 2, 3, 4, 5]
    assert all(high - low <= max(1.15, 0.25 * abs(high)) for low, high in pairwise(found))
    assert filled_in([0, 0.05], 0.01) == [0, 0.01, 0.02, 0.03, 0.04, 0.05]

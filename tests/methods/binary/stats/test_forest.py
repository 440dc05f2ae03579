import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.truths.binary import chain, scheduled
from benchmarks.twins import binary as twins
from benchmarks.twins.binary_forest import slow_forest
from tests.methods.binary.trials import any_records
from tiltwise.methods.binary.stats import shared_forest
from tiltwise.methods.binary.stats.conditionals import ConditionalFitter, Model
from tiltwise.methods.binary.stats.forest import ForestSettings, NativeForests, SklearnForests
from tiltwise.methods.binary.stats.layout import Layout


def predict(engine, records, layout, settings, seed=0):
    shares, n_visits = np.zeros((3, layout.n_cells)), layout.n_visits
    forests = engine(layout, range(1, n_visits), settings)
    forests.predict(
        records, len(records), np.random.default_rng(seed), np.zeros((n_visits, 3)), shares
    )
    return shares


def assert_equals_twin(records, layout, settings, seed=0):
    shares = predict(NativeForests, records, layout, settings, seed)
    key = int(np.random.default_rng(seed).integers(2**63))
    for visit in range(1, layout.n_visits):
        slow = slow_forest(records, len(records), layout, visit, settings, key)
        # A leaf's shares are rounded to one part in 2^31 / trees.
        assert_allclose(shares[:, layout.cells(visit)], slow, atol=settings.trees / 2**30)
        assert_array_equal(shares[:, layout.cells(visit)] == 0, slow == 0)


@given(
    any_records(max_visits=7),
    st.sampled_from([None, 1, 2]),
    st.booleans(),
    st.sampled_from([None, 2, 5]),
    st.sampled_from([None, 1, 9]),
    st.integers(0, 99),
)
def test_native_forest_equals_its_slow_twin(records, order, trimmed, min_split, mtry, seed):
    layout = Layout(records.shape[1], order, trimmed)
    assert_equals_twin(records, layout, ForestSettings(2, min_split, mtry), seed)


@pytest.mark.parametrize(
    ("n", "layout"),
    [
        (64, Layout(10)),
        (128, Layout(35, 1, trimmed=True)),
        (256, Layout(4)),
        (257, Layout(4)),
        (2600, Layout(5)),
        (100, Layout(14, 5, trimmed=True)),
    ],
    ids=[
        "deep",
        "more than 32 visits",
        "a whole vector",
        "one draw more",
        "many words",
        "true outcomes beyond a row",
    ],
)
def test_native_forest_equals_its_twin_at_the_edges_of_its_words(n, layout):
    records = chain(layout.n_visits).draw(n, np.random.default_rng(n))
    assert_equals_twin(records, layout, ForestSettings(2, min_split=2))


def test_a_forest_leaves_nothing_behind_for_the_next_fit():
    first, second = (chain(7).draw(90, np.random.default_rng(seed)) for seed in (1, 2))
    fresh, used = (ConditionalFitter(Layout(7, 1), Model(1, ForestSettings(5))) for _ in range(2))
    used.fit(first, np.random.default_rng(0))
    laws = [fitter.fit(second, np.random.default_rng(3)) for fitter in (fresh, used)]
    assert_array_equal(laws[0].shares, laws[1].shares)


def test_scikit_learn_grows_nearly_the_same_forest():
    records, layout = chain(4).draw(400, np.random.default_rng(0)), Layout(4)
    native = predict(NativeForests, records, layout, ForestSettings(1000))
    other = predict(SklearnForests, records, layout, ForestSettings(150))
    # The two draw predictors differently. Shares range over 0.05 to 0.8 between histories.
    assert np.abs(native - other).mean() < 0.02


def slow_adjustment(window, common, asked):
    """Penalised iterative scaling, recomputing every chance from the log scales at each step."""
    width, seen = window.shape[1] - 1, np.eye(3)[window[:, -1]]
    logs = np.zeros((width + 1, 3, 3))

    def chances(histories):
        offset = logs[width, 0] + sum(logs[j, histories[:, j]] for j in range(width))
        weights = common[:, histories[:, :width] @ 3 ** np.arange(width)].T * np.exp(offset)
        return weights / weights.sum(axis=1, keepdims=True)

    for _ in range(5):
        for j in [*reversed(range(width)), width]:
            groups, penalty = (window[:, j], 10) if j < width else (np.zeros(len(window)), 0.1)
            p, members = chances(window), groups == np.arange(3)[:, None]
            pull = members @ (seen - p) - penalty * logs[j]
            logs[j] += np.clip(pull / (1.5 * members @ (p * (1 - p)) + penalty), -1, 1)
    return chances(asked).T


@pytest.mark.parametrize(("n_visits", "order", "trimmed"), [(9, 2, True), (26, 1, False)])
def test_shared_forest_equals_its_slow_twin(n_visits, order, trimmed):
    records = scheduled(n_visits).draw(60, np.random.default_rng(4))
    layout, settings, width = Layout(n_visits, order, trimmed), ForestSettings(2), 2 * order + 1
    shares, floors = np.zeros((3, layout.n_cells)), np.full((n_visits, 3), 0.01)
    shared_forest.SharedForest(layout, settings).predict(
        records, np.random.default_rng(0), floors, shares
    )

    windows = np.array([row[k : k + width + 1] for row in records for k in range(n_visits - width)])
    key, n_draws = int(np.random.default_rng(0).integers(2**63)), min(len(windows), 20 * 60)
    common = slow_forest(windows, n_draws, Layout(width + 1), width, settings, key)
    for visit in range(width, n_visits - 1):
        slow = slow_adjustment(
            records[:, visit - width : visit + 1], common, layout.histories(visit)
        )
        assert_allclose(shares[:, layout.cells(visit)], 0.97 * slow + 0.01, atol=1e-7)


def test_the_floor_mixes_in_a_thousandth_of_the_smoothed_margin():
    records = chain(3).draw(50, np.random.default_rng(0))
    bare, floored = (
        twins.from_product(
            ConditionalFitter(Layout(3), Model(None, ForestSettings(9), floor, floor)).fit(
                records, np.random.default_rng(0)
            )
        )
        for floor in (False, True)
    )
    margin = (np.bincount(records[:, 2], minlength=3) + 0.5) / 51.5
    assert_allclose(floored[2], 0.999 * bare[2] + 0.001 * margin, atol=1e-15)
    assert_allclose(floored[0], np.bincount(records[:, 0]) / 50)

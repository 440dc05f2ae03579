"""A frame gives the dataset that its file gives."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tiltwise
from tiltwise.analysis.registry import all_methods

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")

LONG = {"layout": "long", "subject": "id", "arm": "arm", "visit": "visit", "value": "y"}
WIDE = {"layout": "wide", "subject": "id", "arm": "arm"}
READERS = {
    "polars": pl.read_csv,
    "lazy": pl.scan_csv,
    "pandas": pd.read_csv,
    "nullable": lambda path: pd.read_csv(path).convert_dtypes(),
    "arrow": lambda path: pd.read_csv(path, dtype_backend="pyarrow"),
    "objects": lambda path: pd.read_csv(path).astype(object),
    "categories": lambda path: pd.read_csv(path).astype("category"),
    "indexed": lambda path: pd.read_csv(path).set_index(["subject", "arm"]),
    "shuffled": lambda path: pd.read_csv(path).sample(frac=1, random_state=1),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("method", all_methods().values(), ids=all_methods())
def test_a_frame_is_read_as_its_file_is(method, reader):
    example = method.example
    from_file = tiltwise.read(example.path, example.mapping)
    from_frame = tiltwise.read(READERS[reader](example.path), mapping=example.mapping)
    if reader == "shuffled":  # the arms then come in another order
        by_name = {arm.name: arm for arm in from_frame.trial.arms}
        for arm in from_file.trial.arms:
            np.testing.assert_array_equal(by_name[arm.name].outcomes, arm.outcomes)
    else:
        assert from_frame.description.sha256 == from_file.description.sha256


@given(
    st.lists(st.tuples(*[st.floats(1, 50, width=32), st.none() | st.floats(1, 50)]), min_size=2),
    st.sampled_from([pd, pl]),
)
def test_numbers_and_gaps_survive_the_way_in_and_the_way_out(rows, library):
    values = np.array([*rows, (3.25, 7.5), (4.5, 6.75)], dtype=float)
    columns = {"id": range(len(values)), "arm": "A", "v1": values[:, 0], "v2": values[:, 1]}
    mapping = WIDE | {"visits": ("v1", "v2"), "missing": []}
    dataset = tiltwise.read(library.DataFrame(columns), mapping)
    np.testing.assert_array_equal(dataset.trial.arms[0].outcomes, values)
    assert isinstance(dataset.to_frame(), library.DataFrame)
    assert tiltwise.read(dataset.to_frame()).description.sha256 == dataset.description.sha256


def test_a_pivoted_frame_has_numbers_for_names_and_truth_values_for_outcomes():
    frame = pd.DataFrame({"id": [1, 2], "arm": [b"A", b"B"], 4: [True, False], 8: [None, True]})
    trial = tiltwise.read(frame, WIDE | {"visits": [4, 8]}).trial
    assert (trial.visits, trial.arm_names) == (("4", "8"), ["A", "B"])
    np.testing.assert_array_equal([arm.outcomes[0] for arm in trial.arms], [[1, np.nan], [0, 1]])


@pytest.mark.parametrize("order", [["start", "middle", "end"], ["day 1", "day 2", "day 30"]])
def test_an_ordered_category_gives_the_order_of_the_visits(order):
    visits = pd.Categorical(sorted(order) * 2, categories=[*order, "unused"], ordered=True)
    frame = pd.DataFrame({"id": [1] * 3 + [2] * 3, "arm": "A", "visit": visits, "y": range(6)})
    assert tiltwise.read(frame, LONG).visits == order


def test_frames_for_each_arm_and_for_the_subjects():
    one = pl.DataFrame({"v1": [0, 1], "v2": [1, None]})
    assert tiltwise.read([one, one], {"arm_names": ["A", "B"]}).arms == ["A", "B"]
    with pytest.raises(tiltwise.InputError, match=r"mapping\.arm_names: "):
        tiltwise.read([one, one])
    outcomes = pl.DataFrame({"id": [1, 1, 2], "week": [1, 2, 1], "y": [0, 1, 1]})
    everyone = pd.DataFrame({"id": [1, 2, 3], "arm": ["A", "B", "B"]})
    assert [arm.n for arm in tiltwise.read(outcomes, subjects=everyone).trial.arms] == [1, 2]


@pytest.mark.parametrize(
    ("data", "mapping", "field"),
    [
        (np.zeros((3, 2)), None, "data"),
        ([], None, "data"),
        (pd.DataFrame(), None, "data"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), None, "data"),
        (pd.DataFrame({"v1": [0, 1]}), {"vists": ["v1"]}, "mapping.vists"),
        (pd.DataFrame({"v1": [0, 1]}), {"visits": {"v1"}}, "mapping.visits"),
        (pd.DataFrame({"v1": [0, 1]}), {"arm": "group"}, "mapping.arm"),
    ],
)
def test_a_refusal_names_the_argument(data, mapping, field):
    with pytest.raises(tiltwise.InputError) as refusal:
        tiltwise.read(data, mapping)
    assert refusal.value.fields == [field]
    assert str(refusal.value).startswith(f"{field}: ")


def test_a_proposed_mapping_can_be_passed_back():
    path = all_methods()["death"].example.path
    with pytest.raises(tiltwise.InputError, match=r"mapping=\{") as refusal:
        tiltwise.read(path)
    assert tiltwise.read(path, refusal.value.hints["mapping"]).visits == ["day0", "day90", "day180"]

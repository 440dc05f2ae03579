"""A trial written in any form and read back is the same trial."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support.uploads import LIMITS, WRITERS, as_csv, attempt, read
from tiltwise.data import tidy_csv
from tiltwise.data.datasets import DatasetCreate
from tiltwise.data.reading.inline import read_inline

# Spreadsheets keep 15 significant digits.
NUMBERS = st.floats(-1e6, 1e6).map(lambda value: round(value, 6))


@st.composite
def datasets(draw, arm_names=("placebo", "Drug 10 mg", "Müller", "None")):
    values = st.none() | draw(st.sampled_from([st.sampled_from([0, 1]), NUMBERS]))
    weeks = sorted(draw(st.sets(st.integers(0, 30), min_size=1, max_size=4)))
    names = draw(
        st.lists(st.sampled_from(arm_names), min_size=1, max_size=3, unique_by=str.casefold)
    )
    ids = draw(st.lists(st.integers(1, 200), min_size=len(names), max_size=9, unique=True))
    arms = []
    for index, name in enumerate(names):
        subjects = ids[index :: len(names)]
        outcomes = [[draw(values) for _ in weeks] for _ in subjects]
        arms.append({"name": name, "subjects": subjects, "outcomes": outcomes})
    assume(any(value is not None for arm in arms for row in arm["outcomes"] for value in row))
    return {"visits": [f"week{week}" for week in weeks], "arms": arms}


def ingested(dataset):
    return read_inline(DatasetCreate.model_validate(dataset), LIMITS)


def wide_rows(dataset):
    return [
        [subject, arm["name"], *row]
        for arm in dataset["arms"]
        for subject, row in zip(arm["subjects"], arm["outcomes"], strict=True)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=8)
@given(dataset=datasets(), random=st.randoms(use_true_random=False))
def test_wide_and_long_files_in_any_row_order_give_the_digest_of_the_json(form, dataset, random):
    wide = wide_rows(dataset)
    long = [
        [*row[:2], *cell] for row in wide for cell in zip(dataset["visits"], row[2:], strict=True)
    ]
    expected = ingested(dataset).description
    for header, rows in ((dataset["visits"], wide), (["visit", "y"], long)):
        random.shuffle(rows)
        found = read(WRITERS[form]([["id", "arm", *header], *rows]), missing=[])
        assert (found.sha256, found.arms) == (expected.sha256, expected.arms)


@given(datasets())
def test_a_subjects_table_restores_those_whose_missed_visits_have_no_row(dataset):
    wide = wide_rows(dataset)
    cells = [
        (row[0], *cell) for row in wide for cell in zip(dataset["visits"], row[2:], strict=True)
    ]
    long = as_csv([["id", "visit", "y"], *(cell for cell in cells if cell[2] is not None)])
    listing = as_csv([["id", "arm"], *(row[:2] for row in wide)])
    found = read(long, listing, visits=dataset["visits"], missing=[])
    assert found.sha256 == ingested(dataset).trial.sha256


@given(datasets(["=SUM(A1)", "-ve", "@home", 'a "b", c', "x;y", "+"]), st.data())
def test_the_tidy_file_needs_no_mapping_and_runs_no_formula(dataset, data):
    dataset["visits"] = ["screening", "=end", "after", "10"][: len(dataset["visits"])]
    kinds = {"value": NUMBERS, "site": st.sampled_from(["1", "2", "=x"])}
    for arm in dataset["arms"]:
        size = {"min_size": len(arm["subjects"]), "max_size": len(arm["subjects"])}
        arm["survival"] = data.draw(st.lists(st.none() | st.integers(0, 999), **size))
        arm["covariates"] = {
            name: data.draw(st.lists(kind, **size)) for name, kind in kinds.items()
        }
    trial = ingested(dataset).trial
    text = "".join(tidy_csv.write(trial))
    assert not any(mark in text for mark in (",=", ",@", ",+", ",-ve"))
    again = attempt(text).trial
    assert again.sha256 == trial.sha256
    assert [(a.name, a.subjects) for a in again.arms] == [(a.name, a.subjects) for a in trial.arms]

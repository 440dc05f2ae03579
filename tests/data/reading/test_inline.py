"""Datasets sent as JSON, and what the description says of any dataset."""

import statistics
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.uploads import LIMITS, warned
from tiltwise.data.datasets import DatasetCreate
from tiltwise.data.reading.inline import read_inline
from tiltwise.limits import Limits
from tiltwise.problems import Refusal

_ = None


def ingest(*arms, limits=LIMITS, **fields):
    arms = [{"name": f"arm {index}"} | arm for index, arm in enumerate(arms)]
    return read_inline(DatasetCreate.model_validate({"arms": arms} | fields), limits, "/dataset")


def test_attendance_is_tabulated_and_grouped():
    outcomes = [[1, 0, 1], [1, 1, _], [0, 1, _], [_, _, _], [1, _, 0], [_, _, 1]]
    description = ingest({"outcomes": outcomes}).description
    arm = description.arms[0]
    assert (description.outcome, description.visits) == ("binary", ["v1", "v2", "v3"])
    table = [(v.on_study, v.observed, v.last_seen, v.missing_on_study) for v in arm.per_visit]
    assert table == [(5, 4, 0, 1), (5, 3, 2, 2), (3, 3, 3, 0)]
    assert (arm.per_visit[0].mean, arm.per_visit[0].sd) == (0.75, 0.5)
    groups = arm.missingness
    assert (groups.complete, groups.monotone, groups.never_seen, groups.non_monotone) == (
        1,
        2,
        1,
        2,
    )
    assert [(g.missed, g.count) for g in groups.non_monotone_by_missed] == [(1, 1), (2, 1)]
    assert arm.patterns[0].model_dump() == {"pattern": "110", "kind": "monotone", "count": 2}


@given(st.lists(st.lists(st.none() | st.integers(-5, 5), min_size=4, max_size=4), min_size=1))
def test_the_description_agrees_with_counting_one_subject_at_a_time(outcomes):
    arm = ingest({"outcomes": outcomes}).description.arms[0]
    patterns = ["".join("01"[value is not None] for value in row) for row in outcomes]
    assert {p.pattern: p.count for p in arm.patterns} == Counter(patterns)
    for kind in ("complete", "monotone", "never_seen", "non_monotone"):
        assert getattr(arm.missingness, kind) == sum(
            p.count for p in arm.patterns if p.kind == kind
        )
    for index, visit in enumerate(arm.per_visit):
        values = [row[index] for row in outcomes if row[index] is not None]
        assert visit.on_study == sum("1" in pattern[index:] for pattern in patterns)
        assert visit.last_seen == sum(pattern.rfind("1") == index for pattern in patterns)
        assert visit.mean == (pytest.approx(statistics.mean(values)) if values else None)
        assert visit.sd == (pytest.approx(statistics.stdev(values)) if values[1:] else None)


def test_subjects_go_in_natural_order_with_their_records_and_arms_follow():
    trial = ingest(
        {
            "outcomes": [[10], [3]],
            "subjects": [10, 3],
            "survival": [100, 30],
            "covariates": {"s": ["x", _]},
        },
        {"outcomes": [[2]], "subjects": [2], "survival": [20], "covariates": {"s": [_]}},
    ).trial
    assert [(arm.name, arm.position) for arm in trial.arms] == [("arm 1", 0), ("arm 0", 1)]
    arm = trial.arms[1]
    assert (arm.subjects, arm.outcomes.tolist()) == (("3", "10"), [[3], [10]])
    assert (arm.survival.tolist(), arm.covariates["s"].tolist()) == ([30, 100], ["", "x"])


def test_labels_with_one_digest_are_one_level():
    def trial(*sites):
        return ingest(*({"outcomes": [[1], [0]], "covariates": {"site": s}} for s in sites)).trial

    ragged, even = trial(["Oslo", "oslo "], ["OSLO", "Rome"]), trial(2 * ["Oslo"], ["Oslo", "Rome"])
    assert ragged.sha256 == even.sha256
    sites = [arm.covariates["site"].tolist() for arm in ragged.arms]
    assert sites == [["Oslo", "Oslo"], ["Oslo", "Rome"]]


def test_the_longest_time_means_survival_unless_a_duration_is_stated():
    arms = [{"outcomes": [[1]] * 3, "survival": times} for times in ([9, 400, 999], [5, 9, 999])]
    inferred, stated = ingest(*arms).description, ingest(*arms, duration=365).description
    assert [arm.deaths for arm in inferred.survival.arms] == [2, 2]
    assert [arm.deaths for arm in stated.survival.arms] == [1, 2]
    assert stated.survival.log_rank.degrees_of_freedom == 1
    assert ("duration_inferred" in warned(inferred), stated.warnings) == (True, [])


def test_a_two_among_zeros_and_ones_is_kept_with_a_warning():
    description = ingest({"outcomes": [[0, 1], [2, 1]]}).description
    assert (description.outcome, list(warned(description))) == (
        "numeric",
        ["possible_missing_code"],
    )


ONE = {"outcomes": [[1]]}


@pytest.mark.parametrize(
    ("arms", "fields", "pointer", "code"),
    [
        ([{"outcomes": [[1, 0], [1]]}], {}, "/arms/0/outcomes/1", "wrong_length"),
        ([{"outcomes": [[]]}], {}, "/arms/0/outcomes/0", "no_visits"),
        ([{"outcomes": [[1, 1e300]]}], {}, "/arms/0/outcomes/0/1", "value_too_large"),
        ([{"outcomes": [[1, 0]]}], {"visits": ["w1", "W1 "]}, "/visits/1", "repeated_name"),
        ([ONE | {"name": "a"}, ONE | {"name": "A"}], {}, "/arms/1/name", "repeated_name"),
        ([ONE | {"subjects": [1]}] * 2, {}, "/arms/1/subjects/0", "repeated_subject"),
        ([ONE | {"subjects": [1, 2]}], {}, "/arms/0/subjects", "wrong_length"),
        ([ONE | {"survival": [-1]}], {}, "/arms/0/survival/0", "negative_survival"),
        ([ONE | {"survival": [1]}, ONE], {}, "/arms/1/survival", "arms_differ"),
        ([ONE | {"covariates": {"a": [1]}}, ONE], {}, "/arms/1/covariates", "arms_differ"),
        (
            [ONE | {"covariates": {"a": [v]}} for v in (1, "x")],
            {},
            "/arms/0/covariates/a/0",
            "mixed_covariate",
        ),
        ([ONE], {"duration": 5}, "/duration", "needs_survival"),
        ([ONE] * 3, {"limits": Limits(max_arms=2)}, "/arms", "max_arms"),
        (
            [ONE | {"covariates": {"a": ["x" * 9]}}],
            {"limits": Limits(max_cells=4)},
            "/arms",
            "max_cells",
        ),
    ],
)
def test_a_refusal_points_at_the_fault(arms, fields, pointer, code):
    with pytest.raises(Refusal) as caught:
        ingest(*arms, **fields)
    error = caught.value.problem.errors[0]
    assert (error.pointer, error.code) == ("/dataset" + pointer, code)

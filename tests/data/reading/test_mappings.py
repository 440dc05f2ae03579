"""A baseline in a column, ids of several columns, a flag of death, and intercurrent events."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.uploads import LIMITS, attempt, counts, read, refused, warned
from tiltwise.data import tidy_csv
from tiltwise.data.carried import carried_warnings
from tiltwise.data.datasets import DatasetCreate
from tiltwise.data.reading.inline import read_inline
from tiltwise.problems import ProblemError

BASED = "id,arm,BASE,week,y\n1,a,20,2,18\n1,a,20,4,14\n2,b,25,2,21\n3,b,,4,9\n"
EVENTS = """id,arm,week,y,ice,why
1,a,0,9,,
1,a,4,8,,
1,a,8,7,,
2,a,0,5,4,Adverse event
2,a,8,6,4,adverse event
3,b,0,4,8,
3,b,4,3,8,
"""
COLUMNS = {"visit": "ice", "reason": "why"}
AS_JSON = {
    "visits": [0, 4, 8],
    "arms": [
        {
            "name": "a",
            "subjects": [2, 1],
            "outcomes": [[5, None, 6], [9, 8, 7]],
            "events": [{"visit": 4, "reason": "Adverse event"}, None],
        },
        {"name": "b", "subjects": [3], "outcomes": [[4, 3, None]], "events": [{"visit": "8"}]},
    ],
}


def events_of(trial):
    pairs = (zip(arm.event_visits, arm.event_reasons, strict=True) for arm in trial.arms)
    return [pair for arm in pairs for pair in arm]


def refusal_of(description, **analysis):
    with pytest.raises(ProblemError) as caught:
        carried_warnings(description, SimpleNamespace(**{"baseline_visit": None} | analysis))
    return caught.value.problem.errors[0]


@pytest.mark.parametrize("visits", [None, [2, 4], ["baseline", 2, 4]])
def test_a_baseline_column_becomes_the_first_visit(visits):
    found = read(BASED, baseline="base", visits=visits)
    wide = "id,arm,baseline,2,4\n1,a,20,18,14\n2,b,25,21,\n3,b,,,9\n"
    assert found.sha256 == read(wide).sha256 == read(BASED, **found.mapping.model_dump()).sha256
    assert list(warned(found)) == ["no_subject_table"]


def test_a_baseline_is_read_as_the_outcome_is_and_may_come_from_the_subjects_file():
    listing = "id,arm,first\n1,a,30\n2,b,-99\n3,b,10\n4,b,12\n"
    rule = {"missing": [-99], "dichotomize": {"above": 15}, "value": "y"}
    trial = attempt(BASED, listing, baseline="first", **rule).trial
    np.testing.assert_equal([arm.outcomes[:, 0] for arm in trial.arms], [[1], [np.nan, 0, 0]])


def test_a_baseline_comes_from_the_rows_of_its_own_parameter():
    content = (
        "USUBJID,TRTP,PARAMCD,AVISITN,AVAL,BASE,DTYPE\n1,a,P,4,5,7,\n1,a,Q,4,50,70,\n"
        "2,a,P,4,8,8,LOCF\n3,a,Q,4,60,90,\n"
    )
    trial = attempt(content, baseline="BASE", where={"PARAMCD": "P", "DTYPE": None}).trial
    np.testing.assert_equal(trial.arms[0].outcomes, [[7, 5], [8, np.nan], [np.nan, np.nan]])


def test_a_baseline_that_cannot_be_a_first_visit_is_refused():
    refused("varies_within_subject", BASED + "1,a,21,6,3\n", baseline="BASE")
    refused("baseline_beside_change", BASED.replace(",y", ",CHG"), baseline="BASE")
    twice = "id,arm,base,week,y\n" + "".join(f"{n},a,{n},0,{n}\n{n},a,{n},4,2\n" for n in range(5))
    assert refused("baseline_repeated", twice, baseline="base").hints["mapping"]["visits"] == ["4"]


@pytest.mark.parametrize("name", ["BASE", "baseline", "BASVAL", "y_bl", "Baseline score", "y.pre"])
def test_a_change_beside_an_unused_baseline_is_refused_until_the_mapping_says(name):
    content = BASED.replace("BASE", name)
    found = read(content)
    assert f"'{name}'" in warned(found)["baseline_column_unused"]
    assert refusal_of(found, baseline_visit="2").code == "baseline_column_unused"
    assert carried_warnings(found, SimpleNamespace(baseline_visit=None)) == found.warnings
    for answer, visit, more in [
        ({"baseline": name}, "baseline", []),
        ({"baseline": False}, "2", []),
        ({"covariates": [name]}, "2", ["baseline_differs"]),
    ]:
        carried = carried_warnings(read(content, **answer), SimpleNamespace(baseline_visit=visit))
        assert [each.code for each in carried] == ["no_subject_table", *more]


def test_the_baseline_of_something_else_is_no_concern():
    assert read(BASED.replace("BASE", "weight_bl")).baseline_column is None


def test_ids_of_several_columns_join_both_files_and_leave_the_centre_free():
    content = "centre,id,y1\nA-1,2,5\nA,1-2,6\nB,2,7\n"
    listing = "ID,Centre,arm\n2,B,x\n2,A-1,x\n1-2,A,z\n3,B,z\n"
    reading = attempt(content, listing, subject=["centre", "id"], covariates=["centre"])
    assert {arm.name: arm.subjects for arm in reading.trial.arms} == {
        "x": ("A--1-2", "B-2"),
        "z": ("A-1--2", "B-3"),
    }
    assert reading.preview.mapping.subjects.subject == ["Centre", "ID"]
    refused("missing_subject", content + ",4,8\n", subject=["centre", "id"])


@pytest.mark.parametrize(
    ("name", "field", "dead", "alive"),
    [
        ("died", "died", "1", "0"),
        ("DTHFL", "died", "Y", ""),
        ("CNSR", "censored", "0", "2"),
        ("status", "died", "2", "1"),
        ("Vital status", "died", "Dead", "Alive"),
        ("alive", "censored", "no", "yes"),
    ],
)
def test_a_flag_tells_the_lost_from_the_dead(name, field, dead, alive):
    content = f"id,arm,t,{name},y1\n1,a,50,{dead},\n2,a,90,{alive},\n3,a,365,{alive},4\n"
    content += f"4,a,400,{alive},5\n5,a,200,{dead},\n"
    mapping = {"survival": "t", "visits": ["y1"], "duration": 365}
    proposal = refused("flag_contradicts_survival", content, **mapping).hints["mapping"]
    assert proposal[field] == name
    found = read(content, **proposal)
    arm = found.survival.arms[0]
    assert (arm.deaths, arm.survivors, arm.unknown) == (2, 2, 1)
    assert "subject '2'" in warned(found)["vital_status_unknown"]
    assert carried_warnings(found, SimpleNamespace(baseline_visit=None, duration=365))
    assert refusal_of(found, duration=380).code == "duration_past_follow_up"
    assert read(content, died=False, **mapping).survival.arms[0].deaths == 4


def test_a_flag_that_agrees_with_the_times_changes_nothing_but_bounds_the_duration():
    content = "id,arm,t,died,y1\n1,a,50,1,\n2,a,365,0,3\n3,a,370,0,4\n"
    mapping = {"survival": "t", "visits": ["y1"]}
    found = read(content, **mapping)
    assert found.sha256 == read(content, died=False, **mapping).sha256
    assert carried_warnings(found, SimpleNamespace(baseline_visit=None, duration=364)) == []
    assert refusal_of(found, duration=365).code == "duration_past_follow_up"


def test_events_are_the_same_from_a_file_a_subjects_file_json_and_the_download():
    trial = attempt(EVENTS, events=COLUMNS).trial
    assert events_of(trial) == [("", ""), ("4", "Adverse event"), ("8", "unspecified")]
    listing = "id,arm,ice,why\n1,a,,COMPLETED\n2,a,4,Adverse event\n3,b,8.0,\n"
    assert {
        read(EVENTS, listing, events=COLUMNS).sha256,
        read_inline(DatasetCreate.model_validate(AS_JSON), LIMITS).trial.sha256,
        read("".join(tidy_csv.write(trial))).sha256,
    } == {trial.sha256}
    assert read(EVENTS, value="y").sha256 != trial.sha256


def test_events_are_described_by_arm_reason_and_visit():
    events = read(EVENTS, events=COLUMNS).events
    assert events.reasons == ["Adverse event", "unspecified"]
    assert [(a.events, a.observed_after, [r.by_visit for r in a.reasons]) for a in events.arms] == [
        (1, 1, [[0, 1, 0], [0, 0, 0]]),
        (1, 0, [[0, 0, 0], [0, 0, 1]]),
    ]


def test_a_reason_alone_puts_the_event_after_the_last_value():
    listing = "id,arm,why\n1,a,Completed\n2,a,Moved\n3,b,Relapse\n4,b,Moved\n"
    reading = attempt(EVENTS, listing, value="y", events={"reason": "why"})
    assert events_of(reading.trial) == [("", ""), ("", ""), ("8", "Relapse"), ("0", "Moved")]
    assert "1 subject" in warned(reading.preview.description)["reason_without_event"]


def test_an_event_may_be_marked_on_its_rows_or_named_as_the_file_names_visits():
    content = "id,arm,AVISITN,AVISIT,y,ice,why\n1,a,0,Start,5,Week 4,\n1,a,4,Week 4,6,,AE\n"
    content += "1,a,8,Week 8,7,,AE\n"
    for visit in ("ice", "AVISITN"):
        mapping = {"value": "y", "events": {"visit": visit, "reason": "why"}}
        assert events_of(attempt(content, **mapping).trial) == [("4", "AE")]
    mapping = {"value": "y", "events": COLUMNS}
    assert events_of(attempt(content, visits=[0, 8], **mapping).trial) == [("8", "AE")]
    assert events_of(attempt(content, visits=[0], **mapping).trial) == [("", "")]
    wide = read("id,arm,ice,w4,w8\n1,a,W8,5,6\n2,a,4,7,\n", events={"visit": "ice"})
    assert (counts(wide), wide.events.arms[0].reasons[0].by_visit) == ({"a": (2, [2, 1])}, [1, 1])


def test_an_unknown_visit_and_a_second_event_name_the_subject():
    unknown = EVENTS.replace("8,\n", "6,\n")
    assert "subject '3'" in refused("unknown_event_visit", unknown, events=COLUMNS).detail
    twice = EVENTS + "2,a,4,1,8,Relapse\n"
    assert "subject '2'" in refused("varies_within_subject", twice, events=COLUMNS).detail


@pytest.mark.parametrize(
    ("events", "pointer"),
    [(None, "events"), ([], "events"), ([{"visit": "9"}], "events/0/visit")],
)
def test_events_in_json_are_checked(events, pointer):
    arms = [AS_JSON["arms"][0], AS_JSON["arms"][1] | {"events": events}]
    with pytest.raises(ProblemError) as caught:
        read_inline(DatasetCreate.model_validate(AS_JSON | {"arms": arms}), LIMITS)
    assert caught.value.problem.errors[0].pointer == f"/arms/1/{pointer}"

"""Reading times to an event and counts of events."""

import hashlib
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tiltwise
from tests.support.follow_up import make_follow_up
from tests.support.helpers import shared_file
from tests.support.uploads import WRITERS, as_csv, attempt, read, refused, warned
from tiltwise.data import tidy_csv

TIMES = [
    ["id", "arm", "age", "time", "event", "why", "planned"],
    ["s1", "A", 61, 30, 1, None, 100],
    ["s2", "A", 55.5, 40.5, 0, "moved", 100],
    ["s3", "A", 70, 0, 0, "refused", 90],
    ["s4", "B", 48, 80, 0, "end of study", 80],
    ["s5", "B", 52, 20, 0, "moved", 100],
]
OF_TIMES = {"time": "time", "event": "event", "reason": "why", "planned": "planned"}
EXPECTED = make_follow_up(
    A={
        "time": [30, 40.5, 0],
        "event": [1, 0, 0],
        "reason": ["", "moved", "refused"],
        "planned": [100, 100, 90],
        "covariates": {"age": [61, 55.5, 70]},
    },
    B={
        "time": [80, 20],
        "event": [0, 0],
        "reason": ["end of study", "moved"],
        "planned": [80, 100],
        "covariates": {"age": [48, 52]},
    },
)
COUNTS = "id,arm,n,days,stop\n1,A,2,100,50\n2,A,0,60,\n3,B,1,104,120\n4,B,0,0,\n"
OF_COUNTS = {"time": "days", "count": "n", "planned": 100}


def changed(row, **cells):
    rows = [list(each) for each in TIMES]
    for name, value in cells.items():
        rows[row][TIMES[0].index(name)] = value
    return as_csv(rows)


def pooled(content, field, listing=None, **mapping):
    reading = attempt(content, listing, **mapping)
    assert reading.preview.problem is None, reading.preview.problem
    return np.concatenate([getattr(arm.followed, field) for arm in reading.trial.arms]).tolist()


@pytest.mark.parametrize("form", WRITERS)
def test_every_format_gives_the_same_follow_up(form):
    description = read(WRITERS[form](TIMES), follow_up=OF_TIMES, covariates=["age"])
    assert description.sha256 == EXPECTED.sha256


def test_the_order_of_rows_a_decimal_comma_and_the_case_of_names_make_no_difference():
    text = as_csv([TIMES[0], *TIMES[:0:-1]], delimiter=";").replace(".5", ",5")
    shouted = {field: name.upper() for field, name in OF_TIMES.items()}
    description = read(text, follow_up=shouted, covariates=["age"])
    assert description.sha256 == EXPECTED.sha256
    assert read(text, **description.mapping.model_dump()).sha256 == EXPECTED.sha256


def test_the_description_says_how_much_is_unseen():
    description = read(as_csv(TIMES), follow_up=OF_TIMES)
    assert (description.outcome, description.visits) == ("time_to_event", [])
    a, b = description.follow_up.arms
    assert (a.events, a.ended_early, a.never_followed) == (1, 2, 1)
    assert (a.time_followed, a.time_unseen) == (70.5, 59.5 + 90)
    assert description.share_unseen(["A"]) == a.share_unseen == 149.5 / 220
    assert description.share_unseen(["A", "B"]) == (149.5 + 80) / 400
    assert [(each.reason, each.count) for each in b.reasons] == [("moved", 1), ("refused", 0)]
    left = dict(zip(description.follow_up.times, b.reasons[0].by_time, strict=True))
    assert (left[18], left[20], left[100]) == (0, 1, 1)
    assert description.follow_up.reasons == ["moved", "end of study", "refused"]
    assert [arm.missingness.complete for arm in description.arms] == [1, 1]


@pytest.mark.parametrize(
    ("code", "row", "cells", "column"),
    [
        ("missing_time", 2, {"time": None}, "time"),
        ("negative_time", 2, {"time": -1}, "time"),
        ("event_without_follow_up", 1, {"time": 0}, "time"),
        ("missing_event", 2, {"event": None}, "event"),
        ("invalid_event", 2, {"event": 2}, "event"),
        ("missing_reason", 5, {"why": "NA"}, "why"),
        ("missing_planned", 2, {"planned": None}, "planned"),
        ("invalid_planned", 3, {"planned": 0}, "planned"),
        ("planned_before_time", 4, {"planned": 79}, "planned"),
        ("planned_before_time", 1, {"planned": 29}, "planned"),
        ("missing_covariate", 4, {"age": None}, "age"),
    ],
)
def test_bad_data_are_refused_by_column_subject_and_row(code, row, cells, column):
    problem = refused(code, changed(row, **cells), follow_up=OF_TIMES, covariates=["age"])
    assert problem.status == 422
    assert f"'{column}'" in problem.detail
    assert f"subject 's{row}' (row {row + 1})" in problem.detail


@pytest.mark.parametrize(
    ("code", "line"),
    [
        ("invalid_count", "5,B,1.5,10,"),
        ("invalid_count", "5,B,-1,10,"),
        ("missing_count", "5,B,,10,"),
        ("event_without_follow_up", "5,B,1,0,"),
        ("negative_time", "5,B,1,10,-2"),
    ],
)
def test_bad_counts_are_refused(code, line):
    follow_up = OF_COUNTS | {"treatment_stopped": "stop"}
    assert "subject '5'" in refused(code, f"{COUNTS}{line}\n", follow_up=follow_up).detail


def test_a_subject_has_one_row():
    assert "'s1'" in refused("duplicate_subject", changed(2, id="s1"), follow_up=OF_TIMES).detail


def test_a_declared_code_is_no_time():
    refused("missing_time", changed(2, time=99), follow_up=OF_TIMES, missing=[99])


def test_what_an_event_makes_needless_may_be_blank():
    assert pooled(changed(1, planned=None, why="died"), "planned", follow_up=OF_TIMES)[0] == 30
    assert pooled(changed(1, why="died"), "reason", follow_up=OF_TIMES)[0] == ""
    assert pooled(changed(4, why=None), "reason", follow_up=OF_TIMES)[3] == ""


@pytest.mark.parametrize(
    ("follow_up", "others", "pointer"),
    [
        ({"planned": None}, {}, "follow_up/planned"),
        ({"event": None}, {}, "follow_up/event"),
        ({"time": None}, {}, "follow_up/time"),
        ({"count": "age"}, {}, "follow_up/event"),
        ({"reason": "nowhere"}, {}, "follow_up/reason"),
        ({"cutoff": "2024-01-01"}, {}, "follow_up/start"),
        ({"cutoff": "01/02/2024", "start": "age"}, {}, "follow_up/cutoff"),
        ({"cutoff": "2024-01-01", "start": "age"}, {}, "follow_up/start"),
        ({"start": "age"}, {}, "follow_up/start"),
        ({}, {"visits": ["age"]}, "visits"),
        ({}, {"layout": "long"}, "layout"),
        ({}, {"dichotomize": {"above": 1}}, "dichotomize"),
        ({}, {"scale": {"step": 1}}, "scale"),
    ],
)
def test_a_mapping_that_lacks_or_contradicts_is_a_question(follow_up, others, pointer):
    problem = attempt(as_csv(TIMES), follow_up=OF_TIMES | follow_up, **others).preview.problem
    assert problem.type.endswith("mapping-needed")
    assert f"/mapping/{pointer}" in [error.pointer for error in problem.errors]


def test_a_flag_may_be_in_words_that_the_mapping_explains():
    text, follow_up = "id,arm,t,end\n1,A,5,{}\n2,A,9,{}\n", {"time": "t", "event": "end"}
    mapping = {"follow_up": follow_up | {"planned": 9}}
    assert pooled(text.format("yes", "No"), "event", **mapping) == [1, 0]
    assert pooled(text.format("Y", ""), "event", values={"Y": 1, "": 0}, **mapping) == [1, 0]
    assert pooled(text.format(2, 1), "event", values={"2": 1, "1": 0}, **mapping) == [1, 0]
    refused("unknown_code", text.format("dead", "alive"), **mapping)
    refused("missing_event", text.format("Y", ""), **mapping)
    assert "no_events" in warned(read(text.format(0, 0), **mapping))


def test_a_count_may_run_past_its_planned_end_and_stops_after_follow_up_are_none():
    mapping = {"follow_up": OF_COUNTS | {"treatment_stopped": "stop"}}
    assert pooled(COUNTS, "unseen", **mapping) == [0, 40, 0, 100]
    np.testing.assert_array_equal(pooled(COUNTS, "stopped", **mapping), [50, *[np.nan] * 3])


def test_a_count_that_ends_early_without_a_reason_is_not_taken_as_administrative():
    text = "id,arm,n,days,why\n1,A,2,100,\n2,A,0,98,\n3,A,1,40,moved\n"
    mapping = {"follow_up": OF_COUNTS | {"reason": "why"}}
    assert pooled(text, "reason", **mapping) == ["", "unspecified", "moved"]
    assert "1 subject" in warned(read(text, **mapping))["reason_unspecified"]


@pytest.mark.parametrize(("code", "planned"), [("planned_before_time", 6), ("in_other_unit", 5000)])
@pytest.mark.parametrize("outcome", ["event", "count"])
def test_a_duration_in_another_unit_is_refused(outcome, code, planned):
    text = "id,arm,t,y\n" + "".join(f"{i},A,{150 + i},{i % 2}\n" for i in range(30))
    problem = attempt(text, follow_up={"time": "t", outcome: "y", "planned": planned})
    assert problem.preview.problem.errors[0].code.endswith(code)


ADTTE = [
    ["USUBJID", "TRTP", "PARAMCD", "AVAL", "CNSR", "STARTDT", "EVNTDESC"],
    ["01", "A", "PFS", 10, 0, "2024-01-01", "Progression"],
    ["01", "A", "OS", 50, 0, "2024-01-01", "Death"],
    ["02", "A", "PFS", 31, 1, "2024-03-01", "Censored"],
    ["02", "A", "OS", 31, 1, "2024-03-01", "Censored"],
    ["03", "B", "PFS", 12, 2, "2024-02-01", "Censored"],
    ["03", "B", "OS", 12, 2, "2024-02-01", "Censored"],
]
ADSL = "USUBJID,TRT01P,ITTFL,DCSREAS\n01,A,Y,Death\n02,A,Y,Ongoing\n03,B,Y,Withdrew\n04,,N,\n"
CUT = {"cutoff": "2024-03-31", "start": "STARTDT"}
PFS = {"where": {"PARAMCD": "PFS"}}
ITT = {"subjects": {"where": {"ITTFL": "Y"}}}


def test_adtte_is_read_with_its_reasons_from_adsl():
    mapping = {"follow_up": CUT | {"reason": "DCSREAS"}, **PFS, **ITT}
    assert pooled(as_csv(ADTTE), "time", ADSL, **mapping) == [10, 31, 12]
    assert pooled(as_csv(ADTTE), "event", ADSL, **mapping) == [1, 0, 0]
    assert pooled(as_csv(ADTTE), "reason", ADSL, **mapping) == ["", "Ongoing", "Withdrew"]
    assert pooled(as_csv(ADTTE), "planned", ADSL, **mapping) == [91, 31, 60]  # 2024 is a leap year


def test_the_earliest_planned_end_counts():
    assert pooled(as_csv(ADTTE), "planned", follow_up=CUT | {"planned": 70}, **PFS) == [70, 31, 60]
    both = OF_TIMES | {"planned": ["planned", 95]}
    assert pooled(as_csv(TIMES), "planned", follow_up=both) == [95, 95, 90, 80, 95]


def test_a_last_visit_just_past_a_fixed_duration_is_kept_with_a_warning():
    mapping = {"follow_up": {"planned": 28}, **PFS}
    assert pooled(as_csv(ADTTE), "planned", **mapping) == [28, 31, 28]
    assert "1 subject" in warned(read(as_csv(ADTTE), **mapping))["followed_past_planned"]


def test_sas_dates_count_from_1960():
    def as_sas(row):
        return [*row[:5], (date.fromisoformat(row[5]) - date(1960, 1, 1)).days, row[6]]

    content = WRITERS["xpt8"]([ADTTE[0], *map(as_sas, ADTTE[1:])])
    assert pooled(content, "planned", follow_up=CUT, **PFS) == [91, 31, 60]


def test_adtte_is_refused_where_it_would_be_misread():
    text = as_csv(ADTTE)
    refused("several_parameters", text, follow_up=CUT)
    refused("flag_reversed", text, follow_up=CUT | {"event": "CNSR"}, **PFS)
    refused("planned_before_time", text, follow_up=CUT | {"cutoff": "2024-03-30"}, **PFS)
    refused("invalid_event", text.replace("12,2", "12,-1"), follow_up=CUT, **PFS)
    months = as_csv([[*row, "MONTHS" if at else "AVALU"] for at, row in enumerate(ADTTE)])
    refused("planned_in_other_unit", months, follow_up=CUT, **PFS)


def test_another_endpoint_lends_no_time():
    lacking = as_csv([row for row in ADTTE if (row[0], row[2]) != ("03", "PFS")])
    assert "'03'" in refused("missing_time", lacking, follow_up=CUT, **PFS).detail
    blank = as_csv(ADTTE).replace("PFS,12", "PFS,")
    assert "'03'" in refused("missing_time", blank, follow_up=CUT, **PFS).detail


def test_reasons_are_never_guessed():
    description = read(as_csv(ADTTE), follow_up=CUT, **PFS)
    assert description.follow_up.reasons == []
    assert "EVNTDESC" in warned(description)["reasons_not_read"]
    useless = read(as_csv(ADTTE), follow_up=CUT | {"reason": "EVNTDESC"}, **PFS)
    assert "'Censored'" in warned(useless)["one_reason_for_all"]
    coded = read(as_csv(ADTTE), follow_up=CUT | {"reason": "CNSR"}, **PFS)
    assert coded.follow_up.reasons == ["1", "2"]


EVENTS = "id,day,grade\n1,70,severe\n3,104,mild\n1,20,mild\n"
OF_EVENTS = {"time": "days", "event_time": "day", "planned": 100}


def test_a_row_for_each_event_is_counted():
    assert pooled(EVENTS, "count", COUNTS, follow_up=OF_EVENTS) == [2, 0, 1, 0]
    assert pooled(EVENTS, "event_times", COUNTS, follow_up=OF_EVENTS)[0] == [20, 70]
    severe = {"follow_up": OF_EVENTS, "where": {"grade": "severe"}}
    assert pooled(EVENTS, "count", COUNTS, **severe) == [1, 0, 0, 0]
    joined = "id,arm,days,day\n1,A,100,70\n1,A,100,20\n2,A,60,\n3,B,104,104\n4,B,0,\n"
    one_file = read(joined, follow_up=OF_EVENTS)
    assert one_file.sha256 == read(EVENTS, COUNTS, follow_up=OF_EVENTS).sha256


@pytest.mark.parametrize(
    ("code", "line"),
    [
        ("event_outside_follow_up", "2,61,mild"),
        ("event_outside_follow_up", "2,0,mild"),
        ("missing_time", "2,,mild"),
        ("missing_time", "1,,mild"),
    ],
)
def test_an_event_is_never_dropped_in_silence(code, line):
    problem = refused(code, f"{EVENTS}{line}\n", COUNTS, follow_up=OF_EVENTS)
    assert f"subject '{line[0]}'" in problem.detail


def test_a_file_of_events_alone_cannot_show_who_had_none():
    text = "id,arm,days,day,grade\n1,A,90,5,mild\n1,A,90,9,severe\n2,A,60,7,mild\n"
    refused("no_subject_table", text, follow_up=OF_EVENTS)
    refused("no_subject_table", text, follow_up=OF_EVENTS, where={"grade": "severe"})


def test_a_dataset_records_its_files():
    files = {r"C:\study\events.csv": EVENTS}
    recorded = read(files, COUNTS, follow_up=OF_EVENTS).files
    assert [(each.name, each.role) for each in recorded] == [
        ("events.csv", "outcomes"),
        ("subjects", "subjects"),
    ]
    assert recorded[1].sha256 == hashlib.sha256(COUNTS.encode()).hexdigest()


@st.composite
def datasets(draw):
    """Any sound follow-up, in the JSON form."""
    outcome = draw(st.sampled_from(["event", "count", "event_times"]))
    optional = draw(st.sets(st.sampled_from(["reason", "treatment_stopped", "covariates"])))
    times = st.floats(0.001, 1e4) | st.integers(1, 9).map(float)

    def subject():
        time = draw(times)
        within = st.floats(0.01, 1).map(lambda share: share * time)
        return {
            "time": time,
            "planned": time + draw(st.just(0) | times),
            "event": draw(st.integers(0, 1)),
            "count": draw(st.integers(0, 120)),
            "event_times": draw(st.lists(within, max_size=3)),
            "reason": draw(st.sampled_from(["moved", "Moved", "=1+1", 'a, "b"', "死亡", "2"])),
            "treatment_stopped": draw(st.none() | times),
            "covariates": draw(st.sampled_from(["north", "7"])),
        }

    def arm(name):
        subjects = [subject() for _ in range(draw(st.integers(1, 4)))]
        fields = {f: [one[f] for one in subjects] for f in ("time", "planned", outcome, *optional)}
        sites = fields.pop("covariates", None)
        return {"name": name, "follow_up": fields, "covariates": sites and {"site": sites}}

    return {"arms": [arm("b"), arm("a")]}


@pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")
@given(datasets())
def test_the_download_and_a_frame_read_back_to_the_same_digest(dataset):
    first = tiltwise.read(dataset)
    again = read("".join(tidy_csv.write(first.trial)))
    assert again.sha256 == first.trial.sha256
    assert tiltwise.read(first.to_frame()).trial.sha256 == first.trial.sha256
    for arm, described in zip(dataset["arms"], again.follow_up.arms, strict=True):
        own = arm["follow_up"]
        had_event = own.get("event") or [0] * len(own["time"])
        gaps = [
            p - t for p, t, e in zip(own["planned"], own["time"], had_event, strict=True) if not e
        ]
        assert described.time_unseen == pytest.approx(sum(gaps))
        assert sum(each.by_time[-1] for each in described.reasons) == np.count_nonzero(gaps)


def inline(**fields):
    first = {"time": [5, 9], "event": [1, 0], "planned": 10}
    second = {"name": "B", "subjects": ["y", "x"], "follow_up": first | fields}
    return {"arms": [{"name": "A", "subjects": ["a", "b"], "follow_up": first}, second]}


def test_json_equals_the_file():
    text = "id,arm,t,e\na,A,5,1\nb,A,9,0\nx,B,9,0\ny,B,5,1\n"
    from_file = read(text, follow_up={"time": "t", "event": "e", "planned": 10})
    assert tiltwise.read(inline()).trial.sha256 == from_file.sha256
    assert tiltwise.read(inline()).description.files == []


@pytest.mark.parametrize(
    ("dataset", "pointer"),
    [
        (inline(time=[5, -1]), "/arms/1/follow_up/time/1"),
        (inline(time=[None, 1]), "/arms/1/follow_up/time/0"),
        (inline(event=[1, 3]), "/arms/1/follow_up/event/1"),
        (inline(planned=[10, 8]), "/arms/1/follow_up/planned/1"),
        (inline(event=[1]), "/arms/1/follow_up/event"),
        (inline(count=[1, 1]), "/arms/1/follow_up"),
        (inline(reason=[None, "moved"]), "/arms/1/follow_up"),
        (inline() | {"visits": ["v1"]}, "/visits"),
        ({"arms": [inline()["arms"][0], {"name": "B", "outcomes": [[1]]}]}, "/arms/1/follow_up"),
        ({"arms": [{"name": "B"}]}, "/arms/0/outcomes"),
    ],
)
def test_bad_json_is_refused_at_its_place(dataset, pointer):
    with pytest.raises(tiltwise.InputError) as caught:
        tiltwise.read(dataset)
    assert caught.value.problem.errors[0].pointer.removeprefix("/file") == pointer


PLAIN = {"time": "time", "event": "event", "reason": "reason", "planned": "planned_end"}
RATES = {"time": "followed", "count": "count", "planned": "planned"}


@pytest.mark.parametrize(
    ("name", "follow_up", "n", "n_early"),
    [  # the counts are those that the files' notes give
        ("cdisc_adtte_adam", {"planned": 183, "reason": "DCREASCD"}, 254, 58),
        ("cdisc_adtte", PLAIN, 254, 58),
        ("actg175", PLAIN, 1054, 102),
        ("rhdnase", RATES, 647, 135),
        ("bladder", RATES | {"reason": "reason"}, 85, 47),
    ],
)
def test_public_trials(name, follow_up, n, n_early):
    content = shared_file(f"data/{name}.csv").read_bytes()
    arms = read(content, follow_up=follow_up).follow_up.arms
    assert sum(arm.n for arm in arms) == n
    ends = [each for arm in arms for each in arm.reasons if each.reason != "Completed"]
    assert sum(each.count for each in ends) == n_early

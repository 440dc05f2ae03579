"""Which columns and rows are what. No subject and no scheduled visit goes missing unsaid."""

import pytest

from tests.support.uploads import as_xlsx, attempt, counts, read, refused, warned
from tiltwise.limits import Limits

LONG = "id,arm,week,y\n1,a,2,5\n1,a,10,6\n2,b,10,7\n2,b,1,8\n"
BDS = """USUBJID,TRTP,SEX,PARAMCD,AVISITN,AVAL,DTYPE
1,a,F,P,1,5,
1,a,F,P,2,5,LOCF
2,a,M,P,1,7,
2,a,M,P,3,6,
3,b,F,P,2,4,LOCF
4,b,F,Q,1,9,
5,b,F,P,1,3,
"""
MEASURED = {"PARAMCD": "P", "DTYPE": None}
REDCAP = """record,redcap_event_name,redcap_repeat_instance,sex,score,use___1,use___2,form_complete
1,enrol_arm_1,,0,,,,
1,early_arm_1,,,4,0,1,0
1,early_arm_1,1,,,,,
1,late_arm_1,,,UNK,0,0,0
2,enrol_arm_2,,1,,,,
2,first_arm_2,,,6,1,0,2
2,late_arm_2,,,7,0,0,2
3,enrol_arm_2,,1,,,,
"""
EVENTS = {"visits": ["early", "late"], "rename_visits": {"first": "early"}, "missing": ["UNK"]}


@pytest.mark.parametrize(
    "header",
    [
        "age,y1,y2",
        "y1,y2,days",
        "x1,y1,y2",
        "pre,mid,post",
        "day7,week2,week3",
        "y1,y01,y2",
        "y1,,y2",
        "Day -14,Day -7,Day -1",
        "hamd17.1,hamd17.2,hamd17.12",
        "05.11.2020,05.12.2020,05.01.2021",
    ],
)
def test_columns_that_are_not_one_series_are_never_taken_for_visits(header):
    problem = refused("required", f"id,arm,{header}\n1,a,4,5,6\n2,b,7,8,9\n")
    assert problem.hints["columns"][:2] == ["id", "arm"]
    assert problem.hints["mapping"]["visits"]


def test_columns_of_text_are_left_aside_with_a_warning():
    found = read("id,arm,site,y1,y2\n1,a,Oslo,4,5\n")
    assert found.visits == ["y1", "y2"]
    assert "'site'" in warned(found)["columns_ignored"]


def test_a_baseline_is_the_first_visit_only_on_the_scale_of_the_others():
    found = read("id,arm,baseline,w1\n1,a,14,12\n")
    assert (found.visits, list(warned(found))) == (["baseline", "w1"], ["baseline_as_visit"])
    refused("required", "id,arm,baseline,w1\n1,a,14,1\n")


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("id,arm,t,y1\n1,a,1,5\n1,a,2,6\n", "required"),
        ("id,arm,y1,y2\n1,a,1,5\n1,a,2,6\n", "duplicate_subject"),
        ("who,arm,week,y1\nx,a,1,5\nx,a,2,6\n", "required"),
        ("id,subject,arm,y1\n1,2,a,5\n", "ambiguous_column"),
        ("id,group,treatment,y1\n1,x,a,5\n", "ambiguous_column"),
        ("id,arm,y1,Y1\n1,a,5,6\n", "repeated_column"),
        ("id,arm,y1\n1,a,5\n,a,6\n", "missing_subject"),
        ("id,arm,y1\n1,a,5\n2,,6\n", "missing_arm"),
        ("id,y1\n1,5\nTotal,5\n", "invalid_subject"),
        ("id,y1\n1,5\n#REF!,5\n", "invalid_subject"),
        ("id,arm,y1\n1,a,\n", "no_values"),
        (LONG + "1,b,1,3\n", "varies_within_subject"),
        (LONG + "1,a,,3\n", "missing_visit"),
        (LONG + "01,a,1,3\n", "ambiguous_subject"),
        (LONG + "1,a,2.0,5\n", "duplicate_visit"),
        (LONG + "1,a,02,\n", "duplicate_visit"),
        (LONG + "1,a,end,3\n", "unknown_order"),
        ("id,arm,visit,y\n1,a,Day -14,5\n1,a,Day -7,6\n", "unknown_order"),
    ],
)
def test_a_file_with_no_single_reading_is_refused(content, code):
    refused(code, content)


def test_a_possible_arm_column_is_not_passed_over():
    content = "id,drug,y1\n1,x,5\n2,z,6\n"
    assert refused("required", content, visits=["y1"]).hints["mapping"]["arm"] == "drug"
    assert counts(read(content, visits=["y1"], arm_names=["pooled"])) == {"pooled": (2, [2])}


def test_a_column_has_one_part_and_must_exist():
    refused("repeated_name", "id,arm,y1,y2\n1,a,4,5\n", visits=["y1", "y2"], survival="Y2")
    assert "'week'" in refused("unknown_column", LONG, visit="wk").detail


def test_visits_sort_by_number_and_a_duplicate_is_named():
    assert read(LONG).visits == ["1", "2", "10"]
    detail = refused("duplicate_visit", LONG + "2,b,10,9\n").detail
    assert "subject '2' at visit '10' (row 4 and row 6)" in detail


def test_a_scheduled_visit_without_rows_is_missed_by_everyone():
    found = read(LONG, visits=[2, 6, 10])
    assert counts(found) == {"a": (1, [1, 0, 1]), "b": (1, [0, 0, 1])}
    assert "'6'" in warned(found)["visit_without_rows"]
    assert [(f.filter, f.removed) for f in found.source.filters] == [("visits", 1)]


@pytest.mark.parametrize(
    ("weeks", "has_gap"), [((1, 2, 4, 5), True), ((1, 2, 3, 5), True), ((0, 1, 2, 4, 6), False)]
)
def test_a_hole_in_a_regular_schedule_is_warned_of(weeks, has_gap):
    found = read("id,arm,week,y\n" + "".join(f"1,a,{week},5\n" for week in weeks))
    assert ("possible_absent_visit" in warned(found)) == has_gap


def test_filters_on_rows_lose_no_subject_and_no_visit_unsaid():
    found = read(BDS, where=MEASURED)
    assert counts(found) == {"a": (2, [2, 1]), "b": (3, [1, 0])}
    assert [(f.column, f.removed) for f in found.source.filters] == [("PARAMCD", 1), ("DTYPE", 2)]
    assert "'2'" in warned(found)["visit_filtered_out"]
    assert "2 subjects" in warned(found)["subjects_without_rows"]


def test_a_filter_on_subjects_leaves_them_out_and_says_so():
    found = read(BDS, where=MEASURED | {"sex": "f"})
    assert [arm.n for arm in found.arms] == [1, 3]
    assert "1 subject of 5" in warned(found)["subjects_filtered"]
    assert "'P', 'Q'" in refused("no_rows_left", BDS, where={"PARAMCD": "R"}).detail


def test_the_subjects_table_gives_arms_covariates_and_the_population():
    listing = "id,arm,age,itt\n1,a,60,Y\n2,b,70,N\n3,b,80,Y\n"
    reading = attempt(LONG, listing, covariates=["age"], subjects={"where": {"itt": "Y"}})
    assert [(a.subjects, a.covariates["age"].tolist()) for a in reading.trial.arms] == [
        (("1",), [60]),
        (("3",), [80]),
    ]
    assert [(f.filter, f.removed) for f in reading.preview.description.source.filters] == [
        ("subjects", 2)
    ]


@pytest.mark.parametrize(
    ("listing", "code"),
    [
        ("id,arm\n1,a\n", "unknown_subject"),
        ("id,arm\n1,a\n2,a\n3,b\n", "arms_disagree"),
        ("id,arm\n1,a\n2,b\n2,a\n", "varies_within_subject"),
        ("id,age\n1,60\n2,70\n3,80\n", "missing_arm"),
    ],
)
def test_a_subjects_table_that_contradicts_the_data_is_refused(listing, code):
    refused(code, LONG, listing)


@pytest.mark.parametrize("header", ["", "V1,V2,V3\n"])
@pytest.mark.parametrize("separator", ", ")
def test_a_file_for_each_arm_with_two_for_missing(header, separator):
    texts = {"usual care.csv": "1,0,2\n2,2,2\n", "C:\\data\\drug.csv": "0,1,1\n"}
    files = {name: (header + text).replace(",", separator) for name, text in texts.items()}
    assert "row" in refused("possible_missing_code", files).detail
    assert counts(read(files, missing=[2])) == {
        "usual care": (2, [1, 1, 0]),
        "drug": (1, [1, 1, 1]),
    }
    assert list(counts(read(files, missing=[2], arm_names=["x", "y"]))) == ["x", "y"]


def test_files_that_each_number_their_subjects_keep_them_apart():
    found = read({"a.csv": "id,y1\n1,5\n2,6\n", "b.csv": "Y1,ID\n7,1\n"})
    assert [(arm.n, arm.mean) for arm in found.arms] == [(2, [5.5]), (1, [7])]
    refused("columns_differ", {"a.csv": "id,y1\n1,5\n", "b.csv": "id,y2\n2,5\n"})


def test_without_ids_an_empty_row_may_be_a_subject():
    content = ",\n1,\n,\n0,1\n"
    refused("ambiguous_empty_rows", content)
    assert [read(content, empty_rows=rule).arms[0].n for rule in ("subjects", "skip")] == [4, 2]
    assert read("1,NA\n,\n0,1\n").arms[0].n == 2


def test_without_a_header_ids_and_visit_numbers_are_not_taken_for_outcomes():
    proposal = refused("required", "11,0,1\n12,1,1\n15,1,0\n19,0,0\n").hints["mapping"]
    assert (proposal["subject"], proposal["visits"]) == ("v1", ["v2", "v3"])
    refused("ambiguous_header", "4,8,12\n0,1,1\n")
    assert read("4,8,12\n0,1,1\n", header_row=1).visits == ["4", "8", "12"]


def test_redcap_needs_its_schedule_and_proposes_the_events_with_values():
    assert refused("required", REDCAP, value="score").hints["mapping"]["visits"] == [
        "early",
        "late",
        "first",
    ]
    found = read(REDCAP, value="score", **EVENTS)
    assert counts(found) == {"1": (1, [1, 0]), "2": (2, [1, 1])}
    assert found.source.filters[0].filter == "repeating_instruments"


def test_redcap_fields_on_the_enrollment_row_belong_to_the_subject():
    assert counts(read(REDCAP, value="score", arm="sex", **EVENTS)) == {
        "0": (1, [1, 0]),
        "1": (2, [1, 1]),
    }
    assert counts(read(REDCAP, value="score", where={"sex": 1}, **EVENTS)) == {"2": (2, [1, 1])}


def test_a_checkbox_of_an_unfilled_form_is_not_an_observed_zero():
    assert "1 row" in refused("unfilled_checkbox", REDCAP, value="use___1", **EVENTS).detail
    found = read(REDCAP, value="use___1", where={"form_complete": [0, 2]}, **EVENTS)
    assert counts(found)["1"] == (1, [1, 1])


@pytest.mark.parametrize(
    ("limit", "most"), [("max_subjects", 1), ("max_visits", 2), ("max_arms", 1), ("max_cells", 5)]
)
def test_a_file_past_a_limit_is_refused(limit, most):
    assert attempt(LONG, limits=Limits(**{limit: most})).preview.problem.errors[0].code == limit


def test_a_listed_visit_keeps_its_rows_however_it_is_spaced():
    content = "id,arm,visit,y\n1,a,Week 1,5\n2,a,Week1,6\n"
    assert counts(read(content, visits=["Week 1"])) == {"a": (2, [2])}


@pytest.mark.parametrize(
    ("content", "mapping"),
    [
        ("?,,\n1,1,0\n", {"missing": ["?"]}),
        ("pos,neg,pos\npos,pos,neg\n", {"values": {"pos": 1, "neg": 0}}),
        ("Y,N,Y\nY,Y,N\n", {}),
    ],
)
def test_a_first_subject_with_codes_is_neither_title_nor_header(content, mapping):
    assert read(content, **mapping).arms[0].n == 2


def test_a_title_above_a_table_with_no_header_is_warned_of():
    found = read(as_xlsx([["UNK"], [1, 1, 0]]))
    assert "row 1" in warned(found)["titles_skipped"]


@pytest.mark.parametrize("rest", ["x,1,0\nJo Roe,z,1,1\n", "x,0,1\nJo Roe,x,1,1\n"])
def test_a_first_subject_is_not_quoted_as_the_columns(rest):
    content = "Jane Doe," + rest
    assert "Jane" not in refused("ambiguous_header", content).model_dump_json()
    found = read(content, header_row=0, subject="v1", arm="v2")
    assert sum(arm.n for arm in found.arms) == 2


def test_redcap_events_listed_in_where_are_the_schedule_if_the_rows_agree():
    mapping = {"value": "score", "missing": ["UNK"]}
    for events in (["early", "late"], ["early_arm_1", "late_arm_1", "late_arm_2"]):
        found = read(REDCAP, where={"redcap_event_name": events}, **mapping)
        assert counts(found) == {"1": (1, [1, 0]), "2": (2, [0, 1])}
    refused("required", REDCAP, where={"redcap_event_name": ["late", "early"]}, **mapping)


def test_a_checkbox_exported_as_labels_is_warned_of():
    content = "id,arm,week,Use (choice=Opioids)\n1,a,1,Unchecked\n1,a,2,Checked\n"
    assert "redcap_checkbox" in warned(read(content, values={"checked": 1, "unchecked": 0}))

"""Small invented files of the kinds that hide missing values. Each is read right or questioned."""

from pathlib import Path

import pytest

from tests.support.uploads import counts, read, refused, warned

CASES = Path(__file__).parent.parent / "cases"
SIX = [[3, 2, 2], [3, 3, 2]]
EIGHT = [[4, 3, 3], [4, 4, 3]]
WEEKS = ["Week 0", "Week 4", "Week 8"]


def case(name):
    return (CASES / name).read_bytes()


def observed(description):
    return [arm.observed for arm in description.arms]


# A file, its mapping, the question's code, what it must name, and the counts under its proposal.
QUESTIONS = [
    ("codes-several.csv", {}, "possible_missing_code", "[-99, -97, -95]", [[4, 3, 3]] * 2),
    ("codes-several.csv", {"missing": [-99]}, "possible_missing_code", "-97", [[4, 3, 3]] * 2),
    ("codes-99-beside-a-high-score.csv", {}, "possible_missing_code", '"missing": [99]', EIGHT),
    ("codes-labelled.sav", {}, "possible_missing_code", "Lost to follow-up", EIGHT),
    ("visit-end-of-treatment.csv", {}, "unscheduled_visit", "'99' ('End of Treatment')", SIX),
    ("visit-unscheduled.csv", {}, "unscheduled_visit", "Unscheduled 2.1", SIX),
    ("outcome-column-is-a-status.csv", {}, "constant_outcome", '"value": "hamd"', SIX),
    ("formula-of-an-empty-cell.xlsx", {}, "formula_zeros", "first E3", SIX),
    (
        "stacked-imputations.csv",
        {"visits": ["week1", "week2", "week3"]},
        "stacked_imputations",
        '"where": {"Imputation_": 0}',
        [[2, 1, 0], [2, 2, 2]],
    ),
    ("visit-spelled-two-ways.csv", {"visits": WEEKS}, "similar_visits", "'week_8' for", SIX),
    ("visit-spelled-two-ways.csv", {}, "similar_visits", "'Week 04' for", SIX),
    ("baseline-without-analysis-flag.csv", {}, "derived_rows", "DTYPE", SIX),
    (
        "baseline-without-analysis-flag.csv",
        {"where": {"ANL01FL": "Y", "DTYPE": None}, "visits": [0, 4, 8]},
        "flag_empties_visit",
        "ANL01FL",
        SIX,
    ),
    ("ids-restart-in-each-centre.csv", {"value": "score"}, "varies_within_subject", "centre", SIX),
]


@pytest.mark.parametrize(("name", "mapping", "code", "named", "expected"), QUESTIONS)
def test_a_question_names_the_cause_and_proposes_the_answer(name, mapping, code, named, expected):
    problem = refused(code, case(name), **mapping)
    assert problem.status == 422
    assert named in problem.detail
    answered = read(case(name), **problem.hints["mapping"])
    assert observed(answered) == expected
    assert set(warned(answered)) <= {"no_subject_table", "visit_never_observed", "sheet_chosen"}


@pytest.mark.parametrize(
    ("name", "code"), [("codes-minus-one.csv", -1), ("codes-zero-far-below.csv", 0)]
)
def test_a_number_that_may_well_be_a_score_is_accepted_with_a_warning(name, code):
    assert f'"missing": [{code}]' in warned(read(case(name)))["possible_missing_code"]
    assert observed(read(case(name), missing=[code])) == EIGHT
    assert read(case(name), missing=[]).warnings == []


def test_a_baseline_column_is_pointed_out_and_can_be_the_first_visit():
    content = case("baseline-in-a-column.csv")
    assert "'baseline'" in warned(read(content))["baseline_column_unused"]
    assert observed(read(content, baseline="baseline")) == [[3, 3, 2, 2], [3, 3, 3, 2]]


def test_the_lost_are_not_counted_as_dead():
    content = case("lost-to-follow-up-as-death.csv")
    mapping = {"visits": ["month0", "month6"], "survival": "survival", "duration": 364}
    problem = refused("flag_contradicts_survival", content, **mapping)
    assert '"died": "died"' in problem.detail
    assert [arm.deaths for arm in read(content, **problem.hints["mapping"]).survival.arms] == [1, 1]


@pytest.mark.parametrize(
    ("name", "row"), [("summary-rows-by-arm.csv", 5), ("summary-rows-below.csv", 6)]
)
def test_a_summary_is_refused_with_its_row(name, row):
    assert f"row {row} " in refused("invalid_subject", case(name)).detail


def test_row_names_are_passed_over_even_out_of_order():
    header, *rows = case("rownames-column.csv").decode().splitlines(keepends=True)
    for body in (rows, rows[::-1], rows[:7] + rows[9:]):
        found = read("".join([header, *body]), values={"good": 1, "poor": 0})
        assert observed(found) == [[2, 1, 1], [2, 2, 1]]


def test_two_visits_that_share_a_number_are_told_apart_by_their_names():
    content, where = case("two-visits-share-a-number.csv"), {"ANL01FL": "Y"}
    detail = refused("duplicate_visit", content, where=where).detail
    assert '"visit": "AVISIT"' in detail
    assert "ANL01FL" not in detail
    visits = ["Baseline", "Week 4", "Week 8"]
    assert observed(read(content, where=where, visit="AVISIT", visits=visits)) == SIX


def test_a_redcap_event_with_a_letter_keeps_its_arm_and_is_a_visit_of_its_own():
    content, stem = case("redcap-event-with-a-letter.csv"), "symptom_questionna"
    renamed = {stem: "first", f"{stem}_arm_1b": "second", f"{stem}_arm_2b": "second"}
    found = read(content, visits=["baseline", "first", "second"], rename_visits=renamed)
    assert counts(found) == {"1": (3, SIX[0]), "2": (3, SIX[1])}
    for last in (f"{stem}_b", f"{stem}_arm_1b"):
        found = read(content, visits=["baseline", stem, last])
        assert (found.visits[-1], observed(found)) == (last, SIX)


def test_a_merged_cell_gives_its_id_and_arm_to_all_its_rows():
    assert counts(read(case("merged-ids.xlsx"))) == {"Placebo": (3, SIX[0]), "Active": (3, SIX[1])}


def test_an_spss_portable_file_is_named_as_one():
    detail = refused("unsupported_format", case("spss-portable.por")).detail
    assert "SPSS portable" in detail
    assert "save it as sav" in detail

"""The public trials give the counts and means published beside them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tiltwise
from tests.support.helpers import read_wide, shared_file
from tests.support.uploads import attempt, counts, read, refused, warned

pytestmark = pytest.mark.slow

LOW, HIGH = "Xanomeline Low Dose", "Xanomeline High Dose"
BDS = {"subject": "USUBJID", "arm": "TRTP", "visit": "AVISITN", "value": "AVAL"}
MEASURED = {"ANL01FL": "Y", "DTYPE": None}
CIBIC = BDS | {"where": {"PARAMCD": "CIBICVAL"} | MEASURED}
ADAS = BDS | {"where": {"PARAMCD": "ACTOT"} | MEASURED}


def data(name):
    return shared_file(f"data/{name}").read_bytes()


def assert_means(description, expected):
    means = {arm.name: arm.mean for arm in description.arms}
    for name, values in expected.items():
        assert_allclose(means[name], values, atol=5.1e-5)  # published to four decimals


@pytest.mark.parametrize(
    ("name", "non_monotone"),
    [("ctn0051.csv", 77.5), ("ctn0027.csv", 74.5), ("panss.csv", 0), ("vas.csv", 40.7)],
)
def test_a_clean_wide_file_needs_no_mapping(name, non_monotone):
    found = read(data(name))
    assert found.sha256 == read_wide(shared_file(f"data/{name}")).sha256
    assert found.warnings == []
    share = sum(a.missingness.non_monotone for a in found.arms) / sum(a.n for a in found.arms)
    assert round(100 * share, 1) == non_monotone


def test_twelve_weeks_of_ctn0051_have_the_published_counts():
    found = read(data("ctn0051.csv"), visits=[f"week{week:02}" for week in range(1, 13)])
    assert [
        (arm.name, arm.n, sum(arm.observed), arm.missingness.complete, arm.missingness.never_seen)
        for arm in found.arms
    ] == [("BUP-NX", 287, 2368, 52, 8), ("XR-NTX", 283, 1683, 30, 36)]


def test_survival_and_age_are_proposed_as_such_and_never_read_as_visits():
    proposal = refused("required", data("abc.csv")).hints["mapping"]
    assert (proposal["visits"], proposal["survival"]) == (["y1", "y2"], "surv")
    assert proposal["covariates"] == ["age"]
    found = read(data("abc.csv"), **proposal)
    assert {arm.name: arm.n for arm in found.arms} == {"0": 94, "1": 93}
    assert found.survival.duration_inferred
    stated = read(data("abc.csv"), duration=365, **proposal).survival
    assert (stated.duration, stated.duration_inferred) == (365, False)


def test_toenail_needs_its_outcome_named():
    assert refused("required", data("toenail.csv")).hints["mapping"]["value"] == "onycholysis"
    found = read(data("toenail.csv"), visit="week", value="onycholysis")
    assert found.visits == ["0", "4", "8", "12", "24", "36", "48"]
    assert counts(found) == {
        "itraconazole": (146, [146, 141, 138, 132, 130, 117, 133]),
        "terbinafine": (148, [148, 147, 145, 140, 133, 127, 131]),
    }
    assert_means(found, {"terbinafine": [0.3716, 0.3265, 0.2759, 0.2071, 0.0602, 0.063, 0.0458]})
    assert list(warned(found)) == ["no_subject_table"]


def test_antidepressant_has_the_published_means():
    found = read(data("antidepressant.csv"), visit="week", covariates=["sex", "baseline"])
    assert counts(found) == {
        "DRUG": (84, [84, 84, 77, 73, 64]),
        "PLACEBO": (88, [88, 88, 81, 76, 65]),
    }
    assert_means(found, {"DRUG": [18.631, 16.8095, 13.974, 11.9315, 10.4688]})
    assert [(c.name, c.type) for c in found.covariates] == [
        ("sex", "category"),
        ("baseline", "numeric"),
    ]


def test_a_subjects_table_counts_the_randomized_who_have_no_row():
    alone = read(data("formats/adcibc.xpt"), **CIBIC)
    assert {arm.name: arm.n for arm in alone.arms} == {"Placebo": 80, LOW: 81, HIGH: 75}
    assert "no_subject_table" in warned(alone)
    subjects = {"arm": "TRT01P", "where": {"ITTFL": "Y"}}
    found = read(
        data("formats/adcibc.xpt"), data("formats/adsl.sas7bdat"), subjects=subjects, **CIBIC
    )
    assert found.visits == ["8", "16", "24"]
    assert counts(found) == {
        "Placebo": (86, [78, 68, 66]),
        LOW: (84, [81, 42, 47]),
        HIGH: (84, [74, 41, 40]),
    }
    assert_means(found, {"Placebo": [3.9103, 4.1912, 4.2576], HIGH: [4.0946, 4.0488, 4.625]})
    assert (found.source.rows, found.source.rows_kept) == (730, 537)
    assert sum(arm.missingness.missing_cells for arm in found.arms) == 225
    assert sum(arm.missingness.non_monotone for arm in found.arms) == 27
    assert "18 subjects" in warned(found)["subjects_without_rows"]


def test_the_subjects_filter_chooses_the_population():
    files = data("formats/adcibc.xpt"), data("formats/adsl.sas7bdat")
    found = read(*files, subjects={"where": {"EFFFL": "Y"}}, **CIBIC)
    assert {arm.name: arm.n for arm in found.arms} == {"Placebo": 79, LOW: 81, HIGH: 74}
    assert found.subjects_source.filters[0].removed == 20


@pytest.mark.parametrize("name", ["adsl.sas7bdat", "adcibc.xpt", "adadas.json"])
@pytest.mark.parametrize("size", [1000, 80_000, 131_072])
def test_a_truncated_file_is_refused(name, size):
    refused("corrupt_file", data(f"formats/{name}")[:size])


def test_dichotomizing_counts_the_improved():
    trial = attempt(data("formats/adcibc.xpt"), dichotomize={"at_most": 3}, **CIBIC).trial
    ones = {arm.name: np.nansum(arm.outcomes, axis=0).tolist() for arm in trial.arms}
    assert ones == {"Placebo": [20, 10, 9], LOW: [18, 10, 10], HIGH: [14, 9, 4]}


def test_zero_in_a_transport_file_is_exactly_zero():
    trial = attempt(data("formats/adcibc.xpt"), **CIBIC | {"value": "TRTPN"}).trial
    assert np.nanmax(np.abs(trial.arms[trial.arm_names.index("Placebo")].outcomes)) == 0


def test_fractions_survive_a_column_declared_as_integer():
    found = read(data("formats/adadas.json"), **ADAS)
    assert found.source.rows_kept == 794
    assert counts(found)[HIGH] == (84, [84, 74, 40, 41])
    assert_means(
        found, {LOW: [24.7857, 26.4967, 26.1519, 25.6038], HIGH: [22.0595, 22.26, 21.9259, 21.7701]}
    )


def test_carried_forward_rows_are_refused_unless_named():
    where = {"PARAMCD": "ACTOT", "ANL01FL": "Y"}
    refused("derived_rows", data("formats/adadas.json"), where=where)
    found = read(data("formats/adadas.json"), where=where | {"DTYPE": [None, "LOCF"]})
    assert counts(found)[HIGH][1][-1] == 84
    assert "derived_rows" in warned(found)


@pytest.mark.parametrize(
    ("name", "parameter", "surplus"), [("adcibc.xpt", "CIBICVAL", 25), ("adadas.json", "ACTOT", 5)]
)
def test_two_measurements_in_a_window_are_refused_and_named(name, parameter, surplus):
    where = {"PARAMCD": parameter, "DTYPE": None}
    detail = refused("duplicate_visit", data(f"formats/{name}"), where=where).detail
    assert f"{surplus} rows too many: subject '01-" in detail


def test_adam_is_told_which_choices_remain():
    problem = refused("several_parameters", data("formats/adadas.json"))
    assert "'ACITM01', 'ACTOT'" in problem.detail
    assert problem.hints["mapping"] == BDS | {
        "layout": "long",
        "where": {"PARAMCD": "ACITM01"} | MEASURED,
    }


def test_visit_labels_follow_their_numbers():
    found = read(data("formats/adadas.json"), **ADAS | {"visit": "AVISIT"})
    assert found.visits == ["Baseline", "Week 8", "Week 16", "Week 24"]


@pytest.mark.parametrize(
    ("events", "expected", "means"),
    [
        (["dose_1", "visit_1", "dose_2", "visit_2"], {"1": (2, [2, 2, 2, 2])}, [1, 0.5, 2, 1.5]),
        (["first_dose_arm_2", "first_visit_arm_2"], {"2": (1, [1, 1])}, [0, 2]),
    ],
)
def test_redcap_events_give_arm_and_visit(events, expected, means):
    found = read(
        data("formats/redcap_longitudinal.csv"), value="pmq1", visits=events, covariates=["sex"]
    )
    assert counts(found) == expected
    assert found.arms[0].mean == means
    assert found.covariates[0].missing == 0
    assert "arm_not_scheduled" in warned(found)


@pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")
@pytest.mark.parametrize(
    "outcome", [{}, {"value": "CHG", "baseline": "BASE", "value_is": "change"}]
)
def test_the_pilots_pooled_sites_are_a_category_with_no_mapping_of_types(outcome):
    result = tiltwise.analyze(
        shared_file("data/formats/adadas.json"),
        mapping=ADAS | outcome,
        method="imputation",
        control="Placebo",
        better="lower",
        baseline="baseline" if outcome else "0",
        covariates=["SITEGR1"],
        inference="jackknife",
        workers=1,
    ).to_dict()
    mmrm = next(each for each in result["estimands"][0]["assumptions"] if each["name"] == "mmrm")
    high = next(each for each in mmrm["comparisons"] if each["arm"] == HIGH)
    assert high["estimate"] == pytest.approx(-0.84, abs=0.005)


def test_the_pilots_retrieved_dropouts_keep_their_events():
    files = data("formats/adadas.json"), data("formats/adsl.sas7bdat")
    by_values = read(*files, **ADAS, events={"reason": "DCDECOD"})
    by_dates = read(*files, **ADAS, events={"reason": "DCDECOD", "date": "TRTEDT"})
    assert by_dates.mapping.events.visit_date == "ADT"
    assert sum(arm.observed_after for arm in by_values.events.arms) == 0
    assert sum(arm.observed_after for arm in by_dates.events.arms) > 0
    assert sum(a.events for a in by_dates.events.arms) > sum(
        a.events for a in by_values.events.arms
    )


def test_the_pilots_adtte_is_sent_to_follow_up():
    for mapping in ({}, {"visits": ["AVAL"]}):
        problem = refused("follow_up_file", data("cdisc_adtte_adam.csv"), **mapping)
        assert problem.hints["mapping"]["follow_up"] == {"time": "AVAL", "censored": "CNSR"}

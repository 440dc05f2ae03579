import pytest

from tests.support import studies
from tests.support.helpers import make_trial
from tiltwise.reports.tables import tables_of


def table(study, name):
    return next(each for each in tables_of(study) if each.name == name)


def cells(table, section=0):
    return [row.cells for row in table.sections[section].rows]


@pytest.mark.parametrize("name", studies.CASES)
def test_every_row_fills_its_columns_with_defined_text(name):
    for each in tables_of(studies.case(name)):
        for row in (row for section in each.sections for row in section.rows):
            assert len(row.cells) == len(each.columns)
            assert not {"nan", "None", "inf"} & set(" ".join(row.cells).split())


def test_the_simple_assumptions_and_visits_are_those_counted_by_hand():
    trial = make_trial(
        drug=[[1, 1], [1, None], [None, 1], [0, 1]],
        placebo=[[0, 0], [1, None], [None, None], [0, 1]],
    )
    study = studies.binary(trial, bootstrap={"replicates": 0})
    assumed = table(study, "assumptions")
    by_heading = {each.heading: [row.cells for row in each.rows] for each in assumed.sections}
    assert by_heading["Every missing value is 0"] == [
        ["placebo", "4", "0.50", ""],
        ["drug", "4", "1.25", "0.75"],
    ]
    assert by_heading["Every missing value is 1"][1] == ["drug", "4", "1.75", "0.50"]
    assert cells(table(study, "per_visit"), 1) == [
        ["v1", "4", "3 (75.0%)", "1", "1", "0.667"],
        ["v2", "3", "3 (75.0%)", "0", "3", "1.000"],
    ]


def test_the_benchmark_row_is_the_results_at_alpha_0():
    study = studies.case("death")  # whose grid is not symmetric
    (pair,) = study.result.estimands[0].comparisons
    estimate, lower, upper = (grid[1][1] for grid in (pair.estimate, pair.lower, pair.upper))
    assert study.result.alphas[1] == 0
    assert cells(table(study, "benchmark"))[0][3] == f"{estimate:.3f} ({lower:.3f}, {upper:.3f})"


def test_the_grid_has_the_control_across_and_the_arm_upwards():
    study = studies.case("binary")
    (pair,) = study.result.estimands[0].comparisons
    top = cells(table(study, "grid"))[0]
    assert pair.conclusion[0][-1] == "benefit"
    assert top[:2] == ["4", f"{pair.estimate[0][-1]:.2f}*"]


def test_the_completers_interval_is_headed_as_one_without_replicates():
    assumed = table(studies.dropout(bootstrap={"replicates": 0}), "assumptions")
    assert assumed.columns[2].heading == "Estimate (95% CI)"
    assert ["(" in cells(assumed, section)[0][2] for section in (0, 1)] == [False, True]


def test_the_notes_give_the_smallest_p_value_that_the_replicates_allow():
    assert "is below 0.024." in " ".join(table(studies.case("binary"), "benchmark").notes)
    assert "is below" not in " ".join(table(studies.case("death"), "benchmark").notes)


def test_the_notes_say_what_each_p_value_is_tested_against():
    study = studies.binary(estimands=[{"type": "total", "margin": 1}, {"type": "visit"}])
    notes = [" ".join(each.notes) for each in tables_of(study) if each.part == "summary"]
    assert "against the margin where there is one and otherwise no difference" in notes[0]
    assert "against the margin, and" in notes[2]
    assert "against no difference, and" in notes[3]


def test_a_margin_turns_benefit_into_non_inferiority():
    benchmark = table(studies.case("awkward"), "benchmark")
    assert benchmark.sections[0].heading.endswith("margin 0.25")
    assert cells(benchmark)[2][-1] == "Non-inferior"


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("awkward", {"orders", "fit"}),
        ("one arm", {"every_visit"}),
        ("dropout", {"bandwidths", "fit", "influential_subjects", "gaps"}),
        ("death", {"survival", "quantiles", "models"}),
    ],
)
def test_each_method_adds_its_own_tables(name, own):
    common = {"benchmark", "curves", "implied", "missingness", "per_visit", "patterns"}
    assert common | own <= {each.name for each in tables_of(studies.case(name))}

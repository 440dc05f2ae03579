import re

import numpy as np
import pytest

from tests.support import studies
from tests.support.helpers import make_trial
from tiltwise.reports.tables.every import tables_of


def table(study, name):
    return next(each for each in tables_of(study) if each.name == name)


def cells(table, section=0):
    return [row.cells for row in table.sections[section].rows]


@pytest.mark.slow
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


def test_each_cell_of_the_two_way_table_has_the_estimate_interval_and_p_value():
    study = studies.case("binary")
    (pair,), seen = study.primary.comparisons, set()
    two_way = [each for each in tables_of(study) if each.name == "two_way"]
    for part in (each for each in two_way if each.title.startswith(study.primary.label)):
        for first, *rest in cells(part):
            for column, cell in zip(part.columns[1:], rest, strict=True):
                i, j = (study.result.alphas.index(float(each)) for each in (column.heading, first))
                expected = [grid[i][j] for grid in (pair.estimate, pair.lower, pair.upper)]
                *figures, p = map(float, re.findall(r"-?[0-9.]+", cell))
                assert figures == pytest.approx(expected, abs=0.005)
                assert p == pytest.approx(min(pair.p_value[i][j], 0.999), abs=0.001)
                assert ("*" in cell) == (pair.conclusion[i][j] == "benefit")
                seen.add((i, j))
    assert len(seen) == len(study.result.alphas) ** 2


def test_the_tipping_table_gives_benefit_and_harm_at_the_estimands_own_visit():
    study = studies.case("worded")
    tipping, (gained, harmed) = (
        study.primary.comparisons[0].tipping,
        cells(table(study, "tipping"), 1),
    )
    assert (gained[1], harmed[1]) == (
        "Non-inferiority is no longer shown",
        "Inferiority would be shown",
    )
    for line, point in ((gained, tipping.nearest), (harmed, tipping.harm)):
        alphas = [point.alpha_control, point.alpha_arm]
        assert list(map(float, line[2:4])) == pytest.approx(alphas, abs=0.5)
    attended = [f"{np.nanmean(arm.outcomes[:, -1]):.0%}" for arm in studies.worded_trial().arms]
    assert gained[-2:] == attended


def test_a_ratio_is_named_and_is_the_arm_over_the_control():
    assumed = table(studies.case("worded"), "assumptions")
    assert assumed.columns[3].heading == "Risk ratio (95% CI)"
    assert "Ratios are arm over control" in assumed.notes[0]
    control, arm = (
        np.nan_to_num(each.outcomes[:, -1]).mean() for each in studies.worded_trial().arms
    )
    assert f"{arm / control:.2f}" in [part.rows[1].cells[3].split()[0] for part in assumed.sections]


def test_the_plausible_table_spans_the_region():
    study = studies.case("worded")
    region, (*_, whole) = (
        study.primary.comparisons[0].tipping.plausible,
        cells(table(study, "plausible"), 1),
    )
    assert whole[1:4] == ["The whole region", "-1 to 0", "-1 to 1"]
    assert whole[4] == f"({region.lower:.2f}, {region.upper:.2f})"


def test_the_subgroups_table_counts_each_level_and_tests_the_interaction():
    study = studies.case("worded")
    (subgroup,), lines = study.result.subgroups, cells(table(study, "subgroups"), 1)
    assert [line[:3] for line in lines] == [["north", "40", "40"], ["south", "20", "20"]]
    test = next(each for each in subgroup.interactions if each.estimand == study.primary.name)
    assert [line[-1] for line in lines] == [f"{test.p_value:.3f}", ""]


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

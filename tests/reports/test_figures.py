import io
import re
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib.image
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb

from tests.support import studies
from tiltwise.analysis.numbers import share
from tiltwise.reports import figures
from tiltwise.reports.figures import drawings_of, render
from tiltwise.reports.figures.fonts import families_for
from tiltwise.reports.figures.sheet import BLUE, PALE_BLUE, PALE_ORANGE, Sheet

pytestmark = pytest.mark.filterwarnings("error")  # such as a layout that gave up

COMMON = {"curves", "difference", "contour", "implied", "missingness"}
BY_VISIT = {"assumptions", "implied_by_visit", "visit_means", "fit"}


def drawing(study, name):
    return next(each for each in drawings_of(study) if each.name == name)


def panels(study, name):
    sheet = Sheet(study, set())
    drawing(study, name).draw(sheet)
    return sheet.finish(None).axes


def svg_text(study, name):
    (svg,) = render(study, drawing(study, name), ["svg"])
    root = ElementTree.fromstring(svg)
    assert not root.findall(".//{*}script")
    return " ".join(each.text for each in root.findall(".//{*}text"))


@pytest.mark.parametrize(
    ("case", "names"),
    [
        ("binary", COMMON | BY_VISIT),
        ("dropout", COMMON | BY_VISIT | {"mean_paths", "bandwidths", "influence"}),
        ("death", COMMON | {"survival", "composite", "sace", "fit"}),
        ("one arm", {"curves", "implied", "missingness"} | BY_VISIT - {"assumptions"}),
    ],
)
def test_each_method_has_its_figures(case, names):
    assert {each.name for each in drawings_of(studies.case(case))} == names


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "names"),
    [
        ("awkward", "curves difference contour assumptions implied_by_visit missingness fit"),
        ("dropout", "curves mean_paths fit bandwidths influence"),
        ("death", "curves survival composite sace fit missingness"),
        ("worded", "contour difference subgroups"),
        ("gap", "contour"),
        ("no replicates", "curves contour"),
        ("one alpha and visit", "curves contour implied visit_means"),
        ("nothing missing", "contour implied implied_by_visit"),
        ("all died", "contour implied composite missingness"),
    ],
)
def test_a_figure_is_drawn_whole_with_nothing_cut_off(case, names, monkeypatch):
    monkeypatch.setattr(figures, "_DOTS_PER_INCH", 72)
    study = studies.case(case)
    for name in names.split():
        (png,) = render(study, drawing(study, name), ["png"])
        ink = matplotlib.image.imread(io.BytesIO(png))[..., :3].min(axis=2) < 0.9
        assert ink.mean() > 0.005, name
        assert not ink[[0, -1]].any(), name
        assert not ink[:, [0, -1]].any(), name


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_each_region_of_the_contour_has_its_cells_conclusion(better):
    trial = studies.binary_trial((0.45, 0.55), missing=0.4)
    study = studies.binary(trial, better=better, estimands=[{"type": "total", "margin": 0.3}])
    panel = panels(study, "contour")[0]
    canvas = FigureCanvasAgg(panel.figure)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    conclusions = np.array(study.result.estimands[0].comparisons[0].conclusion)
    colours = {"benefit": PALE_BLUE, "harm": PALE_ORANGE, "inconclusive": "white"}
    alphas, seen = study.result.alphas, set()
    for i, j in np.ndindex(len(alphas) - 1, len(alphas) - 1):
        if len(corners := set(conclusions[i : i + 2, j : j + 2].flat)) == 1:
            x, y = panel.transData.transform((alphas[i] + 0.5, alphas[j] + 0.5)).astype(int)
            patch = image[y - 12 : y + 12, x - 12 : x + 12].reshape(-1, 3)
            shades, counts = np.unique(patch, axis=0, return_counts=True)
            assert shades[counts.argmax()] == pytest.approx(to_rgb(colours[min(corners)]), abs=0.01)
            seen |= corners
    assert seen == set(colours)


def test_the_contour_marks_the_nearest_tipping_point():
    study = studies.case("binary")
    nearest = study.result.estimands[0].comparisons[0].tipping.nearest
    (mark,) = (line for line in panels(study, "contour")[0].lines if line.get_marker() == "D")
    assert mark.get_xydata().tolist() == [[nearest.alpha_control, nearest.alpha_arm]]


def test_the_contours_outer_scale_gives_only_means_that_were_computed():
    study = studies.binary(alphas=[-2.5, 7])
    top = panels(study, "contour")[0].child_axes[0]
    assert top.get_xticks().tolist() == [-2.5, 0, 7]
    means = [share(mean) for mean in study.implied(study.primary, "placebo").missing_mean]
    assert [label.get_text() for label in top.get_xticklabels()] == means


def test_the_contours_outer_scales_are_at_the_estimands_own_visit():
    study = studies.case("worded")  # whose primary estimand is at the last visit
    top, right = panels(study, "contour")[0].child_axes
    for axis, arm, data in zip(
        (top.xaxis, right.yaxis), study.arms, studies.worded_trial().arms, strict=True
    ):
        last = data.outcomes[:, -1]
        whole = np.array(arm.visit_means)[
            np.searchsorted(study.result.alphas, axis.get_ticklocs()), -1
        ]
        missed = (whole * len(last) - np.nansum(last)) / np.isnan(last).sum()
        shown = [float(label.get_text().removesuffix("%")) for label in axis.get_ticklabels()]
        assert shown == pytest.approx(100 * missed, abs=0.51)


def test_the_contour_draws_the_plausible_region_and_the_point_of_harm():
    study = studies.case("worded")
    tipping, lines = study.primary.comparisons[0].tipping, panels(study, "contour")[0].lines
    (outline,) = (line.get_xydata() for line in lines if line.get_linestyle() == "-.")
    control, arm = outline.round(6).T
    assert {(-1, -1), (0, -1), (0, 1), (-1, 0)} <= {*zip(control, arm, strict=True)}
    assert ((control == -1) | (control == 0) | (arm == -1) | np.isclose(arm - control, 1)).all()
    (mark,) = (line for line in lines if line.get_marker() == "v")
    assert mark.get_xydata().tolist() == [[tipping.harm.alpha_control, tipping.harm.alpha_arm]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["contour", "curves", "difference", "implied"])
def test_nothing_is_drawn_across_a_gap_in_the_alphas(name):
    result = studies.case("gap").result.model_copy(deep=True)
    for pair in (pair for each in result.estimands for pair in each.comparisons):
        pair.finer = None  # as earlier releases stored it
    panel = panels(replace(studies.case("gap"), result=result), name)[0]
    shapes = [path for each in panel.collections for path in each.get_paths()]
    shapes += [line.get_path() for line in panel.lines if line.get_color() == BLUE]
    pieces = [piece for path in shapes for piece in path.to_polygons(closed_only=False)]
    assert pieces
    assert all(piece[:, 0].max() <= -3 + 1e-9 or piece[:, 0].min() >= 0 for piece in pieces)


def test_on_a_coarse_grid_the_tipping_point_lies_on_the_boundary_that_is_drawn():
    study = studies.binary(alphas=[-10, -5, 5, 10])
    pair, panel = study.primary.comparisons[0], panels(study, "contour")[0]
    (region,) = (each for each in panel.collections if each.get_gid() == "benefit")
    point = np.array([pair.tipping.nearest.alpha_control, pair.tipping.nearest.alpha_arm])
    assert pair.finer
    assert list(region.get_paths()[0].contains_points([0.95 * point, 1.05 * point])) == [
        True,
        False,
    ]


def test_the_forest_of_subgroups_has_each_level_and_the_interaction_on_a_log_scale():
    study = studies.case("worded")
    text = svg_text(study, "subgroups")
    assert all(each in text for each in ("north (N=80)", "south (N=40)", "Interaction p"))
    assert panels(study, "subgroups")[0].get_xscale() == "log"


def test_a_direction_override_in_a_name_never_reaches_a_figure():
    trial = studies.renamed(studies.binary_trial(), ["placebo", "drug\u202e X"])
    study = studies.binary(trial, labels={"visit": "\u2067week"}, bootstrap={"replicates": 0})
    text = svg_text(study, "missingness")
    assert "drug X (N=60)" in text
    assert not set(text) & {"\u202e", "\u2067"}


def test_the_missing_mean_at_the_last_visit_is_the_non_completers():
    study = studies.case("dropout")
    for panel, arm in zip(panels(study, "implied_by_visit"), study.arms, strict=True):
        drawn = [line.get_ydata()[-1] for line in panel.lines[:3]]
        assert drawn == pytest.approx(arm.implied_missing_mean)


@pytest.mark.parametrize("kind", ["mean", "change"])
def test_the_dropout_bounds_are_the_means_with_the_ends_of_the_range_filled_in(kind):
    study = studies.dropout(estimands=[{"type": kind}], bootstrap={"replicates": 0})
    arms = studies.dropout_trials.reference("synthetic_monotone").trial.arms
    for panel, arm in zip(panels(study, "curves"), study.in_order(arms), strict=True):
        origin = arm.outcomes[:, 0] * (kind == "change")
        ends = study.result.settings.rho.bounds
        filled = [np.mean(np.nan_to_num(arm.outcomes[:, -1], nan=end) - origin) for end in ends]
        assert [line.get_ydata()[0] for line in panel.lines[-3:-1]] == pytest.approx(filled)


def test_the_numbers_at_risk_are_those_alive_just_before_each_time():
    table = panels(studies.case("death"), "survival")[1]
    arms = studies.death_trials.reference("synthetic").trial.arms
    assert len(table.texts) > 8
    for text in table.texts:
        time, row = text.get_position()
        assert int(text.get_text()) == (arms[row].survival >= time).sum()


def test_names_stay_text_in_an_svg():
    text = re.sub(r"\s", "", svg_text(studies.case("awkward"), "curves"))
    for name in studies.AWKWARD:
        assert name.replace(" ", "").replace("\ufffe", "\ufffd") in text


def test_a_name_with_a_leading_underscore_keeps_its_place_in_a_legend():
    trial = studies.renamed(studies.death_trials.reference("synthetic").trial, ["_old", "_new"])
    study = studies.death(trial, control="_old", bootstrap={"replicates": 0})
    # Once beside its numbers at risk, and once in the legend.
    assert svg_text(study, "survival").split().count("_new") == 2


def test_a_character_that_no_font_has_is_spelt_out():
    _, lacking = families_for(["é\U0010fffd"])
    assert Sheet(studies.case("binary"), lacking).fit("é\U0010fffd") == "é<U+10FFFD>"

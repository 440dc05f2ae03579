"""What a dropout analysis is filled in with, and what is refused before any fitting."""

import numpy as np
import pytest

from benchmarks.truths.dropout import KnownTrial
from tests.methods.dropout.trials import reference
from tests.support.helpers import make_trial, resolve
from tiltwise.problems import Refusal

ROWS = [[1, 2, 3], [2, 4, 5], [3, 3, None], [4, None, None], [5, 6, 8]]
GAPPED = [*ROWS, [2, None, 4]]
LINEAR = {"type": "linear", "lower": 0, "upper": 10}


def resolved(rows=ROWS, **settings):
    return resolve(make_trial(only=rows), **{"method": "dropout", "rho": LINEAR} | settings)


def table(y, rho):
    return {"rho": {"type": "table", "y": y, "rho": rho}}


def test_defaults_without_gaps():
    analysis = resolved()
    assert analysis.alphas == list(range(-10, 11))
    assert [estimand.name for estimand in analysis.estimands] == ["mean", "change"]
    assert (analysis.interval.type, analysis.jackknife) == ("symmetric_jk", "fixed")
    assert (analysis.bootstrap.replicates, analysis.folds) == (1000, 5)
    assert (analysis.imputations, analysis.gap_terms) == (None, None)


def test_gaps_among_the_chosen_visits_bring_imputation_and_its_interval():
    analysis = resolved(GAPPED)
    assert (analysis.imputations, analysis.gap_terms) == (5, [1, 2, 3])
    assert analysis.interval.type == "symmetric_if"
    assert resolved(GAPPED, visits=["v1", "v3"], imputations=9).imputations is None
    assert resolved(GAPPED, gap_terms={"v2": [6, 2]}).gap_terms == {"v2": [1, 2, 6]}


def test_a_wald_interval_runs_no_replicates_unless_asked():
    assert resolved(interval={"type": "wald"}).bootstrap.replicates == 0
    assert (
        resolved(interval={"type": "wald"}, bootstrap={"replicates": 7}).bootstrap.replicates == 7
    )


def test_a_very_large_trial_skips_only_a_jackknife_that_its_interval_does_not_need():
    rows = np.random.default_rng(1).random((6000, 4))
    assert resolved(rows).bootstrap.jackknife
    analysis = resolved(rows, interval={"type": "symmetric_if"})
    assert (analysis.jackknife, analysis.bootstrap.jackknife) == ("none", False)


@pytest.mark.parametrize("rows", [ROWS, GAPPED])
@pytest.mark.parametrize(
    "settings",
    [{}, {"interval": {"type": "wald_if"}}, {"jackknife": "retune", "gap_terms": {"v2": [2]}}],
)
def test_resolved_settings_resolve_to_themselves(rows, settings):
    once = resolved(rows, **settings).model_dump(mode="json")
    assert resolved(rows, **once).model_dump(mode="json") == once


@pytest.mark.parametrize(
    ("rows", "settings", "pointer", "code"),
    [
        ([*ROWS, [None, 2, 3]], {}, "visits", "missing_baseline"),
        ([*ROWS, [None, None, None]], {}, "visits", "missing_baseline"),
        ([*ROWS, [1, 99, 3]], {}, "rho/upper", "outcome_out_of_bounds"),
        ([*ROWS, [-1, 2, 3]], {}, "rho/lower", "outcome_out_of_bounds"),
        (ROWS, table([2, 9], [0, 1]), "rho/y", "outcome_out_of_bounds"),
        (ROWS[2:], {}, "visits", "too_few_completers"),
        ([[1, 3], [2, 3], [3, None]], {}, "visits", "constant_outcome"),
        ([[1, None, 3], [2, None, 4], [3, 3, None]], {}, "visits", "no_donor"),
        ([[0, 1e-200], [0, 2e-200]], {}, "arms", "extreme_scale"),
        (ROWS, {"visits": ["v1"]}, "visits", "too_few_visits"),
        (ROWS, {"rho": LINEAR | {"upper": 0}}, "rho/upper", "bounds_out_of_order"),
        (ROWS, {"rho": LINEAR | {"type": "beta_cdf"}}, "rho/shape", "required"),
        (ROWS, {"rho": LINEAR | {"shape": [2, 3]}}, "rho/shape", "not_applicable"),
        (ROWS, table([0, 5, 9], [0, 1]), "rho/rho", "length_mismatch"),
        (ROWS, table([0, 9, 9], [0, 1, 2]), "rho/y", "not_increasing"),
        (ROWS, table([0, 5, 9], [0, 2, 1]), "rho/rho", "not_increasing"),
        (ROWS, table([0, 9], [1, 1]), "rho/rho", "not_increasing"),
        (ROWS, table([0, 9], [0, 51]), "alphas", "tilt_too_large"),
        (ROWS, {"alphas": [-501]}, "alphas", "tilt_too_large"),
        (ROWS, {"folds": 6}, "folds", "too_many_folds"),
        (ROWS, {"bandwidths": {"cap": 0.01}}, "bandwidths/cap", "bandwidth_out_of_range"),
        (ROWS, {"bandwidths": {"outcome": 1e300}}, "bandwidths/outcome", "bandwidth_out_of_range"),
        (ROWS, {"jackknife": "none"}, "jackknife", "jackknife_needed"),
        (ROWS, {"bootstrap": {"jackknife": False}}, "bootstrap/jackknife", "jackknife_needed"),
        (GAPPED, {"gap_terms": {"v3": [1]}}, "gap_terms", "unknown_name"),
        (ROWS, {"estimands": [{"type": "mean"}] * 2}, "estimands/1/name", "repeated_name"),
    ],
)
def test_bad_input_is_refused_with_its_cause(rows, settings, pointer, code):
    with pytest.raises(Refusal) as refusal:
        resolved(rows, **settings)
    problem = refusal.value.problem
    assert problem.status == 422
    assert (problem.errors[0].pointer, problem.errors[0].code) == (f"/analysis/{pointer}", code)
    assert "99" not in problem.detail


def replicate_settings(**changes):
    known = reference("synthetic_gaps" if changes.pop("gaps", False) else "synthetic_monotone")
    return resolve(known.trial, **known.settings | changes).replicate_settings()


@pytest.mark.parametrize(
    "change",
    [
        {"bootstrap": {"replicates": 5}, "control": "active", "better": "higher"},
        {"estimands": [{"type": "change", "margin": 2}]},
        {"interval": {"type": "equal_tailed_if", "level": 0.9}},
        {"interval": {"type": "wald_jk"}},
    ],
)
def test_replicates_do_not_depend_on_how_they_are_summarised(change):
    assert replicate_settings(**change) == replicate_settings()


@pytest.mark.parametrize(
    ("change", "gaps"),
    [
        ({"rho": KnownTrial.rho}, False),
        ({"bandwidths": {"cap": 9}}, False),
        ({"bandwidths": {"outcome": 2}}, False),
        ({"folds": 5}, False),
        ({"shuffle_folds": True}, False),
        ({"jackknife": "retune"}, False),
        ({"imputations": 6}, True),
        ({"gap_terms": [2]}, True),
        ({"interval": {"type": "symmetric_jk"}}, True),
    ],
)
def test_replicates_depend_on_the_model(change, gaps):
    assert (
        not replicate_settings(gaps=gaps, **change).items() <= replicate_settings(gaps=gaps).items()
    )


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ({"jackknife": True}, {"jackknife": "fixed"}),
        ({"jackknife": False}, {"jackknife": "none"}),
        ({"bandwidths": None}, {}),
    ],
)
def test_other_spellings_resolve_to_the_usual_ones(given, meant):
    common = {"interval": {"type": "wald_if"}, "seed": 1}
    assert resolved(**common | given).model_dump() == resolved(**common | meant).model_dump()

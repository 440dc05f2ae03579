"""Chained equations, whose delta is an additive shift, against the usual algorithm and truths."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.truths.death import World
from benchmarks.twins import death as twin
from tests.methods.death.trials import edited
from tests.support import studies
from tests.support.helpers import analyse, resolve
from tiltwise.analysis.subgroups import levels
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.errors import FitError
from tiltwise.methods.death.stats import equations
from tiltwise.methods.death.stats.impute import complete
from tiltwise.methods.death.steps.setup import set_up
from tiltwise.problems import Refusal
from tiltwise.reports.numbers import ALPHA

WORLD = World((-3, 3), chained=True)
TRIAL = WORLD.trial(150, np.random.default_rng(0))
QUICK = WORLD.settings | {"seed": 1, "imputations": 5, "bootstrap": {"replicates": 0}}


def result_of(trial=TRIAL, **settings):
    return analyse(trial, **QUICK | settings)


def grid_of(result, estimand=0):
    return np.array(result.estimands[estimand].comparisons[0].estimate)


def survivors_only(outcomes):
    """Two equal arms in which nobody dies, and settings whose endpoint is the last visit."""
    visits, survival = tuple("uvw"[: outcomes.shape[1]]), np.full(len(outcomes), 999.0)
    arms = [Arm(n, i, outcomes, survival=survival) for i, n in enumerate(("control", "treated"))]
    return Trial(visits, tuple(arms)), {"baseline": None, "endpoint": {visits[-1]: 1}}


@pytest.mark.slow
@pytest.mark.parametrize(("bounds", "delta"), [(None, 0), (None, -6), ((10, 90), 0.4)])
def test_the_draws_have_the_law_at_which_the_usual_algorithm_settles(bounds, delta):
    """The data follow a tilt, so these equations are wrong, and fit no single joint law."""
    rng = np.random.default_rng(2)
    trial = World((0.1, 0.1), bounds).trial(600, rng)
    settings = {"bounds": bounds and list(bounds), "deltas": [delta], "imputations": 1500}
    setup = set_up(resolve(trial, **QUICK | settings), trial)
    patients, plan = setup.patients[0], setup.plan
    imputed, column = complete(patients, plan, rng).imputed, list(plan.deltas).index(delta)
    means, draws = imputed.expected[:, column], imputed.draws[:, column]

    outcomes = patients.outcomes[patients.alive]
    cycles = np.array(list(twin.chained_equations(patients, plan, delta, 1550, rng))[50:])
    endpoints = patients.known_part[patients.alive] + (cycles * np.isnan(outcomes)) @ plan.weights
    endpoints = endpoints[:, np.isnan(outcomes[:, 1:]).any(axis=1)]
    spread = endpoints.std(axis=0)
    # Successive cycles are correlated, so a patient's mean is good to about 0.05 of the spread.
    errors = (means - endpoints.mean(axis=0)) / spread
    assert np.abs(errors).max() < 0.25
    assert abs(errors.mean()) < 0.02
    assert np.mean(draws.std(axis=1) / spread) == pytest.approx(1, abs=0.01)
    assert np.abs((draws.mean(axis=1) - means) / spread).max() < 4 / np.sqrt(1500)


@pytest.mark.parametrize("world", [WORLD, World((0.3, -0.3), (10, 90), chained=True)])
def test_the_true_deltas_recover_the_truth_and_the_benchmark_does_not(world):
    rng = np.random.default_rng(3)
    truth = world.truth(200_000, rng)
    result = result_of(world.trial(40_000, rng), **world.settings, imputations=2)
    cell = tuple(result.alphas.index(delta) for delta in world.deltas)
    # About three standard errors.
    for index, (name, tolerance) in enumerate({"theta": 0.013, "survivor_difference": 0.2}.items()):
        assert grid_of(result, index)[cell] == pytest.approx(truth[name], abs=tolerance)
        assert abs(grid_of(result, index)[1, 1] - truth[name]) > 5 * tolerance


def test_delta_0_is_missing_at_random_which_the_tilts_benchmark_is_not():
    """Leaving depends on the last value seen. Completers are then a selected group at visit 2."""
    rng = np.random.default_rng(4)
    full = rng.standard_normal((40_000, 3)).cumsum(axis=1)
    left = np.logical_or.accumulate(full[:, :2] + rng.normal(0, 0.5, (40_000, 2)) > 0.5, axis=1)
    trial, settings = survivors_only(np.where(np.pad(left, ((0, 0), (1, 0))), np.nan, full))
    chained = result_of(trial, **settings, deltas=[0])
    tilted = result_of(trial, **settings, imputation_model="tilt", deltas=None, alphas=[0])
    true = full[left[:, 1], 2].mean()
    assert chained.arms[0].implied_missing_mean[0] == pytest.approx(true, abs=0.06)
    assert abs(tilted.arms[0].implied_missing_mean[0] - true) > 0.3


def test_with_one_gap_delta_is_added_to_the_least_squares_prediction():
    outcomes = np.random.default_rng(5).normal(50, 10, (40, 2)).cumsum(axis=1)
    outcomes[:10, 1] = np.nan
    trial, settings = survivors_only(outcomes)
    arm = result_of(trial, **settings, deltas=[-7, 2]).arms[0]
    line = np.polyfit(*outcomes[10:].T, 1)
    predicted = np.polyval(line, outcomes[:10, 0]).mean()
    assert_allclose(arm.implied_missing_mean, predicted + np.array([-7, 0, 2]))
    model, residuals = (
        arm.diagnostics.models[1],
        outcomes[10:, 1] - np.polyval(line, outcomes[10:, 0]),
    )
    terms = [(each.term, each.role) for each in model.equation]
    assert (terms, model.coefficients) == ([("intercept", "intercept"), ("u", "other_visit")], [])
    assert_allclose([each.estimate for each in model.equation], line[::-1])
    assert_allclose(model.residuals, np.sort(residuals))
    assert model.sigma == pytest.approx(residuals.std(ddof=2))


def test_a_delta_has_the_same_draws_in_any_grid():
    assert_allclose(grid_of(result_of(deltas=[3])), grid_of(result_of(deltas=[-3, 3]))[1:, 1:])


def test_delta_is_in_the_outcomes_units():
    arms = tuple(replace(arm, outcomes=1e3 * arm.outcomes + 1e8) for arm in TRIAL.arms)
    rescaled = result_of(Trial(TRIAL.visits, arms), deltas=[-3000, 3000])
    assert_allclose(grid_of(rescaled, 1), 1e3 * grid_of(result_of(), 1), rtol=1e-7)


def test_the_result_speaks_of_delta_and_never_of_alpha():
    result = result_of(bootstrap={"replicates": 20}, deltas=[-9, -6, -3, 3, 6, 9])
    assert (result.parameter, result.settings.alphas) == ("delta", None)
    assert result.alphas == result.settings.deltas == [-9, -6, -3, 0, 3, 6, 9]
    tippings = [estimand.comparisons[0].tipping for estimand in result.estimands]
    for tipping in tippings:
        assert tipping.summary.startswith("Under missing at random among survivors,")
        assert tipping.summary.endswith("in its chained equation, in the outcome's units.")
    words = [t.summary + t.abstract for t in tippings] + [w.message for w in result.warnings]
    assert "delta = " in words[0]
    assert "alpha" not in " ".join(words).lower()
    assert result_of(imputation_model="tilt", deltas=None).parameter == "alpha"


def test_the_report_describes_chained_equations_and_shows_delta():
    study, _ = studies.summarised(TRIAL, **QUICK | {"bootstrap": {"replicates": 10}})
    page = studies.printed(study).decode()
    assert "imputed by chained equations" in page
    assert "The chained equations at \N{GREEK SMALL LETTER DELTA} = 0" in page
    assert ALPHA not in page
    assert "attended every visit" not in page


@pytest.mark.parametrize(("bounds", "step"), [(None, 0.8), ([0, 100], 0.03)])
def test_default_deltas_step_by_a_tenth_of_the_outcomes_sd_on_the_models_scale(bounds, step):
    values = np.tile([[42.0], [58.0]], (50, 1))
    trial, settings = survivors_only(np.vstack([values, [np.nan]]))
    analysis = resolve(trial, **QUICK | settings | {"deltas": None, "bounds": bounds})
    assert_allclose(analysis.grid, step * np.arange(-5, 6))
    assert resolve(trial, **analysis.model_dump()) == analysis


@pytest.mark.parametrize(
    ("settings", "pointer", "code", "words"),
    [
        ({"alphas": [0.1]}, "alphas", "not_applicable", "take `deltas`"),
        ({"imputation_model": "tilt"}, "deltas", "not_applicable", "is `alphas`"),
        ({"residuals": "kernel"}, "residuals", "not_applicable", "normal"),
        ({"deltas": {"from": 1, "to": 0, "step": 1}}, "deltas/to", "empty_range", "below"),
        ({"deltas": {"from": 0, "to": 999, "step": 1}}, "deltas", "max_alphas", "deltas would"),
        ({"plausible": {"arm": [-9, 0]}}, "plausible/arm", "beyond_the_alphas", "Widen 'deltas'"),
    ],
)
def test_settings_of_the_two_models_cannot_be_mixed(settings, pointer, code, words):
    with pytest.raises(Refusal) as caught:
        resolve(TRIAL, **QUICK | settings)
    (error,) = caught.value.problem.errors
    assert (error.pointer, error.code) == (f"/analysis/{pointer}", code)
    assert words in error.detail


def test_a_level_that_no_completer_has_is_refused_even_if_its_endpoint_is_known():
    arm = TRIAL.arms[0]
    row = np.flatnonzero(~np.isnan(arm.outcomes).any(axis=1))[0]
    outcomes, sites = arm.outcomes.copy(), np.full(arm.n, "a")
    outcomes[row, 1], sites[row] = np.nan, "b"
    trial = edited(TRIAL, 0, outcomes=outcomes, covariates={"site": sites})
    with pytest.raises(Refusal, match="No completer shares the level"):
        resolve(edited(trial, 1, covariates={"site": np.full(arm.n, "a")}), **QUICK)


def test_subgroups_are_analysed_at_delta_0():
    sites = {"site": np.resize(["a", "b"], 150)}
    trial = Trial(TRIAL.visits, tuple(replace(arm, covariates=sites) for arm in TRIAL.arms))
    found = levels(resolve(trial, **QUICK, subgroups=["site"]), trial)
    assert [(one.analysis.deltas, one.analysis.alphas) for one in found] == [([0], None)] * 2


def test_a_visit_that_follows_from_the_others_is_named():
    outcomes = TRIAL.arms[0].outcomes.copy()
    outcomes[:, 3] = outcomes[:, 1] - outcomes[:, 2]
    with pytest.raises(FitError, match="'y3' is constant or follows from"):
        result_of(edited(TRIAL, outcomes=outcomes))


def test_equations_that_do_not_settle_fail_and_say_so(monkeypatch):
    with pytest.raises(FitError, match=r"do not settle at delta = 1e\+200"):
        result_of(deltas=[1e200])
    monkeypatch.setattr(equations, "MAX_CYCLES", 3)
    with pytest.raises(FitError, match="arm 'control' do not settle at delta = -3"):
        result_of()

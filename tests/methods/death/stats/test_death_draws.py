"""The imputation models and the draws, against brute force and against each other."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.twins import death as twin
from tiltwise.inference.errors import FitError
from tiltwise.methods.death.stats import grid_sampler
from tiltwise.methods.death.stats.closed_form import draw_normal
from tiltwise.methods.death.stats.grid_sampler import draw_on_grid
from tiltwise.methods.death.stats.impute import complete
from tiltwise.methods.death.stats.inputs import Patients, Plan
from tiltwise.methods.death.stats.models import fit_chain
from tiltwise.methods.death.stats.residuals import Residuals


def make_plan(weights, deltas=(-0.8, 0, 0.5), bounds=None, kernel_scale=None, n_imputations=3):
    visits = [f"v{k + 1}" for k in range(len(weights))]
    weights, deltas = np.array(weights, dtype=float), np.array(deltas, dtype=float)
    return Plan(visits, weights, bounds, kernel_scale, deltas, n_imputations)


def patients_of(outcomes, plan, design=None):
    n = len(outcomes)
    design = np.ones((n, 1)) if design is None else design
    known = np.nan_to_num(outcomes) @ plan.weights
    terms = ["intercept", "x", "z"][: design.shape[1]]
    return Patients("a", terms, np.ones(n), np.ones(n, dtype=bool), outcomes, design, known)


def every_pattern(plan, seed=0, n_completers=25):
    """Completers, and one patient for each pattern of gaps that needs imputation."""
    rng, n_visits = np.random.default_rng(seed), len(plan.weights)
    gaps = np.array(list(itertools.product([False, True], repeat=n_visits)))
    gaps = gaps[(gaps & (plan.weights != 0)).any(axis=1)]
    n = n_completers + len(gaps)
    x, values = rng.normal(size=n), rng.normal(0, 0.5, (n, n_visits))
    for visit in range(n_visits):
        values[:, visit] += 0.3 * x + (visit > 0) * rng.uniform(-0.9, 0.9) * values[:, visit - 1]
    outcomes = twin.untransform(values, plan.bounds)
    outcomes[n_completers:][gaps] = np.nan
    patients = patients_of(outcomes, plan, np.column_stack([np.ones(n), x]))
    return patients, patients.take(slice(n_completers, None))


def rng():
    return np.random.default_rng(1)


@given(seed=st.integers(0, 10**6), n_visits=st.integers(1, 4))
def test_one_decomposition_gives_every_visit_its_own_regression(seed, n_visits):
    plan = make_plan([1] * n_visits, bounds=(0, 10))
    patients, _ = every_pattern(plan, seed)
    chain = fit_chain(patients, plan)
    estimates, errors = chain.coefficients()
    for visit, slow in enumerate(twin.fit(patients, plan)):
        rows = slice(len(slow.coefficients))
        assert_allclose(estimates[rows, visit], slow.coefficients, atol=1e-10)
        assert_allclose(errors[rows, visit], slow.errors, rtol=1e-9)
        assert_allclose(chain.residuals[:, visit], slow.residuals, atol=1e-10)


@given(
    seed=st.integers(0, 10**6),
    weights=st.lists(st.sampled_from([0, 0, 1, -0.5]), min_size=1, max_size=5).filter(any),
)
def test_the_grid_reproduces_the_closed_form_means(seed, weights):
    plan = make_plan(weights)
    patients, lacking = every_pattern(plan, seed)
    chain = fit_chain(patients, plan)
    exact = draw_normal(chain, lacking, plan, rng()).expected
    assert_allclose(draw_on_grid(chain, lacking, plan, rng()).expected, exact, atol=1e-8, rtol=0)


@pytest.mark.parametrize("weights", [(0, 0, 1), (1, 0, 0), (0.5, 0, -0.5), (0.3, 0.3, 0.4)])
@pytest.mark.parametrize(
    ("bounds", "kernel_scale"), [(None, None), ((0, 6), None), (None, 2**0.5), ((0, 6), 1.0)]
)
def test_draws_have_the_mean_and_variance_of_the_joint_tilted_law(weights, bounds, kernel_scale):
    n = 10_000
    plan = make_plan(weights, bounds=bounds, kernel_scale=kernel_scale, n_imputations=n)
    patients, lacking = every_pattern(plan)
    imputed, fits = complete(patients, plan, rng()).imputed, twin.fit(patients, plan)
    for row, draws in enumerate(imputed.draws):
        endpoints, p = twin.endpoint_law(fits, lacking, row, plan, np.linspace(-5, 5, 61))
        mean = p @ endpoints
        variance = p @ endpoints**2 - mean**2
        # The kernel's log density is interpolated, with a relative error of up to 1/8192.
        assert_allclose(imputed.expected[row], mean, atol=1e-4 if kernel_scale else 1e-6)
        # Five standard errors of a mean, and of a normal variance.
        assert (np.abs(draws.mean(axis=1) - mean) < 5 * np.sqrt(variance / n)).all()
        assert_allclose(draws.var(axis=1), variance, rtol=5 * np.sqrt(2 / n))


def test_the_kernel_table_matches_the_sum_of_gaussians_far_into_the_tails():
    centres, values = np.array([-1.0, 0.2, 0.25, 40.0]), np.linspace(-16, 55, 2001)
    exact = np.exp(-0.5 * ((values[:, None] - centres) / 0.5) ** 2).mean(axis=1)
    tabled = Residuals(centres, 0.5).density(values[None].copy())[0]
    assert_allclose(tabled, exact, rtol=3e-4, atol=1e-290)


def test_an_outlying_residual_beyond_seven_standard_deviations_keeps_its_share():
    plan = make_plan([1], deltas=[0, 0.2], kernel_scale=1.0)
    outcomes = np.concatenate([rng().normal(size=400), [40, np.nan]])[:, None]
    patients = patients_of(outcomes, plan)
    assert 15 * np.nanstd(outcomes) < 40
    endpoints, p = twin.endpoint_law(
        twin.fit(patients, plan), patients, -1, plan, np.linspace(-20, 60, 800)
    )
    assert_allclose(complete(patients, plan, rng()).imputed.expected[0], p @ endpoints, atol=1e-3)


def test_outlying_residuals_at_two_visits_add_up():
    plan = make_plan([0, 1], deltas=[0, 0.3], kernel_scale=1.0)
    steps = rng().normal(size=(300, 2))
    steps[0, 0] = steps[1, 1] = 30
    patients = patients_of(np.vstack([steps.cumsum(axis=1), [np.nan, np.nan]]), plan)
    endpoints, p = twin.endpoint_law(
        twin.fit(patients, plan), patients, -1, plan, np.linspace(-12, 72, 200)
    )
    assert p[1] @ endpoints > 50
    assert_allclose(complete(patients, plan, rng()).imputed.expected[0], p @ endpoints, atol=1e-3)


def test_a_strong_tilt_finds_the_second_mode_near_a_bound():
    plan = make_plan([1], deltas=[0, 0.7], bounds=(0, 100))
    values = np.append(rng().normal(-5, 0.7, 50), np.nan)[:, None]
    patients = patients_of(twin.untransform(values, plan.bounds), plan)
    endpoints, p = twin.endpoint_law(
        twin.fit(patients, plan), patients, -1, plan, np.linspace(-15, 15, 600)
    )
    assert p[1] @ endpoints > 10
    assert_allclose(complete(patients, plan, rng()).imputed.expected[0], p @ endpoints, atol=1e-6)


def test_the_grid_widens_to_follow_a_far_tilt_and_an_outlying_neighbour():
    plan = make_plan([0, 1], deltas=[-12, 0, 12])
    patients, lacking = every_pattern(plan)
    lacking.outcomes[0, 0] = 15
    chain = fit_chain(patients, plan)
    exact = draw_normal(chain, lacking, plan, rng()).expected
    assert_allclose(draw_on_grid(chain, lacking, plan, rng()).expected, exact, atol=1e-7)


@pytest.mark.parametrize(
    "settings",
    [
        {"bounds": (0, 6), "deltas": [0, 1e9]},
        {"kernel_scale": 1.0, "deltas": [0, 500]},
        {"deltas": [0, 1e300]},
    ],
)
def test_a_tilt_beyond_computing_fails_instead_of_being_cut_short(settings):
    plan = make_plan([1], **settings)
    with pytest.raises(FitError, match="alpha"):
        complete(every_pattern(plan)[0], plan, rng())


@pytest.mark.parametrize("bounds", [None, (0, 6)])
def test_every_delta_shares_the_random_numbers(bounds):
    plan = make_plan([0, 1], bounds=bounds, n_imputations=50)
    patients, _ = every_pattern(plan)
    draws = complete(patients, plan, rng()).imputed.draws
    alone = complete(patients, replace(plan, deltas=np.zeros(1)), rng()).imputed.draws
    assert (np.diff(draws, axis=1) > 0).all()
    assert_allclose(draws[:, 1], alone[:, 0], atol=1e-8)


def test_draws_do_not_depend_on_how_many_patients_are_handled_at_once(monkeypatch):
    plan = make_plan([0.5, 0, 0.5], bounds=(0, 6))
    patients, _ = every_pattern(plan)
    together = complete(patients, plan, rng()).imputed.draws
    monkeypatch.setattr(grid_sampler, "_BLOCK_VALUES", 1)
    assert_allclose(complete(patients, plan, rng()).imputed.draws, together, atol=1e-10)


def test_a_predictor_that_repeats_another_is_named():
    plan = make_plan([1])
    patients, _ = every_pattern(plan)
    design = np.column_stack([patients.design, 2 * patients.design[:, 1] + 1])
    with pytest.raises(FitError, match="'z' is constant or follows"):
        fit_chain(patients_of(patients.outcomes, plan, design), plan)


def test_a_visit_that_is_predicted_exactly_is_named():
    plan = make_plan([0, 1])
    patients, _ = every_pattern(plan)
    patients.outcomes[:, 1] = 3 * patients.outcomes[:, 0] - 1
    with pytest.raises(FitError, match="'v2' is constant or is predicted exactly"):
        fit_chain(patients, plan)

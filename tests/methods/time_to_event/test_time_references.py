"""Against R's survival, survRM2 and InformativeCensoring, at the stated tolerances."""

from dataclasses import replace

import numpy as np
import pytest

from tests.losses.trials import STRATEGIES, assumed, cell, reference, subjects
from tests.support.helpers import analyse
from tiltwise.inference import pooling
from tiltwise.methods.time_to_event.stats import exact, imputed
from tiltwise.methods.time_to_event.stats.cox import fit_cox, spells_of
from tiltwise.methods.time_to_event.stats.futures import extreme

pytestmark = [
    pytest.mark.parametrize("name", ["survival_sim", "cdisc_adtte", "actg175"]),
    pytest.mark.filterwarnings("ignore::tiltwise.DataWarning"),
]


def close(expected, tolerance=1e-8):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


def load(name):
    known, dataset, settings = reference("time_to_event", name)
    return known, dataset.trial.select(None, None), settings


def in_their_order(known, trial):
    by_name = {arm.name: arm for arm in trial.arms}
    return replace(trial, arms=tuple(by_name[name] for name in known["settings"]["arms"]))


def test_the_curves_and_the_log_rank_tests_are_rs(name):
    known, trial, settings = load(name)
    marks = [
        {"type": "survival", "time": t, "name": str(t)} for t in known["settings"]["landmarks"]
    ]
    estimands = [
        {"type": "rmst", "time": known["settings"]["tau"]},
        {"type": "hazard_ratio"},
        *marks,
    ]
    result = analyse(trial, **settings, estimands=estimands, alphas=[0], compare_strategies=[])
    observed = result.estimands[0].assumptions[0]
    for arm, mean in zip(result.arms, observed.arms, strict=True):
        theirs = known["exact"]["arms"][arm.name]
        for field in ("n", "events", "lost", "time_followed", "time_unseen"):
            assert getattr(arm, field) == theirs[field]
        landmarks = {each.time: each.model_dump() for each in arm.landmarks}
        for mark in theirs["kaplan_meier"]:
            assert landmarks[mark["time"]] == close(mark)
        for ours, quantile in zip(arm.quantiles, theirs["quantiles"], strict=False):
            assert list(ours.model_dump().values()) == list(quantile.values())
        assert [mean.estimate, mean.se] == close([theirs["rmst"]["estimate"], theirs["rmst"]["se"]])
    for pair in observed.comparisons:
        theirs = known["exact"]["against_reference"][pair.arm]["rmst_difference"]
        assert [pair.estimate, pair.lower, pair.upper, pair.p_value] == close([*theirs.values()])
    for test in result.log_rank:
        theirs = known["exact"]["against_reference"][test.arm]
        theirs = theirs["stratified_logrank" if test.stratified else "logrank"]
        ours = [test.observed_minus_expected, test.variance, test.chi_squared, test.p_value]
        assert ours == close([*theirs.values()])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cox_models_and_the_extreme_cases_are_rs(name, ties):
    known, trial, settings = load(name)
    trial, exactly = in_their_order(known, trial), known["exact"]
    plain = settings | {"covariates": None, "strata": None}
    for model, own in (("arm_only", plain), ("full", settings)):
        result, theirs = analyse(trial, **own, ties=ties, alphas=[0]), exactly["cox"][ties][model]
        assert [term.coefficient for term in result.cox] == close(theirs["coef"])
        assert [term.se for term in result.cox] == close(theirs["se"])
        assert cell(result)[0] == close(theirs["coef"][0])
        assert assumed(result, "observed").se == close(theirs["se"][0])
        fit = fit_cox(spells_of(subjects(trial, **own)), efron=ties == "efron")
        assert fit.log_likelihood == close(theirs["loglik"])
    cases = {"worst_case": "active_fail_reference_survive"}
    for ours, case in (cases | {"best_case": "reference_fail_active_survive"}).items():
        theirs, pair = exactly["extremes"][case][ties], assumed(result, ours)
        assert [np.log(pair.estimate), pair.se] == close([theirs["coef"][0], theirs["se"][0]])
        spells = spells_of(extreme(subjects(trial, **settings), ours == "best_case"))
        assert fit_cox(spells, efron=ties == "efron").log_likelihood == close(theirs["loglik"])


def test_the_exact_route_is_the_prototypes(name):
    known, trial, settings = load(name)
    for theirs in known["deterministic"]["cells"]:
        strategy = STRATEGIES[theirs["after_loss"]]
        own = subjects(in_their_order(known, trial), **settings, strategy=strategy)
        alphas = np.array([theirs["alpha"]], dtype=float)
        breslow, efron = (exact.HazardRatio(own, efron) for efron in (False, True))
        for arm in range(1, own.n_arms):
            parts = [theirs[key][arm - 1] for key in ("estimate", "within", "noise", "parameter")]
            assert breslow.parts(alphas, arm)[0] == close(parts, 1e-6)
            estimate, variance = efron.compare(alphas, arm)
            wanted = [theirs["estimate_efron"][arm - 1], theirs["se"][arm - 1]]
            assert [estimate[0], variance[0] ** 0.5] == close(wanted, 1e-6)
        assert breslow.futures.added(alphas[0])[0] == close(theirs["added_events"], 1e-6)
        means = exact.CurveReading(exact.Curves(own, "cox"), "rmst", known["settings"]["tau"])
        found = [means.of_arm(alphas[0, [arm]], arm).estimate[0] for arm in range(own.n_arms)]
        assert found == close(theirs["rmst"], 1e-6)


@pytest.mark.slow
def test_both_routes_agree_with_informative_censorings_imputations(name):
    known, trial, settings = load(name)
    own, m = subjects(in_their_order(known, trial), **settings), 100
    cells, rng = known["imputation"]["cells"], np.random.default_rng(1)
    alphas, sizes = np.array([c["alpha"] for c in cells], dtype=float), np.bincount(own.arm)
    draws = []
    for _ in range(m):
        counts = np.hstack([rng.multinomial(n, np.ones(n) / n) for n in sizes]) + 0.0
        draws.append(imputed.Imputation(own, "cox", counts, 1 - rng.random(len(counts))))
    route = exact.HazardRatio(own, efron=True)
    for arm, called in enumerate(known["settings"]["arms"][1:], 1):
        each = np.array([imputed.HazardRatio(one, True).compare(alphas, arm) for one in draws])
        pooled, (estimates, variances) = (
            pooling.rubin(*each.swapaxes(0, 1)),
            route.compare(alphas, arm),
        )
        for place, theirs in enumerate(c["against_reference"][called] for c in cells):
            slack, se_slack = theirs["tolerance_estimate"], theirs["tolerance_se"]
            assert estimates[place] == pytest.approx(theirs["estimate"], abs=slack)
            assert variances[place] ** 0.5 == pytest.approx(theirs["se"], abs=se_slack)
            slack += 4 * np.sqrt(theirs["between"] / m)
            se_slack += 4 * theirs["mcse_se"] * np.sqrt(cells[place]["imputations"] / m)
            assert pooled.estimate[place] == pytest.approx(theirs["estimate"], abs=slack)
            assert pooled.scale[place] == pytest.approx(theirs["se"], abs=se_slack)
    means = exact.CurveReading(exact.Curves(own, "cox"), "rmst", known["settings"]["tau"])
    for point, theirs in zip(alphas, cells, strict=True):
        for arm, (added, mean) in enumerate(
            zip(theirs["added_events"], theirs["rmst"], strict=True)
        ):
            ours = route.futures.added(point)[0][arm], means.of_arm(point[[arm]], arm).estimate[0]
            assert ours[0] == pytest.approx(
                added["mean"], abs=4 * added["mcse"] + 0.03 * added["mean"]
            )
            assert ours[1] == pytest.approx(
                mean["mean"], abs=4 * mean["mcse"] + 0.002 * mean["mean"]
            )


@pytest.mark.slow
def test_the_jackknife_is_the_prototypes(name):
    known, trial, settings = load(name)
    cells = [each for each in known["deterministic"]["cells"] if "se_jackknife" in each]
    for theirs in cells:
        strategy = STRATEGIES[theirs["after_loss"]]
        own = subjects(in_their_order(known, trial), **settings, strategy=strategy)
        alphas, everybody = np.array([theirs["alpha"]], dtype=float), np.arange(len(own.arm))
        parts = (exact.HazardRatio(own.take(np.delete(everybody, i)), False) for i in everybody)
        deleted = np.array([each.compare(alphas, 1).estimate for each in parts])
        assert pooling.jackknife(deleted[0], deleted).scale == close(
            theirs["se_jackknife"][:1], 1e-6
        )
    assert cells or name != "survival_sim"

"""Against R's MASS::glm.nb and dejaVu, at the stated tolerances."""

import numpy as np
import pytest
from scipy.special import gammaln

from tests.losses.trials import STRATEGIES, assumed, cell, reference, subjects
from tests.support.helpers import analyse
from tiltwise.inference import pooling
from tiltwise.inference.newton import Local, maximise
from tiltwise.methods.counts.stats.model import fit_model, terms_of
from tiltwise.methods.counts.stats.rate_ratio import Exact, Imputed
from tiltwise.methods.counts.stats.regression import Counts, exceeding

pytestmark = [
    pytest.mark.parametrize("name", ["counts_sim", "bladder", "rhdnase"]),
    pytest.mark.filterwarnings("ignore::tiltwise.DataWarning"),
]


def close(expected, tolerance=1e-8):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


@pytest.mark.parametrize("information", ["expected", "observed"])
@pytest.mark.parametrize("model", ["arm_only", "full"])
def test_the_regression_is_rs(name, model, information):
    known, dataset, settings = reference("counts", name)
    settings = settings | ({"covariates": None} if model == "arm_only" else {})
    result = analyse(dataset.trial, **settings, information=information, alphas=[0])
    theirs = known["exact"]["negative_binomial"][model]
    errors = theirs["se" if information == "expected" else "se_observed_information"]
    assert [term.coefficient for term in result.regression] == close(theirs["coef"][1:])
    assert [term.se for term in result.regression] == close(errors[1:])
    assert result.dispersion == close(theirs["dispersion"])
    assert [cell(result)[0], assumed(result, "observed").se] == close(
        [theirs["coef"][1], errors[1]]
    )
    for arm in result.arms:
        assert arm.rate / 100 == close(theirs["standardized_rate_per_time_unit"][arm.name])
        for field, value in known["exact"]["arms"][arm.name].items():
            assert getattr(arm, field) == value


def test_the_likelihood_is_rs_and_at_no_dispersion_is_poissons(name):
    known, dataset, settings = reference("counts", name)
    own = subjects(dataset.trial, **settings)
    own = own.take(np.flatnonzero(own.time))
    seen = Counts(terms_of(own, own.arm), own.time, own.events[None], exceeding(own.events)[None])
    fitted = fit_model(own).parameters[None]
    constant = own.events @ np.log(own.time) - gammaln(own.events + 1).sum()
    wanted = known["exact"]["negative_binomial"]["full"]["loglik"]
    assert seen.likelihood(fitted).value[0] + constant == close(wanted)

    def poisson(beta):
        value, score, information = seen.likelihood(np.append(beta, 0)[None])
        return Local(value, score[:, :-1], information[:, :-1, :-1])

    beta, information = maximise(poisson, fitted[:, :-1])
    theirs = known["exact"]["poisson"]
    ours = beta[0, 1], np.linalg.inv(information[0])[1, 1] ** 0.5
    assert ours == close((theirs["coef"][1], theirs["se"][1]))


def test_the_exact_route_is_the_prototypes(name):
    known, dataset, settings = reference("counts", name)
    for theirs in known["deterministic"]["cells"]:
        own = subjects(dataset.trial, **settings, strategy=STRATEGIES[theirs["after_loss"]])
        route, alphas = Exact(own, False), np.array([theirs["alpha"]], dtype=float)
        variances = [theirs[key][0] for key in ("within", "noise", "parameter")]
        wanted = [theirs["estimate"][0], theirs["dispersion"], *variances]
        assert route.parts(alphas, 1)[0] == close(wanted, 1e-6)
        assert route.added(alphas[0])[0] == close(theirs["added_events"], 1e-6)


@pytest.mark.slow
def test_both_routes_agree_with_dejavus_imputations(name):
    known, dataset, settings = reference("counts", name)
    rng, m = np.random.default_rng(1), 60
    for found in known["imputation"]["cells"]:
        own = subjects(dataset.trial, **settings, strategy=STRATEGIES[found["after_loss"]])
        alphas, (theirs,) = np.array([found["alpha"]], float), found["against_reference"].values()
        slack, se_slack, route = (
            theirs["tolerance_estimate"],
            theirs["tolerance_se"],
            Exact(own, False),
        )
        estimate, dispersion, *variances = route.parts(alphas, 1)[0]
        assert estimate == pytest.approx(theirs["estimate"], abs=slack)
        assert sum(variances) ** 0.5 == pytest.approx(theirs["se"], abs=se_slack)
        pairs = [*zip(route.added(alphas[0])[0], found["added_events"], strict=True)]
        for ours, mean in [*pairs, (dispersion, found["dispersion"])]:
            assert ours == pytest.approx(mean["mean"], abs=4 * mean["mcse"] + 0.03 * mean["mean"])

        each = np.array([Imputed(own, False, rng).compare(alphas, 1) for _ in range(m)])
        pooled = pooling.rubin(*each.swapaxes(0, 1))
        slack += 4 * np.sqrt(theirs["between"] / m)
        se_slack += 4 * theirs["mcse_se"] * np.sqrt(found["imputations"] / m)
        assert pooled.estimate[0] == pytest.approx(theirs["estimate"], abs=slack)
        assert pooled.scale[0] == pytest.approx(theirs["se"], abs=se_slack)


@pytest.mark.slow
def test_the_jackknife_is_the_prototypes(name):
    known, dataset, settings = reference("counts", name)
    cells = [each for each in known["deterministic"]["cells"] if "se_jackknife" in each]
    for after, strategy in STRATEGIES.items():
        if not (wanted := [each for each in cells if each["after_loss"] == after]):
            continue
        own = subjects(dataset.trial, **settings, strategy=strategy)
        alphas, everybody = np.array([c["alpha"] for c in wanted], float), np.arange(len(own.arm))
        parts = (Exact(own.take(np.delete(everybody, i)), False) for i in everybody)
        deleted = np.array([each.compare(alphas, 1).estimate for each in parts])
        errors = [each["se_jackknife"][0] for each in wanted]
        assert pooling.jackknife(deleted[0], deleted).scale == close(errors, 1e-6)
    assert cells or name != "counts_sim"

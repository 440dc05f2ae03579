"""The MMRM as a plan states it, against R's mmrm 0.3.18 and SAS's published output.

Each reference file says how its figures were made, and gives the tolerances used here.
"""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.methods.imputation.trials import ESTIMATES_ONLY, assumed, read, reference
from tests.support.helpers import analyse, resolve, shared_file
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.stats import reml
from tiltwise.methods.imputation.stats.information import Information
from tiltwise.methods.imputation.stats.likelihood import Likelihood
from tiltwise.methods.imputation.stats.mean_model import MeanModel, Term
from tiltwise.methods.imputation.stats.sandwich import Sandwich
from tiltwise.methods.imputation.stats.structures import structure_named

FOLDER = Path(__file__).parent / "reference"
VISITS = ["y0", "y1", "y2", "y3", "y4"]
PLACES = {"y4": slice(4, 5), "mean_y3_y4": slice(3, 5), "mean_all": slice(1, 5)}
SANDWICHES = {"cr0": "sandwich_empirical", "cr2": "sandwich", "cr3": "sandwich_jackknife"}
MODELS = [
    *("usual", "baseline_not_by_visit", "all_by_visit", "arm_by_covariate", "no_arm_by_visit"),
    *("ml", "adh", "ad", "sp_exp", "cs"),
]
BOTH = pytest.mark.parametrize("name", ["simulated", "antidepressant"])


@cache
def known(name):
    """The trial, its covariates and the figures."""
    if name == "simulated":
        trial = read(FOLDER / "mmrm_terms.csv", visits=VISITS, covariates=["region", "age"])
        return trial, ["region", "age"], json.loads((FOLDER / "mmrm_terms.json").read_text())
    figures = shared_file("reference/mmrm/mmrm_public_antidepressant.json").read_text()
    return reference(name).trial, ["sex"], json.loads(figures)


def fitted(name, model, **more):
    """The result, with an estimand for each of `PLACES`, and the model's figures."""
    trial, covariates, figures = known(name)
    times = dict(zip(trial.visits[1:], figures["spec"]["weeks"], strict=True))
    settings = {
        "baseline_not_by_visit": {"terms": {"baseline_by_visit": False}},
        "all_by_visit": {"terms": {"by_visit": covariates}},
        "arm_by_covariate": {"terms": {"baseline_by_arm": True, "by_arm": covariates[:1]}},
        "no_arm_by_visit": {"terms": {"arm_by_visit": False}},
        "ml": {"estimation": "ml"},
        "sp_exp": {"covariance": ["sp_exp"], "visit_times": times},
        "usual": {},
    }.get(model, {"covariance": [model]})
    result = analyse(
        trial,
        method="imputation",
        control=figures["spec"]["control"],
        better="lower",
        baseline=trial.visits[0],
        covariates=covariates,
        alphas=[0],
        estimands=[
            {"type": "change", "name": key, "visits": list(trial.visits[place])}
            for key, place in PLACES.items()
        ],
        **ESTIMATES_ONLY | settings | more,
    )
    return result, figures["models"][model]


def rows(result, figures):
    """Each estimand's MMRM beside its figures, where it has some."""
    for place, key in enumerate(PLACES):
        if key in figures:
            yield assumed(result, "mmrm", place), figures[key]


def check_errors(result, figures, variant):
    for mmrm, expected in rows(result, figures):
        for pair in mmrm.comparisons:
            own = expected["differences"][pair.arm][variant]
            assert pair.se == pytest.approx(own["se"], abs=1e-8)
            assert pair.df == pytest.approx(own["df"], abs=1e-5)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("model", MODELS)
def test_each_model_has_the_figures_of_mmrm(name, model):
    result, figures = fitted(name, model)
    assert result.mmrm.deviance == pytest.approx(figures["deviance"], abs=1e-7)
    if isinstance(covariance := figures["covariance"], dict):
        weeks = known(name)[2]["spec"]["weeks"]
        gaps = np.abs(np.subtract.outer(weeks, weeks))
        covariance = covariance["variance"] * covariance["correlation_per_week"] ** gaps
    assert_allclose(result.mmrm.covariances[0].matrix, covariance, rtol=0, atol=1e-7)
    for mmrm, expected in rows(result, figures):
        for arm in mmrm.arms:
            own = expected["ls_means"][arm.name]
            assert (arm.estimate, arm.se) == pytest.approx((own["estimate"], own["se"]), abs=1e-8)
        for pair in mmrm.comparisons:
            own = expected["differences"][pair.arm]
            found = pair.estimate, pair.se, pair.p_value
            assert found == pytest.approx((own["estimate"], own["se"], own["p"]), abs=1e-8)
            assert pair.df == pytest.approx(own["df"], abs=1e-5)
    if figures["reml"]:
        check_errors(*fitted(name, model, mmrm={"df": "kenward_roger"}), "kenward_roger_linear")


@BOTH
@pytest.mark.parametrize("model", ["usual", "cs"])
@pytest.mark.parametrize("kind", SANDWICHES)
def test_sandwich_errors_and_their_degrees_of_freedom(name, model, kind):
    check_errors(*fitted(name, model, mmrm={"se": SANDWICHES[kind]}), f"sandwich_{kind}")


@BOTH
@pytest.mark.parametrize("model", ["usual", "arm_by_covariate"])
def test_ls_means_as_in_sas(name, model):
    result, figures = fitted(name, model, mmrm={"ls_means": "sas"})
    mmrm, arms = assumed(result, "mmrm"), known(name)[2]["spec"]["arms"]
    means, pairs = {a.name: a for a in mmrm.arms}, {p.arm: p for p in mmrm.comparisons}
    found = {
        "ls_means": [means[arm].estimate for arm in arms],
        "differences": [pairs[arm].estimate for arm in arms[1:]],
        "se": [pairs[arm].se for arm in arms[1:]],
    }
    for key, expected in figures["y4"]["emmeans_default"].items():
        assert_allclose(found[key], expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("kind", "tolerance"), [("holm", 1e-8), ("dunnett", 1e-7)])
def test_adjusted_p_values(kind, tolerance):
    result, figures = fitted("simulated", "usual", multiplicity=kind)
    for mmrm, expected in list(rows(result, figures))[:2]:
        found = {pair.arm: pair.adjusted_p_value for pair in mmrm.comparisons}
        in_order = [found[arm] for arm in ("low", "mid", "high")]
        assert_allclose(in_order, expected["multiplicity"][f"{kind}_p"], rtol=0, atol=tolerance)
    if kind == "dunnett":
        [last] = (pair for pair in assumed(result, "mmrm").comparisons if pair.arm == "high")
        critical = figures["y4"]["multiplicity"]["dunnett_critical_last_arm"]
        assert (last.deciding_upper - last.estimate) / last.se == pytest.approx(critical, abs=1e-7)


def test_a_contrast_of_arms_follows_from_the_differences_and_their_correlation():
    contrasts = [
        {"name": "pooled", "weights": {"low": 2, "mid": 2, "high": 2}},
        {"name": "high - low", "weights": {"high": 1, "low": -1}},
    ]
    result, figures = fitted("simulated", "usual", arm_contrasts=contrasts)
    own = [figures["y4"]["differences"][arm] for arm in ("low", "mid", "high")]
    estimates, errors = (np.array([one[key] for one in own]) for key in ("estimate", "se"))
    covariance = np.outer(errors, errors) * figures["y4"]["multiplicity"]["correlation"]
    found = [c for c in result.arm_contrasts if (c.estimand, c.assumption) == ("y4", "mmrm")]
    for one, weights in zip(found, np.array([[1 / 3] * 3, [-1, 0, 1]]), strict=True):
        expected = weights @ estimates, np.sqrt(weights @ covariance @ weights)
        assert (one.estimate, one.se) == pytest.approx(expected, abs=1e-8)


def test_the_formula_names_each_term():
    assert fitted("simulated", "arm_by_covariate")[0].mmrm.formula == (
        "change ~ arm*visit + baseline*visit + region + age + arm:baseline + arm:region"
        " + us(visit | subject)"
    )


def sas(model):
    figures = json.loads(shared_file("reference/mmrm/sas_published.json").read_text())
    trial = read(shared_file("data/fev.csv"), visits=VISITS[1:], covariates=["race", "sex"])
    return trial, figures["mmrm"]["models"][model]


FEV = {"method": "imputation", "control": "PBO", "better": "higher", "baseline": None}


def test_maximum_likelihood_as_sas_prints_it():
    trial, figures = sas("us_ml")
    mmrm = analyse(trial, **FEV | ESTIMATES_ONLY, covariates=["race", "sex"], estimation="ml").mmrm
    [pair], expected = mmrm.visits[0].differences, figures["sas"]
    found = [mmrm.deviance, pair.estimate, pair.se]
    assert found == pytest.approx([expected[k] for k in ("deviance", "estimate", "se")], abs=2e-4)
    assert (pair.df, pair.se_kenward_roger) == (pytest.approx(expected["df"], abs=0.6), None)


@pytest.mark.parametrize(
    "model",
    [
        *("adh_reml", "adh_ml", "sp_exp_reml", "sp_exp_ml", "kr1_adh"),
        *("empirical_us", "empirical_cs", "empirical_adh"),
    ],
)
def test_the_fitter_on_sas_models_without_an_effect_of_visit(model):
    trial, figures = sas(model)
    subjects = Cohort(resolve(trial, **FEV | ESTIMATES_ONLY), trial).subjects
    contrast = np.array([1.0 if name == "TRT" else -1.0 for name in trial.arm_names])
    if figures["terms"] == "1":
        subjects, contrast = replace(subjects, arm=0 * subjects.arm, reference=np.zeros(1)), [1.0]
    arms = np.arange(subjects.n_arms)
    terms, entry = [Term("arm", arm, None) for arm in arms], np.tile(arms[:, None], 4)
    mean = MeanModel(subjects.in_arm, entry, np.ones(entry.shape), terms)
    is_reml, contrast = figures["method"] != "ML", np.array(contrast)
    likelihood = Likelihood(subjects, mean, ~subjects.missing, by_arm=False, is_restricted=is_reml)
    structure = structure_named(figures["covariance"].split(",")[0], 4, [1, 2, 3, 4])
    optimum = reml.fit(likelihood, structure)
    point = likelihood.evaluate(likelihood.whole, optimum.covariances[None])
    information = Information(likelihood, likelihood.whole, structure, optimum.parameters, point)
    spread = information.adjusted_covariance() if "kr1" in model else information.beta_covariance
    found = {
        "deviance": likelihood.deviance(point.objective[0]),
        "estimate": contrast @ (likelihood.scale * optimum.beta + likelihood.centres[0]),
        "se": likelihood.scale * np.sqrt(contrast @ spread @ contrast),
        "df": information.degrees_of_freedom(contrast[None])[0],
    }
    expected = figures["sas"]
    if "empirical" in model:  # SAS has other degrees of freedom
        found["se"], found["df"] = Sandwich(likelihood, optimum, 0).error_and_df(contrast)
        expected = expected | {"df": figures["mmrm_0_3_18"]["df"]}
    for key, value in expected.items():
        assert found[key] == pytest.approx(value, abs=0.6 if key == "df" else 2e-4), key

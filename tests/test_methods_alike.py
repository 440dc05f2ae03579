"""What a trial's data mean must not depend on the method that is asked."""

import numpy as np
import pandas as pd
import pytest

import tiltwise
from tiltwise.analysis.registry import all_methods, method_named

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")

EVERY_METHOD = pytest.mark.parametrize("name", all_methods())
_BY_RUBIN = {"inference": "bayes", "imputations": 20, "compare_strategies": []}
_FEW_DRAWS = {"responder": {"imputations": 20}} | {
    name: {"replicates": 0} for name in ("binary", "dropout", "death")
}


def example(name):
    return pd.read_csv(method_named(name).example.path)


def run(name, table, mapping, **settings):
    """As the method's example is analysed, but at the benchmark alone."""
    own = method_named(name).example
    settings = own.analysis | {"alphas": [0]} | _FEW_DRAWS.get(name, {}) | settings
    return tiltwise.analyze(table, mapping=own.mapping | mapping, workers=1, **settings)


def adjusted_for(name, values):
    """With a further covariate, which gives these values to the subjects at random."""
    table, known = example(name), method_named(name).example.mapping.get("covariates", [])
    subjects = pd.factorize(table["subject"])[0]
    table["z"] = np.random.default_rng(0).choice(values, subjects.max() + 1)[subjects]
    return run(name, table, {"covariates": [*known, "z"]}, covariates=["z"])


def estimate(result):
    return result.estimands[0].comparisons[0].estimate[0][0]


def codes(result):
    return {warning.code for warning in result.warnings}


@EVERY_METHOD
def test_the_letter_case_of_a_level_changes_neither_the_digest_nor_the_estimate(name):
    upper, mixed = (adjusted_for(name, labels) for labels in (["A", "B", "C"], ["a", "B", "C"]))
    assert upper.provenance.dataset_sha256 == mixed.provenance.dataset_sha256
    assert estimate(upper) == estimate(mixed)
    assert "covariate_constant" not in codes(upper)


@EVERY_METHOD
@pytest.mark.parametrize("values", [[0.5, 1.5], [0.5, 1.5, 4.5]], ids=["two values", "three"])
def test_the_units_of_a_covariate_do_not_change_the_estimate(name, values):
    in_grams, in_kilos = (adjusted_for(name, np.multiply(values, unit)) for unit in (1, 0.001))
    assert estimate(in_kilos) == pytest.approx(estimate(in_grams), rel=1e-6)


@EVERY_METHOD
@pytest.mark.parametrize("value", [2.5, "Europe"])
def test_a_constant_covariate_is_refused_or_pointed_out(name, value):
    try:
        said = " ".join(warning.message for warning in adjusted_for(name, [value]).warnings)
    except tiltwise.InputError as refusal:
        said = str(refusal)
    assert "'z'" in said
    assert any(words in said for words in ("is constant", "one value", "the same value"))


@EVERY_METHOD
def test_so_is_one_that_only_repeats_the_arm(name):
    table, known = example(name), method_named(name).example.mapping.get("covariates", [])
    table["z"] = "Given " + table["arm"]
    try:
        said = codes(run(name, table, {"covariates": [*known, "z"]}, covariates=["z"]))
    except tiltwise.InputError as refusal:
        said = {error.code for error in refusal.problem.errors}
    assert said & {
        "covariate_constant",
        "covariates_reveal_arm",
        "collinear",
        "collinear_covariate",
    }


def test_a_missing_stratum_is_refused_or_pointed_out():
    table = example("responder")
    table.loc[:2, "region"] = None
    with pytest.raises(tiltwise.InputError, match="The stratum 'region' is missing"):
        run("responder", table, {})
    table = example("imputation")
    table.loc[table["subject"] <= 4003, "sex"] = None
    estimand = {"type": "responder", "on": "value", "at_most": 15, "analysis": "cmh"}
    filled = run(
        "imputation", table, {}, estimands=[estimand], missing_covariates="mean", **_BY_RUBIN
    )
    assert any(each.message.startswith("'sex' is missing for 3 sub") for each in filled.warnings)


def with_events(name, reason):
    """Five subjects whose last visit is missing have an event there."""
    table, trial = example(name), tiltwise.example(name).trial
    absent = [s for a in trial.arms for s in np.array(a.subjects)[np.isnan(a.outcomes[:, -1])]]
    has_event = table["subject"].astype(str).isin(absent[:5])
    table["when"], table["why"] = (np.where(has_event, x, "") for x in (trial.visits[-1], reason))
    return table, {"events": {"visit": "when", "reason": "why"}}


@pytest.mark.parametrize("name", ["binary", "dropout", "imputation", "responder"])
@pytest.mark.parametrize(("reason", "is_said"), [("Died", True), ("Moved away", False)])
def test_outcomes_supposed_after_deaths_are_pointed_out(name, reason, is_said):
    imputes = name in ("imputation", "responder")
    settings = {"strategy": "MAR", "strategies": None} if imputes else {}
    result = run(name, *with_events(name, reason), **settings)
    assert ("imputed_after_death" in codes(result)) == is_said
    assert (b"Outcomes are missing after 5 deaths." in result.export("report.html")) == is_said


@pytest.mark.parametrize("name", ["imputation", "responder"])
def test_a_death_that_counts_as_a_failure_needs_no_warning(name):
    settings = {"strategy": "composite", "strategies": None}
    settings |= {"composite_value": 52} if name == "imputation" else {}
    assert "imputed_after_death" not in codes(run(name, *with_events(name, "Died"), **settings))


@pytest.mark.parametrize("name", ["binary", "responder"])
def test_nor_does_one_that_the_data_give_a_value(name):
    table, mapping = with_events(name, "Died")
    table.loc[table["why"] != "", tiltwise.example(name).visits[-1]] = 0
    settings = {"strategy": "MAR"} if name == "responder" else {}
    assert "imputed_after_death" not in codes(run(name, table, mapping, **settings))


def test_only_the_death_method_uses_survival_times():
    table = example("death")
    assert "survival_unused" not in codes(run("death", table, {}))
    other = tiltwise.analyze(
        tiltwise.example("death"),
        method="dropout",
        control="Usual care",
        better="higher",
        rho={"type": "linear", "lower": 0, "upper": 100},
        alphas=[0],
        replicates=0,
        workers=1,
    )
    assert "survival_unused" in codes(other)


@pytest.mark.parametrize(("side", "is_bad"), [("at_most", False), ("at_least", True)])
@pytest.mark.parametrize(
    ("name", "cut", "settings"),
    [
        ("responder", 2, {}),
        ("imputation", 15, _BY_RUBIN),
    ],
)
def test_a_cut_that_picks_the_worse_scores_is_pointed_out(name, cut, settings, side, is_bad):
    estimand = {"type": "responder", side: cut} | ({"on": "value"} if settings else {})
    result = run(name, example(name), {}, estimands=[estimand], **settings)
    assert ("response_is_bad" in codes(result)) == is_bad


def test_a_subgroup_keeps_its_own_warnings_of_deaths_and_cuts():
    settings = _BY_RUBIN | {"strategy": "MAR", "strategies": None, "subgroups": ["sex"]}
    estimand = {"type": "responder", "on": "value", "at_least": 15, "analysis": "cmh"}
    result = run("imputation", *with_events("imputation", "Died"), estimands=[estimand], **settings)
    said = set().union(*map(codes, result.subgroups[0].levels))
    assert {"imputed_after_death", "response_is_bad"} <= said


def test_imputation_points_out_a_bad_response_on_a_yes_or_no_too():
    table = example("imputation")
    table["score"] = (table["score"] > 21).astype(int)
    estimand = {"type": "responder", "on": "value", "at_least": 1, "analysis": "cmh"}
    assert "response_is_bad" in codes(
        run("imputation", table, {}, estimands=[estimand], **_BY_RUBIN)
    )

"""Every figure of the two reference files, at its tolerance. Each block there names its source."""

from dataclasses import replace

import numpy as np
import pytest

from tests.methods.imputation.trials import ESTIMATES_ONLY, assumed, reference, run
from tests.support import helpers
from tests.support.helpers import resolve
from tiltwise.data.mapping import Scale
from tiltwise.inference.pooling import rubin
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.stats.responders import Stratified, responds
from tiltwise.methods.imputation.steps.fitting import completed_trials
from tiltwise.methods.imputation.steps.responders import analyse

BOTH = pytest.mark.parametrize("name", ["synthetic", "antidepressant"])
RESPONDERS = {
    "synthetic": {"on": "change", "at_most": -0.505},
    "antidepressant": {"on": "percent_change", "at_most": -50},
}
MODELS = {
    "us": {},
    "common": {},
    "us_by_arm": {"covariance_by_arm": True},
    "by_arm": {"covariance_by_arm": True},
    "all_observed": {"mmrm": {"data": "observed"}},
    "covariates_by_visit": {"covariates_by_visit": True},
    "retrieved_by_visit": {"strategy": "retrieved_by_visit"},
    "retrieved_slope": {"strategy": "retrieved_slope"},
    **{name: {"covariance": [name]} for name in ("toeph", "toep", "ar1h", "ar1", "csh", "cs")},
}


def same(found, expected, statistic="estimate"):
    if statistic in ("df", "covariance"):
        np.testing.assert_allclose(found, expected, rtol=1e-5)
    else:
        assert np.all(
            np.abs(np.subtract(found, expected)) <= 1e-6 * np.maximum(1, np.abs(expected))
        )


def check_visits(visits, block):
    """A block's LS means and differences, at every visit or at the last."""
    tables = {"difference": "differences", "ls_mean": "ls_means", "last_visit": "differences"}
    assert tables.keys() & block.keys()
    for key in tables.keys() & block.keys():
        for arm, figures in block[key].items():
            rows = [
                one for visit in visits for one in getattr(visit, tables[key]) if one.arm == arm
            ]
            for statistic, expected in figures.items():
                found = [getattr(one, statistic) for one in rows]
                same(found[-1] if key == "last_visit" else found, expected, statistic)


def near(found, expected, tolerance=None):
    """Within Monte Carlo error. `found` has an estimate, an se and perhaps df."""
    of_estimate, of_se = tolerance or expected["tolerance"]
    np.testing.assert_allclose(found["estimate"], expected["estimate"], rtol=0, atol=of_estimate)
    np.testing.assert_allclose(found["se"], expected["se"], rtol=0, atol=of_se)
    if "df" in expected:
        np.testing.assert_allclose(found["df"], expected["df"], rtol=0.05)


def cells(result, controls, arms, estimand=0, pair=-1):
    grids = result.estimands[estimand].comparisons[pair]
    places = np.ix_(*([result.alphas.index(one) for one in each] for each in (controls, arms)))
    names = [name for name in ("estimate", "se", "df", "p_value") if getattr(grids, name)]
    return {name: np.array(getattr(grids, name))[places].squeeze() for name in names}


def test_the_counts_of_subjects_and_events():
    counts, result = reference("synthetic").figures["counts"], run("synthetic", **ESTIMATES_ONLY)
    assert {arm.name: arm.n for arm in result.arms} == counts["subjects"]
    groups = [group for arm in result.arms for group in arm.diagnostics.events]
    for strategy, count in counts["events"].items():
        assert sum(group.count for group in groups if group.strategy == strategy) == count
    fitted, imputed = (
        np.sum([getattr(arm.diagnostics, name) for arm in result.arms], axis=0)
        for name in ("fitted", "imputed")
    )
    assert fitted.tolist() == counts["fit_data_by_visit"]
    assert (180 - imputed).tolist() == counts["observed_by_visit"]
    missing = Cohort(result.settings, reference("synthetic").trial).subjects.missing
    assert missing.all(axis=1).sum() == counts["never_observed"]


@BOTH
def test_the_mmrm_with_every_covariance_structure(name):
    for key, block in reference(name).figures["mmrm"].items():
        if key in ("source", "sas_style_ls_means", "published_sas"):
            continue
        mmrm = run(name, **ESTIMATES_ONLY, **MODELS[key]).mmrm
        assert mmrm.values == block["values"]
        same(mmrm.deviance, block["deviance"])
        check_visits(mmrm.visits, block)
        for one in mmrm.covariances if "covariance" in block else ():
            expected = block["covariance"][one.arm] if one.arm else block["covariance"]
            same(one.matrix, expected, "covariance")


def test_the_mmrm_as_sas_published_it():
    figures = reference("antidepressant").figures["mmrm"]
    result = run("antidepressant", **ESTIMATES_ONLY, mmrm={"ls_means": "sas"})
    for arm in assumed(result, "mmrm").arms:
        expected = figures["sas_style_ls_means"][arm.name]
        same([arm.estimate, arm.se], [expected["estimate"], expected["se"]])
    [pair], sas = assumed(result, "mmrm").comparisons, figures["published_sas"]
    found = [pair.estimate, pair.se, pair.p_value, pair.lower, pair.upper]
    assert found == pytest.approx(
        [sas[k] for k in ("estimate", "se", "p", "lower", "upper")], abs=1e-4
    )
    assert pair.df == pytest.approx(sas["df"], abs=0.5)
    np.testing.assert_allclose(result.mmrm.covariances[0].matrix, sas["covariance"], atol=5e-4)


def test_kenward_and_rogers_standard_error_is_used_on_request():
    [_, pair] = assumed(
        run("synthetic", **ESTIMATES_ONLY, mmrm={"df": "kenward_roger"}), "mmrm"
    ).comparisons
    same(
        pair.se,
        reference("synthetic").figures["mmrm"]["us"]["difference"]["high"]["se_kenward_roger"][-1],
    )


def test_conditional_means_with_each_subjects_own_strategy():
    for key, block in reference("synthetic").figures["conditional_mean"].items():
        if key not in ("source", "every_event", "completed_scores"):
            has_se = "last_visit" not in block or "se" in block["last_visit"]["low"]
            settings = MODELS[key] | ({} if has_se else ESTIMATES_ONLY)
            check_visits(run("synthetic", **settings).by_visit, block)


def test_conditional_means_with_one_strategy_for_every_event():
    blocks = reference("synthetic").figures["conditional_mean"]["every_event"]
    beside = run("synthetic", **ESTIMATES_ONLY, compare_strategies=list(blocks))
    for strategy, block in blocks.items():
        check_visits(run("synthetic", **ESTIMATES_ONLY, strategy=strategy).by_visit, block)
        for pair in assumed(beside, strategy).comparisons:
            same(pair.estimate, block["last_visit"][pair.arm]["estimate"])


def test_the_completed_scores():
    known = reference("synthetic")
    cohort = Cohort(resolve(known.trial, **known.settings, inference="jackknife"), known.trial)
    [completed] = completed_trials(cohort, range(1))
    ids = [who for arm in known.trial.arms for who in arm.subjects]
    for who, expected in known.figures["conditional_mean"]["completed_scores"].items():
        same(completed[ids.index(who)] + cohort.origin[ids.index(who)], expected)


@pytest.mark.parametrize("model", ["common", "by_arm"])
def test_every_strategy_with_the_jackknife(model):
    blocks = reference("antidepressant").figures["conditional_mean"][model]
    beside = run("antidepressant", compare_strategies=list(blocks), **MODELS[model])
    for strategy, block in blocks.items():
        alone = run("antidepressant", strategy=strategy, **MODELS[model])
        check_visits(alone.by_visit, block)
        [pair], [last] = assumed(beside, strategy).comparisons, alone.by_visit[-1].differences
        assert (pair.estimate, pair.se) == (last.estimate, last.se)


def test_jump_to_reference_as_rbmi_ships_and_published_it():
    figures = reference("antidepressant").figures["conditional_mean"]
    shipped, published = figures["as_shipped"], figures["published_rbmi"]
    near(cells(run("antidepressant", strategy="JR"), [0], [0]), shipped, [2e-4] * 2)
    plain = {"strategy": "JR", "covariates": []}
    near(cells(run("antidepressant", **plain), [0], [0]), published, [1e-3] * 2)
    anchored = cells(run("antidepressant", **plain, anchored=True), [0], [0])
    near(anchored, published | {"se": published["se_anchored"]}, [1e-3] * 2)


def test_the_bootstrap_of_conditional_means():
    expected = reference("antidepressant").figures["conditional_mean"]["bootstrap"]
    settings = {"strategy": "JR", "inference": "bootstrap", "interval": {"type": "percentile"}}
    [pair] = run("antidepressant", **settings).by_visit[-1].differences
    assert pair.se == pytest.approx(expected["se"], abs=expected["se_tolerance"])
    limits = pytest.approx(expected["percentile"], abs=expected["percentile_tolerance"])
    assert [pair.lower, pair.upper] == limits


@BOTH
def test_the_delta_grids(name):
    figures = {key: one for key, one in reference(name).figures["delta"].items() if key != "source"}
    for strategy, shapes in ({None: figures} if name == "synthetic" else figures).items():
        for shape, block in shapes.items():
            deltas = block["delta_control"], block["delta_arm"]
            result = run(name, strategy=strategy, delta=shape, alphas=[*deltas[0], *deltas[1]])
            for statistic in ("estimate", "se"):
                same(cells(result, *deltas)[statistic], block[statistic])


def test_gibbs_imputation_against_sas_rbmi_and_a_prototype():
    figures = reference("antidepressant").figures["multiple_imputation"]
    tipping, strategies = figures["published_sas_tipping"], list(figures["gibbs"])[1:]
    settings = {"compare_strategies": strategies, "alphas": tipping["delta_arm"]}
    result = run("antidepressant", inference="bayes", **settings)
    for source in ("published_sas", "published_rbmi", "gibbs"):
        for strategy in list(figures[source])[1:]:
            near(dict(assumed(result, strategy).comparisons[0]), figures[source][strategy])
    row = cells(result, [0], tipping["delta_arm"])
    near(row, tipping)
    slopes = np.diff(row["estimate"]) / np.diff(tipping["delta_arm"])
    np.testing.assert_allclose(slopes, tipping["estimate_per_unit_delta"], atol=1e-5)
    assert (row["p_value"] < 0.05).tolist() == [p < 0.05 for p in tipping["p"]]
    assert abs(result.autocorrelation) < 0.1


@pytest.mark.parametrize("model", ["common", "by_arm"])
def test_gibbs_imputation_with_each_subjects_own_strategy(model):
    expected = reference("synthetic").figures["multiple_imputation"]["gibbs"][model]
    near(cells(run("synthetic", inference="bayes", **MODELS[model]), [0], [0]), expected)


@BOTH
def test_approximate_bayesian_imputation(name):
    figures = dict(reference(name).figures["multiple_imputation"]["approximate_bayes"])
    del figures["source"]
    grid = figures.pop("fixed_delta" if name == "synthetic" else "MAR_fixed_delta")
    deltas, compared = (
        (grid["delta_control"], grid["delta_arm"]),
        [*figures] * (name != "synthetic"),
    )
    settings = {"alphas": [*deltas[0], *deltas[1]], "compare_strategies": compared}
    result = run(name, inference="approximate_bayes", **settings)
    near(cells(result, *deltas), grid)
    for place, (key, expected) in enumerate(figures.items()):
        pair = (
            assumed(result, key).comparisons[0]
            if compared
            else result.by_visit[-1].differences[place]
        )
        near(dict(pair), expected)


def responders(name, **settings):
    """Standardised, and then by Mantel-Haenszel."""
    rule = {"type": "responder", **RESPONDERS[name]}
    estimands = [rule, rule | {"name": "cmh", "analysis": "cmh"}]
    return helpers.analyse(
        unrounded(name), **reference(name).settings | settings, estimands=estimands
    )


def unrounded(name):
    """The references judge imputed scores as they are, as the finest of steps does."""
    return replace(reference(name).trial, scale=Scale(step=1e-9))


def check_responders(result, expected, delta=0):
    arms, place = result.estimands[0].arms, result.alphas.index(delta)
    near(cells(result, [0], [delta], estimand=0), expected["standardised"])
    near(cells(result, [0], [delta], estimand=1), expected["mantel_haenszel"])
    if "rate_arm" in expected:
        near({"estimate": arms[-1].estimate[place], "se": arms[-1].se[place]}, expected["rate_arm"])
    if "rate_control" in expected and not delta:
        near(
            {"estimate": arms[0].estimate[place], "se": arms[0].se[place]}, expected["rate_control"]
        )
    if not delta:
        test = result.cmh_tests[-1]
        near({"estimate": test.statistic, "se": test.se}, expected["cmh_z"])


@BOTH
def test_responders_with_every_missing_value_as_a_failure(name):
    expected = reference(name).figures["responders"]["missing_as_failure"]
    result = responders(name, inference="bayes", imputations=2)
    for place, key in enumerate(("standardised", "mantel_haenszel")):
        near(
            dict(assumed(result, "missing_as_failure", place).comparisons[-1]),
            expected[key],
            [1e-7] * 2,
        )
    crude = zip(assumed(result, "missing_as_failure", 1).arms, result.arms, strict=True)
    assert {a.name: round(a.estimate * arm.n) for a, arm in crude} == expected["responders"]
    known = reference(name)
    cohort, [_, rule] = Cohort(result.settings, known.trial), result.settings.estimands
    last, method = cohort.subjects.outcomes[:, -1], Stratified(cohort.subjects, cohort.strata(rule))
    found = method.statistic(
        responds(last, cohort.thresholds(rule), at_most=True), 0, len(result.arms) - 1
    )
    assert found == pytest.approx(expected["cmh_z"], abs=1e-7)


CASES = [("synthetic", None), ("antidepressant", "MAR"), ("antidepressant", "JR")]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "strategy"), CASES)
def test_responders_by_gibbs_imputation(name, strategy):
    figures = reference(name).figures["responders"]["gibbs"]
    result = responders(name, inference="bayes", strategy=strategy)
    check_responders(result, figures[strategy] if strategy else figures)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "strategy"), CASES)
def test_responders_by_approximate_bayesian_imputation(name, strategy):
    known, delta = reference(name), 0.5 if name == "synthetic" else 4
    figures = known.figures["responders"]["approximate_bayes"]
    figures = figures[strategy] if strategy else figures
    result = responders(name, inference="approximate_bayes", strategy=strategy, alphas=[delta])
    check_responders(result, figures["delta_arm 0"])
    check_responders(result, expected := figures[f"delta_arm {delta}"], delta)

    # A result has no rate of the control, nor a CMH test, at another arm's delta.
    cohort, [_, rule] = Cohort(result.settings, unrounded(name)), result.settings.estimands
    subjects, last = cohort.subjects, len(result.arms) - 1
    shift = delta * subjects.delta_multiples("fixed")[:, -1] * (subjects.arm == last)
    outcomes = np.array(list(completed_trials(cohort, range(1000))))[:, :, -1] + shift
    found = analyse(cohort, result.settings.estimands[0], outcomes, 0 * shift, [0.0])
    rate = rubin(*found["rates"][:, :, 0].swapaxes(0, 1))
    near({"estimate": rate.estimate, "se": rate.scale}, expected["rate_control"])
    tests = analyse(cohort, rule, outcomes, 0 * shift, [0.0])["cmh"][:, -1:]
    test = rubin(tests, np.ones_like(tests))
    near({"estimate": test.estimate, "se": test.scale}, expected["cmh_z"])


def test_rubins_rules():
    example = reference("antidepressant").figures["rubin_example"]
    estimates, errors = (np.array(example[key])[:, None] for key in ("estimates", "ses"))
    for df, key in ((30, "df_with_df_c_30"), (np.inf, "df_with_df_c_infinite")):
        pooled = rubin(estimates, errors**2, df)
        found = [pooled.estimate[0], pooled.scale[0], pooled.df[0]]
        assert found == pytest.approx([example["estimate"], example["se"], example[key]], rel=1e-7)

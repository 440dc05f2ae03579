"""What an analysis plan asks for, each against the same analysis done another way."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.truths.imputation import KnownTrial
from tests.methods.imputation.trials import (
    PLAIN,
    assumed,
    changed,
    codes,
    read,
    small_trial,
    with_events,
    with_values,
)
from tests.support.helpers import analyse, make_trial, resolve, shared_file
from tests.support.studies import printed, summarised
from tiltwise.data.mapping import Scale
from tiltwise.inference.errors import FitError
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.steps.fitting import completed_trials
from tiltwise.problems import Refusal
from tiltwise.reports.first_page import first_page_of

BAYES = {"inference": "bayes", "imputations": 5}
EACH_KIND = pytest.mark.parametrize("inference", [{}, BAYES], ids=["jackknife", "bayes"])
RESCUED = {f"{arm}{row}": ("v3", "rescue") for arm, n in ("a3", "c6") for row in range(int(n))}
EVENTS = RESCUED | {"a9": ("v4", "moved"), "c9": ("v4", "Adverse event")}


def grids(trial, **settings):
    [pair] = analyse(trial, **PLAIN | settings).estimands[0].comparisons
    return np.array([pair.estimate, pair.se])


def report(trial, **settings):
    page = printed(summarised(trial, **PLAIN | settings)[0]).decode()
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


@pytest.mark.parametrize("kind", ["change", "percent_change"])
def test_an_average_over_visits_is_the_ancova_of_each_subjects_average(kind):
    trial, deltas = small_trial(), [-2, 0, 3]
    settings = PLAIN | BAYES | {"strategy": "JR", "delta": "growing", "alphas": deltas}
    settings["estimands"] = [{"type": kind, "visits": ["v4", "v3"]}]
    cohort = Cohort(resolve(trial, **settings), trial)
    subjects, found = cohort.subjects, []
    z = np.column_stack([subjects.arm, np.ones(60), subjects.baseline])
    since = np.isnan(subjects.outcomes).cumsum(axis=1) * np.where(subjects.arm, 3, -2)[:, None]
    for changes in completed_trials(cohort, range(5)):
        y = (changes + since)[:, 1:].mean(axis=1) * (1 if kind == "change" else 100 / z[:, 2])
        beta, squares = np.linalg.lstsq(z, y)[:2]
        found.append((beta[0], squares[0] / 57 * np.linalg.inv(z.T @ z)[0, 0]))
    estimates, variances = np.transpose(found)
    expected = estimates.mean(), np.sqrt(variances.mean() + 1.2 * estimates.var(ddof=1))
    assert_allclose(grids(trial, **settings)[:, 0, 2], expected)


def test_the_mmrm_of_percent_changes_is_that_of_a_dataset_that_holds_them():
    trial, arms = small_trial(), []
    for arm in trial.arms:
        baseline = arm.outcomes[:, :1]
        arms.append(replace(arm, outcomes=baseline + 100 * (arm.outcomes / baseline - 1)))
    result = analyse(trial, **PLAIN, estimands=[{"type": "percent_change"}])
    other = analyse(replace(trial, arms=tuple(arms)), **PLAIN)
    [found], [expected] = (assumed(one, "mmrm").comparisons for one in (result, other))
    assert (found.estimate, found.se, found.df) == pytest.approx(
        (expected.estimate, expected.se, expected.df)
    )
    assert result.mmrm.deviance == analyse(trial, **PLAIN).mmrm.deviance


@pytest.mark.parametrize("strategy", ["JR", "CR", "CIR"])
def test_a_reference_arm_lends_its_own_slopes_too(strategy):
    """With one visit and the baseline by arm, the control's regression line imputes."""
    rng = np.random.default_rng(0)
    control, active = (rng.normal(20, 3, (40, 1)) * [1, slope] for slope in (0.3, 1.1))
    control[:, 1], active[:, 1] = (
        control[:, 1] + rng.normal(size=40),
        active[:, 1] + rng.normal(size=40),
    )
    filled = active.copy()
    filled[:15, 1] = np.polyval(np.polyfit(*control.T, 1), active[:15, 0])
    active[:15, 1] = np.nan
    found = grids(
        make_trial(control=control, active=active),
        strategy=strategy,
        terms={"baseline_by_arm": True},
    )
    assert_allclose(found[0], grids(make_trial(control=control, active=filled))[0])


def test_without_arm_by_visit_copying_increments_is_mar_and_says_so():
    settings = {"terms": {"arm_by_visit": False}, "compare_strategies": ["CIR"]}
    result = analyse(small_trial(), **PLAIN | settings)
    found = assumed(result, "CIR").comparisons[0].estimate
    assert found == pytest.approx(result.estimands[0].comparisons[0].estimate[0][0])
    assert "increments_are_mar" in codes(result)


def test_gibbs_imputation_is_centred_on_the_conditional_means_with_any_terms():
    trial = small_trial(n=60)
    terms = {
        "arm_by_visit": False,
        "baseline_by_arm": True,
        "by_arm": ["site"],
        "by_visit": ["age"],
    }
    settings = {"terms": terms, "covariates": ["site", "age"], "strategy": "JR"}
    found = grids(trial, **settings, inference="bayes", imputations=2000)
    assert found[0] == pytest.approx(grids(trial, **settings)[0], abs=0.02)


def test_a_subgroup_drops_the_terms_of_its_own_covariate():
    settings = {"covariates": ["site"], "terms": {"by_arm": ["site"]}, "subgroups": ["site"]}
    [subgroup] = analyse(small_trial(n=60), **PLAIN | settings).subgroups
    assert [level.reason for level in subgroup.levels] == [None, None]


def three_arms(n=50):
    rng, known = np.random.default_rng(3), KnownTrial(-2)
    sizes = {"control": n, "low": n // 2, "high": 2 * n}
    return make_trial(**{k: known.arm(m, rng, is_active=k != "control") for k, m in sizes.items()})


@EACH_KIND
def test_a_contrast_of_two_arms_is_their_comparison_and_pooling_averages(inference):
    weights = {"pooled": {"low": 1, "high": 3}, "doses": {"high": 1, "low": -1}}
    contrasts = [{"name": name, "weights": own} for name, own in weights.items()]
    result = analyse(three_arms(), **PLAIN | inference, arm_contrasts=contrasts)
    pooled, doses = (one for one in result.arm_contrasts if one.assumption is None)
    low, high = (one.estimate for one in result.by_visit[-1].differences)
    assert pooled.estimate == pytest.approx((low + 3 * high) / 4)
    other = (
        analyse(three_arms(), **PLAIN | inference | {"control": "low"}).by_visit[-1].differences[1]
    )
    assert (doses.estimate, doses.se, doses.p_value) == pytest.approx(
        (other.estimate, other.se, other.p_value)
    )


@pytest.mark.parametrize(
    "inference", [{}, BAYES | {"imputations": 200}], ids=["jackknife", "bayes"]
)
def test_dunnett_after_imputing_lies_between_no_adjustment_and_bonferroni(inference):
    settings = {"multiplicity": "dunnett", "compare_strategies": ["JR"]}
    result = analyse(three_arms(), **PLAIN | inference | settings)
    pairs = [(p, p.p_value[0][0]) for p in result.estimands[0].comparisons]
    pairs += [(p, p.p_value) for one in result.estimands[0].assumptions for p in one.comparisons]
    for pair, p_value in pairs:
        assert pair.adjusted_by == "dunnett"
        assert p_value < pair.adjusted_p_value < 1 - (1 - p_value) ** 2


@EACH_KIND
def test_with_nothing_else_missing_a_composite_is_the_data_with_its_score_put_in(inference):
    whole = small_trial(leaving=0)
    trial = with_values(with_events(whole, RESCUED), (slice(2), 3), np.nan)
    filled = with_values(whole, (slice(3), slice(2, None)), 40)
    filled = with_values(filled, (slice(6), slice(2, None)), 40, arms=(0,))
    settings = PLAIN | inference | {"alphas": [5]}
    result = analyse(trial, **settings, strategy="composite", composite_value=40)
    expected = analyse(filled, **settings)
    for name in ("estimate", "se"):
        assert_allclose(
            *(getattr(one.estimands[0].comparisons[0], name) for one in (result, expected))
        )
    assert result.mmrm.visits == expected.mmrm.visits
    assert assumed(result, "mmrm").label.endswith("with 18 stated values")


def test_a_composites_score_never_informs_the_imputation_of_others():
    trial = with_events(small_trial(), RESCUED)

    def completed(**settings):
        return next(completed_trials(Cohort(resolve(trial, **PLAIN | settings), trial), range(1)))

    found, others = completed(strategy="composite", composite_value=400), np.r_[6:30, 33:60]
    assert_allclose(found[others], completed(strategy="hypothetical")[others])


@pytest.mark.parametrize(("better", "worst"), [("lower", 52), ("higher", 0)])
def test_a_composites_score_is_by_default_the_worst_of_the_scale(better, worst):
    trial = replace(small_trial(), scale=Scale(lowest=0, highest=52))
    assert (
        resolve(trial, **PLAIN | {"better": better}, strategy="composite").composite_value == worst
    )


@pytest.mark.parametrize(
    "asked",
    [
        {"strategies": {"adverse event": "J2R", "otherwise": "MAR"}},
        {"strategies": {"adverse event": "JR"}, "strategy": "MAR"},
    ],
)
def test_mar_otherwise(asked):
    trial = with_events(small_trial(), EVENTS)
    resolved = resolve(trial, **PLAIN | asked)
    assert resolved.strategies == {"adverse event": "JR", "moved": "MAR", "rescue": "MAR"}
    assert resolve(trial, **resolved.model_dump()) == resolved


def test_j2r_is_jump_to_reference_wherever_a_strategy_is_named():
    resolved = resolve(small_trial(), **PLAIN, strategy="J2R", compare_strategies=["j2r"])
    assert (resolved.strategy, resolved.compare_strategies) == ("JR", ["JR"])
    trial = with_events(small_trial(), {"a1": ("v3", "J2R")})
    assert resolve(trial, **PLAIN).strategies == {"J2R": "JR"}


def test_missing_baselines_and_covariates_are_filled_with_the_overall_mean_and_counted():
    whole, settings = small_trial(), {"covariates": ["age", "site"], "strategy": "JR"}

    def having(baseline, age, site):
        own = whole.arms[1].covariates
        covariates = {
            "age": np.append(own["age"][:-1], age),
            "site": np.append(site, own["site"][1:]),
        }
        return changed(with_values(whole, (slice(2), 0), baseline), covariates=covariates)

    baselines = np.append(whole.arms[0].outcomes[:, 0], whole.arms[1].outcomes[2:, 0])
    ages = np.append(whole.arms[0].covariates["age"], whole.arms[1].covariates["age"][:-1])
    found = grids(having(np.nan, np.nan, "north"), **settings, missing_covariates="mean")
    assert_allclose(found, grids(having(baselines.mean(), ages.mean(), "north"), **settings))
    words = report(having(np.nan, np.nan, ""), **settings, missing_covariates="mean")
    assert "baseline for 2 subjects, age for 1 subject and site for 1 subject" in words


def test_the_mmrm_is_labelled_with_its_data_and_counts_them():
    trial = with_events(small_trial(leaving=0), RESCUED)
    fit, every = (
        analyse(trial, **PLAIN, strategy="JR", primary_analysis="mmrm", mmrm={"data": data})
        for data in ("fit", "observed")
    )
    assert assumed(fit, "mmrm").label.endswith("without 18 values observed after events")
    assert assumed(every, "mmrm").label.endswith("of all observed values")
    assert [visit.n for visit in fit.mmrm.visits[:2]] == [
        {"control": 30, "active": 30},
        {"control": 24, "active": 27},
    ]
    assert ["mmrm_omits_values" in codes(one) for one in (fit, every)] == [True, False]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"strategy": "hypothetical"}, "set aside and imputed too, for"),
        ({"strategy": "composite", "composite_value": 99}, "observed or missing, to"),
    ],
)
def test_the_first_page_counts_the_subjects_whose_scores_a_strategy_replaces(settings, words):
    trial = with_events(small_trial(leaving=0), RESCUED)
    missing = first_page_of(summarised(trial, **PLAIN, **settings)[0]).missing
    assert missing.endswith(f"{words} 6 (20.0%) in control and 3 (10.0%) in active.")


def test_the_estimand_is_what_was_declared_and_nothing_is_inferred():
    trial = with_events(small_trial(), EVENTS)
    words = report(trial, strategy="JR")
    assert "Treatments Not stated. Population Not stated." in words
    assert "Intercurrent events Not stated." in words
    assert not re.search("treatment policy|hypothetical", words, re.IGNORECASE)
    statement = {
        "population": "Adults with\n <moderate> depression",
        "intercurrent_events": {"Rescue": "hypothetical", "Death": "composite"},
    }
    words = report(trial, strategy="JR", estimand_statement=statement)
    assert "Population Adults with <moderate> depression" in words
    assert "Intercurrent event: Rescue Hypothetical strategy." in words
    assert "Intercurrent event: moved Not stated." in words
    assert "states a hypothetical strategy for 'Rescue', but the analysis used jump to" in words
    result = analyse(trial, **PLAIN, strategy="hypothetical", estimand_statement=statement)
    assert "estimand_mismatch" not in codes(result)


def test_the_report_gives_the_formula_the_counts_and_the_contrasts():
    words = report(
        three_arms(),
        mmrm={"se": "sandwich"},
        covariance=["sp_exp"],
        estimands=[{"type": "percent_change", "visits": ["v4", "v5"]}],
        arm_contrasts=[{"name": "Both doses", "weights": {"low": 1, "high": 1}}],
        labels={"unit": "mm"},
    )
    for part in (
        "percent_change ~ arm*visit + baseline*visit + sp_exp(time | subject)",
        "The times of the visits were 2, 3, 4 and 5.",
        "Mean percent change from baseline, averaged over v4 and v5",
        "percentage points",
        "bias-reduced sandwich",
        "Both doses has the weights 0.5 for low, 0.5 for high, -1 for control.",
        "V2 control 50 ",
    ):
        assert part in words.replace("\N{MINUS SIGN}", "-")


def test_the_cdisc_pilots_plan_runs_as_written():
    """The MMRM with site group decides, by Dunnett's test. Jump to reference is its sensitivity."""
    trial = read(
        shared_file("data/formats/adadas.json"),
        shared_file("data/formats/adsl.sas7bdat"),
        subject="USUBJID",
        arm="TRTP",
        visit="AVISITN",
        value="AVAL",
        where={"PARAMCD": "ACTOT", "ANL01FL": "Y", "DTYPE": None},
        subjects={"arm": "TRT01P", "where": {"ITTFL": "Y"}},
        covariates=["SITEGR1"],
        events={"reason": "DCDECOD"},
    )
    settings = {"method": "imputation", "control": "Placebo", "better": "lower", "baseline": "0"}
    result = analyse(
        trial,
        **settings,
        covariates=["SITEGR1"],
        primary_analysis="mmrm",
        multiplicity="dunnett",
        mmrm={"df": "kenward_roger"},
        strategies={"Adverse event": "J2R", "Lack of efficacy": "J2R", "otherwise": "MAR"},
        inference="bayes",
        imputations=100,
        seed=1,
    )
    [estimand], high = result.estimands, trial.arm_names.index("Xanomeline High Dose") - 1
    leading = estimand.leading(high, result.alphas.index(0))
    assert (estimand.primary_analysis, leading.adjusted_by) == ("mmrm", "dunnett")
    assert leading.estimate == pytest.approx(-0.84, abs=0.005)
    assert leading.p_value < leading.adjusted_p_value < 2 * leading.p_value
    assert result.mmrm.visits[-1].n["Xanomeline High Dose"] == 41
    used = {group.reason: group.strategy for group in result.arms[0].diagnostics.events}
    assert [why for why in used if used[why] == "JR"] == ["ADVERSE EVENT", "LACK OF EFFICACY"]
    tipping = estimand.comparisons[high].tipping
    assert (tipping.verdict, tipping.nearest.alpha_arm < 0) == ("benefit_not_shown", True)


def random_plan(rng):
    """A ragged little trial, and settings drawn from all that a plan may ask for."""

    def chance(p=0.3):
        return bool(rng.random() < p)

    n, n_visits = int(rng.integers(8, 40)), int(rng.integers(2, 6))
    trial = small_trial(n, n_visits, int(rng.integers(1000)), leaving=rng.uniform(0, 0.25))
    for a, arm in enumerate(trial.arms):
        outcomes = arm.outcomes.round(int(rng.integers(3)))
        trial = changed(
            trial, a, outcomes=np.where(rng.random(outcomes.shape) < 0.04, np.nan, outcomes)
        )
    who = [one for arm in trial.arms for one in arm.subjects if chance(0.2)]
    trial = with_events(trial, {w: (f"v{rng.integers(2, n_visits + 1)}", w[-1]) for w in who})
    has_two, is_bayes = chance(0.85), chance()
    terms = {"baseline_by_visit": chance(0.7), "by_visit": ["site"] * chance()}
    if has_two:
        terms |= {
            "arm_by_visit": chance(0.7),
            "baseline_by_arm": chance(),
            "by_arm": ["site"] * chance(),
        }
    visits = [f"v{k}" for k in range(rng.integers(2, n_visits + 1), n_visits + 1)]
    estimands = [{"type": str(rng.choice(["change", "mean", "percent_change"])), "visits": visits}]
    responder = {
        "type": "responder",
        "on": "change",
        "at_most": -4,
        "analysis": "cmh",
        "visits": visits,
    }
    estimands += [
        responder | {"contrast": str(rng.choice(["difference", "odds_ratio"]))}
    ] * is_bayes
    strategies = ["composite", "RTB_mean", "hypothetical", *["JR", "CIR"] * has_two]
    structures = ["us", "adh", "ad", "sp_exp", "toeph", "cs"]
    return trial, {
        **(
            BAYES
            if is_bayes
            else {"inference": "bootstrap", "bootstrap": {"replicates": 10}}
            if chance()
            else {}
        ),
        "arms": None if has_two else ["control"],
        "alphas": [-1, 1],
        "covariates": ["site", "age"],
        "missing_covariates": "mean",
        "terms": terms,
        "estimands": estimands,
        "estimation": "ml" if chance() else "reml",
        "covariance": ["us"] if is_bayes else rng.permutation(structures)[:2].tolist(),
        "covariance_by_arm": chance(0.2),
        "strategies": {"1": str(rng.choice(strategies)), "otherwise": str(rng.choice(strategies))},
        "bounds": [-20, 60],
        "mmrm": {"se": "sandwich" if chance() else "model"},
        "multiplicity": "dunnett" if has_two and chance() else None,
        "arm_contrasts": [{"name": "all", "weights": {"active": 1}}] * has_two,
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(14), 45, 123])
def test_any_plan_gives_finite_numbers_or_a_reason(seed):
    trial, settings = random_plan(np.random.default_rng(seed))
    try:
        result = analyse(trial, **PLAIN | settings)
    except (Refusal, FitError):
        return
    assert result.model_validate_json(result.model_dump_json()) == result
    for one in (*result.estimands[0].arms, *result.estimands[0].comparisons):
        assert np.abs(one.estimate).max() < 500
        assert 0 < np.min(one.se) <= np.max(one.se) < 500

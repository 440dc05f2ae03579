"""The death method with three arms, with subjects lost alive, and with an endpoint of change."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tiltwise
from tests.methods.death.trials import edited, reference
from tests.support.helpers import analyse, resolve, shared_file
from tests.support.studies import printed, summarised
from tiltwise.data.trial import Trial
from tiltwise.problems import Refusal

TRIAL = reference("synthetic").trial
FIRST, SECOND = TRIAL.arms
THIRD = replace(SECOND.take(np.arange(0, SECOND.n, 2)), name="third", position=2)
THREE = Trial(TRIAL.visits, (FIRST, SECOND, THIRD))
SETTINGS = reference("synthetic").settings | {
    "alphas": [-0.05, 0.05],
    "imputations": 4,
    "bootstrap": {"replicates": 12},
    "estimands": [{"type": "theta"}, {"type": "survivor_difference"}, {"type": "sace"}],
}
DURATION = SETTINGS["duration"]


def with_times(time):
    """The first arm's survivors who missed the last visit are given this survival time."""
    lost = (FIRST.survival > DURATION) & np.isnan(FIRST.outcomes[:, -1])
    return edited(TRIAL, survival=np.where(lost, time, FIRST.survival)), int(lost.sum())


@pytest.mark.parametrize("control", THREE.arm_names)
def test_each_comparison_of_three_arms_is_that_of_its_pair_alone(control):
    settings = SETTINGS | {"control": control}
    whole = analyse(THREE, **settings)
    for place, arm in enumerate(name for name in THREE.arm_names if name != control):
        pair = analyse(THREE, **settings | {"arms": [control, arm]})
        assert whole.imputation_errors[place] == pair.imputation_error
        for ours, theirs in zip(whole.estimands, pair.estimands, strict=True):
            assert ours.comparisons[place] == theirs.comparisons[0]


def test_replicates_serve_another_control_only_with_two_arms():
    for trial, is_same in ((TRIAL, True), (THREE, False)):
        one, other = (resolve(trial, **SETTINGS | {"control": name}) for name in TRIAL.arm_names)
        assert (one.replicate_settings() == other.replicate_settings()) == is_same
        assert (one.fit_settings() == other.fit_settings()) == is_same


def test_three_arms_have_a_report_and_a_series_of_theta_for_each_comparison():
    study, series = summarised(THREE, **SETTINGS | {"multiplicity": "holm"})
    assert [one.arm for one in series if one.control] == [SECOND.name, "third"]
    report = printed(study).decode()
    assert "on 2 degrees of freedom" in report
    assert f"third ({(THIRD.survival > DURATION).sum()} survivors)" in report
    assert "Survivor average causal effect of third at the benchmark" in report


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")
def test_the_cdisc_pilot_needs_no_invented_survival_times():
    where = {"PARAMCD": "ACTOT", "DTYPE": None, "ANL01FL": "Y"}
    mapping = {"subject": "USUBJID", "visit": "AVISITN", "value": "AVAL", "where": where}
    mapping |= {"survival": "TRTDURD", "died": "DTHFL", "duration": 168}
    files = (shared_file(f"data/formats/{name}") for name in ("adadas.json", "adsl.sas7bdat"))
    data = tiltwise.read(
        next(files), mapping | {"subjects": {"arm": "TRT01P"}}, subjects=next(files)
    )
    settings = {"method": "death", "control": "Placebo", "better": "lower", "duration": 168}
    settings |= {"baseline": "0", "endpoint": {"0": -1, "24": 1}, "bootstrap": {"replicates": 0}}
    result = analyse(data.trial, **settings, lost_alive="survived", imputations=2, seed=1)
    assert [arm.n for arm in result.arms] == [86, 84, 84]
    assert [arm.diagnostics.deaths for arm in result.arms] == [1, 0, 1]  # the third was later
    assert len(result.estimands[0].comparisons) == 2


def test_those_lost_alive_need_a_stated_assumption():
    with pytest.raises(Refusal, match="lost_alive"):
        resolve(with_times(np.nan)[0], **SETTINGS)


@pytest.mark.parametrize(("assumption", "time"), [("survived", 1e6), ("died", DURATION)])
def test_those_lost_alive_count_as_if_they_had_the_time_assumed(assumption, time):
    trial, n_lost = with_times(np.nan)
    study = summarised(trial, **SETTINGS, lost_alive=assumption)[0]
    result, known = study.result, analyse(with_times(time)[0], **SETTINGS)
    assert n_lost > 0
    assert [arm.diagnostics.lost_alive for arm in result.arms] == [n_lost, 0]
    assert result.survival == known.survival
    for ours, theirs in zip(result.estimands, known.estimands, strict=True):
        assert ours.comparisons[0].lower == theirs.comparisons[0].lower
        assert f"were taken to have {assumption}" in ours.comparisons[0].tipping.summary
    assert f"Those lost alive ({n_lost} in" in printed(study).decode()


def test_an_assumption_about_nobody_is_warned_of():
    result = analyse(TRIAL, **SETTINGS, lost_alive="died")
    assert "nobody_lost_alive" in {warning.code for warning in result.warnings}


@pytest.mark.parametrize(
    ("weights", "name"),
    [
        ([0, 1], "score"),
        ([-1, 1], "change in score"),
        ([1, -1], "fall in score"),
        ([0.5, 0.5], "weighted sum of score"),
    ],
)
def test_the_endpoint_goes_by_the_outcomes_name_only_if_it_is_the_outcome(weights, name):
    endpoint = dict(zip((TRIAL.visits[0], TRIAL.visits[-1]), weights, strict=True))
    settings = SETTINGS | {"endpoint": endpoint, "labels": {"outcome": "score"}}
    study = summarised(TRIAL, **settings)[0]
    assert study.result.estimands[1].label.startswith(f"Mean {name} among survivors")
    assert study.vocabulary.missing_heading == f"Mean imputed {name}"


@pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")
def test_a_short_bootstrap_survives_a_few_resamples_whose_equations_diverge():
    """In the ABC trial's control arm, 5% of resamples have no limit at the larger deltas."""
    mapping = {"subject": "id", "arm": "arm", "visits": ["y1", "y2"], "survival": "surv"}
    trial = tiltwise.read(shared_file("data/abc.csv"), mapping).trial
    settings = {"method": "death", "control": "0", "better": "higher", "duration": 365}
    settings |= {"bounds": [0, 100], "imputation_model": "chained_equations", "imputations": 2}
    settings |= {"endpoint": {"y2": 1}, "bootstrap": {"replicates": 24}, "seed": 5011734584137119}
    result = analyse(trial, **settings)
    assert sum(arm.diagnostics.redrawn_resamples for arm in result.arms) > 0
    assert_allclose(result.estimands[0].comparisons[0].se[5][5], 0.085, rtol=0.4)

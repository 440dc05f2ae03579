"""A plan's model, typed as flags."""

import pytest
from typer import BadParameter

from service.cli.analyze.flags import Flags
from tests.methods.imputation.trials import small_trial, with_events
from tests.support.helpers import resolve

REQUIRED = {"method": "imputation", "baseline": "v1", "inference": "jackknife"}


def test_a_whole_plan_can_be_typed():
    analysis = Flags(
        **REQUIRED,
        control="control",
        better="lower",
        covariates="site,age",
        by_visit="age",
        by_arm="site",
        baseline_by_arm=True,
        no_baseline_by_visit=True,
        no_arm_by_visit=True,
        estimation="ml",
        covariance="sp_exp",
        visit_times=["v2=1", "v3=2.5", "v4=9"],
        mmrm_se="sandwich",
        missing_covariates="mean",
        strategies=["died=composite", "otherwise=J2R"],
        composite_value=52.0,
        estimand=["percent_change@v3+v4"],
        arm_contrast=["Half=active:0.5,control:-0.5", "All=active"],
        population="Adults",
        intercurrent_event=["died=composite"],
    ).over()
    trial = with_events(small_trial(), {"a1": ("v3", "died"), "a2": ("v3", "left")})
    found = resolve(trial, **analysis)
    assert dict(found.terms) == {
        "arm_by_visit": False,
        "baseline_by_visit": False,
        "baseline_by_arm": True,
        "by_visit": ["age"],
        "by_arm": ["site"],
    }
    assert (found.estimation, found.mmrm.se, found.visit_times["v3"]) == ("ml", "sandwich", 2.5)
    assert (found.strategies, found.composite_value) == ({"died": "composite", "left": "JR"}, 52)
    assert (found.estimands[0].type, found.estimands[0].visits) == ("percent_change", ["v3", "v4"])
    assert [one.weights["control"] for one in found.arm_contrasts] == [-0.5, -1]
    assert found.estimand_statement.intercurrent_events == {"died": "composite"}


def test_a_plus_sign_in_a_visits_name_averages_nothing():
    [estimand] = Flags(**REQUIRED, estimand=["change@Day +7"]).over()["estimands"]
    assert estimand == {"type": "change", "visit": "Day +7"}


@pytest.mark.parametrize("flags", [{"arm_contrast": ["Low:x"]}, {"visit_times": ["v2=soon"]}])
def test_a_flag_that_cannot_be_read_shows_its_form(flags):
    with pytest.raises(BadParameter, match="Write it as"):
        Flags(**REQUIRED, **flags).over()

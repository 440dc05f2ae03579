"""Bad input is refused with a 422 that names the subject, the visit or the column."""

from dataclasses import replace

import numpy as np
import pytest

from tests.methods.imputation.trials import (
    PLAIN,
    inline,
    small_trial,
    with_events,
    with_values,
)
from tests.support.helpers import analyse, resolve
from tests.support.stack import error_of
from tiltwise.inference.errors import FitError
from tiltwise.problems import Refusal

TRIAL, WHOLE, ALL, BOTH = small_trial(), small_trial(leaving=0), slice(None), (0, 1)
RESPONDER = {"type": "responder", "on": "change", "at_most": -3}
BAYES = {"inference": "bayes", "imputations": 5}
STOPPED = with_events(WHOLE, {"a3": ("v3", "stopped")})


def with_column(values_of):
    arms = (replace(a, covariates=a.covariates | {"extra": values_of(a)}) for a in TRIAL.arms)
    return replace(TRIAL, arms=tuple(arms))


def one_differs(usual, other):
    return with_column(lambda arm: np.where(np.array(arm.subjects) == "a3", other, usual))


APART = with_values(with_values(WHOLE, (slice(15), 1), np.nan), (slice(15, None), 3), np.nan)
EXTRA = {"covariates": ["age", "extra"]}
BY_ARM, BY_VISIT = ({"terms": {field: ["extra"]}} for field in ("by_arm", "by_visit"))
RARE = with_values(one_differs("x", "a"), (3, 3), np.nan)
LONG = small_trial(n_visits=61, leaving=0)
LATE = with_values(WHOLE, (slice(2, None), 3), np.nan, BOTH)
PERCENT = {"type": "percent_change"}
BAD_DATA = [
    ("missing_baseline", "'a3'", with_values(TRIAL, (3, 0), np.nan), {}),
    ("missing_covariate", "'extra' is missing for subject 'a3'", one_differs(1.0, np.nan), EXTRA),
    ("missing_covariate", "'extra' is missing for subject 'a3'", one_differs("x", ""), EXTRA),
    ("extreme_scale", "'a3'", with_values(TRIAL, (3, 1), 1e300), {}),
    ("outcome_out_of_bounds", "'a3'", with_values(TRIAL, (3, 1), 99), {"bounds": [0, 52]}),
    ("constant_outcome", "'v3'", with_values(TRIAL, (ALL, 2), 7, BOTH), {}),
    ("too_few_subjects", "4 subjects", small_trial(n=2), {"covariates": ["age"]}),
    ("event_at_baseline", "'a3'", with_events(TRIAL, {"a3": ("v1", "JR")}), {}),
    ("no_mean_to_carry", "'a3'", with_events(TRIAL, {"a3": ("v2", "LMCF")}), {}),
    (
        "no_fit_data",
        "'active' has no value to fit at visit 'v3'",
        with_values(TRIAL, (ALL, 2), np.nan),
        {},
    ),
    ("collinear", "'extra'", with_column(lambda arm: 2 * arm.covariates["age"] + 1), EXTRA),
    ("collinear", "'extra", with_column(lambda arm: np.full(arm.n, arm.name)), EXTRA),
    ("collinear", "'baseline'", with_values(TRIAL, (ALL, 0), 20, BOTH), {}),
    ("rests_on_one_subject", "'extra' rests on subject 'a3'", one_differs("x", "y"), EXTRA),
    (
        "rests_on_one_subject",
        "'v4' rests on subject 'a0'",
        with_values(WHOLE, (slice(1, None), 3), np.nan),
        {},
    ),
    ("rests_on_one_subject", "'a3'", STOPPED, {"strategy": "retrieved_slope"}),
    ("no_retrieved_data", "'control'", TRIAL, {"strategy": "retrieved_by_visit"}),
    ("visits_never_together", "'v2' and visit 'v4'", APART, {"covariance_by_arm": True}),
    ("too_few_values", "only 60 subjects have values to fit, at 60 visits", LONG, {}),
    ("too_few_values", "the 4 values at visit 'v4'", LATE, {}),
    ("collinear", "level 'a' of the column 'extra' in arm 'control'", RARE, EXTRA | BY_ARM),
    ("collinear", "level 'a' of the column 'extra' at visit 'v4'", RARE, EXTRA | BY_VISIT),
    ("baseline_not_positive", "'a3'", with_values(TRIAL, (3, 0), 0), {"estimands": [PERCENT]}),
    ("unlisted_reason", "'stopped'", STOPPED, {"strategies": {"moved": "MAR"}}),
    (
        "baseline_not_positive",
        "'a3'",
        with_values(TRIAL, (3, 0), 0),
        BAYES | {"estimands": [RESPONDER | {"on": "percent_change"}]},
    ),
]
BAD_SETTINGS = [
    ("baseline", "'v9'", {"baseline": "v9"}),
    ("visits", "'v9'", {"visits": ["v2", "v9"]}),
    ("visits", "'v1'", {"baseline": "v2", "visits": ["v1", "v3"]}),
    ("estimands/0/visit", "'v1'", {"estimands": [{"type": "change", "visit": "v1"}]}),
    ("references/active", "'other'", {"strategy": "JR", "references": {"active": "other"}}),
    ("references", "'JR'", {"references": {"active": "control"}}),
    ("strategies", "no events", {"strategies": {"stopped": "JR"}}),
    ("strategy", "'RTB'", {"baseline": None, "strategy": "RTB"}),
    ("inference", "conditional means", {"estimands": [RESPONDER]}),
    ("covariance", "'ar1'", BAYES | {"covariance": ["us", "ar1"]}),
    ("imputations", "'jackknife'", {"imputations": 50}),
    ("bootstrap/replicates", "'bayes'", BAYES | {"bootstrap": {"replicates": 50}}),
    ("interval/type", "percentile", {"interval": {"type": "percentile"}}),
    ("anchored", "Rubin", BAYES | {"anchored": True}),
    ("covariates_by_visit", "'covariates'", {"covariates_by_visit": True}),
    ("delta", "0", {"delta": [0, 0]}),
    ("alphas", "units", {"alphas": [1e9]}),
    ("estimands/0/visits", "both", {"estimands": [PERCENT | {"visit": "v2", "visits": ["v3"]}]}),
    ("estimands/0/visits/0", "'v1'", {"estimands": [PERCENT | {"visits": ["v1", "v3"]}]}),
    ("estimands/0/visits", "twice", {"estimands": [PERCENT | {"visits": ["v3", "v3"]}]}),
    ("estimands/0/type", "baseline", {"baseline": None, "estimands": [PERCENT]}),
    ("terms/by_arm", "'age'", {"terms": {"by_arm": ["age"]}}),
    ("terms/by_visit", "'agee'", {"covariates": ["age"], "terms": {"by_visit": ["agee"]}}),
    (
        "terms/baseline_by_arm",
        "no baseline",
        {"baseline": None, "terms": {"baseline_by_arm": True}},
    ),
    ("mmrm/df", "sandwich", {"mmrm": {"df": "kenward_roger", "se": "sandwich"}}),
    ("mmrm/df", "REML", {"mmrm": {"df": "kenward_roger"}, "estimation": "ml"}),
    ("visit_times", "'sp_exp'", {"visit_times": {"v2": 1}}),
    ("visit_times", "'v3'", {"covariance": ["sp_exp"], "visit_times": {"v2": 1}}),
    (
        "visit_times",
        "later",
        {"covariance": ["sp_exp"], "visit_times": {"v2": 1, "v3": 1, "v4": 2}},
    ),
    ("composite_value", "needs the score", {"strategy": "composite"}),
    ("composite_value", "Only", {"composite_value": 3}),
    (
        "composite_value",
        "between",
        {"strategy": "composite", "composite_value": 99, "bounds": [0, 52]},
    ),
    ("arm_contrasts/0", "'x'", {"arm_contrasts": [{"name": "c", "weights": {"x": 1}}]}),
    ("arm_contrasts/0", "add up", {"arm_contrasts": [{"name": "c", "weights": {"control": 1}}]}),
    ("arm_contrasts/0", "weights", {"arm_contrasts": [{"name": "c", "weights": {"active": 0}}]}),
]


def refusal(trial, settings):
    with pytest.raises(Refusal) as raised:
        resolve(trial, **PLAIN | settings)
    assert raised.value.problem.status == 422
    return raised.value.problem.errors[0]


@pytest.mark.parametrize(
    ("code", "named", "trial", "settings"), BAD_DATA, ids=[c[0] for c in BAD_DATA]
)
def test_data_that_cannot_be_analysed(code, named, trial, settings):
    error = refusal(trial, settings)
    assert error.code == code
    assert named in error.detail


@pytest.mark.parametrize(("field", "named", "settings"), BAD_SETTINGS)
def test_settings_that_are_wrong_or_would_do_nothing(field, named, settings):
    error = refusal(TRIAL, settings)
    assert error.pointer.startswith(f"/analysis/{field}")
    assert named in error.detail


@pytest.mark.slow
def test_the_service_refuses_before_it_makes_a_job(client):
    def refused(trial=TRIAL, **settings):
        body = {"dataset": inline(trial), "analysis": PLAIN | settings}
        return client.post("/v1/jobs", json=body)

    assert (
        "subject 4 of arm 'active'" in refused(with_values(TRIAL, (3, 0), np.nan)).json()["detail"]
    )
    assert error_of(refused(strategy="LOCF"))[0] == "/analysis/strategy"
    assert error_of(refused(inference="bayes", imputations=1))[0] == "/analysis/imputations"


def test_a_deletion_that_cannot_be_fitted_names_its_subject():
    trial = with_values(with_values(WHOLE, (ALL, 2), 7.0, BOTH), (7, 2), 9.0)
    with pytest.raises(FitError, match="without subject 'a7' of arm 'active'"):
        analyse(trial, **PLAIN)


def test_too_many_failed_bootstrap_samples_stop_the_analysis():
    settings = {"inference": "bootstrap", "bootstrap": {"replicates": 50}}
    trial = with_values(WHOLE, (slice(1, None), 3), np.nan)
    with pytest.raises(FitError, match=r"1% of the 50.*arm 'active' at visit 'v4': 1\."):
        analyse(trial, **PLAIN | settings)


def test_a_logistic_regression_that_separates_points_to_cmh():
    trial, rule = with_values(WHOLE, (ALL, 3), np.arange(30.0) + 40, arms=(0,)), RESPONDER
    with pytest.raises(FitError, match="'cmh'"):
        analyse(trial, **PLAIN | BAYES, estimands=[rule])
    result = analyse(trial, **PLAIN | BAYES, estimands=[rule | {"analysis": "cmh"}])
    assert result.estimands[0].arms[0].estimate == [0]

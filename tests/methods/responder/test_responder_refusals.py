"""Bad input gets a 422 that names the subject, level or column."""

from dataclasses import replace

import numpy as np
import pytest

from tests.methods.responder.trials import PLAIN, QUICK, graded
from tests.support.helpers import analyse, resolve
from tiltwise.data.mapping import Scale
from tiltwise.inference.errors import FitError
from tiltwise.problems import ProblemError

CUT = {"type": "responder", "at_least": 2}
USUAL = PLAIN | QUICK | {"baseline": "v1", "strata": ["site"], "covariates": ["age"]}
USUAL |= {"estimands": [CUT]}
BY_FAILURE = {"primary_analysis": "missing_as_failure"}


def changed(value, rows=3, *, visit=None, covariate=None):
    """The usual trial, with one value in some of the new arm's rows."""
    trial = graded()
    arm = trial.arms[1]
    (arm.covariates[covariate] if covariate else arm.outcomes[:, visit])[rows] = value
    return trial


def with_column(name, values_of):
    trial = graded()
    arms = (replace(a, covariates={**a.covariates, name: values_of(a)}) for a in trial.arms)
    return replace(trial, arms=tuple(arms))


def with_event(visit):
    trial, has = graded(), np.arange(40) == 3
    events = {
        "event_visits": np.where(has, visit, ""),
        "event_reasons": np.where(has, "rescue", ""),
    }
    return replace(trial, arms=tuple(replace(arm, **events) for arm in trial.arms))


def one(**fields):
    return {"estimands": [CUT | fields]}


RARE = with_column("rare", lambda arm: np.where(arm.outcomes[:, -1] == 3, "top", "rest"))
BLOCKS = one(analysis="standardised", variance="stratified_blocks")
CENTRES = with_column("centre", lambda arm: (np.arange(40) % 10).astype(str))
CASES = [
    ("contradiction", "'standardised'", graded(), one(variance="delta_method")),
    ("contradiction", "needs the 'strata'", graded(), BLOCKS | {"strata": None}),
    ("not_applicable", "With 10 strata", CENTRES, BLOCKS | {"strata": ["centre"]}),
    ("off_scale", "subject 'new-3'", changed(1.5, visit=2), {}),
    ("off_scale", "visit 'v2'", changed(4, visit=1), {}),
    ("off_scale", "subject 'new-3'", replace(changed(1.5, visit=2), scale=None), {}),
    ("scale_needed", "from 0 to 3", replace(graded(), scale=None), {}),
    ("scale_needed", "'highest'", replace(graded(), scale=Scale(lowest=0)), {}),
    ("max_levels", "21 levels", replace(graded(), scale=Scale(lowest=0, highest=20)), {}),
    ("missing_stratum", "'site' is missing for subject 'new-3'", changed("", covariate="site"), {}),
    (
        "missing_covariate",
        "'age' is missing for subject 'new-3'",
        changed(np.nan, covariate="age"),
        {},
    ),
    ("missing_baseline", "subject 'new-3'", changed(np.nan, visit=0), {}),
    ("number_too_large", "subject 'new-3'", changed(1e300, covariate="age"), {}),
    ("event_at_baseline", "subject 'old-3'", with_event("v1"), {}),
    ("cut_off_scale", "everybody is at least 0", graded(), one(at_least=0)),
    ("cut_off_scale", "nobody is at least 3.5", graded(), one(at_least=3.5)),
    ("required", "'at_most'", graded(), one(at_least=None)),
    ("contradiction", "'at_most'", graded(), one(at_most=1)),
    ("margin_too_large", "0.1 for 10", graded(), one(margin=10)),
    (
        "collinear_covariate",
        "'months'",
        with_column("months", lambda arm: 12 * arm.covariates["age"]),
        {"covariates": ["age", "months"]},
    ),
    ("no_shared_stratum", "'new'", changed("c", slice(None), covariate="site"), {}),
    ("empty_visit", "'new' has no value at visit 'v2'", changed(np.nan, slice(None), visit=1), {}),
    ("separation", "'rare' of 'top'", RARE, one(analysis="standardised") | {"strata": ["rare"]}),
    ("separation", "'win'", RARE, {"estimands": [{"type": "shift"}], "covariates": ["rare"]}),
    ("separation", "arm 'new'", changed(0, slice(None), visit=2), one(analysis="standardised")),
    ("unknown_name", "'region'", graded(), {"strata": ["region"]}),
    ("unknown_name", "'v9'", graded(), {"visit": "v9"}),
    ("too_few_visits", "'v1'", graded(), {"visit": "v1"}),
    ("contradiction", "no variance to pool", graded(), one(interval="newcombe")),
    ("contradiction", "no variance to pool", graded(), one(test="fisher") | {"strata": None}),
    ("contradiction", "no strata", graded(), one(test="fisher") | BY_FAILURE),
    (
        "contradiction",
        "difference",
        graded(),
        one(interval="newcombe", contrast="ratio") | BY_FAILURE,
    ),
    ("contradiction", "'cmh'", graded(), one(interval="newcombe", analysis="standardised")),
    ("not_applicable", "needs events", graded(), {"strategy": "composite"}),
    ("unlisted_reason", "'rescue'", with_event("v2"), {"strategies": {"moved": "MAR"}}),
    ("not_applicable", "one arm", graded(), {"arms": ["old"], "strategy": "CR"}),
    ("not_applicable", "one arm", graded(), {"arms": ["old"], "estimands": [{"type": "win"}]}),
    ("contradiction", "to pool", graded(), one(margin=0.1) | {"pooled_test": "wilson_hilferty"}),
    ("not_applicable", "'strata'", graded(), {"strata": None, "strata_in_models": False}),
    ("not_applicable", "'holm'", graded(), {"multiplicity": "dunnett"}),
]


@pytest.mark.parametrize(("code", "words", "trial", "more"), CASES, ids=[c[0] for c in CASES])
def test_bad_input_is_refused_with_its_cause(code, words, trial, more):
    with pytest.raises(ProblemError) as refusal:
        resolve(trial, **USUAL | more)
    problem = refusal.value.problem
    assert (problem.status, problem.errors[0].code) == (422, code)
    assert words in problem.detail


def test_a_number_that_separates_the_responders_stops_the_regression():
    trial = with_column("tell", lambda arm: np.nan_to_num(arm.outcomes[:, -1]) + 0.0)
    with pytest.raises(FitError, match=r"separates.*Mantel-Haenszel"):
        analyse(trial, **USUAL | one(analysis="standardised") | {"covariates": ["tell"]})


def test_nested_strata_and_a_constant_baseline_are_no_fault():
    trial = with_column("land", lambda arm: np.char.upper(arm.covariates["site"]))
    for arm in trial.arms:
        arm.outcomes[:, 0] = 3
    settings = USUAL | one(analysis="standardised")
    found = analyse(trial, **settings | {"strata": ["site", "land"]})
    plain = analyse(trial, **settings | {"baseline": None, "visits": ["v2", "v3"]})
    ours, theirs = (each.estimands[0].assumptions[0].comparisons[0] for each in (found, plain))
    assert (ours.estimate, ours.se) == pytest.approx((theirs.estimate, theirs.se))

"""No sentence about the grid speaks for a named assumption that reaches another conclusion."""

import numpy as np
from scipy.stats import fisher_exact

from tests.support import studies
from tests.support.helpers import make_trial
from tiltwise.reports.first_page import first_page_of


def study_of(control, arm, **settings):
    """Each arm is its numbers of responders, others and missing."""
    arms = {"C": control, "T": arm}
    trial = make_trial(**{k: np.repeat([1, 0, np.nan], n)[:, None] for k, n in arms.items()})
    usual = {"method": "responder", "control": "C", "better": "higher", "baseline": None}
    usual |= {"imputations": 20, "seed": 1, "alphas": [-0.5, 0, 0.5]}
    return studies.summarised(trial, **usual | settings)[0]


def tipping_of(study):
    return study.primary.comparisons[0].tipping


def test_a_benefit_by_the_primary_analysis_is_not_denied_in_the_same_sentence():
    tipping = tipping_of(study_of((30, 30, 40), (48, 47, 5), primary_analysis="missing_as_failure"))
    assert "T was better than C" in tipping.abstract
    assert "no value of alpha tried showed benefit" in tipping.abstract
    assert "assumption tried shows" not in tipping.summary


def test_a_benefit_that_a_named_assumption_loses_holds_only_over_the_grid():
    assert (
        "every value of alpha tried" in tipping_of(study_of((40, 158, 2), (50, 50, 100))).abstract
    )
    assert "every assumption tried" in tipping_of(study_of((20, 78, 2), (60, 38, 2))).abstract


def test_with_no_grid_the_named_assumptions_were_still_tried():
    tipping = tipping_of(study_of((20, 78, 2), (60, 38, 2), alphas=[0]))
    assert "no tipping point was sought" in tipping.abstract
    assert "No other assumption" not in tipping.summary


def test_estimands_that_disagree_say_under_which_analysis():
    estimands = [{"type": "responder"}, {"type": "responder", "name": "safe", "margin": 0.3}]
    study = study_of(
        (40, 55, 5), (42, 53, 5), estimands=estimands, primary_analysis="missing_as_failure"
    )
    (text,) = first_page_of(study).disagreements
    assert "shows non-inferiority under 'Non-responder imputation'" in text


def test_a_test_that_overrules_the_interval_is_quoted_beside_it():
    estimands = [{"type": "responder", "test": "fisher"}]
    study = study_of(
        (9, 28, 3), (18, 19, 3), estimands=estimands, primary_analysis="missing_as_failure"
    )
    abstract, p_value = tipping_of(study).abstract, fisher_exact([[9, 31], [18, 22]]).pvalue
    assert f"0.024 to 0.426; p = {p_value:.3f} by the deciding test" in abstract
    assert abstract.count("deciding test") == 1

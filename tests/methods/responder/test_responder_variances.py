"""The standardised analysis's other variances, beyond the complete trials of the references."""

import numpy as np
import pytest

from tests.methods.responder.trials import PLAIN, assumed, graded
from tests.support.helpers import analyse
from tests.support.studies import printed, summarised
from tiltwise.methods.responder.stats.regressions import Regression

STANDARDISED = {"type": "responder", "at_least": 2, "analysis": "standardised"}
SETTINGS = PLAIN | {"strata": ["site"], "covariates": ["age"], "imputations": 3}


@pytest.mark.parametrize("variance", ["delta_method", "stratified_blocks"])
def test_the_variance_reaches_the_imputations_and_the_tipping_table(variance):
    estimands = [STANDARDISED, STANDARDISED | {"variance": variance, "name": "other"}]
    usual, other = analyse(graded(), **SETTINGS, alphas=[-30, 0], estimands=estimands).estimands
    [pair], [as_failure] = other.comparisons, assumed(other).comparisons
    assert pair.estimate == usual.comparisons[0].estimate
    assert as_failure.se != pytest.approx(assumed(usual).comparisons[0].se)
    # In the first cell of each, none of the missing responds.
    assert [pair.se[0][0], pair.counts_table.se[0][0]] == pytest.approx([as_failure.se] * 2)


def test_a_delta_method_fit_does_not_depend_on_those_before_it():
    rng, arm = np.random.default_rng(1), np.arange(150) % 3
    covariates = np.column_stack([rng.lognormal(size=150), np.arange(150) < 6])
    responses = rng.random((60, 150)) < rng.uniform(0.05, 0.95, (60, 3))[:, arm]
    responses[0] = arm == 1  # separates
    regression = Regression.of(arm, covariates)
    together = regression.standardised(responses, "ratio", "delta_method")
    alone = [regression.standardised(one[None], "ratio", "delta_method")[0] for one in responses]
    np.testing.assert_allclose(together, alone, rtol=1e-6, atol=1e-12)
    assert (np.isnan(together) == np.isnan(regression.standardised(responses, "ratio"))).all()


def test_the_report_says_which_estimand_had_which_variance():
    estimands = [
        STANDARDISED | {"name": name, "variance": name} for name in ("robust", "delta_method")
    ]
    study, _ = summarised(graded(), **SETTINGS, alphas=[0], estimands=estimands)
    report = printed(study, "report.html").decode()
    assert "variance of Ye and others, for " in report
    assert "holds the covariates fixed, for " in report

from dataclasses import replace

import numpy as np
import pytest

from tests.methods.binary.trials import with_events
from tests.support import studies
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.methods.dropout.settings import DropoutAnalysis
from tiltwise.reports.methods import methods_of

RUN = {"type": "run", "length": 2}
TABLE = {"type": "table", "y": [-999, 0, 999], "rho": [0, 0.2, 1]}
SEQUENTIAL = {"estimator": "sequential", "forest": {}, "bootstrap": {"replicates": 2}}
REASONS = {"trial": with_events(), "control": None, "reason_weights": {"cut-off": 0, "relapse": 1}}
# A method, settings, and words that appear with them and not without.
WORDS = [
    ("binary", {"control": "drug"}, "control was drug"),
    ("binary", {"better": "lower"}, "a lower outcome"),
    ("binary", {"arms": ["drug"], "control": None}, "included 60 subjects"),
    ("binary", {"visits": ["v1", "v3"]}, "2 visits (v1 and v3)"),
    ("binary", {"alphas": [-1.5]}, "the values -1.5 and 0.0"),
    ("binary", {"seed": 77}, "seed 77"),
    ("binary", {"markov_order": 1}, "Markov model of order 1"),
    ("binary", {"markov_order": 1, "share_visits": True}, "Visit v4 used a shared forest"),
    ("binary", {"estimands": [RUN], "correct_responders": True}, "bias was estimated from"),
    ("binary", {"allow_for_bias": True}, "smoothing bias was measured by 40 refits"),
    ("binary", {"preset": "salbm"}, "studentized bootstrap intervals from 40 replicates, centred"),
    ("binary", {"estimands": [{"type": "total", "margin": 0.5}]}, "margin was 0.5 for '"),
    ("binary", {"estimands": [{"type": "total", "weights": [1, 1, 1, 2, 3]}]}, "1, 2 and 3"),
    ("binary", {"every_visit": True}, "running total"),
    ("binary", {"alpha_weights": [1, 1, 1, 1, 0.5]}, "multiplied by 1, 1, 1, 1 and 0.5"),
    ("binary", {"forest": {"trees": 7}}, "forest of 7 trees"),
    ("binary", {"forest": {"trees": 7, "min_split": 9, "mtry": 2}}, "9 draws, trying up to 2"),
    ("binary", {"calibrate": False}, "not calibrated"),
    ("binary", {"bootstrap": {"replicates": 9, "resample": "model"}}, "drew each arm afresh"),
    ("binary", {"bootstrap": {"replicates": 9, "trees": 3}}, "forests of 3 trees"),
    ("binary", {"bootstrap": {"replicates": 1}}, "No confidence intervals"),
    (
        "binary",
        {"interval": {"level": 0.9, "type": "percentile"}},
        "90% confidence intervals are p",
    ),
    ("binary", {"interval": {"centre": "bootstrap_mean"}}, "the mean of the replicates"),
    ("binary", SEQUENTIAL, "The sequential estimator was used"),
    ("binary", SEQUENTIAL | {"memory": 2}, "the last 2 outcomes, the average of the outcomes"),
    ("binary", SEQUENTIAL | {"long_memory": False}, "the last 3 outcomes, and the later records"),
    ("binary", SEQUENTIAL | {"benchmark": "past_only"}, "from Vansteelandt"),
    ("binary", SEQUENTIAL | {"compare_benchmarks": ["mar"]}, "Under 'Missing at random': given"),
    ("binary", SEQUENTIAL | REASONS, "0 for 'cut-off' and 1 for 'relapse'"),
    ("binary", SEQUENTIAL | {"benchmark": "mar", "trait": True}, "a lasting tendency"),
    ("binary", SEQUENTIAL | {"benchmark": "past_outcomes"}, "whether or not it was seen"),
    ("binary", SEQUENTIAL | {"estimator": "likelihood"}, "fitted together by maximum likelihood"),
    ("binary", SEQUENTIAL | {"estimator": "combined"}, "moved outward by half the gap"),
    ("dropout", {"rho": TABLE}, "(-999, 0), (0, 0.2) and (999, 1)"),
    ("dropout", {"bandwidths": {"outcome": 4.5}}, "next outcome was fixed at 4.5"),
    ("dropout", {"bandwidths": {"cap": 12}}, "up to 12"),
    ("dropout", {"folds": 4, "shuffle_folds": True}, "4-fold cross-validation (subjects shuffled)"),
    ("dropout", {"jackknife": "none"}, "jackknife was not done"),
    ("dropout", {"interval": {"type": "wald_jk"}}, "Wald intervals with jackknife"),
    ("dropout", {"interval": {"type": "equal_tailed_if"}}, "equal-tailed studentized"),
    ("dropout", {"imputations": 3}, "imputed 3 times"),
    ("dropout", {"gap_terms": [2]}, "with an intercept and the previous outcome."),
    ("dropout", {"estimands": [{"type": "change", "margin": 2}]}, "2 for 'Mean change"),
    ("death", {"duration": 170}, "died by time 170"),
    ("death", {"endpoint": {"y0": -1, "y3": 1}}, "at y3 minus that at y0"),
    ("death", {"baseline": None, "covariates": ["age"]}, "regressed on age and the previous"),
    ("death", {"bounds": [-500, 500]}, "logit scale between -500 and 500"),
    ("death", {"residuals": "kernel", "kernel_scale": 1.5}, "1.5 times the normal reference"),
    ("death", {"imputations": 3}, "over 3 imputations"),
    (
        "death",
        {"imputation_model": "chained_equations", "deltas": [2], "alphas": None},
        "by chained equations",
    ),
    ("death", {"quantiles": [0.1]}, "estimated at 10%"),
    ("death", {"lost_alive": "survived"}, "unknown were taken to have survived"),
    ("death", {"ties": {"endpoint": 2}}, "Endpoints within 2"),
    ("death", {"estimands": [{"type": "sace", "shift": -3}]}, "a shift (-3 and 0)"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "settings", "words"), WORDS)
def test_the_methods_follow_the_settings(method, settings, words):
    data = {"name": "synthetic_gaps"} if method == "dropout" else {}
    assert words in " ".join(methods_of(getattr(studies, method)(**data, **settings)))
    assert words not in " ".join(methods_of(studies.case(method)))


def test_gaps_too_few_for_their_model_are_said_to_be_drawn_at_random():
    known = studies.dropout_trials.reference("synthetic_monotone")
    first, second = known.trial.arms
    outcomes = first.outcomes.copy()
    outcomes[np.isnan(outcomes).any(axis=1).argmin(), 1] = np.nan
    trial = replace(known.trial, arms=(replace(first, outcomes=outcomes), second))
    study, _ = studies.summarised(trial, **known.settings | {"bootstrap": {"replicates": 0}})
    assert "so donors were drawn at random" in " ".join(methods_of(study))
    assert "so donors were" not in " ".join(methods_of(studies.case("dropout")))


def test_what_was_not_done_is_not_claimed():
    off = {
        "markov_order": 1,
        "estimands": [RUN],
        "share_visits": False,
        "correct_responders": False,
        "allow_for_bias": False,
    }
    text = " ".join(methods_of(studies.binary(**off)))
    assert "shared forest" not in text
    assert "bias" not in text
    assert "nothing was imputed" in " ".join(methods_of(studies.dropout(imputations=3)))


@pytest.mark.parametrize(
    ("method", "analysis"),
    [("binary", BinaryAnalysis), ("dropout", DropoutAnalysis), ("death", DeathAnalysis)],
)
def test_no_setting_is_left_out_of_the_methods(method, analysis):
    """A new setting needs its sentence in its method's `report/text.py`, and its line above."""
    shared = {"method", *BinaryAnalysis.__base__.model_fields}
    told = {field for each, settings, _ in WORDS if each == method for field in settings}
    assert set(analysis.model_fields) - shared <= told

"""Whole dropout analyses: known truths, invariances, warnings and repeatability."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core.dispatcher import Dispatcher
from numpy.testing import assert_allclose, assert_array_equal

from api_schemas.methods import RESULT
from benchmarks.truths.dropout import KnownTrial
from tests.methods.dropout.trials import reference
from tests.support.helpers import analyse, make_trial, resolve
from tiltwise.analysis.provenance import provenance_of
from tiltwise.inference.errors import FitError
from tiltwise.methods.dropout import steps as dropout
from tiltwise.methods.dropout.stats import bootstrap, losses, passes

WALD = {"interval": {"type": "wald"}}
synthetic = pytest.mark.parametrize("name", ["synthetic_monotone", "synthetic_gaps"])


def one_arm(rows, **changes):
    defaults = {"method": "dropout", "rho": KnownTrial.rho, "alphas": [-8, 8], "seed": 1} | WALD
    return analyse(make_trial(only=rows), **defaults | changes)


def simulated(n, seed=1, **options):
    return KnownTrial().draw(n, np.random.default_rng(seed), **options)


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("gaps", [False, True])
def test_a_large_trial_recovers_the_truth_at_every_alpha_and_visit(gaps):
    rows = simulated(20_000, gaps=gaps)
    result = one_arm(rows, interval={"type": "wald_if"}, jackknife="none", imputations=2)
    mean, change = (estimand.arms[0] for estimand in result.estimands)
    truth = [[KnownTrial(k).truth(alpha) for k in range(1, 6)] for alpha in result.alphas]
    allowed = 3.5 * np.array(mean.se)
    assert allowed.max() < (truth[2][-1] - truth[1][-1]) / 2
    assert (np.abs(np.subtract(result.arms[0].visit_means, truth)) < allowed[:, None]).all()
    assert_allclose(change.estimate, mean.estimate - rows[:, 0].mean())
    assert result.gaps_imputed is gaps
    assert ("gaps_imputed" in codes(result)) is gaps
    assert result.arms[0].diagnostics.influential_subjects is None


def test_without_drop_out_every_alpha_gives_the_sample_mean_and_its_usual_error():
    rows = np.random.default_rng(2).random((30, 3)) * 60
    result = one_arm(rows)
    for estimand, values in zip(
        result.estimands, (rows[:, 2], rows[:, 2] - rows[:, 0]), strict=True
    ):
        for arm in (estimand.arms[0], estimand.assumptions[0].arms[0]):
            assert_allclose(arm.estimate, values.mean())
            assert_allclose(arm.se, values.std(ddof=1) / np.sqrt(30))
    assert result.arms[0].implied_missing_mean == [None] * 3
    assert codes(result) == {"no_dropout", "wald_interval"}


def test_the_jackknife_of_the_change_deletes_the_baseline_too():
    rows, fixed = simulated(14), {"bandwidths": {"dropout": 8, "outcome": 5}}
    without = [one_arm(np.delete(rows, i, 0), **fixed).estimands[1].arms[0] for i in range(14)]
    se = np.sqrt(13) * np.std([arm.estimate for arm in without], axis=0)
    assert_allclose(one_arm(rows, **fixed).estimands[1].arms[0].se, se)


def test_completers_and_non_completers_average_to_the_estimate():
    rows = simulated(60)
    result, done = one_arm(rows), rows[~np.isnan(rows[:, -1])]
    arm, share = result.arms[0], len(done) / 60
    both = share * arm.observed_mean + (1 - share) * np.array(arm.implied_missing_mean)
    assert_allclose(both, result.estimands[0].arms[0].estimate)
    assert_allclose(result.estimands[0].assumptions[0].arms[0].estimate, done[:, -1].mean())
    assert sum(path.n for path in arm.diagnostics.mean_paths) == 60
    assert_allclose(arm.diagnostics.mean_paths[-1].means, done.mean(axis=0))


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([(1e-40, 0), (1e40, 0), (1, 1e9)]))
def test_the_units_of_the_outcome_do_not_matter(seed, units):
    (scale, shift), rows = units, simulated(40, seed)
    ours = one_arm(rows).estimands[0].arms[0]
    rho = {"type": "linear", "lower": shift, "upper": shift + 60 * scale}
    other = one_arm(shift + scale * rows, rho=rho).estimands[0].arms[0]
    assert_allclose((np.array(other.estimate) - shift) / scale, ours.estimate, 1e-5)
    assert_allclose(np.array(other.se) / scale, ours.se, 1e-4)


def test_reversing_the_scale_reverses_alpha():
    rows, fixed = simulated(40), {"bandwidths": {"dropout": 8, "outcome": 4}}
    ours, reversed_ = (one_arm(y, **fixed).estimands[0].arms[0] for y in (rows, 60 - rows))
    assert_allclose(60 - np.array(reversed_.estimate[::-1]), ours.estimate)
    assert_allclose(reversed_.se[::-1], ours.se)


def test_shuffling_changes_the_folds_and_not_who_is_influential():
    rows = simulated(50)
    rows = rows[np.argsort(rows[:, 0])]
    fixed = {"bandwidths": {"dropout": 8, "outcome": 4}}
    blocks, shuffled = (
        one_arm(rows, shuffle_folds=shuffle, **fixed).arms[0].diagnostics
        for shuffle in (False, True)
    )
    assert shuffled.bandwidths.outcome.loss != pytest.approx(blocks.bandwidths.outcome.loss)
    for ours, theirs in zip(
        blocks.influential_subjects, shuffled.influential_subjects, strict=True
    ):
        assert ours.row == theirs.row
        assert_allclose(ours.dfbeta, theirs.dfbeta)


def test_one_bandwidth_can_be_fixed_and_both_curves_come_back():
    rows = simulated(50)
    free = one_arm(rows).arms[0].diagnostics.bandwidths
    chosen = one_arm(rows, bandwidths={"dropout": 3}).arms[0].diagnostics.bandwidths
    assert (chosen.dropout.value, chosen.dropout.cross_validated) == (3, False)
    assert (chosen.outcome, chosen.dropout.losses) == (free.outcome, free.dropout.losses)
    assert free.outcome.loss <= min(free.outcome.losses)


@synthetic
def test_replicates_do_not_depend_on_chunks_or_on_the_other_arms(name):
    known = reference(name)
    analysis = resolve(known.trial, **known.settings | {"alphas": [2]})
    fit = dropout.fit(analysis, known.trial)
    whole = dropout.replicate(analysis, known.trial, fit, range(3))
    part = dropout.replicate(analysis, known.trial.select(["active"], None), fit, range(2, 3))
    assert_array_equal(part["arm 1/estimates"], whole["arm 1/estimates"][2:])
    assert (whole["arm 1/estimates"][0, 0] != whole["arm 1/estimates"][1, 0]).all()


@synthetic
def test_posting_the_settings_again_repeats_the_result(name):
    known = reference(name)
    changes = {"seed": None, "shuffle_folds": True, "bootstrap": {"replicates": 3}, "alphas": [2]}
    first = analyse(known.trial, **known.settings | changes)
    text = first.model_dump_json()
    assert analyse(known.trial, **json.loads(text)["settings"]) == first
    assert RESULT.validate_json(text) == first


def test_without_replicates_only_wald_gives_a_verdict():
    known = reference("synthetic_monotone")
    none = known.settings | {"bootstrap": {"replicates": 0}}
    assert analyse(known.trial, **none).estimands[0].comparisons[0].tipping.verdict is None
    assert analyse(known.trial, **none | WALD).estimands[0].comparisons[0].tipping.verdict == "tips"


def test_two_completers_give_intervals_with_warnings_and_redrawn_replicates():
    rows = [[10, 20], [30, 45], *([y, None] for y in range(12, 30, 3))]
    result = one_arm(rows, interval={"type": "symmetric"}, bootstrap={"replicates": 20})
    assert np.isfinite(result.estimands[0].arms[0].upper).all()
    assert result.arms[0].diagnostics.redrawn_replicates > 0
    assert {"few_completers", "replicates_redrawn", "influential_subjects"} <= codes(result)


def test_a_model_that_yields_no_usable_replicate_fails_the_job(monkeypatch):
    monkeypatch.setattr(bootstrap, "_MAX_DRAWS", 1)
    with pytest.raises(FitError, match="too few completers"):
        one_arm([[10, 20], [30, 45], [20, None]], bootstrap={"replicates": 50})


def test_an_estimate_beyond_the_observed_range_is_flagged_and_not_clipped():
    known = reference("synthetic_monotone")
    trial, analysis = known.trial, resolve(known.trial, **known.settings | WALD)
    fit = dropout.fit(analysis, trial)

    def summarised():
        return dropout.summarise(analysis, trial, fit, {}, provenance_of(trial)).result

    assert not codes(summarised()) & {"estimate_outside_range", "estimate_not_monotone"}
    fit["arm 0/estimates"][0, 0, -1] = 51.5
    assert "estimate_outside_range" in codes(summarised())
    assert summarised().estimands[0].arms[0].estimate[-1] == 51.5


def test_an_estimate_that_falls_as_alpha_rises_is_flagged():
    result = one_arm([[2, 2], [4, 0], [5, None], [0, 3]])
    assert (np.diff(result.estimands[0].arms[0].estimate) < 0).all()
    assert (np.diff(result.arms[0].diagnostics.plug_in) >= 0).all()
    assert "estimate_not_monotone" in codes(result)


def test_bandwidths_at_the_ends_of_the_search_are_flagged():
    # The next outcome is a jagged function of the baseline, and leaving is unrelated to it.
    rows = [[y, None if round_ == 2 else 7 * y % 60] for round_ in range(4) for y in range(60)]
    result = one_arm(rows, folds=4)
    chosen = result.arms[0].diagnostics.bandwidths
    assert (chosen.dropout.at_limit, chosen.dropout.value) == ("cap", 59)
    assert (chosen.outcome.at_limit, chosen.outcome.value) == ("floor", pytest.approx(59 / 200))
    assert {"bandwidth_at_cap", "bandwidth_at_floor"} <= codes(result)


@pytest.mark.parametrize(("cap", "reassures"), [(2, False), (None, True)])
def test_a_cap_that_cut_the_search_short_is_not_called_valid(cap, reassures):
    rows = [[y, None if round_ == 2 else 7 * y % 60] for round_ in range(4) for y in range(60)]
    rows = np.array(rows, float) + np.repeat([0, 0.2, 0.4, 0.6], 60)[:, None] * (cap is not None)
    result = one_arm(rows, folds=4, bandwidths={"cap": cap})
    message = next(each.message for each in result.warnings if each.code == "bandwidth_at_cap")
    assert message.startswith("In arm 'only', ")
    assert ("is valid" in message, "bandwidths.cap" in message) == (reassures, not reassures)


@pytest.mark.slow
def test_warming_alone_readies_the_kernels():
    program = """
from tiltwise.methods.dropout import steps
from tiltwise.methods.dropout.stats import bootstrap, losses, passes
steps.warm()
for entry in (losses._losses, passes._estimates_without, bootstrap._draw_neighbours):
    print(len(entry.signatures))
"""
    done = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["1", "1", "1"], done.stderr


def test_a_job_needs_no_signature_beyond_those_of_warming():
    dropout.warm()
    known = reference("synthetic_gaps")
    extras = {"bandwidths": {"outcome": 1}, "bootstrap": {"replicates": 1, "jackknife": True}}
    analyse(known.trial, **known.settings | extras | {"imputations": 2, "alphas": [1]})
    one_arm(np.asfortranarray(simulated(12)), jackknife="retune")
    for entry in (losses._losses, passes._estimates_without, bootstrap._draw_neighbours):
        assert isinstance(entry, Dispatcher)
        assert len(entry.signatures) == 1


def test_completers_who_all_change_alike_do_not_differ_by_rounding_error():
    rows = [[0, 0.1], [0.1, 0.2], [-0.1, 0]]
    rho = {"type": "linear", "lower": -1, "upper": 1}
    trial = make_trial(a=[*rows, [0, None]], b=rows * 4)
    result = analyse(trial, method="dropout", control="a", better="lower", rho=rho, **WALD)
    found = result.estimands[1].assumptions[0].comparisons[0]
    assert (found.estimate, found.se, found.conclusion) == (0, 0, "inconclusive")

"""Every figure of the reference files, at the tolerance that each file states."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.support.dropout_references import REFERENCES
from tests.methods.dropout.trials import reference
from tests.support.helpers import analyse, resolve
from tiltwise.analysis.adapter import run_in_process
from tiltwise.analysis.provenance import provenance_of
from tiltwise.methods.dropout import steps as dropout
from tiltwise.methods.dropout.stats import estimate, tilt
from tiltwise.methods.dropout.stats.bandwidths import Tuning
from tiltwise.methods.dropout.stats.tables import tabulate

every_trial = pytest.mark.parametrize(
    "name", ["synthetic_monotone", "synthetic_gaps", "panss", "vas"]
)
each_arm = pytest.mark.parametrize("arm", ["control", "active"])


def assert_exact(ours, theirs, tolerance=1e-8):
    theirs = np.array(theirs)
    assert_within(ours, theirs, tolerance * np.maximum(1, np.abs(theirs)))


def assert_within(ours, theirs, tolerance):
    assert np.shape(ours) == np.shape(theirs)
    assert (np.abs(np.subtract(ours, theirs)) <= tolerance).all(), (ours, theirs, tolerance)


def given(block):
    return {"dropout": block["sigma_H"], "outcome": block["sigma_F"]}


def one_arm(name, arm, section="monotone", **settings):
    """The estimate and the diagnostics."""
    known = reference(name)
    result = analyse(
        known.monotone if section == "monotone" else known.trial,
        method="dropout",
        arms=[arm],
        alphas=known.numbers[section]["alphas"],
        bootstrap={"replicates": 0},
        seed=1,
        **{"rho": known.rho()} | settings,
    )
    return result.estimands[0].arms[0].estimate, result.arms[0].diagnostics


def expected(name, arm):
    return reference(name).numbers["monotone"]["arms"][arm]


def outcomes_of(name, arm):
    return reference(name).monotone.select([arm], None).arms[0].outcomes


@every_trial
@each_arm
def test_fixed_bandwidths_give_the_reference_for_every_rho(name, arm):
    fixed = expected(name, arm)["fixed"]
    for rho in reference(name).numbers["rho"]:
        one_step, found = one_arm(name, arm, rho=reference(name).rho(rho), bandwidths=given(fixed))
        assert_exact(one_step, fixed[rho]["one_step"])
        assert_exact(found.plug_in, fixed[rho]["plug_in"])
        assert_exact(np.square(found.se_if), fixed[rho]["var_if"])
        assert_exact(found.se_jk, fixed[rho]["se_jk"])
    observed = [check.at_risk for check in found.fit_checks] + [found.completers]
    assert observed == expected(name, arm)["observed_per_visit"]
    assert_exact(found.mean_paths[-1].means[-1], expected(name, arm)["completer_mean"])


@each_arm
def test_each_subjects_contribution_and_deletion_match(arm):
    fixed = expected("synthetic_monotone", arm)["fixed"]
    tilted = tilt.Tilt(tilt.beta_rho(0, 52, 2, 3), np.array([5.0]))
    plan = estimate.Plan(tilted, Tuning(10, **given(fixed)), "fixed")
    analysed = estimate.analyse(outcomes_of("synthetic_monotone", arm), plan)
    by_subject = fixed["beta_alpha_5_by_subject"]
    assert_exact(analysed.passes.contributions[:, 0], by_subject["subject_U"], 1e-7)
    without = analysed.estimates.estimate[estimate.MEAN] - analysed.dfbeta
    assert_exact(without[:, 0], by_subject["leave_one_out"])


@every_trial
@each_arm
@pytest.mark.parametrize(("folds", "suffix"), [(10, ""), (5, "_5_folds")])
def test_loss_curves_match(name, arm, folds, suffix):
    curves = expected(name, arm)["loss_curves"]
    losses = Tuning(folds).losses(tabulate(outcomes_of(name, arm)))
    for loss, letter in zip(losses, "HF", strict=True):
        assert_exact(loss(np.array(curves["sigma"], dtype=float)), curves[f"loss_{letter}{suffix}"])


@every_trial
@each_arm
def test_the_search_finds_the_reference_bandwidths(name, arm):
    tuned = expected(name, arm)["tuned"]
    one_step, found = one_arm(name, arm, bandwidths={"cap": tuned["cap_H"]})
    for choice, letter in ((found.bandwidths.dropout, "H"), (found.bandwidths.outcome, "F")):
        assert_allclose(choice.value, tuned[f"sigma_{letter}"], rtol=1e-3)
        assert_allclose(choice.loss, tuned[f"loss_{letter}"], rtol=1e-7)
        assert (choice.at_limit == "cap") == (tuned[f"sigma_{letter}"] == tuned[f"cap_{letter}"])
    se = np.sqrt(tuned["var_if"])
    assert_within(one_step, tuned["one_step"], 1e-3 * se)
    assert_within(found.plug_in, tuned["plug_in"], 1e-3 * se)
    excess = tuned["noncompleter_minus_completer"]
    assert_within(found.noncompleter_minus_completer, excess, 5e-3 * se)
    assert_allclose(np.square(found.se_if), tuned["var_if"], rtol=1e-3)
    assert_allclose(found.se_jk, tuned["se_jk_retuned"], rtol=0.07)


@pytest.mark.slow
@every_trial
@each_arm
def test_the_retuned_jackknife_matches(name, arm):
    tuned = expected(name, arm)["tuned"]
    _, found = one_arm(name, arm, bandwidths={"cap": tuned["cap_H"]}, jackknife="retune")
    assert_allclose(found.se_jk, tuned["se_jk_retuned"], rtol=0.01)


@every_trial
@each_arm
def test_diagnostics_match_at_the_reference_bandwidths(name, arm):
    tuned, other = expected(name, arm)["tuned"], expected(name, arm)["independent"]
    one_step, found = one_arm(name, arm, bandwidths=given(tuned))
    assert_exact(one_step, tuned["one_step"])
    assert_exact(found.plug_in, tuned["plug_in"])
    assert_exact(np.square(found.se_if), tuned["var_if"])
    assert_exact(found.noncompleter_minus_completer, tuned["noncompleter_minus_completer"])
    assert_exact(found.se_jk, other["se_jk"])
    checks = found.fit_checks
    assert_exact([check.dropout_observed for check in checks], other["dropout_rate_observed"])
    assert_exact([check.dropout_model for check in checks], other["dropout_rate_model"])
    assert_exact([check.ks_distance for check in checks], other["ks_distance"])
    scaled = np.array([subject.scaled_dfbeta for subject in found.influential_subjects])
    top = np.abs(scaled).argmax(axis=0)
    assert_exact(scaled[top, range(len(top))], other["largest_scaled_dfbeta"])
    rows = [found.influential_subjects[rank].row for rank in top]
    assert rows == other["largest_scaled_dfbeta_row_in_arm_from_1"]
    assert found.influential_subjects[0].flagged == (np.abs(scaled).max() > 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["synthetic_gaps", "vas"])
@each_arm
@pytest.mark.parametrize("kind", ["fixed", "tuned"])
def test_multiple_imputation_matches(name, arm, kind):
    gaps = reference(name).numbers["gaps"]
    known, block, ours = gaps["arms"][arm], gaps["arms"][arm][kind], 50
    one_step, found = one_arm(
        name,
        arm,
        "gaps",
        bandwidths=given(block) if kind == "fixed" else {"cap": block["cap_H"]},
        gap_terms=gaps["terms"],
        imputations=ours,
        jackknife="none",
    )

    def noise(block):
        return 4 * np.array(block["between_sd"]) * np.sqrt(1 / block["M"] + 1 / ours)

    visits, imputed = found.gaps.visits, known["imputed_mean"]
    assert [visit.gaps for visit in visits] == known["gaps_per_visit"][1:-1]
    assert_within(visits[0].coefficients, known["gap_model_visit_1"], 1e-6)
    assert_within([visit.imputed_mean for visit in visits], imputed["mean"], noise(imputed))
    assert_within(one_step, block["est"], noise(block) + 0.03 * np.array(block["se"]))
    assert_allclose(found.se_if, block["se"], rtol=0.03)


@pytest.mark.parametrize("form", ["wald", "equal_tailed", "symmetric"])
@pytest.mark.parametrize("se", ["if", "jk"])
def test_given_replicates_give_the_reference_intervals(form, se):
    known, kind = json.loads((REFERENCES / "intervals.json").read_text()), f"{form}_{se}"
    source = reference("synthetic_monotone")
    settings = {"alphas": known["alphas"], "interval": {"type": kind}}
    analysis = resolve(source.trial, **source.settings | settings)
    fit, replicates = dropout.fit(analysis, source.trial), {}
    for arm in source.trial.arms:
        numbers, key = known["arms"][arm.name], f"arm {arm.position}/estimates"
        own = np.array([numbers[name] for name in ("est", "se_if", "se_jk")])
        drawn = np.stack([numbers[f"replicate_{name}"] for name in ("est", "se_if", "se_jk")], 1)
        fit[key], replicates[key] = np.stack([own, own], 1), np.stack([drawn, drawn], 2)
    summary = dropout.summarise(
        analysis, source.trial, fit, replicates, provenance_of(source.trial)
    )
    mean = summary.result.estimands[0]
    for curve in mean.arms:
        limits = known["arms"][curve.name]["intervals"][kind]
        assert_within(np.stack([curve.lower, curve.upper], -1), limits, 1e-8)
    grid, limits = mean.comparisons[0], known["grid"]["intervals"] | known["grid"]["independent"]
    assert_within(grid.estimate, known["grid"]["diff"], 1e-8)
    assert_within(np.stack([grid.lower, grid.upper], -1), limits[kind], 1e-8)


def assert_quantile(centre, scale, replicates, scales, block, theirs, slack=0.1):
    ours = np.quantile(np.abs(replicates - centre) / scales, 0.95, axis=0)
    noise = 4 * np.array(block["q95_abs_t_mc_se"]) * np.sqrt(1 + theirs / len(replicates))
    assert_within(ours, block["q95_abs_t"], noise + slack)
    return ours * scale


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "se"), [("synthetic_monotone", "jk"), ("synthetic_monotone", "if"), ("panss", "if")]
)
def test_bootstrap_quantiles_match_within_monte_carlo_error(name, se):
    source = reference(name)
    known = source.numbers["bootstrap"]
    settings = {
        "alphas": known["alphas"],
        "bandwidths": {"cap": expected(name, "control")["tuned"]["cap_H"]},
        "interval": {"type": f"symmetric_{se}"},
        "bootstrap": {"replicates": 200, "jackknife": se == "jk"},
    }
    summary = run_in_process(resolve(source.trial, **source.settings | settings), source.trial)
    mean, drawn = summary.result.estimands[0], {}
    for curve in mean.arms:
        values, scales = drawn[curve.name] = mean_replicates(summary, curve.name)
        block = known[curve.name]
        half_width = assert_quantile(
            curve.estimate, curve.se, values, scales, block[f"studentised_by_{se}"], known["B"]
        )
        assert_allclose(curve.upper, curve.estimate + half_width)
        noise = 4 * np.array(block["replicate_sd"]) * np.sqrt(1 / 200 + 1 / known["B"])
        assert_within(values.mean(axis=0), block["replicate_mean"], noise)
        assert_within(values.std(axis=0), block["replicate_sd"], noise / np.sqrt(2))
    if se == "jk":
        grid, (control, active) = mean.comparisons[0], (drawn["control"], drawn["active"])
        half_width = assert_quantile(
            grid.estimate,
            grid.se,
            active[0][:, None, :] - control[0][:, :, None],
            np.hypot(active[1][:, None, :], control[1][:, :, None]),
            known["difference_grid_control_by_active"]["studentised_by_jk"],
            known["B"],
        )
        assert_allclose(grid.upper, grid.estimate + half_width)


def mean_replicates(summary, arm):
    """Estimates, then standard errors."""
    return [
        each.values for each in summary.replicates if (each.estimand, each.arm) == ("mean", arm)
    ]


@pytest.mark.slow
def test_bootstrap_quantiles_with_gaps_match_within_monte_carlo_error():
    source = reference("synthetic_gaps")
    known = source.numbers["gaps"]["bootstrap"]
    settings = {"alphas": [-5, 0, 5], "bandwidths": {"cap": 15}, "bootstrap": {"replicates": 60}}
    summary = run_in_process(resolve(source.trial, **source.settings | settings), source.trial)
    for curve in summary.result.estimands[0].arms:
        values, scales = mean_replicates(summary, curve.name)
        half_width = assert_quantile(
            curve.estimate, curve.se, values, scales, known[curve.name], known["B"], slack=0.3
        )
        assert_allclose(curve.upper, curve.estimate + half_width)

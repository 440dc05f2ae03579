"""The warnings of a sequential result. See docs/binary-sequential.md, "Diagnostics"."""

from collections.abc import Iterator, Sequence

import numpy as np

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.naming import called
from tiltwise.base import Notice
from tiltwise.data.design import design_of
from tiltwise.data.trial import Trial
from tiltwise.methods.binary import checks
from tiltwise.methods.binary.assumptions import identifies_responders, obstacle_to
from tiltwise.methods.binary.result import BinaryArm, SequentialDiagnostics
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.wording import Phrases, benchmark_label
from tiltwise.problems import listed

# docs/binary-sequential.md, "Evidence", is the basis of the first three.
HEAVY_DROPOUT = 0.2  # the share of an arm's outcomes that are missing in the lost stratum
SOME_DROPOUT = 0.05
FEWEST_LOST_OUTCOMES = 5  # of each kind, seen in the lost stratum
LARGEST_CALIBRATION_GAP = 0.05
LARGEST_CALIBRATION_GAP_IN_SE = 3.0
LARGEST_ARM_EXPLAINED = 0.8


def about_convergence(
    analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays
) -> Iterator[Notice]:
    compared = analysis.compared_benchmarks(trial)
    for index, arm in enumerate(trial.arm_names):
        alphas = np.array(analysis.grid)[~fit["converged"][index]]
        places = [f"at alpha = {', '.join(f'{alpha:g}' for alpha in alphas)}"] * bool(len(alphas))
        places += [
            f"under the benchmark '{benchmark_label(name)}'"
            for name, settled in zip(compared, fit["settled"][index, 1:], strict=True)
            if not settled
        ]
        if places:
            yield Notice(
                code="not_converged",
                message=f"In {called(arm)}, the fit did not converge {' or '.join(places)}. The "
                "figures there are from its last iteration: do not rely on them. Try a shorter "
                "memory or fewer covariates.",
            )
        if n_failed := np.count_nonzero(~replicates["settled"][:, index].all(axis=-1)):
            yield Notice(
                code="replicates_not_converged",
                message=f"In {called(arm)}, the fit did not converge in {n_failed:,} of the "
                f"{len(replicates['settled']):,} bootstrap replicates. They are kept at their last "
                "iteration, so the intervals may be off if they are many.",
            )


def lost_shares(trial: Trial, fit: Arrays) -> list[float]:
    """For each arm, the share of its outcomes that are missing in long absences."""
    counts = fit["lost_stratum"][:, -1].tolist()
    return [count / arm.outcomes.size for count, arm in zip(counts, trial.arms, strict=True)]


def about_model(
    analysis: BinaryAnalysis,
    trial: Trial,
    arms: Sequence[BinaryArm],
    fit: Arrays,
    estimators_agree: bool = False,
) -> Iterator[Notice]:
    """Where two estimators agree, intervals hold even with heavy drop-out, so it is no warning."""
    heavy, words = [], Phrases(analysis.words)
    for arm, share in zip(arms, lost_shares(trial, fit), strict=True):
        if share > HEAVY_DROPOUT:
            heavy.append(f"{share:.0%} in {called(arm.name)}")
        found = arm.diagnostics.sequential
        if found is None or (stratum := found.lost_stratum) is None:
            continue
        if share > SOME_DROPOUT and min(stratum.zeros, stratum.ones) < FEWEST_LOST_OUTCOMES:
            yield Notice(
                code="few_inform_dropouts",
                message=f"In {called(arm.name)}, {stratum.missing:,} outcomes missing in long "
                f"absences are inferred from the {stratum.zeros + stratum.ones:,} seen just before "
                f"such an absence, of which {stratum.ones:,} had {words.event}. With so few of one "
                "kind, the estimates there rest largely on the model. They may be biased, and "
                "their intervals too short.",
            )
        yield from _about_calibration(arm.name, found, words)
    if heavy and not estimators_agree:
        meaning = (
            "They are inferred from the few seen just before such an absence, so the estimates "
            "rest on a model. The gap between the two estimators shows how much."
            if "by_estimator" in fit
            else "They are inferred by carrying the model far beyond what was seen of the subject. "
            "Do not rest a conclusion on a limit that only just clears the margin."
        )
        yield Notice(
            code="heavy_dropout",
            message=f"Many outcomes are missing in long absences: {', '.join(heavy)}. {meaning}",
        )


def _about_calibration(arm: str, found: SequentialDiagnostics, words: Phrases) -> Iterator[Notice]:
    off = [
        band
        for band in found.calibration
        if abs(band.observed - band.fitted) > LARGEST_CALIBRATION_GAP
        and abs(band.gap_in_se or 0) > LARGEST_CALIBRATION_GAP_IN_SE
    ]
    if off:
        worst = max(off, key=lambda band: abs(band.gap_in_se or 0))
        yield Notice(
            code="poor_calibration",
            message=f"In {called(arm)}, the model misjudges some outcomes that were seen. For "
            f"{worst.n:,} of them it gives {words.event} a chance of {worst.fitted:.0%}, and "
            f"{worst.observed:.0%} had it. It may misjudge the missing ones too. Try a longer "
            "memory, or covariates that predict the outcome.",
        )


def about_settings(analysis: BinaryAnalysis, trial: Trial) -> Iterator[Notice]:
    """Those that could not be followed, or had nothing to act on."""
    has_responder = any(estimand.is_responder for estimand in analysis.estimands)
    for name in analysis.compare_benchmarks or ():
        if obstacle := obstacle_to(name, trial):
            yield Notice(code="benchmark_left_out", message=f"{obstacle} It is left out.")
        elif has_responder and not identifies_responders(name):
            yield Notice(
                code="benchmark_left_out",
                message=f"The benchmark '{benchmark_label(name)}' gives only the mean at each "
                "visit, so it is left out for a response over several visits.",
            )
    if analysis.estimator != "sequential" and not analysis.uses_robins:
        yield Notice(
            code="estimator_unused",
            message=f"The benchmark '{benchmark_label(analysis.benchmark)}' has one estimator, "
            f"which was used. The {analysis.estimator} estimator is for Robins's benchmark only.",
        )
    if analysis.covariates and (share := _arm_explained(analysis, trial)) > LARGEST_ARM_EXPLAINED:
        yield Notice(
            code="covariates_nearly_reveal_arm",
            message=f"The covariates explain {share:.0%} of the variation in which arm a subject "
            "is in, far more than randomization would leave. The adjusted comparison then rests on "
            "few subjects. Leave out any covariate that is nearly fixed by the arm.",
        )
    reasons = checks.reasons_of(trial)
    if unused := [reason for reason in analysis.reason_weights or () if reason not in reasons]:
        yield Notice(
            code="reason_weights_unused",
            message=f"No subject analysed has an event for {listed(unused)}, so the weight given "
            "for that has no effect.",
        )


def _arm_explained(analysis: BinaryAnalysis, trial: Trial) -> float:
    """The largest R squared of an arm's indicator on the covariates."""
    if len(trial.arms) < 2:
        return 0.0
    covariates = np.vstack(design_of(trial, analysis.covariates or ()).arms)
    arms = np.repeat(np.eye(len(trial.arms)), [arm.n for arm in trial.arms], axis=0)
    columns = np.insert(covariates, 0, 1.0, axis=1)
    residuals = arms - columns @ np.linalg.lstsq(columns, arms)[0]
    return float(1 - (residuals.var(axis=0) / arms.var(axis=0)).min())

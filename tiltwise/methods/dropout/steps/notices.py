"""The warnings of the dropout method."""

from collections.abc import Iterator

import numpy as np

from tiltwise.analysis.drawing import Arrays, about_redraws
from tiltwise.base import Notice
from tiltwise.data.trial import Arm, Trial
from tiltwise.methods.dropout.result import DropoutArm
from tiltwise.methods.dropout.settings import DropoutAnalysis
from tiltwise.methods.dropout.sizes import outcome_range
from tiltwise.methods.dropout.stats.estimate import MEAN
from tiltwise.problems import listed

_FEW_COMPLETERS = 10
_VISIBLE = 1e-3  # in standard errors: a smaller wobble of a curve is not worth a warning


def about_analysis(
    analysis: DropoutAnalysis, trial: Trial, arms: list[DropoutArm]
) -> Iterator[Notice]:
    counts = [
        f"{sum(visit.gaps for visit in arm.diagnostics.gaps.visits)} in arm '{arm.name}'"
        for arm in arms
        if arm.diagnostics.gaps
    ]
    if counts:
        yield Notice(
            code="gaps_imputed",
            message=f"Visits missed by subjects who came back ({', '.join(counts)}) were imputed "
            f"{analysis.imputations} times, as missing at random. Alpha acts on drop-out only.",
        )
    if analysis.interval.form == "wald":
        yield Notice(
            code="wald_interval",
            message="Wald intervals tend to be too narrow in samples of trial size. Treat them as "
            "a preview, and report the default symmetric interval.",
        )
    if analysis.jackknife == "none":
        yield Notice(
            code="no_jackknife",
            message="The jackknife was not done, so influential subjects were not looked for. "
            "Set 'jackknife' to 'fixed' to list them.",
        )
    if trial.is_binary:
        yield Notice(
            code="binary_outcome",
            message="Every outcome is 0 or 1. The method 'binary' is made for such data.",
        )


def about_arm(
    arm: Arm, visits: tuple[str, ...], described: DropoutArm, fit: Arrays
) -> Iterator[Notice]:
    for code, message in (
        *_about_data(described, [visits[k] for k in np.flatnonzero(fit["gap_unstable"])]),
        *_about_bandwidths(described, outcome_range(arm)),
        *_about_curve(arm, fit),
    ):
        yield Notice(code=code, message=f"In arm '{arm.name}', {message}")
    why = "had too few completers or donors, or no spread"
    yield from about_redraws(described.diagnostics.redrawn_replicates, why, arm.name)


def _about_data(arm: DropoutArm, unstable_visits: list[str]) -> Iterator[tuple[str, str]]:
    found = arm.diagnostics
    if found.completers < _FEW_COMPLETERS:
        yield (
            "few_completers",
            f"only {found.completers} subjects completed. Every estimate rests on their outcomes, "
            "and the intervals may not hold their level.",
        )
    if found.completers == arm.n:
        yield "no_dropout", "nobody dropped out, so alpha has no effect."
    if n_flagged := sum(subject.flagged for subject in found.influential_subjects or ()):
        who = "one subject" if n_flagged == 1 else f"each of {n_flagged} subjects"
        yield (
            "influential_subjects",
            f"{who} moves the estimate by more than a standard error at some alpha. The "
            "diagnostics list them; nobody was left out.",
        )
    if unstable_visits:
        yield (
            "gap_model_simplified",
            f"the model for gaps did not converge at {listed(unstable_visits)} until its last "
            "terms were dropped.",
        )


def _about_bandwidths(arm: DropoutArm, spread: float) -> Iterator[tuple[str, str]]:
    chosen = arm.diagnostics.bandwidths
    if arm.diagnostics.completers == arm.n:
        return  # the estimate is then the sample mean at any bandwidth
    for name, what, choice in (
        ("drop-out", "leaving", chosen.dropout),
        ("outcome", "the next outcome", chosen.outcome),
    ):
        if choice.at_limit == "cap":
            cap = choice.grid[-1]
            meaning = f"{what} seems to depend little on the current outcome. The result is valid."
            if cap < spread:
                meaning = (
                    f"the outcomes span {spread:g}, so a larger one may fit better and change the "
                    "estimate. Raise the cap ('bandwidths.cap'), or leave it out."
                )
            yield (
                "bandwidth_at_cap",
                f"cross-validation took the {name} bandwidth to its cap of {cap:g}: {meaning}",
            )
        if choice.at_limit == "floor":
            yield (
                "bandwidth_at_floor",
                f"cross-validation took the {name} bandwidth to its floor of {choice.grid[0]:g}, "
                "so there is next to no smoothing. Look at the loss curve.",
            )


def _about_curve(arm: Arm, fit: Arrays) -> Iterator[tuple[str, str]]:
    estimate, se, _ = fit["estimates"][:, MEAN]
    lowest, highest = np.nanmin(arm.outcomes[:, -1]), np.nanmax(arm.outcomes[:, -1])
    if estimate.min() < lowest or estimate.max() > highest:
        yield (
            "estimate_outside_range",
            "at some alphas the estimate lies outside the range of the outcomes observed at the "
            "last visit. It was not clipped; the data say little about such alphas.",
        )
    if (np.maximum.accumulate(estimate) - estimate > _VISIBLE * se).any():
        yield (
            "estimate_not_monotone",
            "the estimate falls somewhere as alpha rises. The one-step correction can do this "
            "where it rests on few subjects; compare the plug-in estimate.",
        )

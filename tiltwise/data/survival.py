"""Who died and when, and which visits the survivors attended.

Nobody is censored before the duration, so the Kaplan-Meier curve is simply the share still alive.
The log-rank test is the usual one for several groups (Mantel 1966); see docs/data.md, "Deaths".
"""

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tiltwise.base import Response
from tiltwise.data.trial import Arm, Trial

_MAX_CURVE_POINTS = 1000
_MAX_PATTERNS = 64


class SurvivalCurve(Response):
    """A step curve from time 0 to the duration. Past 1,000 steps, it is given at 1,000 of them."""

    times: list[float]
    alive: list[float] = Field(description="The share who lived beyond each time.")
    at_risk: list[int] = Field(description="The number alive just before each time.")


class SurvivorPattern(Response):
    pattern: str = Field(description="A character for each visit: 1 observed, 0 missing.")
    count: int


class ArmSurvival(Response):
    name: str
    n: int
    deaths: int
    survivors: int
    unknown: int = Field(description="Patients without a survival time, left out of the rest.")
    patterns: list[SurvivorPattern] = Field(description="The survivors', commonest first.")
    other_patterns: int = Field(description="Survivors whose pattern is too rare to be listed.")
    curve: SurvivalCurve


class LogRank(Response):
    chi_square: float
    degrees_of_freedom: int
    p_value: float


class SurvivalDescription(Response):
    duration: float = Field(description="A survival time up to and including this is a death.")
    duration_inferred: bool = Field(
        description="No duration was given, so only those with the longest time count as alive."
    )
    visits: list[str] = Field(description="The visits of the patterns.")
    arms: list[ArmSurvival]
    log_rank: LogRank | None = Field(description="Null with one arm, or no deaths to compare.")
    alive_until: float | None = Field(
        default=None,
        description="If a file flags deaths: the earliest time at which a survivor was last known "
        "to be alive. No analysis may have a longer duration.",
    )


def describe_survival(trial: Trial, duration: float | None = None) -> SurvivalDescription | None:
    """Describe deaths up to `duration`. None if the trial has no survival times.

    Without a duration, the longest time is read as the survivors' code, and the next longest as the
    duration. That serves a first look at a dataset; an analysis always states its duration.
    """
    known = [_times(arm)[~np.isnan(_times(arm))] for arm in trial.arms]
    distinct = np.unique(np.concatenate(known))
    if not len(distinct):
        return None
    end = duration
    if end is None:
        end = float(distinct[-2] if len(distinct) > 1 else distinct[0] / 2)
    return SurvivalDescription(
        duration=end,
        duration_inferred=duration is None,
        visits=list(trial.visits),
        arms=[_describe_arm(arm, end) for arm in trial.arms],
        log_rank=_log_rank(known, distinct[distinct <= end]),
    )


def _times(arm: Arm) -> NDArray[np.float64]:
    return np.full(arm.n, np.nan) if arm.survival is None else arm.survival


def _describe_arm(arm: Arm, duration: float) -> ArmSurvival:
    times = _times(arm)
    known = times[~np.isnan(times)]
    observed = ~np.isnan(arm.outcomes[times > duration])
    patterns = _patterns(observed)
    return ArmSurvival(
        name=arm.name,
        n=arm.n,
        deaths=len(known) - len(observed),
        survivors=len(observed),
        unknown=arm.n - len(known),
        patterns=patterns,
        other_patterns=len(observed) - sum(pattern.count for pattern in patterns),
        curve=_curve(known, duration),
    )


def _patterns(observed: NDArray[np.bool_]) -> list[SurvivorPattern]:
    digits = np.ascontiguousarray(observed.astype(np.uint8) + np.uint8(ord("0")))
    texts, counts = np.unique(digits.view(f"S{observed.shape[1]}"), return_counts=True)
    commonest = np.argsort(counts, kind="stable")[::-1][:_MAX_PATTERNS]
    return [SurvivorPattern(pattern=texts[i].decode(), count=counts[i]) for i in commonest]


def _curve(times: NDArray[np.float64], duration: float) -> SurvivalCurve:
    if not len(times):
        return SurvivalCurve(times=[], alive=[], at_risk=[])
    steps = np.union1d(times[times <= duration], [0.0, duration])
    kept = np.linspace(0, len(steps) - 1, min(len(steps), _MAX_CURVE_POINTS))
    steps = steps[kept.round().astype(np.int64)]
    at_risk, deaths = _life_table(times, steps)
    alive = (at_risk - deaths) / len(times)
    return SurvivalCurve(times=steps.tolist(), alive=alive.tolist(), at_risk=at_risk.tolist())


def _life_table(times: NDArray[np.float64], steps: NDArray[np.float64]) -> NDArray[np.int64]:
    """(2, n_steps): the number at risk just before each step, and the number who die at it."""
    ordered = np.sort(times)
    before, by = np.searchsorted(ordered, steps), np.searchsorted(ordered, steps, side="right")
    return np.stack([len(times) - before, by - before])


def _log_rank(arms: list[NDArray[np.float64]], death_times: NDArray[np.float64]) -> LogRank | None:
    """The statistic U' V^- U, on as many degrees of freedom as V has rank.

    At each time of death, n are at risk, d die, and p is each arm's share of those at risk. U sums
    each arm's deaths less d p. V sums their hypergeometric covariance,
    d (n - d) / (n - 1) x (diag(p) - p p').
    """
    # Imported here so that the command line does not pay for SciPy each time it starts.
    from scipy.special import chdtrc

    at_risk, deaths = np.stack([_life_table(times, death_times) for times in arms], axis=1)
    n, d = at_risk.sum(axis=0), deaths.sum(axis=0)
    shares = at_risk / n
    excess = (deaths - d * shares).sum(axis=1)
    weighted = shares * (d * (n - d) / np.maximum(n - 1, 1))
    covariance = np.diag(weighted.sum(axis=1)) - weighted @ shares.T
    variances, directions = np.linalg.eigh(covariance)
    informative = variances > 1e-10 * max(1.0, variances.max())
    if not informative.any():
        return None
    chi_square = float(((excess @ directions[:, informative]) ** 2 / variances[informative]).sum())
    freedom = int(informative.sum())
    return LogRank(
        chi_square=chi_square, degrees_of_freedom=freedom, p_value=chdtrc(freedom, chi_square)
    )

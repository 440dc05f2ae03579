"""Checks for the methods that impute visits: the baseline, the columns and the strategies."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from tiltwise.analysis.strategy_names import named_among
from tiltwise.base import Notice
from tiltwise.data.design import is_missing, levels_of
from tiltwise.data.events import event_places
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Flags, Integers
from tiltwise.problems import OverLimit, Refusal, counted, listed

OTHERWISE = "otherwise"  # in `strategies`, every reason that is not listed

_Strategy = TypeVar("_Strategy", bound=str)


def check_baseline(baseline: str | None, visits: tuple[str, ...], most: int) -> None:
    """It is the first of the visits, and from one to `most` follow it."""
    if baseline is not None and baseline not in visits:
        detail = f"The baseline '{baseline}' is not one of the visits: {listed(visits)}."
        raise Refusal("/analysis/baseline", "unknown_name", detail)
    if baseline is not None and baseline != visits[0]:
        detail = f"Visit '{visits[0]}' comes before the baseline, '{baseline}'. Leave it out."
        raise Refusal("/analysis/visits", "visit_before_baseline", detail)
    if visits == (baseline,):
        detail = (
            f"No visit follows the baseline, '{baseline}'. If that visit is the outcome itself, "
            "make the baseline null."
        )
        raise Refusal("/analysis/baseline", "too_few_visits", detail)
    if len(visits) - (baseline is not None) > most:
        detail = f"At most {most} visits after the baseline would fit. Choose among them."
        raise OverLimit("/analysis/visits", "max_visits", detail)


def check_events_follow(baseline: str | None, trial: Trial) -> None:
    if baseline is not None and (early := event_places(trial) == 0).any():
        detail = (
            f"An event affects the baseline, '{baseline}', for {who(trial, early)}. An event's "
            f"visit is the first that it affects, so at the earliest '{trial.visits[1]}'."
        )
        raise Refusal("/analysis/baseline", "event_at_baseline", detail)


def check_complete(
    trial: Trial, kind: str, name: str, values: np.ndarray, pointer: str, remedy: str
) -> None:
    """Everybody has a value of this baseline, covariate or stratum, which is its `kind`."""
    if (lacking := is_missing(values)).any():
        detail = f"The {kind} '{name}' is missing for {who(trial, lacking)}. Supply it, {remedy}."
        raise Refusal(pointer, f"missing_{kind}", detail)


def check_strata_meet(trial: Trial, control: str | None, strata: Integers, pointer: str) -> None:
    """Each arm shares a stratum with the control."""
    arms = np.array(trial.arm_names)[trial.arm_numbers]
    for name in trial.arm_names if control else ():
        if not np.isin(strata[arms == name], strata[arms == control]).any():
            detail = f"No stratum holds both arm '{name}' and the control. Use other 'strata'."
            raise Refusal(pointer, "no_shared_stratum", detail)


def names_a_strategy(reasons: list[str] | None, offered: Sequence[str]) -> bool:
    """Whether the data give some event a strategy other than the usual one."""
    return any(named_among(offered, reason) not in (None, "MAR") for reason in reasons or ())


def check_reasons_differ(strategies: Collection[str]) -> None:
    counts = Counter(reason.casefold() for reason in strategies)
    if repeated := [reason for reason in strategies if counts[reason.casefold()] > 1]:
        detail = f"The reasons {listed(repeated)} differ only in letter case, so are the same."
        raise Refusal("/analysis/strategies", "repeated_name", detail)


def by_reason(
    given: Mapping[str, _Strategy],
    for_all: _Strategy | None,
    reasons: list[str] | None,
    offered: Sequence[_Strategy],
) -> dict[str, _Strategy]:
    """For every reason: that listed, else that which it names, else that for all others."""
    strategies, strategy_named = dict(given), partial(named_among, offered)
    if reasons is None:
        raise Refusal(
            "/analysis/strategies",
            "not_applicable",
            "The dataset lists no events, so there are no reasons. Give one 'strategy' for every "
            "drop-out, or name the events' columns in the dataset's mapping.",
        )
    otherwise = for_all
    for key in [key for key in strategies if key.casefold() == OTHERWISE]:
        if otherwise not in (None, strategies[key]):
            detail = (
                f"'strategy' and '{key}' in 'strategies' both serve the other reasons. Give one."
            )
            raise Refusal("/analysis/strategy", "contradiction", detail)
        is_reason = OTHERWISE in map(str.casefold, reasons)
        otherwise = strategies[key] if is_reason else strategies.pop(key)
    check_reasons_differ(strategies)
    known = {reason.casefold() for reason in strategies}
    unlisted = [reason for reason in reasons if reason.casefold() not in known]
    if not otherwise and (lacking := [one for one in unlisted if not strategy_named(one)]):
        raise Refusal(
            "/analysis/strategies",
            "unlisted_reason",
            f"Events with the reason {listed(lacking)} have no strategy. Give each one of "
            f"{listed(offered)}, or give '{OTHERWISE}' one for all the rest.",
            hints={"reasons": reasons},
        )
    return strategies | {one: own for one in unlisted if (own := strategy_named(one) or otherwise)}


def about_unused(strategies: Iterable[str] | None, reasons: Iterable[str]) -> Iterator[Notice]:
    held = {reason.casefold() for reason in reasons}
    if unused := [one for one in strategies or () if one.casefold() not in held]:
        message = (
            f"No event analysed has the reason {listed(unused)}, so its strategy was not used."
        )
        yield Notice(code="strategy_unused", message=message)


def reasons_of(trial: Trial) -> list[str] | None:
    """None if the data list no events."""
    given = [arm.event_reasons for arm in trial.arms if arm.event_reasons is not None]
    return levels_of(np.concatenate(given)) if given else None


def subject_called(trial: Trial, row: int) -> str:
    """The subject at this place among all the arms, for a message."""
    for arm in trial.arms:
        if row < arm.n:
            break
        row -= arm.n
    if arm.subjects:
        return f"subject '{arm.subjects[row]}' of arm '{arm.name}'"
    return f"subject {row + 1} of arm '{arm.name}'"


def who(trial: Trial, rows: Flags) -> str:
    """The first of these subjects, and how many others there are."""
    others = int(rows.sum()) - 1
    more = f" and {counted(others, 'other')}" if others else ""
    return subject_called(trial, int(rows.argmax())) + more

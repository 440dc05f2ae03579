"""How an analysis of losses speaks of its assumptions."""

import math

from tiltwise.analysis.words import Words
from tiltwise.losses.settings import STRATEGIES, LossAnalysis

_IN_A_YEAR = {"days": 365.25, "weeks": 365.25 / 7, "months": 12.0, "years": 1.0}
RESEMBLES = {
    "MAR": "like similar subjects of their own arm who stayed",
    "JR": "like similar subjects of the control arm, from the loss on",
    "CR": "as if they had been in the control arm all along",
    "RD": "like similar subjects of their own arm who were followed after their treatment stopped",
}


def rate_span(analysis: LossAnalysis) -> tuple[float, str]:
    """The time for which rates are given, and the words for it."""
    if analysis.time_unit:
        return _IN_A_YEAR[analysis.time_unit], "per subject-year"
    return 100.0, f"per 100 {analysis.words.unit or 'units of time'}"


def strategy_name(analysis: LossAnalysis) -> str:
    chosen = {analysis.strategy, *(analysis.strategies or {}).values()}
    return (
        STRATEGIES[analysis.strategy].lower() if len(chosen) == 1 else "a strategy for each reason"
    )


def strategy_meaning(analysis: LossAnalysis) -> str:
    by_reason = [
        f"those lost for the reason '{reason}' went on {RESEMBLES[strategy]}"
        for reason, strategy in (analysis.strategies or {}).items()
    ]
    if analysis.strategies and not set(analysis.lost or ()) - set(analysis.strategies):
        return "; ".join(by_reason)
    who = "the others who were lost" if by_reason else "those who were lost"
    return "; ".join([*by_reason, f"{who} went on {RESEMBLES[analysis.strategy]}"])


def words_for(analysis: LossAnalysis, rate: str) -> Words:
    """`rate` is what alpha multiplies: the "hazard" or the "rate of events"."""
    name, draws = strategy_name(analysis), {"imputation": "imputation"}
    return Words(
        missing=f"the rate of events after a loss ({rate_span(analysis)[1]})",
        observed="in the time observed",
        observed_heading="Time observed",
        benchmark=f"the benchmark assumption ({name})",
        benchmark_name=name,
        benchmark_meaning=f"that {strategy_meaning(analysis)}",
        parameter_meaning=f"the log of a factor on the {rate} after a loss",
        parameter_detail=f"At 0.7 the {rate} is doubled. Nothing is added after administrative "
        "censoring, or beyond a subject's planned end.",
        outcome=f"rate of {analysis.words.outcome or 'events'}",
        draw=draws.get(analysis.inference, "jackknife sample"),
        assumptions=tuple(
            f"After a loss, the {rate} is {math.exp(alpha):.3g} times that under the benchmark."
            for alpha in analysis.grid
        ),
    )

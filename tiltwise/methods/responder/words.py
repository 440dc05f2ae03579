"""The responder method's estimands and assumptions, in the trial's own words."""

import math

from tiltwise.analysis.words import Words
from tiltwise.inference.arrays import Floats
from tiltwise.methods.responder.estimands import ResponderEstimand, ResponderShare
from tiltwise.methods.responder.settings import STRATEGY_WORDS, ResponderAnalysis
from tiltwise.reports.text import capitalised, series

_SUPPOSES = {
    "MAR": "like those observed in the same arm with the same history",
    "CR": "like those observed in the control with the same history",
}


def words(analysis: ResponderAnalysis) -> Words:
    used, outcome = analysis.own_strategies, analysis.words.outcome or "outcome"
    imputed = "CR" if "CR" in used else "MAR"
    name = STRATEGY_WORDS[imputed]
    meaning = f"{name}: a subject's missing outcomes are {_SUPPOSES[imputed]}"
    if imputed == "CR" and (analysis.strategy != "CR" or "MAR" in used):
        name, at_random = "each event's strategy", f"missing at random {_after(analysis, 'MAR')}"
        others = at_random if analysis.strategy == "CR" else "missing at random otherwise"
        where = "by default" if analysis.strategy == "CR" else _after(analysis, "CR")
        meaning = f"copy reference {where}, and {others}"
    if "composite" in used and (after := _after(analysis, "composite")):
        meaning += f", but the outcome is a failure {after}, whatever was measured"
    return Words(
        missing=f"the mean of the missing outcomes at {_at(analysis)}",
        benchmark=name,
        benchmark_name=capitalised(name),
        benchmark_meaning=meaning,
        observed_heading="Observed",
        parameter_meaning=f"the log odds ratio of a higher outcome at {_at(analysis)}, in an arm's "
        "missing subjects against what the imputation expects of them",
        outcome=outcome,
        event=analysis.words.one or "outcome 1",
        draw="imputation",
        assumptions=tuple(map(_assumption, analysis.grid)),
    )


def _after(analysis: ResponderAnalysis, strategy: str) -> str:
    own = [f"'{reason}'" for reason, one in (analysis.strategies or {}).items() if one == strategy]
    return f"after {series(own, 'or')}" if own else "after an event" * (not analysis.strategies)


def _assumption(alpha: float) -> str:
    if not alpha:
        return "Missing outcomes are imputed as the strategy says, with no shift."
    return f"The odds of a higher outcome are {math.exp(alpha):.3g} times those imputed."


def _at(analysis: ResponderAnalysis) -> str:
    return analysis.words.at(str(analysis.visit))


def _response(analysis: ResponderAnalysis, one: ResponderShare, grades: Floats) -> str:
    """To follow "Share"."""
    labels, is_high = analysis.words, one.at_most is None
    if list(grades) != [0, 1]:
        return f"with {labels.outcome or 'a grade'} of {one.cut}"
    if word := (labels.one if is_high else labels.zero):
        return f"with {labels.outcome or 'the outcome'} '{word}'"
    if other := (labels.zero if is_high else labels.one):
        return f"without {labels.outcome or 'the outcome'} '{other}'"
    if labels.outcome:
        return f"{'with' if is_high else 'without'} {labels.outcome}"
    return f"with outcome {is_high:d}"


def label_of(analysis: ResponderAnalysis, one: ResponderEstimand, grades: Floats) -> str:
    if isinstance(one, ResponderShare):
        return f"Share {_response(analysis, one, grades)} at {_at(analysis)}"
    higher = f"a higher {analysis.words.outcome or 'grade'} at {_at(analysis)}"
    return f"Odds of {higher}" if one.type == "shift" else f"Chance of {higher} than in the control"


def missing_words(analysis: ResponderAnalysis, one: ResponderEstimand) -> str:
    if isinstance(one, ResponderShare):
        return "the share of responders among the missing"
    return f"the mean {analysis.words.outcome or 'grade'} of the missing"

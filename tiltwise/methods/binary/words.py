"""The binary method's assumptions, in the trial's own words."""

import numpy as np

from tiltwise.analysis.words import Words
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.benchmarks import BENCHMARKS
from tiltwise.methods.binary.wording import Phrases, benchmark_label, within_sentence
from tiltwise.reports.methods.words import exact, paragraph, series
from tiltwise.reports.numbers import ALPHA


def words(analysis: BinaryAnalysis) -> Words:
    phrases, label = Phrases(analysis.words), benchmark_label(analysis.benchmark)
    event, visit, visits = phrases.event, analysis.words.visit_word, analysis.words.visits_word
    benchmark = "the benchmark assumption"
    against = "an attended one, in subjects who are otherwise alike"
    meaning = (
        f"that those who missed a {visit} are like those who attended it and had the same earlier "
        "outcomes and later records"
    )
    if other := BENCHMARKS.get(analysis.benchmark):
        benchmark += f" ({within_sentence(label)})"
        against = f"its odds under the benchmark, given the subject's {other.given}"
        meaning = f"this: {within_sentence(phrases.said(other.assumption))[:-1]}"
    return Words(
        missing=f"the share of missed {visits} with {event}",
        observed=f"of attended {visits}",
        observed_heading=f"Attended {visits}",
        as_percent=True,
        benchmark=benchmark,
        disagreement=f"They weigh the {visits} differently, and one that rests on few of them is "
        "the less precise.",
        parameter_meaning=f"the log odds ratio of {event} at a missed {visit} against {against}",
        parameter_detail=weights_given(analysis),
        benchmark_meaning=meaning,
        benchmark_name=label * analysis.names_its_benchmark,
        event=event,
        assumptions=tuple(_assumption(analysis, event, alpha) for alpha in analysis.grid),
    )


def weights_given(analysis: BinaryAnalysis) -> str:
    """The weights on alpha, in a sentence or two, unless they are all 1."""
    weights, visit = analysis.alpha_weights, analysis.words.visit_word
    assert isinstance(weights, list)
    reasons = [f"{exact(w)} for '{why}'" for why, w in (analysis.reason_weights or {}).items()]
    return paragraph(
        any(weight != 1 for weight in weights)
        and f"At the successive {analysis.words.visits_word}, {ALPHA} was multiplied by "
        f"{series(list(map(exact, weights)))}.",
        bool(reasons)
        and f"From the {visit} of an intercurrent event on, a subject's {ALPHA} was multiplied by "
        f"a weight for the event's reason: {series(reasons)}.",
    )


def _assumption(analysis: BinaryAnalysis, event: str, alpha: float) -> str:
    opening = f"A missed {analysis.words.visit_word} has"
    if not alpha:
        return f"{opening} the odds of {event} that the benchmark gives it."
    with np.errstate(over="ignore"):
        odds = float(f"{np.exp(alpha):.3g}")
    where = f", where {ALPHA} has weight 1" * bool(weights_given(analysis))
    return f"{opening} {odds:g} times the benchmark's odds of {event}{where}."

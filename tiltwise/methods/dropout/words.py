"""The dropout method's assumptions, estimands and findings, in the trial's own words."""

import re
from dataclasses import replace

from tiltwise.analysis.labels import Labels
from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import rounding_for
from tiltwise.analysis.words import Words
from tiltwise.data.trial import Trial
from tiltwise.methods.dropout.rho import Rho
from tiltwise.methods.dropout.settings import DropoutAnalysis
from tiltwise.reports.numbers import ALPHA
from tiltwise.reports.text import series

RHO = "\N{GREEK SMALL LETTER RHO}"
MOST_POINTS = 8  # of a table of rho, in a sentence
_BASELINE = re.compile(r"base|screen|^bl$|^pre|(^|[^\d.])0+$", re.IGNORECASE)
WORDS = Words(
    missing="the non-completers' mean at the last visit",
    observed="in completers",
    observed_heading="Completers",
    parameter_meaning="how strongly the outcomes of those who left are tilted upwards "
    "(if positive) or downwards (if negative)",
    benchmark_meaning="that those who left were like those who stayed with the same history "
    "(missing at random)",
    benchmark_name="missing at random",
)


def words(analysis: DropoutAnalysis) -> Words:
    return replace(
        WORDS,
        parameter_detail=tilt_sentences(analysis.rho),
        outcome=analysis.words.outcome or "outcome",
        assumptions=tuple(map(_assumption, analysis.grid)),
    )


def _assumption(alpha: float) -> str:
    how = f"had {'higher' if alpha > 0 else 'lower'} values than" if alpha else "resemble"
    return f"Given what was observed, those who left {how} those who stayed."


def tilt_sentences(rho: Rho) -> str:
    """Alpha has no meaning without rho, so tables over alpha carry this."""
    return f"An outcome y is reweighted by exp({ALPHA} {RHO}(y)). {rho_sentence(rho)}"


def rho_sentence(rho: Rho) -> str:
    exact = "{:z.12g}".format
    lower, upper = map(exact, rho.bounds)
    if rho.type == "table":
        points = (
            f"{len(rho.y):,} given points from y = {lower} to {upper}, which have their own table"
        )
        if len(rho.y) <= MOST_POINTS:
            pairs = [f"({exact(y)}, {exact(r)})" for y, r in zip(rho.y, rho.rho, strict=True)]
            points = f"the points {series(pairs)}"
        return f"The function {RHO} was linear between {points}."
    form = "linearly"
    if rho.type == "beta_cdf":
        shape = series(list(map(exact, rho.shape or [])))
        form = f"as the distribution function of a beta law with shapes {shape}"
    return f"The function {RHO} rose {form}, from 0 at y = {lower} to 1 at y = {upper}."


def _first(trial: Trial, words: Labels) -> str:
    """The method treats the first visit as a baseline, but only its name can show that it is."""
    visit = trial.visits[0]
    return "baseline" if _BASELINE.search(visit) else f"the first {_which(visit, words)}"


def _which(visit: str, words: Labels) -> str:
    return f"visit ({words.at(visit) if words.visit else visit})"


def label_of(trial: Trial, words: Labels, *, is_change: bool) -> str:
    last = f"the last {_which(trial.visits[-1], words)}"
    if is_change:
        what = f" in {words.outcome}" if words.outcome else ""
        return f"Mean change{what} from {_first(trial, words)} to {last}"
    return " ".join(filter(None, ["Mean", words.outcome, "at", last]))


def why_estimands_disagree(trial: Trial, words: Labels) -> str:
    means = [float(arm.outcomes[:, 0].mean()) for arm in trial.arms]
    rounded = rounding_for(means)
    starts = [f"{rounded(m)} in {called(a.name)}" for a, m in zip(trial.arms, means, strict=True)]
    return (
        f"The mean at {_first(trial, words)} was {' and '.join(starts)}. The mean at the last "
        "visit carries that chance difference, while the change subtracts it; their precision "
        "differs too."
    )

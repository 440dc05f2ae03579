"""Outcomes, visits and estimands in the trial's own words, for results and reports alike."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiltwise.analysis.labels import Labels
from tiltwise.methods.binary.estimands import AtLeast, BinaryEstimand, Run, Visit
from tiltwise.methods.binary.stats.benchmarks import BENCHMARKS

_ROBINS_LABEL = "Earlier outcomes and later records (Robins)"
CAUTION = "Treat this with caution"  # opens a verdict's sentence on a serious disagreement
SLIGHT = "Two estimators disagree slightly"  # opens the warning on one that changes nothing
# A vowel, but not as in "usable"; or an abbreviation that is spelled out from one, as "HIV" is.
_VOWEL_SOUND = re.compile(r"(?i:(?!eu|u[^n][aeiou]|unif|uniq)[aeiou])|[FHLMNRSX][A-Z]{1,3}\b")


def benchmark_label(name: str) -> str:
    return BENCHMARKS[name].label if name in BENCHMARKS else _ROBINS_LABEL


def within_sentence(text: str) -> str:
    """Without its capital, unless the first word has more, as an abbreviation does."""
    rest_of_word = text.split()[0][1:]
    return text[0].lower() + text[1:] if rest_of_word.islower() else text


def _article(word: str) -> str:
    return "an" if _VOWEL_SOUND.match(word) else "a"


@dataclass(frozen=True)
class Phrases:
    """The examples have the labels "Opioid-negative urine", "negative" and "week" in turn."""

    labels: Labels

    @property
    def event(self) -> str:
        """Outcome 1 as a noun: "opioid-negative urine"."""
        outcome, one = self.labels.outcome, self.labels.one
        if outcome is None:
            return f"{_article(one)} {one} result" if one else "outcome 1"
        is_whole = one is None or one.casefold() in outcome.casefold()
        return within_sentence(outcome) if is_whole else f"{one} {within_sentence(outcome)}"

    @property
    def visits_with_event(self) -> str:
        """What a total counts: "opioid-negative weeks"."""
        one, visits = self.labels.one, self.labels.visits_word
        if one is None:
            return f"{visits} with {self.event}"
        fuller = (
            word for word in self.event.split() if word.casefold().endswith(f"-{one.casefold()}")
        )
        return f"{next(fuller, one)} {visits}"

    def said(self, sentence: str) -> str:
        """A fixed sentence about "outcome 1", in these words."""
        return sentence.replace("outcome 1", self.event)

    def every_missing_is(self, outcome: int) -> str:
        own, other = (self.labels.zero, self.labels.one)[:: -1 if outcome else 1]
        if other and not own:
            return f"No missing value is {other}"
        return f"Every missing value is {own or outcome}"

    def span(self, chosen: Sequence[str], visits: Sequence[str]) -> str:
        """Which visits these are, in brackets, unless they are all."""
        first, at = visits.index(chosen[0]), self.labels.at
        if len(chosen) == len(visits):
            return ""
        if len(chosen) > 2 and list(chosen) == list(visits[first : first + len(chosen)]):
            return f" ({at(chosen[0])} to {at(chosen[-1])})"
        return f" ({', '.join(map(at, chosen))})"

    def estimand(self, estimand: BinaryEstimand, visits: Sequence[str]) -> str:
        chosen, plural = estimand.visits or [], self.labels.visits_word
        chance = f"Probability of {self.event} at"
        if isinstance(estimand, Visit):
            return f"{chance} {self.labels.at(chosen[0])}"
        where = self.span(chosen, visits)
        if isinstance(estimand, Run):
            return f"{chance} {estimand.length} or more {plural} in a row{where}"
        if isinstance(estimand, AtLeast):
            how_many = "all" if estimand.count == len(chosen) else f"{estimand.count} or more of"
            return f"{chance} {how_many} {len(chosen)} {plural}{where}"
        weighted = "" if np.all(np.array(estimand.weights) == 1) else "weighted "
        return f"Expected {weighted}number of {self.visits_with_event}{where}"

    def shares(self, chosen: Sequence[str], visits: Sequence[str]) -> tuple[str, str]:
        """Words for the share of ones among the missing at these visits, and among the seen."""
        if len(chosen) == 1:
            visit = self.labels.at(chosen[0])
            return (
                f"the share with {self.event} among those who missed {visit}",
                "of those who attended",
            )
        plural = self.labels.visits_word
        missed = f"the share of missed {plural}{self.span(chosen, visits)} with {self.event}"
        return missed, f"of attended {plural}"

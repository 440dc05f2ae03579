"""The words of an analysis of counts."""

from tiltwise.analysis.words import Words
from tiltwise.losses.words import words_for
from tiltwise.methods.counts.settings import CountsAnalysis


def words(analysis: CountsAnalysis) -> Words:
    return words_for(analysis, "rate of events")

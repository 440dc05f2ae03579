"""Functions of the binary method in releases 0.1.0 and 0.2.0, over the code that replaced them."""

from collections.abc import Sequence

import numpy as np

from tiltwise.analysis.assemble import Assembler
from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.labels import Labels
from tiltwise.analysis.results import ArmResult, EstimandResult
from tiltwise.data.trial import Trial
from tiltwise.methods.binary.estimands import BinaryEstimand
from tiltwise.methods.binary.result import BinaryEstimandResult
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.steps import cross_check
from tiltwise.methods.binary.steps.weights import caveat
from tiltwise.methods.binary.wording import Phrases
from tiltwise.methods.binary.words import words
from tiltwise.released.words import Terms


def terms(settings: BinaryAnalysis) -> Terms:
    return Terms.of(words(settings))


def assembler_of(analysis: BinaryAnalysis, arms: Sequence[ArmResult]) -> Assembler:
    alphas, rule = np.array(analysis.grid), analysis.interval.rule
    return Assembler(alphas, arms, analysis.control, rule, words(analysis), analysis)


def add_to_verdicts(analysis: BinaryAnalysis, result: EstimandResult) -> None:
    for pair in result.comparisons:
        if not pair.tipping.summary.endswith(sentence := caveat(analysis)):
            pair.tipping.summary += f" {sentence}"


def checked(
    analysis: BinaryAnalysis, trial: Trial, result: EstimandResult, fit: Arrays, row: int
) -> BinaryEstimandResult:
    """For a result whose sentences are already written."""
    own = cross_check.with_check(analysis, trial, result.model_copy(deep=True), fit, row)
    for pair in own.comparisons:
        tipping, remark = pair.tipping, cross_check.caution(analysis, own, pair)
        plausible = tipping.plausible.summary if tipping.plausible else ""
        remark.tell(tipping, tipping.summary, tipping.abstract or "", plausible)
    return own


def label_of(estimand: BinaryEstimand, visits: Sequence[str]) -> str:
    return Phrases(Labels()).estimand(estimand, visits)

"""Functions of the binary method in releases 0.1.0 and 0.2.0, over the code that replaced them."""

from collections.abc import Sequence

import numpy as np

from tiltwise.analysis.assemble import Assembler
from tiltwise.analysis.results import ArmResult, EstimandResult
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.steps.weights import caveat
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

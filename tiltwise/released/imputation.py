"""Functions of the imputation method in release 0.2.0, over the code that has their place."""

from tiltwise.methods.imputation import words
from tiltwise.methods.imputation.result import ImputationResult


def assumption(result: ImputationResult) -> str:
    return words.benchmark(result.settings)

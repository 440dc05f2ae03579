"""Warnings about one benchmark or another. See docs/binary-benchmarks.md, "Warnings"."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.naming import called
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.benchmarks.catalogue import CHAINS
from tiltwise.methods.binary.stats.fill_in import AS_MEAN
from tiltwise.methods.binary.steps.notices import LARGEST_ORDER_SHIFT
from tiltwise.methods.binary.steps.orders import REPLICATES_FOR_SE
from tiltwise.methods.binary.steps.sequential_notices import SOME_DROPOUT, lost_shares
from tiltwise.methods.binary.wording import benchmark_label
from tiltwise.problems import listed

N_SIMPLE = 3  # the fill-ins that come before the compared benchmarks in `assumed`


class Doubt(NamedTuple):
    benchmarks: list[str]
    notice: Notice


def doubts(
    analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays
) -> Iterator[Doubt]:
    names = [analysis.benchmark, *analysis.compared_benchmarks(trial)]
    for number, name in enumerate(names):
        alphas = np.array([0.0] if number else analysis.grid)
        for arm, flags in zip(trial.arm_names, fit[f"ambiguous {number}"], strict=True):
            if flags.any():
                places = ", ".join(f"{alpha:g}" for alpha in alphas[flags])
                message = (
                    f"Under the benchmark '{benchmark_label(name)}', the model for {called(arm)} "
                    f"has more than one solution at or near alpha = {places}, with different "
                    "estimates. The best fitting one found is shown, so the curve may jump. Do not "
                    "rely on the estimates or intervals there."
                )
                yield Doubt([name], Notice(code="several_solutions", message=message))

    for number, name in enumerate(names[1:], start=1):
        if (shift := _memory_shift(analysis, number, fit, replicates)) > LARGEST_ORDER_SHIFT:
            message = (
                f"Under the benchmark '{benchmark_label(name)}', an arm's estimate moves by "
                f"{shift:.1f} standard errors if the model's memory is one longer or shorter. To "
                "see how, set 'benchmark' to it."
            )
            yield Doubt([name], Notice(code="compared_memory_sensitive", message=message))

    chains = [name for name in names if name in CHAINS]
    forgets = not analysis.trait and len(trial.visits) > (analysis.memory or 0) + 1
    if chains and forgets and max(lost_shares(trial, fit)) > SOME_DROPOUT:
        message = (
            f"Under {listed([benchmark_label(name) for name in chains])}, missing outcomes are "
            f"filled in from a chain with a memory of {analysis.memory}, so over a long absence a "
            "subject drifts to the average. If those who left differ in a lasting way, the "
            "estimate is biased, even where the assumption holds: by over three standard errors "
            "in a simulated trial of 24 visits. Set 'trait' to true, which removes most of it."
        )
        yield Doubt(chains, Notice(code="chain_forgets_subject", message=message))

    if "copy_reference" in names and any(each.margin for each in analysis.estimands):
        message = (
            "The benchmark 'Copy reference' draws an arm toward the control and narrows the "
            "interval, which favours a finding of non-inferiority. Do not rest that finding on it."
        )
        yield Doubt(["copy_reference"], Notice(code="favours_non_inferiority", message=message))


def _memory_shift(analysis: BinaryAnalysis, number: int, fit: Arrays, replicates: Arrays) -> float:
    """The most that a neighbouring memory moves a compared benchmark, in standard errors."""
    asked, column = slice(len(analysis.estimands)), N_SIMPLE + number - 1
    draws, errors = replicates["assumed"][:, :, asked, column], fit["scales"][:, asked, AS_MEAN]
    if len(draws) >= REPLICATES_FOR_SE:
        errors = draws.std(axis=0, ddof=1)
    shifts = [
        np.abs(fit[f"memory {memory} {number}"][:, asked] - fit["assumed"][:, asked, column])
        for memory in analysis.other_memories()
    ]
    return float(np.max([s / np.where(errors > 1e-9, errors, np.inf) for s in shifts], initial=0))

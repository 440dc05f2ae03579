"""New trials from a fitted law of the observed records. See docs/simulated-trials.md."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.simulation import draw_like, walk
from tiltwise.data.design import design_of
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.records import MISSING, as_records
from tiltwise.methods.binary.stats.resample import from_law
from tiltwise.methods.binary.steps.translate import pipeline_of


def draw(analysis: BinaryAnalysis, trial: Trial, sizes: Sequence[int], rng: Generator) -> Trial:
    if analysis.is_sequential:
        designs = design_of(trial, analysis.covariates or []).arms
        arms = [_by_visit(*each, rng) for each in zip(trial.arms, designs, sizes, strict=True)]
    else:
        arms = [_from_forests(analysis, *each, rng) for each in zip(trial.arms, sizes, strict=True)]
    return Trial(trial.visits, tuple(arms))


def _from_forests(analysis: BinaryAnalysis, arm: Arm, n: int, rng: Generator) -> Arm:
    records = as_records(arm.outcomes)
    law = pipeline_of(analysis).fitted_law(records, analysis.chosen_seed, arm.position)
    drawn = from_law(law, n)(rng)
    return Arm(arm.name, arm.position, np.where(drawn == MISSING, np.nan, drawn))


def _by_visit(arm: Arm, design: Floats, n: int, rng: Generator) -> Arm:
    """Resampled covariates, and then each visit by logistic regressions on them and the past."""

    def values_at(visit: int, known: Floats, asked: Floats) -> Floats:
        values = arm.outcomes[:, visit]
        seen = ~np.isnan(values)
        return draw_like(known[seen], values[seen] == 1, asked, rng).astype(float)

    rows = rng.integers(arm.n, size=n)
    outcomes = walk(arm.outcomes, n, values_at, rng, (design, design[rows]))
    return replace(Arm(arm.name, arm.position, outcomes), covariates=arm.take(rows).covariates)

"""What the measured smoothing bias does to the replicates and to the Monte Carlo error.

See docs/binary.md, "Smoothing bias".
"""

import numpy as np
from scipy.special import ndtri

from tiltwise.analysis.drawing import Arrays
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.steps.translate import pipeline_of


def allow_for_bias(
    analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays
) -> tuple[Arrays, Floats]:
    """The replicates to use, and what measuring the bias adds to a limit's Monte Carlo error."""
    pipeline, noise = pipeline_of(analysis), fit["bias_noise"]
    if not analysis.bootstrap.replicates:
        return replicates, noise
    plain, bounds, seed = replicates["estimate"], replicates["bounds"], analysis.chosen_seed
    wide = np.stack(
        [
            pipeline.widened(
                plain[:, index], bounds[:, index], fit["spreads"][index], seed, arm.position
            )
            for index, arm in enumerate(trial.arms)
        ],
        axis=1,
    )
    # A limit lies z sqrt(sd^2 + added^2) from the estimate. This is its slope in `added`.
    se, added = wide.std(axis=0), (wide - plain).std(axis=0)
    slope = ndtri(0.5 + analysis.interval.level / 2) * added / np.where(se > 0, se, np.inf)
    return {**replicates, "estimate": wide}, noise * np.hypot(pipeline.corrected[:, None], slope)

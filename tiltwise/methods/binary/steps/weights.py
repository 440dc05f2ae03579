"""What a result says of weights on alpha, which can switch the sensitivity analysis off.

See docs/binary.md, "Diagnostics".
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tiltwise.analysis.results import EstimandResult
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.steps.translate import reason_weights


def caveat(analysis: BinaryAnalysis) -> str:
    """The last sentence of each verdict."""
    weights = np.append(
        np.array(analysis.alpha_weights), [*(analysis.reason_weights or {}).values()]
    )
    if (weights == 1).all():
        return ""
    return "Alpha was multiplied by the weights given" + (
        "." if weights.all() else ", and outcomes with a weight of 0 stayed at the benchmark."
    )


def notices(
    analysis: BinaryAnalysis, trial: Trial, results: Sequence[EstimandResult]
) -> Iterator[Notice]:
    for asked, result in zip(analysis.estimands, results, strict=False):
        own, missed, tilted = np.isin(trial.visits, asked.visits or []), False, False
        for arm in trial.arms:
            by_reason = reason_weights(analysis, trial, arm)
            weights = np.array(analysis.alpha_weights) * (1 if by_reason is None else by_reason)
            missing = np.isnan(arm.outcomes) & own
            missed |= bool(missing.any())
            tilted |= bool((missing * weights).any())
        if missed and not tilted:
            yield Notice(
                code="alpha_switched_off",
                message=f"Every missing outcome that '{result.label}' counts has a weight of 0 on "
                "alpha, so no other assumption than the benchmark was tried for them. The result "
                "does not show that the conclusion is robust. Give some of them a weight above 0.",
            )

"""How far the benchmark estimates move with the Markov order.

See docs/binary.md, "Diagnostics".
"""

import numpy as np

from tiltwise.analysis.adapter import Arrays
from tiltwise.data.trial import Trial
from tiltwise.methods.binary.result import OrderComparison, OrderEstimate
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.fill_in import AS_MEAN

_REPLICATES_FOR_SE = 20


def compare_orders(
    analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays
) -> list[OrderComparison]:
    """Without replicates enough for a standard error, the rough one stands in."""
    if analysis.order is None:
        return []
    zero, names = analysis.grid.index(0), trial.arm_names
    chosen, errors = fit["estimate"][:, :, zero], fit["scales"][:, :, AS_MEAN]
    if len(replicates["estimate"]) >= _REPLICATES_FOR_SE:
        errors = replicates["estimate"][..., zero].std(axis=0, ddof=1)
    # Each arm alone, then each less the control, as weights on the arms.
    alone = dict(zip(names, np.eye(len(names)), strict=True))
    contrasts: list[tuple[str, str | None]] = [(name, None) for name in names]
    contrasts += [
        (name, analysis.control) for name in names if analysis.control not in (None, name)
    ]
    by_order = dict(zip(analysis.other_orders(), fit["other_orders"].swapaxes(0, 1), strict=True))
    by_order[analysis.order] = chosen

    def estimate(order: int | None, row: int, arm: str, control: str | None) -> OrderEstimate:
        weights = alone[arm] if control is None else alone[arm] - alone[control]
        value, se = weights @ by_order[order][:, row], np.linalg.norm(weights * errors[:, row])
        return OrderEstimate(
            estimand=analysis.estimands[row].name,
            arm=arm,
            control=control,
            estimate=value,
            shift_in_se=(value - weights @ chosen[:, row]) / se if se > 1e-12 else None,
        )

    return [
        OrderComparison(
            markov_order=order or "full",
            estimates=[
                estimate(order, row, *contrast)
                for row in range(len(analysis.estimands))
                for contrast in contrasts
            ],
        )
        for order in sorted(by_order, key=lambda order: order or np.inf)
    ]

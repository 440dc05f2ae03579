"""How far the benchmark estimates move with the Markov order, or with the memory.

See "Diagnostics" in docs/binary.md and docs/binary-sequential.md.
"""

import numpy as np

from tiltwise.analysis.drawing import Arrays
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.result import MemoryComparison, OrderComparison, OrderEstimate
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.fill_in import AS_MEAN

REPLICATES_FOR_SE = 20  # with fewer, the rough standard error stands in


def compare_orders(
    analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays
) -> list[OrderComparison]:
    if analysis.order is None:
        return []
    by_order = dict(zip(analysis.other_orders(), fit["other_orders"].swapaxes(0, 1), strict=True))
    by_order[analysis.order] = fit["estimate"][:, :, analysis.grid.index(0)]
    return [
        OrderComparison(
            markov_order=order or "full",
            estimates=_beside_chosen(analysis, trial, fit, replicates, by_order[order]),
        )
        for order in sorted(by_order, key=lambda order: order or np.inf)
    ]


def compare_memories(
    analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays
) -> list[MemoryComparison]:
    assert analysis.memory is not None
    by_memory = {memory: fit[f"memory {memory}"] for memory in analysis.other_memories()}
    by_memory[analysis.memory] = fit["estimate"][:, :, analysis.grid.index(0)]
    return [
        MemoryComparison(
            memory=memory,
            estimates=_beside_chosen(analysis, trial, fit, replicates, by_memory[memory]),
        )
        for memory in sorted(by_memory)
    ]


def _beside_chosen(
    analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays, values: Floats
) -> list[OrderEstimate]:
    """values : (n_arms, n_estimands), under another model."""
    zero, names = analysis.grid.index(0), trial.arm_names
    chosen, draws = fit["estimate"][:, :, zero], replicates["estimate"][..., zero]
    # Each arm alone, then each less the control, as weights on the arms.
    alone = dict(zip(names, np.eye(len(names)), strict=True))
    contrasts: list[tuple[str, str | None]] = [(name, None) for name in names]
    contrasts += [
        (name, analysis.control) for name in names if analysis.control not in (None, name)
    ]

    def error(weights: Floats, row: int) -> float:
        if len(draws) < REPLICATES_FOR_SE:
            return float(np.linalg.norm(weights * fit["scales"][:, row, AS_MEAN]))
        if analysis.is_sequential:  # its arms may be correlated
            return float((draws[:, :, row] @ weights).std(ddof=1))
        return float(np.linalg.norm(weights * draws[:, :, row].std(axis=0, ddof=1)))

    def estimate(row: int, arm: str, control: str | None) -> OrderEstimate:
        weights = alone[arm] if control is None else alone[arm] - alone[control]
        value, se = weights @ values[:, row], error(weights, row)
        return OrderEstimate(
            estimand=analysis.estimands[row].name,
            arm=arm,
            control=control,
            estimate=value,
            shift_in_se=(value - weights @ chosen[:, row]) / se if se > 1e-12 else None,
        )

    return [estimate(row, *one) for row in range(len(analysis.estimands)) for one in contrasts]

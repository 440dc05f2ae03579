"""The tipping table as part of a result, with its sentence."""

from typing import Any

import numpy as np

from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import nullable
from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.analysis.targets import Remark
from tiltwise.inference.arrays import Flags, Integers
from tiltwise.inference.contrasts import unlinked
from tiltwise.methods.responder.cohort import Cohort
from tiltwise.methods.responder.estimands import TEST_WORDS
from tiltwise.methods.responder.result import (
    CountsTable,
    RatesTable,
    ResponderComparison,
    ResponderEstimandResult,
)
from tiltwise.methods.responder.stats.analyses import Grades, Responders
from tiltwise.methods.responder.stats.tipping import Cells, TippingTable

_RATES = np.arange(11) / 10


def with_tables(
    cohort: Cohort, statistics: Grades, estimand: EstimandResult
) -> ResponderEstimandResult:
    """The table is judged at the level of its corner, which is non-responder imputation."""
    analysis, pairs = cohort.analysis, []
    corners = estimand.assumptions[0].comparisons
    for plain, corner in zip(estimand.comparisons, corners, strict=True):
        pairs.append(pair := ResponderComparison.model_construct(**dict(plain)))
        if isinstance(statistics, Responders) and analysis.tipping_table:
            arm, level = cohort.compared[pair.arm], corner.deciding_level or analysis.interval.level
            table = TippingTable(statistics, cohort.covariates, arm, level)
            pair.counts_table, pair.rates_table = tables_of(table, cohort.names)
    return ResponderEstimandResult(**dict(estimand) | {"comparisons": pairs})


def remark(estimand: EstimandResult, pair: Comparison) -> Remark:
    if not isinstance(pair, ResponderComparison) or pair.counts_table is None:
        return Remark()
    sentence = pair.counts_table.summary
    return Remark(summary=sentence, abstract=sentence if pair.table_goes_further else "")


def tables_of(table: TippingTable, names: list[str]) -> tuple[CountsTable, RatesTable]:
    """`names` are those of all the arms, with the control first."""

    def fields(cells: Cells) -> dict[str, Any]:
        return {
            "estimate": nullable(unlinked(cells.estimate, table.analysis.testing.contrast)),
            "se": nullable(cells.inference.se),
            "p_value": nullable(cells.inference.p_value),
            "conclusion": cells.conclusion.tolist(),
        }

    counts = CountsTable(
        **fields(table.by_counts),
        control=table.axes[0].tolist(),
        arm=table.axes[1].tolist(),
        holds=None if table.holds is None else table.holds.tolist(),
        level=table.level,
        summary=_summary(table, names[0], names[table.arm]),
    )
    cells, chances = table.by_rates(_RATES)
    rates = RatesTable(**fields(cells), rates=_RATES.tolist(), chance_of_benefit=chances.tolist())
    return counts, rates


def _summary(table: TippingTable, control: str, arm: str) -> str:
    analysis, benefit, holds = table.analysis, table.by_counts.benefit, table.holds
    goal, (k, j) = "non-inferiority" if analysis.testing.goal.margin else "benefit", table.axes
    start = "In the tipping table" + f" by {TEST_WORDS[analysis.test]}" * (analysis.test != "cmh")
    if not k[-1] + j[-1]:
        return "Neither arm has a missing outcome, so the tipping table has one cell."
    if benefit.all() or not benefit.any():
        shown = "is shown for every" if benefit.all() else "is not shown for any"
        sentence = f"{start}, {goal} {shown} number of responders among the missing."
    else:
        is_higher = analysis.testing.goal.higher_is_better
        if_all_fail = benefit[0, 0] if is_higher else benefit[-1, -1]
        other, needs_many = benefit != if_all_fail, if_all_fail == is_higher
        needs = [
            _bound(k, other.any(axis=1), control, at_least=needs_many),
            _bound(j, other.any(axis=0), arm, at_least=not needs_many),
        ]
        sentence = (
            f"{start}, {goal} is {'lost' if if_all_fail else 'shown'} only if "
            f"{' and '.join(filter(None, needs))}."
        )
    if holds is not None and benefit.any() and analysis.subjects.n_strata > 1:
        some = "All" if (holds == benefit).all() else f"At least {holds.sum():,}"
        sentence += (
            f" {some} of the {benefit.sum():,} cells that show it do so whichever strata the "
            "responders are in."
        )
    return sentence


def _bound(counts: Integers, flags: Flags, arm: str, *, at_least: bool) -> str:
    """What all the flagged counts have in common, and any skipped beside them. "" if nothing."""
    places = np.flatnonzero(flags)
    if at_least:
        amount = places[0] > 0 and f"at least {counts[places[0] - 1] + 1:,}"
    else:
        amount = places[-1] + 1 < len(counts) and f"at most {counts[places[-1] + 1] - 1:,}"
    of_whom = f"of the {counts[-1]:,} missing in {called(arm)} responded"
    return f"{'none' if amount == 'at most 0' else amount} {of_whom}" if amount else ""

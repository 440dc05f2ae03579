"""Each arm against the control: intervals, the adjustment for several arms, and conclusions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from tiltwise.analysis.estimating import Estimating
from tiltwise.analysis.numbers import nullable
from tiltwise.analysis.plausible import Plausible
from tiltwise.analysis.results import AssumedComparison, Comparison, ImpliedCurve
from tiltwise.analysis.settings import Multiplicity
from tiltwise.analysis.targets import Direct
from tiltwise.analysis.verdicts import Exact, Landscape
from tiltwise.inference import multiplicity, tipping
from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import Contrast, unlinked
from tiltwise.inference.intervals import Inference, Sample


class _Adjustment(NamedTuple):
    """One comparison's part in the adjustment for several arms."""

    adjusted_by: Multiplicity
    adjusted_p_value: float | None
    deciding_level: float


@dataclass(frozen=True, eq=False)
class _Judged:
    """One comparison's grids, on its linked scale.

    deciding : the intervals that conclusions follow. Without an adjustment they are `inference`.
    """

    estimate: Floats
    inference: Inference | None
    deciding: Inference | None
    fields: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Comparing:
    """The comparisons of one estimand, over the grid or under one simple assumption.

    correlation : of the comparisons at the benchmark, in the order of the arms.
    """

    estimating: Estimating
    control: str
    multiplicity: Multiplicity | None = None
    correlation: Floats | None = None

    def over_grid(
        self,
        given: Mapping[str, Direct],
        alphas: Floats,
        implied: Mapping[str, ImpliedCurve],
        plausible: Plausible | None,
    ) -> list[Comparison]:
        target, zero = self.estimating.target, int(np.searchsorted(alphas, 0.0))
        rows: dict[str, Iterable[Sample]] = {arm: iter(one.rows) for arm, one in given.items()}
        adjustments: dict[str, _Adjustment] = {}
        if self.multiplicity:  # it needs every arm's benchmark before any arm is judged
            first = {arm: list(islice(own, zero + 1)) for arm, own in rows.items()}
            adjustments = self._adjustments({arm: own[zero] for arm, own in first.items()}, zero)
            rows = {arm: chain(first[arm], rows[arm]) for arm in rows}
        comparisons = []
        for arm, own in rows.items():
            judged = self._judged(arm, own, adjustments.get(arm))
            pair = [implied[self.control], implied[arm]]
            exact = self._exact(arm, given[arm], adjustments.get(arm))
            limits, is_costly = judged.deciding, exact is not None and given[arm].is_costly
            landscape = Landscape(target, alphas, judged.estimate, limits, pair, exact, is_costly)
            close = limits and tipping.too_close_to_call(limits, target.goal).tolist()
            comparisons.append(
                Comparison(
                    **judged.fields,
                    **reported(judged.inference, target.contrast, "mc_error"),
                    too_close_to_call=close,
                    tipping=landscape.tipping(plausible),
                )
            )
        return comparisons

    def at_one_point(self, given: Mapping[str, Sample]) -> list[AssumedComparison]:
        adjustments = self._adjustments(given, 0)
        cells = [self._judged(arm, [one], adjustments.get(arm)) for arm, one in given.items()]
        return [AssumedComparison.of_cell(cell.fields, 0) for cell in cells]

    def _adjustments(self, rows: Mapping[str, Sample], zero: int) -> dict[str, _Adjustment]:
        """From each arm's row at the control's alpha of 0. Empty if there is nothing to adjust."""
        if self.multiplicity is None:
            return {}
        p_values, dfs = [], []
        for arm, row in rows.items():
            if (inference := self.estimating.of_comparison(row, arm, self.control, zero)) is None:
                return {}
            p_values.append(inference.p_value[zero])
            dfs.append(np.inf if row.df is None else _df_of(row)[zero])
        level = self.estimating.rule.confidence_level
        used: Multiplicity = "holm" if self.correlation is None else self.multiplicity
        if used == "dunnett":
            assert self.correlation is not None
            found = multiplicity.dunnett(np.array(p_values), level, self.correlation, np.array(dfs))
        else:
            found = multiplicity.holm(np.array(p_values), level)
        return {
            arm: _Adjustment(used, nullable(p_value), float(own_level))
            for arm, p_value, own_level in zip(rows, found.p_values, found.levels, strict=True)
        }

    def _deciding(self, adjustment: _Adjustment | None) -> Estimating:
        if adjustment is None:
            return self.estimating
        rule = replace(self.estimating.rule, confidence_level=adjustment.deciding_level)
        return replace(self.estimating, rule=rule)

    def _judged(self, arm: str, rows: Iterable[Sample], adjustment: _Adjustment | None) -> _Judged:
        target, stricter = self.estimating.target, self._deciding(adjustment)
        estimates, dfs, nominal, strict, is_widened = [], [], [], [], False
        for index, row in enumerate(rows):
            estimates.append(row.estimate)
            dfs += [] if row.df is None else [_df_of(row)]
            nominal.append(self.estimating.of_comparison(row, arm, self.control, index))
            strict += [stricter.of_comparison(row, arm, self.control, index)] if adjustment else []
            is_widened |= nominal[-1] is not None and stricter.widens(row, arm, self.control)
        estimate, inference = np.stack(estimates), _stacked(nominal)
        deciding = _stacked(strict) if adjustment else inference
        if deciding and row.test_decides:
            level = stricter.rule.confidence_level
            deciding = tipping.as_tested(deciding, estimate, target.goal, level)
        fields = {
            "arm": arm,
            "control": self.control,
            "estimate": unlinked(estimate, target.contrast).tolist(),
            **reported(inference, target.contrast, "se", "lower", "upper", "p_value"),
            "df": nullable(np.stack(dfs)) if dfs else None,
            "conclusion": deciding and tipping.conclusions(deciding, target.goal).tolist(),
            "widened": is_widened,
        }
        if adjustment:
            limits = reported(deciding, target.contrast, "lower", "upper")
            fields |= adjustment._asdict() | {f"deciding_{end}": limits[end] for end in limits}
        return _Judged(estimate, inference, deciding, fields)

    def _exact(self, arm: str, given: Direct, adjustment: _Adjustment | None) -> Exact | None:
        formula, estimating = given.exact, self._deciding(adjustment)
        if formula is None or estimating.is_tied_to_grid(arm, self.control):
            return None

        def at(in_control: Floats, in_arm: Floats) -> tuple[Floats, Inference | None]:
            sample = formula(in_control, in_arm)
            return sample.estimate, estimating.of_comparison(sample, arm, self.control, 0)

        return at


def _df_of(row: Sample) -> Floats:
    assert row.df is not None
    return np.broadcast_to(row.df, row.estimate.shape)


def _stacked(rows: Sequence[Inference | None]) -> Inference | None:
    known = [row for row in rows if row is not None]
    return Inference.stack(known) if known else None


def reported(inference: Inference | None, contrast: Contrast, *names: str) -> dict[str, Any]:
    """Limits go back to the contrast's own scale. Errors stay on the linked one."""
    if inference is None:
        return dict.fromkeys(names)
    lower, upper = (unlinked(each, contrast) for each in (inference.lower, inference.upper))
    on_own_scale = replace(inference, lower=lower, upper=upper)
    return {name: nullable(getattr(on_own_scale, name)) for name in names}

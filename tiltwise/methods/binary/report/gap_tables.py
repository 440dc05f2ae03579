"""The tables that set two estimators of the same quantities side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from tiltwise.analysis.results import EstimandResult
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.numbers import ALPHA, Rounding
from tiltwise.reports.study import Study
from tiltwise.reports.tables.parts import left, right, row, section

_OWN = "own"  # in place of a field: the estimate that the result itself gives
GAP = Rounding(1)
GAP_HEADING = "Gap, in standard errors"


def _places(gaps: Sequence[float | None], zero: int) -> list[int]:
    """The benchmark's place in the grid, and that of the largest gap."""
    sizes = [abs(gap or 0) for gap in gaps]
    return list(dict.fromkeys([zero, sizes.index(max(sizes)) if any(sizes) else zero]))


def _side_by_side(
    study: Study, name: str, title: str, fields: Mapping[str, str], note: str
) -> Table:
    """name : that of the estimands' field too. fields : by heading, those that hold estimates."""
    alphas, zero = study.alpha_labels, study.zero

    def estimates(own: Any, other: BaseModel) -> list[Any]:
        return [own if field == _OWN else getattr(other, field) for field in fields.values()]

    def rows(estimand: EstimandResult) -> Iterator[Row]:
        if (found := getattr(estimand, name)) is None:
            return
        shown, arms = study.rounding(estimand), study.in_order(estimand.arms)
        for arm, other in zip(arms, study.in_order(found.arms), strict=True):
            for at in _places(other.gap_in_se, zero):
                cells = (shown(curve[at]) for curve in estimates(arm.estimate, other))
                yield row(arm.name, alphas[at], *cells, GAP(other.gap_in_se[at]))
        shown, others = study.contrast_rounding(estimand), {c.arm: c for c in found.comparisons}
        for pair in study.pairs(estimand):
            heading = f"{study.comparison_word(estimand)}, {pair.arm} against {pair.control}"
            figures = map(shown, estimates(pair.estimate[zero][zero], others[pair.arm]))
            yield row(heading, alphas[zero], *figures, GAP(others[pair.arm].gap_in_se))

    return Table(
        name=name,
        title=title,
        part="model",
        columns=[left("Arm"), *right(ALPHA, *fields, GAP_HEADING)],
        sections=[section(study.label(each), rows(each)) for each in study.chosen],
        notes=[note],
    )


def cross_check_table(study: Study) -> Table:
    title = "The forests' estimates beside those of the sequential estimator"
    note = (
        f"Each arm is shown at the benchmark, and at the {ALPHA} where the gap is largest. The "
        "two estimate the same quantity, so a gap over half a standard error means that the "
        "answer depends on the estimator."
    )
    fields = {"Forests (used)": _OWN, "Sequential": "estimate"}
    return _side_by_side(study, "cross_check", title, fields, note)


def estimators_table(study: Study, used: str | None) -> Table:
    fields = {
        name.capitalize() + " (used)" * (name == used): name
        for name in ("sequential", "likelihood")
    }
    done = "The intervals do not allow for it."
    if used == "combined":
        fields["Combined (used)"] = _OWN
        done = (
            "Each limit of an interval was moved outward by half the gap. Each arm is shown at the "
            f"benchmark, and at the {ALPHA} where the gap is largest."
        )
    note = (
        "The two estimate the same quantity under the same assumption, with different models. "
        "The gap, likelihood less sequential, shows how much the answer rests on the choice of "
        f"model. It says nothing about the assumption itself. {done}"
    )
    title = "The sequential and the likelihood estimates"
    return _side_by_side(study, "estimators", title, fields, note)

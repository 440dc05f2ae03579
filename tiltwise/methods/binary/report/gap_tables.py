"""The tables that set two estimators of the same quantities side by side."""

from collections.abc import Iterator, Sequence

from tiltwise.methods.binary.result import BinaryEstimandResult, BinaryResult
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.numbers import ALPHA, Rounding
from tiltwise.reports.study import Study
from tiltwise.reports.tables.parts import left, right, row, section

GAP = Rounding(1)
GAP_HEADING = "Gap, in standard errors"


def _places(gaps: Sequence[float | None], zero: int) -> list[int]:
    """The benchmark's place in the grid, and that of the largest gap."""
    sizes = [abs(gap or 0) for gap in gaps]
    return list(dict.fromkeys([zero, sizes.index(max(sizes)) if any(sizes) else zero]))


def cross_check_table(study: Study, result: BinaryResult) -> Table:
    alphas, zero = study.alpha_labels, study.zero

    def rows(estimand: BinaryEstimandResult) -> Iterator[Row]:
        if (check := estimand.cross_check) is None:
            return
        shown = study.rounding(estimand)
        for ours, theirs in zip(
            study.in_order(estimand.arms), study.in_order(check.arms), strict=True
        ):
            for place in _places(theirs.gap_in_se, zero):
                estimates = shown(ours.estimate[place]), shown(theirs.estimate[place])
                yield row(ours.name, alphas[place], *estimates, GAP(theirs.gap_in_se[place]))
        shown = study.contrast_rounding(estimand)
        for pair, checked in zip(estimand.comparisons, check.comparisons, strict=True):
            heading = f"{study.comparison_word(estimand)}, {pair.arm} against {pair.control}"
            estimates = shown(pair.estimate[zero][zero]), shown(checked.estimate)
            yield row(heading, alphas[zero], *estimates, GAP(checked.gap_in_se))

    return Table(
        name="cross_check",
        title="The forests' estimates beside those of the sequential estimator",
        part="model",
        columns=[left("Arm"), *right(ALPHA, "Forests (used)", "Sequential", GAP_HEADING)],
        sections=[
            section(study.label(each), rows(each)) for each in result.estimands[: len(study.chosen)]
        ],
        notes=[
            f"Each arm is shown at the benchmark, and at the {ALPHA} where the gap is largest. The "
            "two estimate the same quantity, so a gap over half a standard error means that the "
            "answer depends on the estimator."
        ],
    )


def estimators_table(study: Study, result: BinaryResult) -> Table:
    alphas, zero, used = study.alpha_labels, study.zero, result.settings.estimator

    def cells(
        shown: Rounding, both: Sequence[float | None], mean: float, gap: float | None
    ) -> list[str]:
        return [*map(shown, both), *[shown(mean)] * (used == "combined"), GAP(gap)]

    def rows(estimand: BinaryEstimandResult) -> Iterator[Row]:
        if (found := estimand.estimators) is None:
            return
        shown = study.rounding(estimand)
        for arm, two in zip(study.in_order(estimand.arms), study.in_order(found.arms), strict=True):
            for at in _places(two.gap_in_se, zero):
                both = two.sequential[at], two.likelihood[at]
                yield row(
                    arm.name, alphas[at], *cells(shown, both, arm.estimate[at], two.gap_in_se[at])
                )
        shown, by_arm = study.contrast_rounding(estimand), {c.arm: c for c in found.comparisons}
        for pair in study.pairs(estimand):
            heading = f"{study.comparison_word(estimand)}, {pair.arm} against {pair.control}"
            own, mean = by_arm[pair.arm], pair.estimate[zero][zero]
            both = own.sequential, own.likelihood
            yield row(heading, alphas[zero], *cells(shown, both, mean, own.gap_in_se))

    names = ["sequential", "likelihood", *["combined"] * (used == "combined")]
    headings = [name.capitalize() + " (used)" * (name == used) for name in names]
    done = (
        "Each limit of an interval was moved outward by half the gap. Each arm is shown at the "
        f"benchmark, and at the {ALPHA} where the gap is largest."
        if used == "combined"
        else "The intervals do not allow for it."
    )
    return Table(
        name="estimators",
        title="The sequential and the likelihood estimates",
        part="model",
        columns=[left("Arm"), *right(ALPHA, *headings, GAP_HEADING)],
        sections=[
            section(study.label(each), rows(each)) for each in result.estimands[: len(study.chosen)]
        ],
        notes=[
            "The two estimate the same quantity under the same assumption, with different models. "
            "The gap, likelihood less sequential, shows how much the answer rests on the choice of "
            f"model. It says nothing about the assumption itself. {done}"
        ],
    )

"""The estimates as alpha moves, and what each alpha implies."""

from collections.abc import Iterator, Sequence

from tiltwise.analysis.results import ArmCurve, ArmResult, Comparison, EstimandResult
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.numbers import UNDEFINED
from tiltwise.reports.study import Study, as_control, at, called, cell_of, conclusion_words, versus
from tiltwise.reports.tables.parts import (
    alpha_notes,
    in_blocks,
    right,
    row,
    section,
    shown_alphas,
    with_interval,
)

_GRID_SIDE = 11
_MARKS = {"benefit": "*", "harm": "\N{DAGGER}", "inconclusive": ""}


def tables(study: Study) -> Iterator[Table]:
    if len(study.result.alphas) == 1:
        return
    for estimand in study.featured:
        for arms in in_blocks(study.in_order(estimand.arms), 3):
            yield _curves(study, estimand, arms)
        for pair in estimand.comparisons:
            yield _grid(study, estimand, pair)
    for block in in_blocks(study.arms, 3):
        if any(arm.implied_missing_mean[study.zero] is not None for arm in block):
            yield _implied(study, block)


def _curves(study: Study, estimand: EstimandResult, arms: Sequence[ArmCurve]) -> Table:
    """With two arms there is room for their difference too."""
    rounded = study.rounding(estimand)
    pairs = estimand.comparisons if len(estimand.arms) == 2 else []

    def at_alpha(i: int) -> Row:
        cells = [rounded.interval(a.estimate[i], at(a.lower, i), at(a.upper, i)) for a in arms]
        cells += [
            rounded.interval(p.estimate[i][i], cell_of(p.lower, i, i), cell_of(p.upper, i, i))
            for p in pairs
        ]
        return row(study.alpha_labels[i], *cells, strong=i == study.zero)

    headings = [study.heading(arm.name) for arm in arms] + ["Difference"] * len(pairs)
    notes = [f"{study.alpha} = 0 is the benchmark."]
    if pairs:
        notes[0] += f" The difference is arm minus control, with the same {study.alpha} in both."
    return Table(
        name="curves",
        title=f"{study.label(estimand)}, by {study.alpha}",
        part="sensitivity",
        columns=[*right(study.alpha), *right(*headings, group=with_interval(study, "Estimate"))],
        sections=[section(None, map(at_alpha, shown_alphas(study)))],
        notes=notes + alpha_notes(study),
    )


def _grid(study: Study, estimand: EstimandResult, pair: Comparison) -> Table:
    """Laid out as the contour plot is: the control across, the arm upwards."""
    rounded, labels = study.rounding(estimand), study.alpha_labels
    widest = max(len(rounded(value)) for line in pair.estimate for value in line)
    side = _GRID_SIDE if max(widest, *(len(label) - 1 for label in labels)) <= 6 else 7
    shown = shown_alphas(study, side)

    def cell(control: int, arm: int) -> str:
        mark = _MARKS[pair.conclusion[control][arm]] if pair.conclusion else ""
        return rounded(pair.estimate[control][arm]) + mark

    notes = []
    if pair.conclusion:
        good, bad = (conclusion_words(estimand, each) for each in ("benefit", "harm"))
        notes.append(
            f"{_MARKS['benefit']} {good}; {_MARKS['harm']} {bad.lower()}; unmarked, inconclusive: "
            f"each by its own {study.level} confidence interval."
        )
    return Table(
        name="grid",
        title=f"{study.label(estimand)}: {versus(pair)}, by each arm's {study.alpha}",
        part="sensitivity",
        columns=[
            *right(f"{study.alpha}, arm"),
            *right(
                *(labels[i] for i in shown), group=f"{study.alpha} in {as_control(pair.control)}"
            ),
        ],
        sections=[
            section(
                None,
                (
                    row(labels[j], *(cell(i, j) for i in shown), strong=j == study.zero)
                    for j in reversed(shown)
                ),
            )
        ],
        notes=notes + alpha_notes(study, side),
    )


def _implied(study: Study, arms: Sequence[ArmResult]) -> Table:
    rounded = study.outcome_rounding

    def cells(arm: ArmResult, index: int) -> tuple[str, str]:
        mean = arm.implied_missing_mean[index]
        if mean is None or arm.observed_mean is None:
            return rounded(mean), UNDEFINED
        return rounded(mean), rounded(mean - arm.observed_mean)

    observed = "; ".join(f"{called(arm.name)}, {rounded(arm.observed_mean)}" for arm in arms)
    columns = right(study.alpha)
    for arm in arms:
        columns += right("Implied", "Minus observed", group=study.heading(arm.name))
    return Table(
        name="implied",
        title=f"What {study.alpha} implies: {study.terms.missing.lower()}",
        part="sensitivity",
        columns=columns,
        sections=[
            section(
                None,
                (
                    row(
                        study.alpha_labels[i],
                        *(cell for arm in arms for cell in cells(arm, i)),
                        strong=i == study.zero,
                    )
                    for i in shown_alphas(study)
                ),
            )
        ],
        notes=[f"{study.terms.observed}: {observed}.", *alpha_notes(study)],
    )

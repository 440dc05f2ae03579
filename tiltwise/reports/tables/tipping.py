"""Where each conclusion changes, and what holds in the plausible region."""

from collections.abc import Iterator

from tiltwise.analysis.numbers import significant
from tiltwise.analysis.results import Comparison, EstimandResult, NearestPoint
from tiltwise.analysis.sentences import rounding_of
from tiltwise.reports.exports import Column, Row, Table
from tiltwise.reports.methods import plausible_sentence
from tiltwise.reports.numbers import UNDEFINED
from tiltwise.reports.study import Study, called, conclusion_words, titled
from tiltwise.reports.tables.parts import (
    comparison_heading,
    estimand_heading,
    left,
    level_notes,
    parameter_note,
    right,
    row,
    section,
    with_interval,
)
from tiltwise.reports.text import capitalised


def tables(study: Study) -> Iterator[Table]:
    if study.has_intervals and len(study.result.alphas) > 1:
        yield _tipping(study)
    if study.result.settings.plausible:
        yield _plausible(study)


def _alphas(study: Study) -> list[Column]:
    return right("Control", "Arm", group=f"Value of {study.alpha}")


def _tipping(study: Study) -> Table:
    sections = [
        section(
            estimand_heading(study, each),
            (line for pair in study.pairs(each) for line in _tipping_rows(study, each, pair)),
        )
        for each in study.chosen
    ]
    notes = [
        f"The control is {called(str(study.result.settings.control))}. Each row gives the pair of "
        f"{study.alpha} values nearest to the benchmark at which a conclusion changes, "
        f"sought on a grid from {study.alpha_labels[0]} to {study.alpha_labels[-1]}.",
        parameter_note(study),
        *_meanings(study),
        *level_notes(study, study.chosen),
    ]
    if any(UNDEFINED in line.cells for part in sections for line in part.rows):
        notes.append("A dash means that no such point was found, or that nothing is missing.")
    return Table(
        name="tipping",
        title="Tipping points",
        part="summary",
        columns=[
            left("Arm"),
            left("What changes"),
            *_alphas(study),
            *right(f"{comparison_heading(study, study.chosen)} there"),
            *right("Control", "Arm", group="Missing there"),
            *right("Control", "Arm", group="At the benchmark"),
            *right("Control", "Arm", group="Observed"),
        ],
        sections=sections,
        notes=notes,
    )


def _meanings(study: Study) -> Iterator[str]:
    """What the last six columns hold, which can depend on an estimand's visits."""
    meanings = {study.label(each): study.implied_words(each) for each in study.chosen}
    distinct = list(dict.fromkeys(meanings.values()))
    if len(distinct) > 1:
        distinct = [f"{words} (for '{label}')" for label, words in meanings.items()]
    yield (
        f"Missing there: {'; '.join(distinct)}. The other columns give the same at the benchmark, "
        "and among the values observed."
    )


def _tipping_rows(study: Study, estimand: EstimandResult, pair: Comparison) -> Iterator[Row]:
    def line(aim: str, is_shown: bool, point: NearestPoint | None) -> Row:
        words = capitalised(f"{aim} is no longer shown" if is_shown else f"{aim} would be shown")
        if point is None:
            words = f"Nothing: {aim} is shown under {'every' if is_shown else 'no'} "
            return row(titled(pair.arm), words + "assumption tried", *[UNDEFINED] * 9)
        if study.in_gap(point):
            return row(titled(pair.arm), f"{words}, at values not tried", *[UNDEFINED] * 9)
        arms = point.control, point.arm
        curves = [study.implied(estimand, arm.name) for arm in arms]
        return row(
            titled(pair.arm),
            words,
            *map(rounding_of(point), (point.alpha_control, point.alpha_arm)),
            study.contrast_rounding(estimand)(point.estimate),
            *(study.implied_text(arm.missing_mean) for arm in arms),
            *(study.implied_text(each.missing_mean[study.zero]) for each in curves),
            *(study.implied_text(arm.observed_mean) for arm in arms),
        )

    if pair.conclusion is None:
        return
    found = pair.conclusion[study.zero][study.zero]
    good, bad = "benefit", f"an advantage for {called(pair.control)}"
    if estimand.margin:
        good, bad = "non-inferiority", "inferiority"
    is_always_bad = study.conclusions(pair) == {"harm"}
    if not is_always_bad:
        yield line(good, found == "benefit", pair.tipping.nearest)
    if pair.tipping.harm or is_always_bad:
        yield line(bad, found == "harm", pair.tipping.harm)


def _plausible(study: Study) -> Table:
    heading = comparison_heading(study, study.chosen)
    heading = (
        f"{heading} (CI)" if level_notes(study, study.chosen) else with_interval(study, heading)
    )
    return Table(
        name="plausible",
        title="The comparison within the plausible region",
        part="summary",
        columns=[
            left("Arm"),
            left("Assumption"),
            *_alphas(study),
            *right(heading),
            left("Conclusion"),
        ],
        sections=[
            section(
                estimand_heading(study, each),
                (line for pair in study.pairs(each) for line in _plausible_rows(study, each, pair)),
            )
            for each in study.chosen
        ],
        notes=[
            plausible_sentence(study),
            "The whole region's interval runs from its least lower limit to its greatest upper "
            "limit. CI: confidence interval.",
            *level_notes(study, study.chosen),
        ],
    )


def _plausible_rows(study: Study, estimand: EstimandResult, pair: Comparison) -> Iterator[Row]:
    region, arm = pair.tipping.plausible, titled(pair.arm)
    if region is None:
        return
    if region.worst is None or region.best is None:
        yield row(arm, "The region lies beyond the values tried", *[UNDEFINED] * 4)
        return
    for words, point in (("Least favourable", region.worst), ("Most favourable", region.best)):
        yield row(
            arm,
            words,
            *map(significant, (point.alpha_control, point.alpha_arm)),
            study.compared(estimand, point.estimate, point.lower, point.upper),
            conclusion_words(estimand, point.conclusion),
        )
    verdict = UNDEFINED if region.verdict is None else "Differs within it"
    if region.verdict not in (None, "mixed"):
        verdict = f"{conclusion_words(estimand, region.worst.conclusion)} throughout"
    limits = region.lower, region.upper
    rounded = study.contrast_rounding(estimand, limits)
    yield row(
        arm,
        "The part of the region tried" if region.beyond_grid else "The whole region",
        *(" to ".join(map(significant, ends or ())) for ends in (region.control, region.arm)),
        UNDEFINED if None in limits else f"({', '.join(map(rounded, limits))})",
        verdict,
        strong=True,
    )

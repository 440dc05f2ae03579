"""How a study's report opens: every endpoint's analyses, in one table and one forest plot."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from matplotlib.transforms import blended_transform_factory

from tiltwise.analysis.results import AssumedComparison, Comparison
from tiltwise.analysis.sentences import rounding_of
from tiltwise.reports.document import FigureBlock
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.figures import picture_of
from tiltwise.reports.figures.forest import draw_rows, height_of_rows
from tiltwise.reports.figures.sheet import WIDTH, Drawing, Sheet
from tiltwise.reports.numbers import UNDEFINED, p_value
from tiltwise.reports.study import Study, conclusion_words, titled, versus
from tiltwise.reports.tables.parts import adjustment_notes, left, right, row, section
from tiltwise.reports.text import series

_MOST_LINES = 45  # in a forest plot that fits on a page
_LINES_AROUND = 3  # a panel's title and axis


@dataclass(frozen=True)
class _Endpoint:
    """One comparison of an analysis's primary estimand."""

    name: str
    study: Study
    pair: Comparison

    @property
    def title(self) -> str:
        return f"{self.name}. {self.study.label(self.study.primary)}: {versus(self.pair)}"

    @property
    def analyses(self) -> list[tuple[str, AssumedComparison]]:
        """The one that it leads with, and then the others."""
        return self.study.side_by_side(self.study.primary, self.pair.arm)

    @property
    def plotted(self) -> list[tuple[str, AssumedComparison]]:
        """The same with shorter labels, since a square marks the primary analysis."""
        return [(label.removeprefix("Primary analysis: "), pair) for label, pair in self.analyses]


def _endpoints(done: Mapping[str, Study]) -> list[_Endpoint]:
    return [
        _Endpoint(name, study, pair)
        for name, study in done.items()
        for pair in study.pairs(study.primary)
    ]


def summary_table(done: Mapping[str, Study]) -> Table:
    """`done` has the analyses by name."""
    endpoints = _endpoints(done)
    pairs = [pair for each in endpoints for _, pair in each.analyses]
    is_adjusted = any(pair.adjusted_p_value is not None for pair in pairs)
    levels = {study.level for study in done.values()}
    columns = [
        left("Analysis"),
        *right(f"Estimate ({series(sorted(levels), 'or')} CI)", "p-value"),
        *right("Adjusted p-value") * is_adjusted,
        left("Conclusion"),
        left("Holds?"),
    ]
    sections = [
        section(f"{each.title} ({_scale(each, len(levels) > 1)})", _rows(each, is_adjusted))
        for each in endpoints
    ]
    sections += [
        section(f"{name}. {study.label(study.primary)}", _one_arm(study, len(columns)))
        for name, study in done.items()
        if not study.primary.comparisons
    ]
    return Table(
        name="study",
        title="Each endpoint's primary analysis, and whether its conclusion holds",
        part="summary",
        columns=columns,
        sections=sections,
        notes=[
            "The first row of each comparison is its primary analysis or, if none was named, its "
            "benchmark assumption. Holds: the conclusion is that of the first row. A tipping-point "
            "analysis moves each arm's missing outcomes away from the benchmark. Where it tips, "
            "the nearest change of conclusion is given as (control, arm).",
            "CI: confidence interval. P-values are two-sided, against the margin if there is one.",
            *(
                f"{each.name}, {versus(each.pair)}. {caveat}"
                for each in endpoints
                if (caveat := each.study.own.caveat(each.pair))
            ),
            *adjustment_notes(pairs, "within each analysis "),
            *["Nothing is adjusted for there being several endpoints."] * (len(done) > 1),
        ],
    )


def _scale(endpoint: _Endpoint, with_level: bool) -> str:
    study, estimand = endpoint.study, endpoint.study.primary
    parts = [study.comparison_word(estimand).lower(), f"{estimand.better} is better"]
    parts += [f"margin {estimand.margin:g}"] * bool(estimand.margin)
    return ", ".join(parts + [f"{study.level} CI"] * with_level)


def _rows(endpoint: _Endpoint, is_adjusted: bool) -> Iterator[Row]:
    study, estimand = endpoint.study, endpoint.study.primary
    analyses = endpoint.analyses
    first = analyses[0][1]
    for label, pair in analyses:
        holds = "Yes" if pair.conclusion == first.conclusion else "No"
        yield row(
            label,
            study.compared(estimand, pair.estimate, pair.lower, pair.upper),
            p_value(pair.p_value),
            *[p_value(pair.adjusted_p_value)] * is_adjusted,
            conclusion_words(estimand, pair.conclusion),
            "" if pair is first else holds if pair.conclusion and first.conclusion else UNDEFINED,
            strong=pair is first,
        )
    if endpoint.pair.conclusion and first.conclusion and len(study.result.alphas) > 1:
        yield from _over_the_grid(endpoint, [""] * (2 + is_adjusted))


def _over_the_grid(endpoint: _Endpoint, blanks: Sequence[str]) -> Iterator[Row]:
    study, pair, found = endpoint.study, endpoint.pair, endpoint.analyses[0][1].conclusion
    assert pair.conclusion is not None
    at_benchmark = pair.conclusion[study.zero][study.zero]
    words, holds = "Differs at 0", "No"
    if study.conclusions(pair) == {found}:
        words, holds = "The same throughout", "Yes"
        if study.own.caveat(pair):
            holds = "See the note"
    elif at_benchmark == found:
        words, holds = _first_change(study, pair), "In part"
    tried = f"{study.alpha} from {study.alpha_labels[0]} to {study.alpha_labels[-1]}"
    yield row(f"Tipping-point analysis, {tried}", *blanks, words, holds)
    if (region := pair.tipping.plausible) and region.verdict and region.worst and region.best:
        words, holds = conclusion_words(study.primary, region.worst.conclusion), "Yes"
        within = {region.worst.conclusion}
        if region.verdict == "mixed":
            words, holds = "Differs within it", "In part"
            within |= {"inconclusive", region.best.conclusion}
        where = "The plausible region" + ", as far as it was tried" * region.beyond_grid
        yield row(where, *blanks, words, holds if found in within else "No")


def _first_change(study: Study, pair: Comparison) -> str:
    points = [each for each in (pair.tipping.nearest, pair.tipping.harm) if each]
    point = min(points, key=lambda each: each.distance, default=None)
    if point is None or study.in_gap(point):
        return "Tips, in a gap"
    control, arm = map(rounding_of(point), (point.alpha_control, point.alpha_arm))
    return f"Tips at ({control}, {arm})"


def _one_arm(study: Study, width: int) -> Iterator[Row]:
    rounded = study.rounding(study.primary)
    for assumed in study.assumptions(study.primary):
        for arm in assumed.arms:
            figures = rounded.interval(arm.estimate, arm.lower, arm.upper)
            yield row(f"{titled(arm.name)}: {assumed.label}", figures, *[""] * (width - 2))


def forest_plots(done: Mapping[str, Study]) -> Iterator[FigureBlock]:
    """One, unless the endpoints need more than a page."""
    pages: list[list[_Endpoint]] = []
    for each in _endpoints(done):
        if not pages or sum(map(_lines_of, [*pages[-1], each])) > _MOST_LINES:
            pages.append([])
        pages[-1].append(each)
    caption = (
        "The square is the primary analysis or, if none was named, the benchmark. The dashed line "
        "is no difference, or the margin if there is one. Each endpoint has its own scale."
    )
    for number, shown in enumerate(pages, 1):
        title = "Each endpoint's primary and sensitivity analyses"
        title += f" (part {number} of {len(pages)})" * (len(pages) > 1)
        drawing = Drawing("study", title, caption, partial(_draw, endpoints=shown), "summary")
        texts = [text for each in shown for text in (each.name, *each.study.users_texts)]
        picture = partial(picture_of, replace(shown[0].study), drawing, texts=texts)
        yield FigureBlock(title, caption, picture)


def _lines_of(endpoint: _Endpoint) -> int:
    return len(endpoint.analyses) + _LINES_AROUND


def _draw(sheet: Sheet, endpoints: Sequence[_Endpoint]) -> None:
    heights = [height_of_rows(sheet, each.plotted) for each in endpoints]
    panels = sheet.grid(len(heights), 1, 0.5 + sum(heights) / len(heights), height_ratios=heights)
    for panel, each in zip(panels, endpoints, strict=True):
        title = sheet.fit(each.study.left_to_right(each.title), WIDTH - 0.2, bold=True)
        sheet.make_room([title])
        # It starts at the figure's edge, above the rows' labels.
        from_edge = blended_transform_factory(sheet.figure.transFigure, panel.transAxes)
        panel.set_title(title, x=0.01, y=1.04, transform=from_edge)
        draw_rows(sheet, panel, each.study, each.study.primary, each.plotted)

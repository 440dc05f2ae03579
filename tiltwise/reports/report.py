"""An analysis's report, composed once for every format. A study's report uses the same sections."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from tiltwise.reports.cautions import for_readers
from tiltwise.reports.document import (
    REPORTS,
    Block,
    Contents,
    Document,
    FigureBlock,
    Heading,
    Page,
    Paragraph,
    TableBlock,
    headed,
    only_in,
)
from tiltwise.reports.figures import drawings_of, picture_of
from tiltwise.reports.figures.sheet import Drawing
from tiltwise.reports.first_page import first_page_of
from tiltwise.reports.methods import methods_of, references_of
from tiltwise.reports.orders import FROM_ONE, Numbering
from tiltwise.reports.scope import TITLE, facts_of, filter_sentences, source_line
from tiltwise.reports.study import Study
from tiltwise.reports.tables.every import tables_of
from tiltwise.reports.text import DIRECTION_CONTROLS, sentences_of
from tiltwise.reports.verdict import findings_of, in_brief

PARTS = {
    "summary": "Main results",
    "sensitivity": "Sensitivity to the missing outcomes",
    "data": "The data",
    "model": "Model checks",
}


def document_of(study: Study, numbering: Numbering = FROM_ONE) -> Document:
    title = [Paragraph(study.name or TITLE, "title")]
    if subtitle := ": ".join(filter(None, [study.name and TITLE, study.job_label])):
        title.append(Paragraph(subtitle, "note"))
    blocks = [
        Page([*title, *opening(study)], formats=REPORTS),
        Contents(is_brief=True, formats=("html",)),
        *findings(study),
        *(block for section in parts(study).values() for block in section),
        *warnings(study),
        *methods(methods_of(study), references_of(study)),
        Heading("Provenance"),
        *provenance(study),
    ]
    return Document(
        title=": ".join(filter(None, [study.name, study.job_label, TITLE])),
        footer=f"{source_line(study)}.",
        small_print=" ".join(filter_sentences(study)),
        blocks=blocks,
        numbering=numbering,
        names=frozenset({*study.users_texts, *study.metadata, *study.metadata.values()}),
        dated=study.finished_at,
    )


def opening(study: Study) -> Iterator[Block]:
    """The finding, whatever could change it, and the figure that shows how far it reaches."""
    page = first_page_of(study)
    yield Paragraph(page.label, "label")
    for finding in page.findings:
        yield Paragraph(finding.headline, "verdict")
        yield Paragraph(in_brief(finding, study.primary.label), "finding")
        if finding.plausible:  # its first sentence is the region's verdict
            yield Paragraph(sentences_of(finding.plausible)[0], "finding")
    yield from (Paragraph(text, "finding") for text in [*page.disagreements, page.missing])
    if page.warnings:
        yield Paragraph("Warnings that could change the conclusion", "label")
        yield from (Paragraph(each.message, "warning") for each in page.warnings)
    if drawing := leading_drawing(study, drawings_of(study)):
        yield figure(study, drawing)
    rest = (each for each in page.analysed if each != page.missing)
    yield Paragraph(" ".join([page.assumption, *rest]), "note")


def findings(study: Study) -> list[Block]:
    """Those of every estimand, with their tipping points."""
    blocks: list[Block] = [Heading("The findings in full")]
    for estimand in study.featured:
        blocks.append(Paragraph(study.label(estimand), "label"))
        for each in findings_of(study, estimand):
            headline = None if estimand is study.primary else each.headline
            blocks += [Paragraph(headline, "verdict")] if headline else []
            blocks.append(Paragraph(" ".join(filter(None, [each.detail, each.plausible]))))
    blocks.append(Paragraph("For an abstract", "label"))
    blocks += [Paragraph(each.abstract) for each in findings_of(study, study.primary)]
    return only_in(REPORTS, blocks)


def parts(study: Study, *, is_short: bool = False) -> dict[str, list[Block]]:
    """Tables and figures, by the names in `PARTS`. A short report draws only its contours."""
    every_table, drawings = tables_of(study), drawings_of(study)
    leading = leading_drawing(study, drawings)
    shown = [each for each in drawings if each.in_report and each is not leading]
    shown = [each for each in shown if each.name == "contour" or not is_short]
    is_partial = any(not each.in_report for each in drawings if each.name in ("curves", "contour"))
    note = (
        f"Not every estimand and comparison is followed over {study.alpha} here. The exports have "
        "the curves and the contour plot of each, and result.csv has all their numbers."
    )

    def part(name: str) -> list[Block]:
        tables = [TableBlock(each) for each in every_table if each.part == name]
        figures = only_in(REPORTS, (figure(study, each) for each in shown if each.part == name))
        blocks = [*tables, *figures] if name == "summary" else [*figures, *tables]
        if name == "sensitivity" and is_partial and len(study.result.alphas) > 1:
            blocks.append(Paragraph(note, "note", formats=REPORTS))
        return headed(Heading(PARTS[name], formats=REPORTS), blocks)

    return {name: part(name) for name in PARTS}


def figure(study: Study, drawing: Drawing) -> FigureBlock:
    return FigureBlock(drawing.title, drawing.caption, partial(picture_of, study, drawing))


def leading_drawing(study: Study, drawings: Sequence[Drawing]) -> Drawing | None:
    """The primary estimand's first contour plot or, with one arm, its curve."""
    own = [each for each in drawings if each.in_report and each.estimand == study.primary.name]
    return next((each for name in ("contour", "curves") for each in own if each.name == name), None)


def warnings(study: Study) -> list[Block]:
    found = [Paragraph(each.message, "warning") for each in for_readers(study, study.warnings)]
    return [Heading("Warnings"), *(found or [Paragraph("There are none.")])]


def methods(paragraphs: Sequence[str], references: Sequence[str]) -> list[Block]:
    return [
        *headed(Heading("Methods"), map(Paragraph, paragraphs)),
        *headed(Heading("References"), map(Paragraph, references)),
    ]


def provenance(study: Study) -> list[Block]:
    blocks: list[Block] = [Paragraph(f"{term}: {value}", "note") for term, value in facts_of(study)]
    for sentence, listing in listings(study):
        blocks += only_in(("html",), [Paragraph(sentence), Paragraph(listing, "listing")])
    return blocks


def listings(study: Study) -> Iterator[tuple[str, str]]:
    """Sentences, each with the JSON that it introduces."""
    if mapping := study.description.mapping:
        fields = mapping.model_dump(mode="json", exclude_defaults=True)
        yield "The data were read from a file with this mapping.", _as_json(fields)
    yield (
        "These are the settings that Methods describes, under the names that the software takes. "
        "With the same data, version and platform they repeat the numbers.",
        _as_json(study.result.settings.model_dump(mode="json")),
    )


def _as_json(fields: Mapping[str, object]) -> str:
    """With a line for each field. A direction control is written as its code."""
    lines = (
        f'  "{name}": {json.dumps(value, ensure_ascii=False)}' for name, value in fields.items()
    )
    text = "{\n" + ",\n".join(lines) + "\n}"
    return DIRECTION_CONTROLS.sub(lambda match: json.dumps(match[0])[1:-1], text)

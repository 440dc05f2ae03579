"""The report as a Word document, to edit or to paste into a clinical study report."""

import io
import zipfile
from collections.abc import Sequence

from tiltwise.reports.exports import Finding
from tiltwise.reports.orders import FROM_ONE, Numbering
from tiltwise.reports.outline import NumberedTable, Outline, outline_of
from tiltwise.reports.scope import TITLE
from tiltwise.reports.study import Study
from tiltwise.reports.word.writer import Writer, height_of

_LEAST_FIGURE_HEIGHT = 2.3  # inches, on the first page
_SPARE = 0.35


def report_docx(study: Study, numbering: Numbering = FROM_ONE) -> bytes:
    outline, writer = outline_of(study, numbering), Writer(study, numbering)
    _first_page(writer, study, outline)
    if outline.others:
        writer.add("The other estimands", "Heading 1")
    for label, findings in outline.others:
        writer.add(label, "Heading 2")
        _findings(writer, findings)
    for part in outline.parts:
        writer.add(part.title, "Heading 1")
        for item in part.items:
            if isinstance(item, NumberedTable):
                writer.table(item)
            else:
                writer.figure(item)
        if part.note:
            writer.add(part.note, "Note")
    warnings = [each.message for each in study.warnings]
    for title, texts, style in (
        ("Warnings", warnings or ["There are none."], "Warning" if warnings else "Normal"),
        ("Methods", outline.methods, "Normal"),
        ("References", outline.references, "Normal"),
        ("Provenance", [f"{term}: {value}" for term, value in outline.facts], "Note"),
    ):
        if texts:
            writer.add(title, "Heading 1")
        for text in texts:
            writer.add(text, style)
    return _undated(writer.saved())


def _first_page(writer: Writer, study: Study, outline: Outline) -> None:
    """The figure takes the room that the words leave."""
    page = outline.first_page
    writer.add(study.name or TITLE, "Title")
    if subtitle := ": ".join(filter(None, [study.name and TITLE, study.job_label])):
        writer.add(subtitle, "Note")
    writer.add(page.label, "Heading 2")
    _findings(writer, page.findings)
    for text in page.disagreements:
        writer.add(text)
    if page.warnings:
        writer.add("Warnings that could change the conclusion", "Heading 2")
    for warning in page.warnings:
        writer.add(warning.message, "Warning")
    writer.add("For an abstract", "Heading 2")
    for finding in page.findings:
        writer.add(finding.abstract)
    is_full = False
    note = " ".join([page.assumption, *page.analysed])
    if outline.figure:
        drawing = outline.figure.drawing
        after = [(drawing.title, "Caption"), (drawing.caption, "Note"), (note, "Note")]
        room = writer.room_on_first_page - sum(height_of(*each) for each in after) - _SPARE
        writer.figure(outline.figure, max(room, _LEAST_FIGURE_HEIGHT))
        is_full = room < _LEAST_FIGURE_HEIGHT
    writer.add(note, "Note")
    if not is_full:  # or the few lines that ran over would have a page to themselves
        writer.new_page()


def _findings(writer: Writer, findings: Sequence[Finding]) -> None:
    for finding in findings:
        writer.add(finding.headline, "Verdict")
        writer.add(" ".join(filter(None, [finding.detail, finding.plausible])))


def _undated(document: bytes) -> bytes:
    """Its parts carry the time of saving. Without that, one result always gives the same bytes."""
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(document)) as dated, zipfile.ZipFile(output, "w") as archive:
        for name in dated.namelist():
            method = zipfile.ZIP_STORED if name.endswith(".png") else zipfile.ZIP_DEFLATED
            archive.writestr(zipfile.ZipInfo(name), dated.read(name), method)
    return output.getvalue()

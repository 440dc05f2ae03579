"""Making the export that an order asks for."""

import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, NamedTuple

from tiltwise.analysis.results import ReplicateSeries
from tiltwise.problems import OverLimit, ProblemError, Refusal, listed
from tiltwise.reports.catalogue import choose, exports_of, filenames_of
from tiltwise.reports.exports import Tables
from tiltwise.reports.figures import Picture, drawings_of, picture_of, render
from tiltwise.reports.figures.sheet import Drawing
from tiltwise.reports.first_page import first_page_of
from tiltwise.reports.orders import FORMS, FROM_ONE, Kind, Numbering, Order
from tiltwise.reports.records.files import replicates_csv, result_csv
from tiltwise.reports.report import document_of
from tiltwise.reports.study import Study
from tiltwise.reports.tables.every import tables_of
from tiltwise.reports.writers import written

_MOST_REPLICATE_ROWS = 10_000_000
_BUFFER_BYTES = 2**18
_COMPRESSED = (".png", ".pdf", ".docx")
_ARCHIVED: tuple[Kind, ...] = (
    "report.html",
    "report.docx",
    "tables.rtf",
    "result.csv",
    "replicates.csv",
)
_EMBEDDED = {"report.html": ("svg", False), "report.docx": ("png", True)}


class FigureFile(NamedTuple):
    picture: Picture
    form: str
    titled: bool


def make(order: Order, study: Study, series: Sequence[ReplicateSeries], output: IO[bytes]) -> str:
    """Write the export, and give its file name."""
    if order.kind == "figure":
        drawing, filename = choose(study, order)
        output.writelines(render(study, drawing, [order.form], titled=order.titled))
        return f"{filename}.{order.form}"
    if order.kind == "exports.zip":
        _archive(files_of(study, series, order.forms, order.numbering), study, output)
    else:
        output.writelines(_content(order, study, series))
    return order.file or (order.kind if "." in order.kind else f"{order.kind}.json")


def _content(order: Order, study: Study, series: Sequence[ReplicateSeries]) -> Iterator[bytes]:
    match order.kind:
        case "exports":
            yield exports_of(study).model_dump_json().encode()
        case "tables":
            tables = Tables(tables=tables_of(study), first_page=first_page_of(study))
            yield tables.model_dump_json().encode()
        case "report.html" | "report.docx" | "tables.rtf":
            yield written(document_of(study, order.numbering), order.kind)
        case "result.csv":
            yield from map(str.encode, result_csv(study))
        case "replicates.csv":
            lines = replicates_csv(study.result.alphas, series, _replicates(order, series))
            yield from map(str.encode, lines)
        case "file":
            yield from map(str.encode, _data_file(order, study))


def _data_file(order: Order, study: Study) -> Iterable[str]:
    files = {each.name: each for each in study.own.files(study)}
    if order.file not in files:
        detail = f"This result has no such file. It has {listed(list(files)) or 'no data files'}."
        raise ProblemError(404, "not-found", detail, hints={"files": list(files)})
    if study.trial is None:
        detail = (
            "This file is made from the job's dataset, which was deleted, has expired or was sent "
            "inline. Store the dataset, and run the job on it with the same seed."
        )
        raise ProblemError(409, "dataset-gone", detail)
    file = files[order.file]
    return file.lines(study.trial, _numbers(order, file.name, file.count, file.rows_each))


def _replicates(order: Order, series: Sequence[ReplicateSeries]) -> range:
    total = max((len(one.values) for one in series), default=0)
    rows_each = sum(one.values[0].size for one in series if len(one.values))
    return _numbers(order, "replicates.csv", total, rows_each)


def _numbers(order: Order, name: str, total: int, rows_each: int) -> range:
    """The draws asked for, of those that there are."""
    if order.last is not None and order.last < order.first:
        raise Refusal("/last", "empty_range", "'last' must not be below 'first'.")
    numbers = range(order.first, min(order.last or total, total) + 1)
    most = max(1, _MOST_REPLICATE_ROWS // max(1, rows_each))
    if len(numbers) > most:
        raise OverLimit(
            "/last",
            "max_replicate_rows",
            f"Each draw takes {rows_each:,} rows, and a file holds {_MOST_REPLICATE_ROWS:,}. "
            f"Fetch {name} in parts: ?first=1&last={most}, and so on.",
        )
    return numbers


def files_of(
    study: Study,
    series: Sequence[ReplicateSeries],
    forms: Sequence[str] = FORMS,
    numbering: Numbering = FROM_ONE,
) -> Iterator[tuple[str, Iterable[bytes]]]:
    """Each file of the archive: its name and its content, in pieces. No figure is drawn twice.

    The figures are those of the report, and the default one of every other name.
    """
    yield "result.json", [study.result.model_dump_json().encode()]
    for kind in _ARCHIVED:
        if kind == "replicates.csv" and (reason := _why_not(series)):
            yield "replicates-left-out.txt", [reason.encode()]
        else:
            yield kind, _content(Order(kind=kind, numbering=numbering), study, series)
    for drawing, filename in _archived_drawings(study):
        for form in dict.fromkeys(forms):
            yield f"figures/{filename}.{form}", render(study, drawing, [form])


def _archived_drawings(study: Study) -> Iterator[tuple[Drawing, str]]:
    drawings = drawings_of(study)
    for drawing, filename in zip(drawings, filenames_of(drawings), strict=True):
        if drawing.in_report or filename == drawing.name:
            yield drawing, filename


def figures_in(order: Order, study: Study) -> list[list[FigureFile]]:
    """For each figure of a report or the archive, the files of it that `make` will want."""
    is_archive, figures = order.kind == "exports.zip", []
    embedded = [way for kind, way in _EMBEDDED.items() if is_archive or kind == order.kind]
    apart = [(form, True) for form in order.forms if is_archive]
    for drawing, _ in _archived_drawings(study):
        ways = dict.fromkeys([*embedded, *apart] if drawing.in_report else apart)
        figures.append([FigureFile(picture_of(study, drawing, f), f, titled) for f, titled in ways])
    return list(filter(None, figures))


def _archive(files: Iterable[tuple[str, Iterable[bytes]]], study: Study, output: IO[bytes]) -> None:
    when = study.finished_at.timetuple()[:6] if study.finished_at else (1980, 1, 1, 0, 0, 0)
    with zipfile.ZipFile(output, "w") as archive:
        for name, pieces in files:
            member = zipfile.ZipInfo(name, when)
            member.external_attr = 0o644 << 16
            # Even what is compressed already: some readers cannot stream an entry that is not.
            member.compress_type = zipfile.ZIP_DEFLATED
            member._compresslevel = int(not name.endswith(_COMPRESSED))  # type: ignore[attr-defined]
            file = archive.open(member, "w", force_zip64=name.endswith(".csv"))
            with io.BufferedWriter(file, _BUFFER_BYTES) as buffered:
                buffered.writelines(pieces)


def _why_not(series: Sequence[ReplicateSeries]) -> str | None:
    try:
        _replicates(Order(kind="replicates.csv"), series)
    except OverLimit as error:
        return error.problem.detail + "\n"
    return None

"""Making the export that an order asks for."""

import zipfile
from collections.abc import Iterable, Sequence
from typing import IO

from tiltwise.analysis.results import ReplicateSeries
from tiltwise.problems import OverLimit, ProblemError, Refusal, listed
from tiltwise.reports.catalogue import choose, exports_of, filenames_of
from tiltwise.reports.exports import Tables
from tiltwise.reports.figures import drawings_of, render
from tiltwise.reports.orders import Kind, Order
from tiltwise.reports.records import replicates_csv, result_csv
from tiltwise.reports.report import report_html
from tiltwise.reports.rtf import tables_rtf
from tiltwise.reports.study import Study
from tiltwise.reports.tables import tables_of

_MOST_REPLICATE_ROWS = 10_000_000
_FORMS = ("svg", "png", "pdf")
_ARCHIVED: tuple[Kind, ...] = ("report.html", "tables.rtf", "result.csv", "replicates.csv")


def make(order: Order, study: Study, series: Sequence[ReplicateSeries], output: IO[bytes]) -> str:
    """Write the export, and give its file name."""
    match order.kind:
        case "exports":
            output.write(exports_of(study).model_dump_json().encode())
        case "tables":
            output.write(Tables(tables=tables_of(study)).model_dump_json().encode())
        case "figure":
            drawing, filename = choose(study, order)
            output.writelines(render(study, drawing, [order.form], titled=order.titled))
            return f"{filename}.{order.form}"
        case "report.html":
            output.write(report_html(study))
        case "tables.rtf":
            output.write(tables_rtf(study))
        case "result.csv":
            output.writelines(map(str.encode, result_csv(study)))
        case "replicates.csv":
            lines = replicates_csv(study.result.alphas, series, _replicates(order, series))
            output.writelines(map(str.encode, lines))
        case "file":
            output.writelines(map(str.encode, _data_file(order, study)))
            return order.file
        case "exports.zip":
            _archive(study, series, output)
    return order.kind if "." in order.kind else f"{order.kind}.json"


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


def _archive(study: Study, series: Sequence[ReplicateSeries], output: IO[bytes]) -> None:
    """The files, the report's figures, and the default figure of every other name."""
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def add(name: str) -> IO[bytes]:
            when = study.finished_at.timetuple()[:6] if study.finished_at else (1980, 1, 1, 0, 0, 0)
            member = zipfile.ZipInfo(name, when)
            member.compress_type, member.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
            return archive.open(member, "w", force_zip64=name.endswith(".csv"))

        with add("result.json") as file:
            file.write(study.result.model_dump_json().encode())
        for kind in _ARCHIVED:
            if kind == "replicates.csv" and (reason := _why_not(series)):
                with add("replicates-left-out.txt") as file:
                    file.write(reason.encode())
                continue
            with add(kind) as file:
                make(Order(kind=kind), study, series, file)
        drawings = drawings_of(study)
        for drawing, filename in zip(drawings, filenames_of(drawings), strict=True):
            if drawing.in_report or filename == drawing.name:
                for form, content in zip(_FORMS, render(study, drawing, _FORMS), strict=True):
                    with add(f"figures/{filename}.{form}") as file:
                        file.write(content)


def _why_not(series: Sequence[ReplicateSeries]) -> str | None:
    try:
        _replicates(Order(kind="replicates.csv"), series)
    except OverLimit as error:
        return error.problem.detail + "\n"
    return None

"""What a job can export, and under which names."""

from collections import Counter
from collections.abc import Sequence
from urllib.parse import quote, urlencode

from tiltwise.problems import ProblemError, Refusal, listed
from tiltwise.reports.exports import Exports, FigureLink, FileLink
from tiltwise.reports.figures import drawings_of
from tiltwise.reports.figures.sheet import Drawing
from tiltwise.reports.orders import Order, media_type_of, slug
from tiltwise.reports.study import Study

FILES = {
    "report.html": "The report, in one file that prints well",
    "report.docx": "The report, to edit in Word",
    "tables.rtf": "The tables, for a clinical study report",
    "result.csv": "Every statistic, one to a row",
    "replicates.csv": "The bootstrap replicates",
    "exports.zip": "All of these, with the result and the figures",
}


def exports_of(study: Study) -> Exports:
    path, drawings = f"/v1/jobs/{study.job_id}", drawings_of(study)

    def link(drawing: Drawing, filename: str) -> FigureLink:
        choices = {"estimand": drawing.estimand, "arm": drawing.arm}
        query = urlencode({k: v for k, v in choices.items() if v is not None}, quote_via=quote)
        return FigureLink(
            name=drawing.name,
            title=drawing.title,
            caption=drawing.caption,
            filename=filename,
            in_report=drawing.in_report,
            own=drawing.is_own,
            **choices,
            **{
                form: f"{path}/figures/{drawing.name}.{form}{'?' * bool(query)}{query}"
                for form in ("svg", "png", "pdf")
            },
        )

    def file(name: str, title: str, folder: str = path) -> FileLink:
        return FileLink(
            name=name, title=title, media_type=media_type_of(name), href=f"{folder}/{name}"
        )

    titles = FILES | {"replicates.csv": f"The {study.own.draws()[1]}s"}
    return Exports(
        files=[file(name, title) for name, title in titles.items()],
        figures=list(map(link, drawings, filenames_of(drawings))),
        data_files=[file(one.name, one.title, f"{path}/files") for one in study.own.files(study)],
    )


def filenames_of(drawings: Sequence[Drawing]) -> list[str]:
    """Without extensions. The default figure of each name has that name alone."""
    names, seen = [], Counter[str]()
    for drawing in drawings:
        choices = [drawing.estimand, drawing.arm] if seen[drawing.name] else []
        name = "-".join([drawing.name, *(slug(each) or "x" for each in choices if each)])
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}--{seen[name]}")
    return names


def choose(study: Study, order: Order) -> tuple[Drawing, str]:
    """The figure asked for, and its file name. One that shows every estimand or arm fits any."""
    drawings = drawings_of(study)
    names = list(dict.fromkeys(each.name for each in drawings))
    if order.figure not in names:
        why = " With one arm there is no comparison to draw." * (len(study.sizes) == 1)
        detail = f"This result has no such figure. It has {listed(names, len(names))}.{why}"
        raise ProblemError(404, "not-found", detail, hints={"figures": names})
    _check_name("estimand", order.estimand, [each.name for each in study.result.estimands])
    _check_name("arm", order.arm, list(study.sizes))
    for drawing, filename in zip(drawings, filenames_of(drawings), strict=True):
        choices = (order.estimand, drawing.estimand), (order.arm, drawing.arm)
        if drawing.name == order.figure and all(a == b or None in (a, b) for a, b in choices):
            return drawing, filename
    detail = "That is the control. Name the arm that is compared with it."
    raise Refusal("/arm", "is_control", detail)


def _check_name(field: str, name: str | None, known: Sequence[str]) -> None:
    if name is not None and name not in known:
        detail = f"The result has no such {field}. Choose one of {listed(known)}."
        raise Refusal(f"/{field}", "unknown_name", detail)

"""`tiltwise.Result`: a finished analysis, and all that can be made from it."""

import io
import json
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tiltwise.analysis.results import BaseResult, ReplicateSeries
from tiltwise.api import display, frames
from tiltwise.api.arguments import numbering_of
from tiltwise.api.dataset import Dataset
from tiltwise.api.errors import InputError, naming_fields
from tiltwise.api.folder import (
    FIGURE_FORMATS,
    NUMBERED,
    Folder,
    figures_to_write,
    files_to_write,
    left_out,
)
from tiltwise.api.verdict import verdicts_of
from tiltwise.base import Notice
from tiltwise.problems import Refusal, listed
from tiltwise.reports.exports import Table
from tiltwise.reports.first_page import first_page_of
from tiltwise.reports.orders import Order
from tiltwise.reports.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NUMBERS = dict.fromkeys(("alpha_control", "alpha_arm", "value"), float)


class Result:
    """The fields of the result's JSON are its attributes too, as in `result.estimands[0].arms`.

    dataset : the data that were analysed.
    job_id : the job that made it, if a service did.
    """

    def __init__(
        self,
        study: Study,
        dataset: Dataset,
        replicates: Sequence[ReplicateSeries] | Callable[[], bytes],
    ) -> None:
        """`replicates` are at hand, or else a function fetches replicates.csv from a service."""
        self._study, self._replicates = study, replicates
        self.dataset, self.job_id = dataset, study.job_id

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in type(self.model).model_fields:
            raise AttributeError(f"A result has no attribute {name!r}.")
        return getattr(self.model, name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *type(self.model).model_fields]

    @property
    def model(self) -> BaseResult:
        """The result as a Pydantic model."""
        return self._study.result

    @property
    def study(self) -> Study:
        """The result with the description of its data, from which every export is made."""
        return self._study

    @property
    def warnings(self) -> list[Notice]:
        """About the data and about the analysis."""
        return self._study.warnings

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `GET /v1/jobs/{id}/result`."""
        document: dict[str, Any] = json.loads(self.model.model_dump_json())
        return document

    def to_frame(self, library: frames.Library | None = None) -> Any:
        """The rows of result.csv: a pandas frame if the data were one, or else a Polars frame."""
        from tiltwise.reports.records.files import rows_of
        from tiltwise.reports.records.record import COLUMNS, values_of

        rows = ((self.model.method, *values_of(row)) for row in rows_of(self._study))
        types = dict.fromkeys(COLUMNS, str) | _NUMBERS
        return frames.from_rows(rows, types, library or self.dataset.library)

    def tables(self) -> list[Table]:
        """Those of the report, as rounded text."""
        from tiltwise.reports.tables.every import tables_of

        return tables_of(self._study)

    @property
    def figures(self) -> list[str]:
        """The names that `figure` takes."""
        from tiltwise.reports.figures import drawings_of

        return list(dict.fromkeys(drawing.name for drawing in drawings_of(self._study)))

    def figure(
        self,
        name: str = "contour",
        *,
        estimand: str | None = None,
        arm: str | None = None,
        title: bool = True,
    ) -> "Figure":
        """A Matplotlib figure. `arm` is the one compared with the control. Default: the first."""
        from tiltwise.reports.catalogue import choose
        from tiltwise.reports.figures import figure_of

        with naming_fields():
            order = Order(kind="figure", figure=name, estimand=estimand, arm=arm)
            drawing, _ = choose(self._study, order)
        figure = figure_of(self._study, drawing, titled=title)
        # A notebook shows a figure by itself only once pyplot has been used.
        vars(figure)["_repr_png_"] = _Png(figure)
        return figure

    def export(self, name: str, **numbering: str | int) -> bytes:
        """One of the files that `save` writes, such as "report.docx" or "result.csv".

        numbering : for a document, `table_prefix`, `first_table`, `figure_prefix`, `first_figure`.
        """
        from tiltwise.reports.catalogue import FILES

        own = [each.name for each in self._study.own.files(self._study)]
        known = [each for each in [*FILES, *own] if each != "exports.zip"]
        with naming_fields():
            if name not in known:
                raise Refusal("/name", "unknown_name", f"Choose one of {', '.join(known)}.")
            if numbering and name not in NUMBERED:
                detail = f"Only {listed(NUMBERED)} have numbered tables."
                raise Refusal(f"/{min(numbering)}", "not_applicable", detail)
            if name == "replicates.csv" and callable(self._replicates):
                return self._replicates()
            order = {"kind": "file", "file": name} if name in own else {"kind": name}
            return self._made(Order.model_validate(order | {"numbering": numbering_of(numbering)}))

    def data_file(self, name: str, first: int = 1, last: int | None = None) -> Any:
        """A method's numbered copies of the trial, such as "completed.csv", as a frame."""
        with naming_fields():
            if first < 1:
                raise Refusal("/first", "too_low", "The copies are numbered from 1.")
            content = self._made(Order(kind="file", file=name, first=first, last=last))
        return frames.from_csv(content, None, self.dataset.library)

    def _made(self, order: Order) -> bytes:
        from tiltwise.reports.making import make

        file = io.BytesIO()
        make(order, self._study, [] if callable(self._replicates) else self._replicates, file)
        return file.getvalue()

    def save(
        self,
        folder: str | os.PathLike[str] | None = None,
        figures: Sequence[str] = FIGURE_FORMATS,
        *,
        data_files: bool = True,
        **numbering: str | int,
    ) -> Path:
        """Write what `tiltwise analyze` writes, and give the folder.

        folder : where an earlier result's files are replaced, and no others. Default: a new one.
        figures : some of "svg", "png" and "pdf", or none.
        data_files : whether to write those that hold subjects' records, such as "completed.csv".
        numbering : as for `export`.
        """
        from tiltwise.reports.catalogue import exports_of

        formats = list(dict.fromkeys([figures] if isinstance(figures, str) else figures))
        with naming_fields():
            numbering_of(numbering)  # refused before the folder is touched
            if not set(formats) <= set(FIGURE_FORMATS):
                raise Refusal("/figures", "unknown_name", "Give some of 'svg', 'png' and 'pdf'.")
        target = Folder(None if folder is None else Path(folder).expanduser())
        target.write_result(
            self.model.model_dump_json().encode(),
            self.model.settings.model_dump(mode="json"),
            self.dataset.description.mapping,
        )
        exports = exports_of(self._study)
        self._write_figures(target, set(figures_to_write(exports, formats)), formats)
        for name in (file.name for file in files_to_write(exports, data_files=data_files)):
            try:
                target.write(name, self.export(name, **(numbering if name in NUMBERED else {})))
            except InputError as error:
                if not (warning := left_out(name, exports, error.problem)):
                    raise
                warnings.warn(warning, stacklevel=2)
        return target.path

    def _write_figures(self, folder: Folder, wanted: set[str], formats: Sequence[str]) -> None:
        from tiltwise.reports.catalogue import filenames_of
        from tiltwise.reports.figures import drawings_of, render

        drawings = drawings_of(self._study)
        for drawing, filename in zip(drawings, filenames_of(drawings), strict=True):
            names = [f"figures/{filename}.{form}" for form in formats]
            if wanted.intersection(names):
                for name, content in zip(names, render(self._study, drawing, formats), strict=True):
                    folder.write(name, content)

    def __repr__(self) -> str:
        return display.as_text(
            passages=self._verdicts(), tables=self._main_tables()[:1], warnings=self.warnings
        )

    def _repr_html_(self) -> str:
        from tiltwise.reports.figures import drawings_of, render

        shown = {each.name: each for each in reversed(drawings_of(self._study)) if each.in_report}
        main = shown.get("contour") or shown.get("curves")
        return display.as_html(
            passages=self._verdicts(),
            tables=self._main_tables(),
            warnings=self.warnings,
            figure=(main.title, b"".join(render(self._study, main, ["svg"]))) if main else None,
        )

    def _verdicts(self) -> list[display.Passage]:
        return verdicts_of(self.model, first_page_of(self._study))

    def _main_tables(self) -> list[Table]:
        return [table for table in self.tables() if table.part == "summary"]


class _Png:
    def __init__(self, figure: "Figure") -> None:
        self._figure = figure

    def __call__(self) -> bytes:
        file = io.BytesIO()
        self._figure.savefig(file, format="png", dpi=110)
        return file.getvalue()

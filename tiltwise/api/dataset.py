"""`tiltwise.read`: from files or frames to a dataset, by the readers that the service uses."""

import json
import os
import warnings
from collections import abc
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tiltwise.analysis.registry import all_methods
from tiltwise.api import display, frames
from tiltwise.api.arguments import plain
from tiltwise.api.description import overview
from tiltwise.api.errors import DataWarning, naming_fields
from tiltwise.base import MAX_LABEL_LENGTH, Notice
from tiltwise.bodies import validated
from tiltwise.data import tidy_csv
from tiltwise.data.datasets import DatasetDescription
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.files import File, Upload
from tiltwise.data.reading.labels import is_fit_label, printable
from tiltwise.data.reading.upload import read_upload
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.problems import ProblemError, Refusal, listed
from tiltwise.reports.study import about_the_data


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """A trial as it was read.

    trial : the records, as arrays by arm.
    description : its tables of attendance, the mapping used, and any warnings.
    upload : the bytes that it was read from, which a `Client` sends.
    library : whose frames `to_frame` gives: pandas if it came from pandas, or else Polars.
    """

    trial: Trial
    description: DatasetDescription
    name: str | None
    upload: Upload
    library: frames.Library = "polars"

    @property
    def arms(self) -> list[str]:
        return self.trial.arm_names

    @property
    def visits(self) -> list[str]:
        return list(self.trial.visits)

    @property
    def mapping(self) -> dict[str, Any]:
        """The mapping used, with all that was inferred."""
        used = self.description.mapping
        return used.model_dump(mode="json", exclude_none=True) if used else {}

    @property
    def warnings(self) -> list[Notice]:
        return about_the_data(self.description)

    def to_dict(self) -> dict[str, Any]:
        """The description, as a service gives it."""
        return self.description.model_dump(mode="json")

    def to_frame(self, library: frames.Library | None = None) -> Any:
        """Tidy rows, such as one for each subject and visit. `read` needs no mapping for them."""
        numbers = tidy_csv.number_columns(self.trial)
        return frames.from_csv(self._csv(), numbers, library or self.library)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write those rows as a CSV file."""
        Path(path).write_bytes(self._csv())
        return Path(path)

    def _csv(self) -> bytes:
        return "".join(tidy_csv.write(self.trial)).encode()

    def __repr__(self) -> str:
        table = overview(self.description, self.name, "mapping=")
        return display.as_text(tables=[table], warnings=self.warnings)

    def _repr_html_(self) -> str:
        table = overview(self.description, self.name, "mapping=")
        return display.as_html(tables=[table], warnings=self.warnings)


def read(
    data: Any,
    mapping: abc.Mapping[str, Any] | None = None,
    subjects: Any = None,
    *,
    name: str | None = None,
) -> Dataset:
    """Read a trial's outcomes. docs/data.md describes the formats and the mapping.

    data : a path, or a pandas or Polars frame; a list of them, one for each arm; or a dict in the
        JSON form of a dataset.
    mapping : which column is which. What it leaves out is inferred if only one reading is possible.
    subjects : the table of all who were randomized, such as ADSL, as a path or a frame.
    name : the report's title. Default: the file's name.

    Raises `InputError`. What should be checked in the data is a `DataWarning`.
    """
    return dataset_of(data, mapping, subjects, name)


def example(method: str) -> Dataset:
    """The simulated trial that comes with a method."""
    with naming_fields():
        if method not in all_methods():
            detail = f"Choose one of {listed(list(all_methods()))}."
            raise Refusal("/method", "unknown_name", detail)
    bundled = all_methods()[method].example
    return dataset_of(bundled.path, bundled.mapping, None, bundled.title)


def dataset_of(data: Any, mapping: Any, subjects: Any, name: str | None) -> Dataset:
    """What a public function was given as its data, which may have been read already."""
    with naming_fields():
        if isinstance(data, Dataset):
            for pointer, given in (("/mapping", mapping), ("/subjects", subjects)):
                if given is not None:
                    detail = "These data have been read already. Pass this to tiltwise.read."
                    raise Refusal(pointer, "contradiction", detail)
            return replace(data, name=_checked(name) or data.name)
        dataset = read_quietly(data, mapping, subjects, name)
    warn_about(dataset)
    return dataset


def warn_about(dataset: Dataset) -> None:
    for notice in dataset.warnings:
        warnings.warn(notice.message, DataWarning, stacklevel=4)  # the user's own line


def _checked(name: str | None) -> str | None:
    if name is not None and not (isinstance(name, str) and is_fit_label(name)):
        detail = f"A name is one line of at most {MAX_LABEL_LENGTH} characters."
        raise Refusal("/name", "invalid_label", detail)
    return name


def read_quietly(data: Any, mapping: Any, subjects: Any, name: str | None) -> Dataset:
    """It issues no `DataWarning`, and its refusals are not yet an `InputError`."""
    name = _checked(name)
    parts = list(data) if isinstance(data, list | tuple) else [data]
    if not parts:
        raise Refusal("/file", "required", "Give a path or a frame.")
    files = [_file(part, "/file") for part in parts]
    upload = Upload(
        files,
        validated(Mapping, plain({} if mapping is None else mapping, "/mapping"), "/mapping"),
        None if subjects is None else _file(subjects, "/subjects"),
    )
    reading = read_upload(upload, Limits())
    if reading.preview.problem:
        raise ProblemError.of(reading.preview.problem)
    description, used = reading.preview.description, reading.preview.mapping
    assert reading.trial is not None
    assert description is not None
    if len(files) > 1 and used and used.arm_names and not upload.mapping.arm_names:
        _need_file_names(files)
    names = printable(", ".join(file.name for file in files if file.name)).strip()
    library = frames.library_of(parts[0]) or "polars"
    return Dataset(
        reading.trial, description, name or reading.name or names or None, upload, library
    )


def _need_file_names(files: abc.Sequence[File]) -> None:
    if not all(file.name for file in files):
        detail = "The frames have no column of arms, so name the arm that each one holds."
        raise Refusal("/mapping/arm_names", "required", detail)


def _file(data: Any, pointer: str) -> File:
    if isinstance(data, str | os.PathLike):
        path = Path(data).expanduser()
        return File(path.name, path.read_bytes())
    if frames.library_of(data):
        return File("", frames.as_parquet(frames.as_polars(data, pointer)))
    if isinstance(data, abc.Mapping):
        return File("", json.dumps(plain(data, pointer)).encode())
    detail = f"Give a path, or a pandas or Polars frame, not a {type(data).__name__}."
    raise Refusal(pointer, "wrong_type", detail)

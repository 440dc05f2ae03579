"""A plan's file, and the analyses that it lists."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from tiltwise.api.arguments import estimands_of, expanded, plain
from tiltwise.base import Label, Request
from tiltwise.bodies import validated
from tiltwise.plans.manifest import PlanFile, sha256_of
from tiltwise.plans.members import FULL, Layout
from tiltwise.plans.yaml_text import load_yaml
from tiltwise.problems import Refusal
from tiltwise.reports.orders import slug

Json = dict[str, Any]

# These gather their fields from every level. Any other setting replaces the one above it whole.
_GATHERED = ("bootstrap", "interval", "labels", "metadata")


class _WithSettings(Request):
    """Any further key is a setting of an analysis, and is checked when the data are known."""

    model_config = ConfigDict(extra="allow")

    mapping: Json = Field(default_factory=dict)


class _WithFiles(_WithSettings):
    """An analysis that names no files has its trial's."""

    data: str | Annotated[list[str], Field(min_length=1)] | None = None
    subjects: str | None = None


class _Analysis(_WithFiles):
    name: Label | None = None


class _Trial(_WithFiles):
    name: Label
    analyses: list[_Analysis] | None = Field(default=None, min_length=1)


class _File(Request, Layout):
    title: Label | None = None
    defaults: _WithSettings = _WithSettings()
    analyses: list[_Analysis] = Field(default=[_Analysis()], min_length=1)
    trials: list[_Trial] = Field(min_length=1)


@dataclass(frozen=True)
class Entry:
    """One analysis of one trial. `folder` is where it is written, within the plan's own."""

    trial: str
    name: str
    folder: str
    files: tuple[Path, ...]
    subjects: Path | None
    mapping: Json
    settings: Json

    @property
    def title(self) -> str:
        return f"{self.trial}: {self.name}"


@dataclass(frozen=True)
class Plan:
    title: str
    entries: list[Entry]
    layout: Layout = FULL
    file: PlanFile | None = None
    path: Path | None = None

    def name_of(self, entry: Entry) -> str:
        """In the study's report, where a plan of one trial need not repeat the trial's name."""
        return entry.title if len({each.trial for each in self.entries}) > 1 else entry.name


def read_plan(path: Path) -> Plan:
    """Paths in it are relative to its own folder."""
    content = path.read_bytes()
    file = validated(_File, plain(load_yaml(content), ""))
    folders = _folders([trial.name for trial in file.trials], "/trials", "trial")
    entries = [
        entry
        for index, folder in enumerate(folders)
        for entry in _entries(file, index, folder, path.parent)
    ]
    layout = Layout(**file.model_dump(include=set(Layout.model_fields)))
    recorded = PlanFile(
        name=path.name,
        sha256=sha256_of(content),
        content=file.model_dump(mode="json", exclude_unset=True),
    )
    return Plan(file.title or path.stem, entries, layout, recorded, path)


def _entries(file: _File, index: int, folder: str, base: Path) -> Iterator[Entry]:
    trial = file.trials[index]
    analyses = trial.analyses or file.analyses
    settings = [_merged([file.defaults, trial, analysis]) for analysis in analyses]
    names = [
        analysis.name or str(given.get("method", "analysis"))
        for analysis, given in zip(analyses, settings, strict=True)
    ]
    pointer = f"/trials/{index}/analyses" if trial.analyses else "/analyses"
    for place, inner in enumerate(_folders(names, pointer, "analysis")):
        own = analyses[place]
        subjects = own.subjects if "subjects" in own.model_fields_set else trial.subjects
        if not (data := own.data or trial.data):
            detail = "Name the file of outcomes, for the trial or for each of its analyses."
            raise Refusal(f"/trials/{index}/data", "required", detail)
        files = [data] if isinstance(data, str) else data
        yield Entry(
            trial=trial.name,
            name=names[place],
            folder=f"{folder}/{inner}",
            files=tuple(_located(name, base) for name in files),
            subjects=_located(subjects, base) if subjects else None,
            mapping=file.defaults.mapping | trial.mapping | own.mapping,
            settings=settings[place],
        )


def _located(name: str, base: Path) -> Path:
    """A `~` that is nobody's home is left as it is, and reported as a file that is not there."""
    return base / os.path.expanduser(name)  # noqa: PTH111


def _merged(levels: Sequence[_WithSettings]) -> Json:
    settings: Json = {}
    depths: dict[str, int] = {}
    for depth, level in enumerate(levels):
        for name, value in expanded(level.model_extra or {}).items():
            depths[name] = depth
            above = settings.get(name)
            gathers = name in _GATHERED and isinstance(above, dict) and isinstance(value, dict)
            settings[name] = settings[name] | value if gathers else value
    if "estimands" in settings and (found := estimands_of(settings)):
        estimands, _, primary = found
        for name in {"margin", "contrast"} & estimands[primary].keys() & settings.keys():
            if depths[name] < depths["estimands"]:  # the estimand's own was stated lower down
                del settings[name]
    return settings


def _folders(names: Sequence[str], pointer: str, noun: str) -> list[str]:
    """A folder for each name, which is safe on any disk."""
    folders: list[str] = []
    for index, name in enumerate(names):
        if name in names[:index]:
            detail = f"Another {noun} is named '{name}'. Give each a name of its own."
            raise Refusal(f"{pointer}/{index}/name", "repeated_name", detail)
        folder = slug(name) or noun
        while folder in folders:
            folder += f"-{index + 1}"
        folders.append(folder)
    return folders

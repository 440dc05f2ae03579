"""A study's manifest: all that it takes to run the study again, and to know its numbers.

It holds no subject's records, and no message that could quote them.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from pydantic import Field

from tiltwise.analysis.results import BaseResult, Provenance
from tiltwise.base import Response
from tiltwise.plans.members import FULL, Layout, Member
from tiltwise.reports.study import Study, versus

Numbers = dict[str, float | str]

_NOT_COMPUTED = ("settings", "provenance", "warnings")
_DECISIONS = ("conclusion", "verdict")


class PlanFile(Response):
    name: str
    sha256: str
    content: dict[str, Any] = Field(description="The plan as it was read.")
    paths: list[str] = Field(default_factory=list, description="As for an input file.")


class InputFile(Response):
    name: str
    sha256: str
    role: str = Field(description="`subjects` for the table of subjects.")
    paths: list[str] = Field(
        default_factory=list, description="Where it was read: from the study's folder, and in full."
    )


class AnalysisRecord(Response):
    """Without a result it has only its name and status."""

    name: str
    status: Literal["done", "failed", "not run"]
    files: list[InputFile] = Field(
        default_factory=list, description="Empty if the dataset did not record its files."
    )
    mapping: dict[str, Any] | None = Field(default=None, description="With all that was inferred.")
    settings: dict[str, Any] | None = Field(default=None, description="Resolved, with the seed.")
    provenance: Provenance | None = None
    result_sha256: str | None = Field(
        default=None, description="Of the result's numbers and conclusions, without its prose."
    )
    main_numbers: Numbers = Field(
        default_factory=dict, description="To measure a difference by, if the result is not kept."
    )
    result_file: str | None = Field(default=None, description="Within the study's folder.")


class Manifest(Response):
    format: Literal[1] = 1
    title: str
    layout: Layout = FULL
    plan: PlanFile | None = Field(default=None, description="If the study was run from a file.")
    analyses: list[AnalysisRecord]
    outputs: dict[str, str] = Field(
        default_factory=dict, description="The SHA-256 of files written into the study's folder."
    )

    def to_bytes(self) -> bytes:
        return f"{self.model_dump_json(indent=1)}\n".encode()


def manifest_of(title: str, members: Sequence[Member], layout: Layout = FULL) -> Manifest:
    return Manifest(title=title, layout=layout, analyses=list(map(_record_of, members)))


def _record_of(member: Member) -> AnalysisRecord:
    if (study := member.study) is None:
        return AnalysisRecord(name=member.name, status=member.status)
    mapping = study.description.mapping
    return AnalysisRecord(
        name=member.name,
        status=member.status,
        files=[
            InputFile(name=f.name, sha256=f.sha256, role=f.role) for f in study.description.files
        ],
        mapping=mapping.model_dump(mode="json", exclude_none=True) if mapping else None,
        settings=study.result.settings.model_dump(mode="json"),
        provenance=study.result.provenance,
        result_sha256=digest_of(study.result),
        main_numbers=dict(main_numbers_of(study)),
    )


def sha256_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest_of(result: BaseResult) -> str:
    numbers = numbers_in(result.model_dump(mode="json"))
    return sha256_of(json.dumps(numbers, sort_keys=True).encode())


def numbers_in(result: dict[str, Any]) -> Numbers:
    """Every number and conclusion of a result's JSON, by its JSON pointer."""

    def leaves(value: object, pointer: str, field: str) -> Iterator[tuple[str, float | str]]:
        if isinstance(value, dict):
            for name in (each for each in value if each not in _NOT_COMPUTED):
                yield from leaves(value[name], f"{pointer}/{name}", name)
        elif isinstance(value, list):
            for index, each in enumerate(value):
                yield from leaves(each, f"{pointer}/{index}", field)
        elif isinstance(value, int | float):
            yield pointer, value + 0.0
        elif isinstance(value, str) and field in _DECISIONS:
            yield pointer, value

    return dict(leaves(result, "", ""))


def main_numbers_of(study: Study) -> Iterator[tuple[str, float | str]]:
    """Those of the summary tables, each named in words."""

    def fields(about: str, source: object, names: str) -> Iterator[tuple[str, float | str]]:
        values = ((name, getattr(source, name, None)) for name in names.split())
        return ((f"{about}, {name}", value) for name, value in values if value is not None)

    for estimand in study.chosen:
        for assumed in (study.benchmark(estimand), *estimand.assumptions):
            about = f"{estimand.name}, {assumed.name}"
            for arm in assumed.arms:
                yield from fields(f"{about}, {arm.name}", arm, "estimate lower upper")
            for one in assumed.comparisons:
                names = "estimate lower upper p_value adjusted_p_value conclusion"
                yield from fields(f"{about}, {versus(one)}", one, names)
        for pair in estimand.comparisons:
            about = f"{estimand.name}, tipping, {versus(pair)}"
            yield from fields(about, pair.tipping, "verdict")
            yield from fields(about, pair.tipping.nearest, "distance")

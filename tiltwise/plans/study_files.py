"""The four files of a study, from its title and its analyses' results."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from tiltwise.plans.comparison import Outcome
from tiltwise.plans.manifest import manifest_of, sha256_of
from tiltwise.plans.members import DOCUMENTS, FULL, MANIFEST, Layout, Member
from tiltwise.plans.plan import Plan
from tiltwise.plans.study_report import study_document
from tiltwise.reports.writers import written

_STACKED = ("results.csv", "summary.csv", "index.html")


def study_file(name: str, title: str, members: Sequence[Member], layout: Layout = FULL) -> bytes:
    """`name` is one of `DOCUMENTS`, or `MANIFEST`. The same results give the same bytes."""
    if name == MANIFEST:
        return manifest_of(title, members, layout).to_bytes()
    return written(study_document(title, members, layout), name)


def write_study(plan: Plan, outcomes: Sequence[Outcome], folder: Path) -> None:
    """Into the plan's folder. Its manifest also records the plan, and where the files lie."""
    members = [Member(plan.name_of(each.entry), each.study, each.failure) for each in outcomes]
    document = study_document(plan.title, members, plan.layout)
    for name in DOCUMENTS:
        (folder / name).write_bytes(written(document, name))
    manifest, outputs = manifest_of(plan.title, members, plan.layout), [*DOCUMENTS, *_STACKED]
    for record, outcome in zip(manifest.analyses, outcomes, strict=True):
        if outcome.study is None:
            continue
        entry = outcome.entry
        record.result_file = f"{entry.folder}/result.json"
        outputs += [f"{entry.folder}/{name}" for name in ("result.json", "result.csv", *DOCUMENTS)]
        for file, path in zip(record.files, [*entry.files, entry.subjects], strict=False):
            file.paths = _paths_to(path, folder) if path else []
    if plan.file and plan.path:
        manifest.plan = plan.file.model_copy(update={"paths": _paths_to(plan.path, folder)})
    manifest.outputs = {name: sha256_of((folder / name).read_bytes()) for name in outputs}
    (folder / MANIFEST).write_bytes(manifest.to_bytes())


def _paths_to(file: Path, folder: Path) -> list[str]:
    """From the folder, so that the two can be moved together, and then in full."""
    paths = [file.resolve()]
    with suppress(ValueError):  # on another drive
        paths.insert(0, Path(os.path.relpath(paths[0], folder.resolve())))
    return [each.as_posix() for each in paths]

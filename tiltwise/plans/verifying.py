"""Running a study again from its manifest, to say what agrees, what differs and by how much."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from tiltwise.analysis.results import Provenance
from tiltwise.api.call import call_of
from tiltwise.api.errors import InputError, naming_fields
from tiltwise.api.local import run
from tiltwise.api.progress import ProgressLine
from tiltwise.plans.manifest import (
    AnalysisRecord,
    InputFile,
    Manifest,
    Numbers,
    digest_of,
    main_numbers_of,
    numbers_in,
    sha256_of,
)
from tiltwise.problems import Refusal, counted, listed
from tiltwise.reports.study import Study

# Another processor or library orders its sums differently, which changes only the last digits.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-9


@dataclass(frozen=True)
class Check:
    """One thing that was compared, and what was found."""

    subject: str
    agrees: bool
    message: str


class Verifier:
    """`data` is a folder to look for the inputs in, in place of where the manifest says."""

    def __init__(self, folder: Path, data: Path | None = None, workers: int | None = None) -> None:
        self._folder, self._data, self._workers = folder, data, workers
        try:
            self._manifest = Manifest.model_validate_json((folder / "manifest.json").read_bytes())
        except ValidationError:
            detail = "manifest.json is damaged, or is not a manifest that this version can read."
            raise Refusal("", "not_a_manifest", detail) from None
        if not self._manifest.analyses:
            raise Refusal("", "not_a_manifest", "manifest.json lists no analyses.")

    def checks(self) -> Iterator[Check]:
        """Each as soon as it is known. The study is verified if all of them agree."""
        yield from self._plan()
        yield from self._outputs()
        for record in self._manifest.analyses:
            for agrees, message in self._analysis(record):
                yield Check(record.name, agrees, message)

    def _plan(self) -> Iterator[Check]:
        """A plan may be edited for a later run, so a change is told and is no failure."""
        if (plan := self._manifest.plan) is None:
            return
        places = (self._folder / each for each in (plan.name, *plan.paths))
        if path := next((each.resolve() for each in places if each.is_file()), None):
            found = "has changed since this run. The settings verified are the manifest's"
            if sha256_of(path.read_bytes()) == plan.sha256:
                found = "is unchanged"
            yield Check("The plan", True, f"{path} {found}.")

    def _outputs(self) -> Iterator[Check]:
        """A file that is gone contradicts nothing, but one that was changed does."""
        present = [name for name in self._manifest.outputs if (self._folder / name).is_file()]
        changed = [name for name in present if not self._is_intact(name)]
        for name in changed:
            yield Check("The folder", False, f"{name} has been changed since it was written.")
        if intact := len(present) - len(changed):
            total = counted(len(self._manifest.outputs), "file")
            message = f"{intact:,} of the {total} recorded are as written."
            if gone := [name for name in self._manifest.outputs if name not in present]:
                message += f" Not there: {listed(gone)}."
            yield Check("The folder", True, message)

    def _is_intact(self, name: str) -> bool:
        path, recorded = self._folder / name, self._manifest.outputs.get(name)
        return path.is_file() and sha256_of(path.read_bytes()) == recorded

    def _analysis(self, record: AnalysisRecord) -> Iterator[tuple[bool, str]]:
        if record.settings is None or record.provenance is None:
            yield False, f"It has no result to verify: its status is '{record.status}'."
            return
        if not record.files:
            yield False, "Its dataset did not record its files. Upload them and run it again."
            return
        paths = [self._found(file) for file in record.files]
        for file, path in zip(record.files, paths, strict=True):
            yield _of_input(file, path)
        if None in paths:
            return
        roles = [(file.role, path) for file, path in zip(record.files, paths, strict=True)]
        data = [path for role, path in roles if role != "subjects"]
        subjects = dict(roles).get("subjects")
        try:
            call = call_of(data, record.mapping, subjects, None, record.settings)
            with naming_fields(), ProgressLine(is_shown=True) as line:
                again = run(call, self._workers, line).study
        except InputError as error:
            yield False, f"It can no longer be run. {error}"
            return
        now, before = again.result.provenance, record.provenance
        if now.dataset_sha256 != before.dataset_sha256:
            yield False, "The records that were read are not those that were analysed."
        changes = list(_changes(before, now))
        yield from ((True, each) for each in changes)
        yield self._of_numbers(record, again, is_elsewhere=bool(changes))

    def _found(self, file: InputFile) -> Path | None:
        """The first place that has it. A changed copy is never passed over for the original."""
        if self._data is None:
            places = (self._folder / each for each in (file.name, *file.paths))
            return next((each.resolve() for each in places if each.is_file()), None)
        named = sorted(p for p in self._data.rglob("*") if p.name == file.name and p.is_file())
        same = (each for each in named if sha256_of(each.read_bytes()) == file.sha256)
        return next(same, named[0] if named else None)

    def _of_numbers(
        self, record: AnalysisRecord, again: Study, *, is_elsewhere: bool
    ) -> tuple[bool, str]:
        """Where it was first run, every digit must agree."""
        every = numbers_in(again.result.model_dump(mode="json"))
        before, now = record.main_numbers, dict(main_numbers_of(again))
        if digest_of(again.result) == record.result_sha256 and before == now:
            return True, f"All {len(every):,} numbers and conclusions agree to the last digit."
        agrees, message = _compared(before, now, "main numbers", is_elsewhere)
        if record.result_file and self._is_intact(record.result_file):
            stored = numbers_in(json.loads((self._folder / record.result_file).read_bytes()))
            all_agree, more = _compared(stored, every, "numbers of the result", is_elsewhere)
            agrees, message = agrees and all_agree, f"{message} {more}"
        if agrees and not is_elsewhere:
            return False, f"{message} But the result's digest is not the one recorded."
        return agrees, message


def _of_input(file: InputFile, path: Path | None) -> tuple[bool, str]:
    if path is None:
        return False, f"The input {file.name} was not found. Name its folder with --data."
    if (found := sha256_of(path.read_bytes())) != file.sha256:
        return False, f"The input {path} has changed: SHA-256 {found}, in place of {file.sha256}."
    return True, f"The input {path} is unchanged."


def _changes(before: Provenance, now: Provenance) -> Iterator[str]:
    """In what runs the analysis."""
    pairs = {
        "version of Tiltwise": (before.version, now.version),
        **{f"version of {n}": (v, now.libraries.get(n)) for n, v in before.libraries.items()},
        "platform": (before.platform, now.platform),
        "processor": (before.processor, now.processor),
    }
    for what, (old, new) in pairs.items():
        if old != new:
            yield f"This is another {what}: {new or 'unknown'}, in place of {old or 'unknown'}."


def _compared(before: Numbers, now: Numbers, what: str, is_elsewhere: bool) -> tuple[bool, str]:
    """A later version may add numbers, so only those recorded count."""
    gaps = {name: _gap(value, now.get(name)) for name, value in before.items()}
    differing = [name for name in before if before[name] != now.get(name)]
    if not differing:
        return True, f"The {len(before):,} {what} agree to the last digit."
    if is_elsewhere and all(_is_close(before[name], now.get(name)) for name in differing):
        return True, f"The {len(before):,} {what} agree to within {max(gaps.values()):.1e}."
    message = f"{len(differing):,} of the {len(before):,} {what} differ."
    measured = [name for name in differing if math.isfinite(gaps[name])]
    if name := max(measured, key=gaps.__getitem__, default=None):
        message += (
            f" The largest difference is {gaps[name]:.3g}: '{name}' was {before[name]:.8g} and is "
            f"{now[name]:.8g}."
        )
    if name := next((each for each in differing if math.isinf(gaps[each])), None):
        message += f" '{name}' was {before[name]} and is {now.get(name, 'gone')}."
    return False, message


def _gap(old: float | str, new: float | str | None) -> float:
    """Infinite for a conclusion that changed, or a number that is gone."""
    if isinstance(old, float) and isinstance(new, float):
        return abs(new - old)
    return 0 if old == new else math.inf


def _is_close(old: float | str, new: float | str | None) -> bool:
    return isinstance(old, float) and _gap(old, new) <= max(_ABSOLUTE, _RELATIVE * abs(old))

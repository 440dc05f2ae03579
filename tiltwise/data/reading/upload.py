"""Reading an upload from first byte to description."""

import hashlib
from collections.abc import Callable
from pathlib import PureWindowsPath

from tiltwise.data import tidy_csv
from tiltwise.data.datasets import DatasetPreview, UploadedFile
from tiltwise.data.describe import describe
from tiltwise.data.mapping import Mapping, SubjectsMapping, as_list
from tiltwise.data.reading import enrollment
from tiltwise.data.reading.assemble import assemble
from tiltwise.data.reading.cells import code_key
from tiltwise.data.reading.checks import duplicate_rows
from tiltwise.data.reading.checks.imputed_files import check_imputed
from tiltwise.data.reading.checks.size_limits import check_size
from tiltwise.data.reading.columns import summarize
from tiltwise.data.reading.errors import InvalidData, MappingNeeded
from tiltwise.data.reading.files import File, Reading, Upload
from tiltwise.data.reading.formats import read_file
from tiltwise.data.reading.formats.dataset_json import OwnJson
from tiltwise.data.reading.formats.source import Source
from tiltwise.data.reading.infer import Inference
from tiltwise.data.reading.json_dataset import read_json_dataset
from tiltwise.data.reading.labels import printable, tidy
from tiltwise.data.reading.names import bare
from tiltwise.data.reading.rows import Rows, apply_where, data_rows
from tiltwise.data.reading.schedule import warn_of_gaps
from tiltwise.data.reading.table import Table, stack
from tiltwise.limits import Limits
from tiltwise.problems import ProblemError, Refusal

ONLY_ARM = "all"

JsonReader = Callable[[Upload, bytes, Limits], Reading]


def read_upload(
    upload: Upload, limits: Limits, read_json: JsonReader = read_json_dataset
) -> Reading:
    """A problem is returned in the preview, beside what was learnt before it arose."""
    reading = Reading(DatasetPreview())
    try:
        reading = _read(upload, limits, reading, read_json)
    except ProblemError as error:
        reading.preview.problem = error.problem
        reading.preview.sheets = reading.preview.sheets or (error.problem.hints or {}).get("sheets")
    if reading.preview.description is not None:
        reading.preview.description.files = _recorded(upload)
    return reading


def _recorded(upload: Upload) -> list[UploadedFile]:
    """A JSON body and a data frame have no name, and no bytes that anyone could check again."""
    return [
        UploadedFile(
            name=printable(PureWindowsPath(file.name).name),
            sha256=hashlib.sha256(file.content).hexdigest(),
            role="subjects" if file is upload.subjects else "outcomes",
        )
        for file in upload.all_files
        if file.name
    ]


def _read(upload: Upload, limits: Limits, reading: Reading, read_json: JsonReader) -> Reading:
    """Fill in the reading as far as the upload allows."""
    mapping = upload.mapping
    if upload.is_json_body:
        return read_json(upload, upload.files[0].content, limits)
    check_size(limits, "/file", arms=len(upload.files))
    check_size(
        limits,
        "/mapping",
        visits=len(mapping.visits or ()),
        covariates=len(mapping.covariates or ()),
    )
    found = [read_file(_source(file, "/file", mapping, limits)) for file in upload.files]
    if isinstance(found[0], OwnJson) and len(found) == 1:
        if upload.subjects or mapping != Mapping():
            raise Refusal(
                "/mapping", "contradiction", "A JSON dataset takes no mapping or subjects."
            )
        return read_json(upload, found[0].content, limits)
    _read_table(stack([_as_table(one, "/file") for one in found]), upload, limits, reading)
    return reading


def _read_table(table: Table, upload: Upload, limits: Limits, reading: Reading) -> None:
    mapping, preview = upload.mapping, reading.preview
    preview.sheets = table.sheets
    subjects = inference = None
    try:
        rows = data_rows(table, mapping)
        table = rows.table
        listing = _listing(upload, limits)
        subjects = listing.table if listing else None
        if listing is not None:
            apply_where(listing, mapping.subjects or SubjectsMapping())
        rows.table = enrollment.spread_fields(rows.table, mapping)
        apply_where(rows, mapping)
        is_download = bool(tidy_csv.mapping_for(table.names))
        rows.visits_chosen = is_download or mapping.visits is not None
        check_imputed(rows, mapping)
        inference = Inference(rows, mapping, subjects)
        _describe(rows, listing, inference.run(), upload, limits, reading)
    except ProblemError as error:
        if isinstance(error, InvalidData) and inference is not None:
            duplicate_rows.explain(error, rows, inference.mapping)
        proposed = (error.problem.hints or {}).get("mapping", {})
        preview.mapping = (inference.mapping if inference else mapping).model_copy(update=proposed)
        if isinstance(error, MappingNeeded) or proposed:
            hints = (error.problem.hints or {}) | {"columns": table.names}
            hints |= {"subject_columns": subjects.names} if subjects else {}
            hints["mapping"] = preview.mapping.model_dump(mode="json", exclude_none=True)
            if preview.mapping == mapping:  # what was just refused is no proposal
                del hints["mapping"]
            error.problem.hints = hints
        raise
    finally:
        if upload.is_preview:
            preview.columns = summarize(table)
            preview.subject_columns = summarize(subjects) if subjects else None


def _describe(
    rows: Rows,
    listing: Rows | None,
    mapping: Mapping,
    upload: Upload,
    limits: Limits,
    reading: Reading,
) -> None:
    if not (mapping.arm or mapping.arm_names or listing):
        mapping = mapping.model_copy(update={"arm_names": _arm_names(upload.files)})
    if mapping.layout == "wide" and upload.mapping.visits is None:
        warn_of_gaps(rows, mapping.visits or ())
    trial, mapping = assemble(rows, listing, mapping, limits)
    warnings = rows.warnings + (listing.warnings if listing else [])
    distinct = list({warning.message: warning for warning in warnings}.values())
    description = describe(trial, duration=mapping.duration, warnings=distinct)
    description.mapping = reading.preview.mapping = mapping
    description.baseline_column = rows.baseline_column
    if description.survival is not None:
        description.survival.alive_until = rows.alive_until
    description.source = rows.report()
    description.subjects_source = listing.report() if listing else None
    reading.trial, reading.preview.description = trial, description


def _listing(upload: Upload, limits: Limits) -> Rows | None:
    mapping = upload.mapping.subjects
    if upload.subjects is None:
        if mapping is not None:
            detail = "The mapping has 'subjects', so send that table as the file 'subjects'."
            raise Refusal("/subjects", "required", detail)
        return None
    mapping = mapping or SubjectsMapping()
    found = read_file(_source(upload.subjects, "/subjects", mapping, limits))
    return data_rows(_as_table(found, "/subjects"), mapping)


def _source(file: File, pointer: str, mapping: Mapping | SubjectsMapping, limits: Limits) -> Source:
    names = [*as_list(mapping.subject), mapping.arm, *(mapping.where or ())]
    codes = []
    if isinstance(mapping, Mapping):
        codes = [*(mapping.missing or ()), *(mapping.values or ())]
        names += [mapping.visit, mapping.value, *mapping.subject_level()]
        names += mapping.visits or ()
    expected = frozenset(bare(name) for name in names if name) - {""}
    return Source(file.content, pointer, mapping, expected, limits, frozenset(map(code_key, codes)))


def _as_table(found: Table | OwnJson, pointer: str) -> Table:
    if isinstance(found, OwnJson):
        raise Refusal(pointer, "contradiction", "A JSON dataset is complete: send it on its own.")
    return found


def _arm_names(files: list[File]) -> list[str]:
    if len(files) == 1:
        return [ONLY_ARM]
    stems = (PureWindowsPath(file.name.removesuffix(".gz")).stem for file in files)
    return [printable(tidy(stem)).strip() or f"arm {n}" for n, stem in enumerate(stems, start=1)]

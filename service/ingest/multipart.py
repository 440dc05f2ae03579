"""An upload's form, read into memory: patient data never touches the temp folder."""

import sys

from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request

from tiltwise.base import MAX_LABEL_LENGTH
from tiltwise.bodies import parse_json
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.files import File, Upload
from tiltwise.data.reading.labels import is_fit_label
from tiltwise.field_errors import escaped
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit, Refusal

_FIELDS = ("file", "mapping", "subjects", "name")
_MOST_MAPPING_BYTES = 2**18


class _InMemory(MultiPartParser):
    spool_max_size = sys.maxsize


async def read_form(request: Request, limits: Limits) -> dict[str, list[File]]:
    """Each field's parts. A text field is a file without a name, and an empty one is left out."""
    parser = _InMemory(
        request.headers,
        request.stream(),
        max_files=limits.max_arms + len(_FIELDS),
        max_fields=limits.max_arms + len(_FIELDS),
    )
    try:
        form = await parser.parse()
    except MultiPartException as error:
        raise Refusal("", "malformed_form", error.message, kind="malformed-form") from None
    fields: dict[str, list[File]] = {name: [] for name in _FIELDS}
    for name, part in form.multi_items():
        if name not in fields:
            detail = "The form's fields are 'file', 'mapping', 'subjects' and 'name'."
            raise Refusal(f"/{escaped(name)}", "unknown_field", detail)
        if isinstance(part, str):
            file = File("", part.encode(errors="replace"))
        else:
            file = File(part.filename or "", await part.read())
            await part.close()
        if file.name or file.content:
            fields[name].append(file)
    return fields


def to_upload(fields: dict[str, list[File]], limits: Limits) -> tuple[Upload, str | None]:
    """The upload that a form describes, and the name for its dataset."""
    if not fields["file"]:
        raise Refusal("/file", "required", "Send the data as the form's field 'file'.")
    single = {}
    for field in _FIELDS[1:]:
        if len(fields[field]) > 1:
            raise Refusal(f"/{field}", "repeated_field", f"Send '{field}' once.")
        single[field] = fields[field][0] if fields[field] else None
    text = single["mapping"].content.strip() if single["mapping"] else b""
    if len(text) > _MOST_MAPPING_BYTES:
        detail = f"A mapping of at most {_MOST_MAPPING_BYTES:,} bytes would fit."
        raise OverLimit("/mapping", "max_mapping_bytes", detail)
    mapping = parse_json(Mapping, text or b"{}", limits, "/mapping")
    return Upload(fields["file"], mapping, single["subjects"]), _name(single["name"])


def _name(part: File | None) -> str | None:
    name = part.content.decode(errors="replace").strip() if part else ""
    if not is_fit_label(name):
        detail = f"A name has at most {MAX_LABEL_LENGTH} characters, and no control characters."
        raise Refusal("/name", "invalid_label", detail)
    return name or None

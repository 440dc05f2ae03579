"""Pydantic's errors as problems that point at the field, and echo no input."""

from collections.abc import Mapping, Sequence
from typing import Any

from tiltwise.problems import FieldError, ProblemError

_MOST_ERRORS = 20
_TAG_FIELDS = ("method", "type")


def invalid(errors: Sequence[Mapping[str, Any]], data: Any, pointer: str = "") -> ProblemError:
    """Pydantic's errors about `data`, which lies at `pointer` in the request: one a field."""
    found: dict[str, FieldError] = {}
    for error in errors[: 10 * _MOST_ERRORS]:
        new = _field_error(error, pointer + _pointer(error, data))
        old = found.setdefault(new.pointer, new)
        if new.detail not in old.detail:  # each branch of a union says what it would take
            other = new.detail.removeprefix("Input should be ")
            old.detail = f"{old.detail.removesuffix('.')}, or {other}"
    # A branch that got inside a value says more than the branches of another shape.
    shown = [e for p, e in found.items() if not any(q.startswith(f"{p}/") for q in found)]
    detail = f"{shown[0].pointer or 'The body'}: {shown[0].detail}"
    return ProblemError(422, "invalid-request", detail, errors=shown[:_MOST_ERRORS])


def invalid_parameters(errors: Sequence[Mapping[str, Any]]) -> ProblemError:
    """FastAPI's errors about a query, a path or a header. Each pointer is a parameter's name."""
    shown = [
        _field_error(one, "".join(f"/{escaped(str(step))}" for step in one["loc"][1:2]))
        for one in errors[:_MOST_ERRORS]
    ]
    detail = f"{shown[0].pointer[1:] or 'The request'}: {shown[0].detail}"
    return ProblemError(422, "invalid-request", detail, errors=shown)


def _pointer(error: Mapping[str, Any], data: Any) -> str:
    """Follow the error's location through the data, passing over the names of union branches."""
    steps, location, tag_seen = [], error["loc"], False
    for depth, step in enumerate(location, 1):
        is_last = depth == len(location)
        if isinstance(data, dict):
            is_tag = not (tag_seen or is_last) and any(data.get(f) == step for f in _TAG_FIELDS)
            if is_tag or not (step in data or (is_last and error["type"] == "missing")):
                tag_seen = True
                continue
            data = data.get(step)
        elif isinstance(data, list) and isinstance(step, int):
            data = data[step] if step < len(data) else None
        else:
            continue
        steps.append(step)
        tag_seen = False
    if error["type"].startswith("union_tag_"):
        steps += [f for f in _TAG_FIELDS if error["ctx"]["discriminator"] == f"'{f}'"]
    return "".join(f"/{escaped(str(step))}" for step in steps)


def escaped(name: str) -> str:
    """A field's name as a step of a JSON pointer."""
    return name[:200].encode(errors="replace").decode().replace("~", "~0").replace("/", "~1")


def _field_error(error: Mapping[str, Any], pointer: str) -> FieldError:
    code, detail = error["type"], error["msg"].removeprefix("Value error, ")
    if code == "union_tag_invalid":
        code, detail = "literal_error", f"Input should be one of {error['ctx']['expected_tags']}"
    elif code in ("union_tag_not_found", "missing"):
        code, detail = "required", "This field is required"
    elif code == "extra_forbidden":
        code, detail = "unknown_field", "There is no such field here. Check its spelling"
    elif code in ("model_type", "model_attributes_type", "dict_type"):
        code, detail = "object_type", "Input should be an object"
    detail = detail.encode(errors="replace").decode()
    return FieldError(
        pointer=pointer, code=code, detail=f"{detail[:1].upper()}{detail[1:].removesuffix('.')}."
    )

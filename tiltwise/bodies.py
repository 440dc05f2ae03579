"""Reading JSON from a client: sized up before it is parsed."""

import json
import re
from collections import Counter
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from tiltwise.field_errors import escaped, invalid
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit, Refusal

Model = TypeVar("Model", bound=BaseModel)

_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_SPARE = 100_000  # for all that is not a subject's record


def parse_json(model: type[Model], raw: bytes, limits: Limits, pointer: str = "") -> Model:
    """`pointer` is where this JSON lies in the request.

    Parsing holds the interpreter's lock, so the API itself does it only for a small body.
    """
    return validated(model, load_json(raw, limits, pointer), pointer)


def load_json(raw: bytes, limits: Limits, pointer: str = "") -> Any:
    _check_shape(raw, limits, pointer)
    return _decode(raw, pointer)


def validated(model: type[Model], data: Any, pointer: str = "") -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise invalid(error.errors(include_url=False, include_input=False), data, pointer) from None


def _whole_as_int(value: Any) -> Any:
    """JSON has one kind of number, and some writers give a count as 1000.0 or 1e+05."""
    is_whole = type(value) is float and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


def _check_shape(raw: bytes, limits: Limits, pointer: str) -> None:
    """Parsing turns two bytes into up to a hundred, so count first."""
    # Lists, objects and strings are dearer than numbers, and a trial has few for each subject.
    most_lists = 2 * limits.max_subjects + _SPARE
    if raw.count(b",") + 2 * raw.count(b'"') > limits.max_json_values:
        detail = f"At most {limits.max_json_values:,} JSON values would fit, a string counting 5."
        raise OverLimit(pointer, "max_json_values", detail)
    brackets = np.frombuffer(_STRING.sub(b"", raw).translate(None, _NOT_BRACKETS), np.uint8)
    first = brackets[: 2 * most_lists + 1]
    depths = np.cumsum(np.where((first == ord("[")) | (first == ord("{")), 1, -1))
    if depths.max(initial=0) > limits.max_nesting:
        detail = f"JSON may be nested at most {limits.max_nesting} deep."
        raise OverLimit(pointer, "max_nesting", detail)
    if len(brackets) > 2 * most_lists:
        detail = f"There are too many lists. At most {limits.max_subjects:,} subjects would fit."
        raise OverLimit(pointer, "max_subjects", detail)
    if raw.count(b'":') > _SPARE:
        raise OverLimit(pointer, "max_json_values", f"At most {_SPARE:,} named fields would fit.")


def _decode(raw: bytes, pointer: str) -> Any:
    def refuse(code: str, detail: str) -> Refusal:
        return Refusal(pointer, code, detail, kind="malformed-json")

    def as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = {name: _whole_as_int(value) for name, value in pairs}
        if len(fields) < len(pairs):
            name = Counter(name for name, _ in pairs).most_common(1)[0][0]
            raise refuse("repeated_field", f"The field '{escaped(name)}' is given twice.")
        return fields

    try:
        return json.loads(raw.decode("utf-8-sig"), object_pairs_hook=as_object)
    except UnicodeDecodeError as error:
        raise refuse("not_utf8", f"JSON must be UTF-8, and byte {error.start:,} is not.") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise refuse("not_json", f"This is not JSON. {error.msg}: {place}.") from None
    except (ValueError, RecursionError):
        raise refuse("not_json", "A number is too long, or the nesting too deep.") from None

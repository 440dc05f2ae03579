"""Command-line flags made from the schema of a method's settings, so that it need declare none."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from tiltwise.analysis.flags import (
    Flag,
    assignments,
    estimands_by,
    grid,
    low_high,
    names,
    numbers,
    pairs,
)
from tiltwise.analysis.form_schema import form_schema
from tiltwise.analysis.settings import BaseAnalysis

Schema = dict[str, Any]

_ESTIMAND_FORM = "TYPE, or TYPE,SETTING=VALUE"


@cache
def flags_of(settings: type[BaseAnalysis], *fields: str, **renamed: str) -> tuple[Flag, ...]:
    """A flag for each of these dotted names, or else for each field that the method adds.

    A field that holds an object has no flag, and is left to `--analysis`.

    renamed : further fields, each under the name of its flag.
    """
    schema = form_schema(settings)
    own = [name for name in schema["properties"] if name not in BaseAnalysis.model_fields]
    named = [*(("", field) for field in fields), *renamed.items()] or [("", one) for one in own]
    flags = ((name, _flag(field, schema)) for name, field in named)
    return tuple(replace(flag, name=name or flag.name) for name, flag in flags if flag)


def default_estimands(settings: type[BaseAnalysis]) -> list[dict[str, Any]]:
    """The default of `estimands` or, if the data decide it, those that its form calls usual."""
    if (field := settings.model_fields.get("estimands")) is None:
        return []
    if listed := field.get_default(call_default_factory=True):
        return [estimand.model_dump(exclude_unset=True) for estimand in listed]
    schema = form_schema(settings)
    usual = schema.get("x-forms", {}).get("estimands", {}).get("usual")
    return [{"type": kind} for kind in usual or _estimand_types(schema)[:1]]


def _forms(field: Schema, schema: Schema) -> Iterator[Schema]:
    """Each of the plain forms that a field can take."""
    if "$ref" in field:
        yield from _forms(schema["$defs"][field["$ref"].rpartition("/")[2]], schema)
    elif alternatives := field.get("anyOf") or field.get("oneOf"):
        for alternative in alternatives:
            yield from _forms(alternative, schema)
    else:
        yield field


def _choices(form: Schema) -> list[str]:
    return [form["const"]] if "const" in form else form.get("enum", [])


def _estimand_types(schema: Schema) -> list[str]:
    listed = next(_forms(schema["properties"]["estimands"], schema))
    kinds = _forms(listed["items"], schema)
    return [name for kind in kinds for name in _choices(kind["properties"]["type"])]


def _flag(name: str, schema: Schema) -> Flag | None:
    if name == "estimands":
        types = ", ".join(_estimand_types(schema))
        text = f"{_ESTIMAND_FORM}. The types are {types}. May be repeated."
        return Flag(name, "WHAT", text, estimands_by(_estimand), list[str], name="estimand")
    field, is_required = schema, name in schema.get("required", ())
    for part in name.split("."):
        field = next(_forms(field, schema))["properties"][part]
    forms = list(_forms(field, schema))
    if (typed := _how_typed(forms, schema)) is None:
        return None
    metavar, parse, kind = typed
    text = field.get("description", "")
    if choices := _choices(forms[0]):
        text += f" One of {', '.join(map(str, choices))}."
    if kind == list[str]:
        text += " May be repeated."
    if is_required and {"type": "null"} in forms and kind is str:
        text, parse = f"{text} Or none.", _or_none(parse)
    if field.get("default") not in (None, [], {}) and kind is not bool and "Default" not in text:
        text += f" Default: {_as_typed(field['default'])}."
    option = f"--{name.replace('_', '-')}"
    if examples := [f"{option} {_as_typed(each)}" for each in field.get("examples", ())]:
        text += f" For example, {' or '.join(examples)}."
    return Flag(
        name,
        metavar,
        f"Required. {text.strip()}" if is_required else text.strip(),
        parse,
        kind,
        when_missing=f"Give {option}. {text.strip()}" if is_required else "",
        displaces="alphas" if _decides_on_alphas(name, schema) else "",
    )


def _decides_on_alphas(name: str, schema: Schema) -> bool:
    """Whether the alphas apply only under some values of this setting."""
    return name in schema.get("x-forms", {}).get("alphas", {}).get("when", ())


def _as_typed(value: object) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={each}" for key, each in value.items())
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _how_typed(
    forms: Sequence[Schema], schema: Schema
) -> tuple[str | None, Callable[[Any], object], Any] | None:
    """The metavar, the reader and the kind of a `Flag`, by the field's first form."""
    match forms[0]:
        case {"type": "boolean"}:
            return None, bool, bool
        case {"type": "integer"}:
            return "N", int, int
        case {"type": "number"}:
            return "X", float, float
        case {"type": "string"}:
            return "NAME", str, str
        case {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}:
            return "LOW,HIGH", low_high, str
        case {"additionalProperties": {"type": "number"}}:
            return "NAME=X", _numbers_by_name, str
        case {"type": "array", "items": {"type": "number"}}:
            takes_range = any(form.get("title") == "AlphaRange" for form in forms)
            return "A,B", grid if takes_range else _numbers, str
        case {"type": "array", "items": items} if _is_text(items, schema):
            return "A,B", _names, str
        case {"additionalProperties": dict(values)} if _is_text(values, schema):
            return "KEY=NAME", assignments, list[str]
    return None


def _is_text(field: Schema, schema: Schema) -> bool:
    return next(_forms(field, schema)).get("type") == "string"


def _numbers(text: str) -> list[float]:
    return numbers(text, "numbers with commas between")


def _numbers_by_name(text: str) -> dict[str, float]:
    form = "NAME=X,NAME=X, with each name once"
    return {name: numbers(number, form)[0] for name, number in pairs(text, form).items()}


def _names(text: str) -> list[str]:
    return names(text) if text else []


def _or_none(parse: Callable[[str], object]) -> Callable[[str], object]:
    return lambda text: None if text.casefold() in ("none", "null") else parse(text)


def _value(text: str) -> object:
    """A number, true or false if it reads as one, and otherwise the text."""
    try:
        return json.loads(text)
    except ValueError:
        return text


def _estimand(text: str) -> dict[str, Any]:
    kind, _, rest = (part.strip() for part in text.partition(","))
    given = pairs(rest, _ESTIMAND_FORM) if rest else {}
    return {"type": kind} | {name: _value(value) for name, value in given.items()}

"""From Python arguments to the models of a request, by the rules that hold for JSON."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from tiltwise.analysis.registry import all_methods
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.analysis.unions import ANALYSIS
from tiltwise.bodies import validated
from tiltwise.field_errors import escaped, invalid
from tiltwise.problems import Refusal, listed
from tiltwise.reports.orders import Numbering

_SHORTHANDS = {"replicates": "bootstrap", "level": "interval"}
_OF_THE_PRIMARY = ("margin", "contrast")


def plain(value: Any, pointer: str) -> Any:
    """As JSON would have it. Tuples, ranges, arrays and series become lists, and keys text."""
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json")
    if isinstance(value, np.ndarray) and value.ndim == 2:  # outcomes, which may be very many
        return value.tolist()
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)  # 1e4 is a count
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(k): plain(v, f"{pointer}/{escaped(str(k))}") for k, v in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, set | frozenset | bytes):
        return [plain(item, f"{pointer}/{index}") for index, item in enumerate(value)]
    advice = "a list, which has an order" if isinstance(value, Set) else "text, numbers or lists"
    raise Refusal(pointer, "wrong_type", f"Give {advice}, not a {type(value).__name__}.")


def expanded(fields: dict[str, Any]) -> dict[str, Any]:
    """`replicates` is short for `bootstrap.replicates`, and `level` for `interval.level`."""
    fields = dict(fields)
    for name, part in _SHORTHANDS.items():
        if name in fields and isinstance(inner := fields.get(part, {}), dict):
            fields[part] = inner | {name: fields.pop(name)}
    return fields


def estimands_of(fields: Mapping[str, Any]) -> tuple[list[dict[str, Any]], list[Any], int] | None:
    """Those listed or else the method's defaults, their names, and the place of the primary one.

    None if the method or the list is not what it should be.
    """
    if fields.get("method") not in tuple(all_methods()):
        return None
    estimands = fields.get("estimands") or all_methods()[fields["method"]].default_estimands
    if not (isinstance(estimands, list) and all(isinstance(each, dict) for each in estimands)):
        return None
    names = [each.get("name") or each.get("type") for each in estimands]
    return estimands, names, names.index(fields["primary"]) if fields.get("primary") in names else 0


def _moved_to_primary(fields: dict[str, Any]) -> dict[str, Any]:
    """`margin` and `contrast` are short for those fields of the primary estimand."""
    own = {name: fields[name] for name in _OF_THE_PRIMARY if name in fields}
    rest = {name: value for name, value in fields.items() if name not in own}
    if own and (found := estimands_of(fields)):
        estimands, _, primary = found
        rest["estimands"] = [one | own if k == primary else one for k, one in enumerate(estimands)]
    return rest


def analysis_of(settings: Mapping[str, Any]) -> BaseAnalysis:
    fields = _moved_to_primary(expanded(plain(settings, "/analysis")))
    try:
        return ANALYSIS.validate_python(fields)
    except ValidationError as error:
        errors = error.errors(include_url=False, include_input=False)
        raise invalid(errors, fields, "/analysis") from None


def numbering_of(given: Mapping[str, Any]) -> Numbering:
    for name in given.keys() - Numbering.model_fields.keys():
        detail = (
            f"There is no such keyword. Numbers are set by {listed(list(Numbering.model_fields))}."
        )
        raise Refusal(f"/{escaped(name)}", "unknown_field", detail)
    return validated(Numbering, plain(given, ""))

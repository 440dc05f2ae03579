"""From flags to the JSON of an analysis. The service checks what they mean."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import field, make_dataclass
from pathlib import Path
from typing import Any

from typer import BadParameter

from service.cli.analyze.shared_flags import (
    ESTIMAND_FLAGS,
    JOB_FLAGS,
    NUMBERING_FLAGS,
    SHARED_FLAGS,
)
from tiltwise.analysis.flags import Flag
from tiltwise.analysis.registry import all_methods
from tiltwise.api.arguments import estimands_of
from tiltwise.api.folder import FIGURE_FORMATS

Json = dict[str, Any]

# By parameter, then by the name of each method that has it.
OWN_FLAGS: dict[str, dict[str, Flag]] = {}
for _method in all_methods().values():
    for _flag in _method.flags:
        OWN_FLAGS.setdefault(_flag.parameter, {})[_method.name] = _flag

_EVERY_FLAG = [*SHARED_FLAGS, *(flag for same in OWN_FLAGS.values() for flag in same.values())]

FLAG_OF_POINTER = {
    **{flag.pointer: flag.option for flag in _EVERY_FLAG},
    **{f"/analysis/{name}": f"--{name}" for name in ("method", "arms", "visits")},
    **{f"/{flag.field}": flag.option for flag in (*JOB_FLAGS, *NUMBERING_FLAGS)},
    **{f"/{name}": f"--{name}" for name in ("analysis", "mapping", "subjects", "name")},
    "/file": "FILE",
}
# In place of the service's bare "required", for the flags that a method cannot do without.
WHEN_MISSING = {f.pointer: f.when_missing for f in reversed(_EVERY_FLAG) if f.when_missing}

# Programs may pass these by position, so they keep the order of release 0.1.0.
_RELEASED = (
    "method control better arms visits alphas replicates level seed margins "
    "markov_order rho duration endpoint baseline bounds"
)
_NAMES = dict.fromkeys(
    [*_RELEASED.split(), *(flag.parameter for flag in [*_EVERY_FLAG, *ESTIMAND_FLAGS])]
)
_Typed = make_dataclass("_Typed", [(n, Any, field(default=None)) for n in _NAMES], frozen=True)


class Flags(_Typed):  # type: ignore[misc, valid-type]
    """A field for each flag of every method, as it was typed. `margins` is `margin`."""

    def over(self, *layers: Json) -> Json:
        """The layers, each overriding the last, and then every flag that needs no dataset."""
        analysis: Json = {}
        for layer in [*layers, {"method": self.method} if self.method else {}]:
            analysis |= layer
        method = analysis.get("method")
        if method not in tuple(all_methods()):
            choices = (f"{each.name}: {each.summary}" for each in all_methods().values())
            raise _bad("--method", "\n".join(["Choose one.", *choices]))
        flags = list(SHARED_FLAGS)
        for name, owners in OWN_FLAGS.items():
            if method in owners:
                flags.append(owners[method])
            elif getattr(self, name) is not None:
                option = next(iter(owners.values())).option
                raise _bad(option, f"It is only for --method {' or '.join(owners)}.")
        analysis = with_flags(analysis, flags, vars(self))
        of_estimands = {f.parameter: getattr(self, f.parameter) or [] for f in ESTIMAND_FLAGS}
        of_estimands["margin"] = of_estimands["margin"] or self.margins or []
        if any(of_estimands.values()):
            analysis["estimands"] = _with_estimand_fields(analysis, of_estimands)
        return analysis

    def sparing(self, example: Json) -> Json:
        """The fields of a bundled example's analysis that these flags do not displace."""
        displaced = {f.displaces for f in _EVERY_FLAG if getattr(self, f.parameter) is not None}
        return {name: value for name, value in example.items() if name not in displaced}

    def selection(self, arms: Sequence[str], visits: Sequence[str]) -> Json:
        """`--arms` and `--visits`, read against the dataset's names."""
        typed = {"arms": (self.arms, arms), "visits": (self.visits, visits)}
        return {
            name: _names(text, known) for name, (text, known) in typed.items() if text is not None
        }


def with_flags(fields: Json, flags: Sequence[Flag], typed: Mapping[str, Any]) -> Json:
    """A copy of the fields, with what was typed after each of these flags."""
    for flag in flags:
        if (text := typed[flag.parameter]) is not None:
            fields = _with(fields, flag.field.split("."), _parsed(flag, text))
    return fields


def _parsed(flag: Flag, typed: object) -> object:
    try:
        # Where methods share an option and differ on its kind, it arrives as text.
        return flag.parse(flag.kind(typed) if flag.kind in (int, float) else typed)
    except ValueError as error:
        raise _bad(flag.option, str(error)) from None


def _with(fields: Any, path: Sequence[str], value: object) -> Any:
    """A copy with the value at this path. What is no object is left for the service to refuse."""
    if not path:
        return value
    if not isinstance(fields := {} if fields is None else fields, dict):
        return fields
    return fields | {path[0]: _with(fields.get(path[0]), path[1:], value)}


def _bad(flag: str, message: str) -> BadParameter:
    return BadParameter(message, param_hint=flag)


def json_object(given: str | None, flag: str) -> Json:
    """JSON text, or the name of a file of it."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> Json:
        if len(fields := dict(pairs)) < len(pairs):
            name = Counter(name for name, _ in pairs).most_common(1)[0][0]
            raise _bad(flag, f"The field {name!r} is given twice.")
        return fields

    if given is None:
        return {}
    try:
        raw = given if given.lstrip().startswith(("{", "[")) else Path(given).read_bytes()
        value = json.loads(raw, object_pairs_hook=without_repeats)
    except OSError as error:
        raise _bad(flag, f"Give JSON in braces, or a file of it: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise _bad(flag, f"This is not JSON. {error}.") from None
    if not isinstance(value, dict):
        raise _bad(flag, "Give a JSON object, in braces.")
    return value


def parse_formats(text: str) -> list[str]:
    formats = [] if text == "none" else [part.strip().lower() for part in text.split(",")]
    if not set(formats) <= set(FIGURE_FORMATS):
        raise _bad("--figures", "Give some of svg, png and pdf, or none.")
    return list(dict.fromkeys(formats))


def _with_estimand_fields(analysis: Json, typed: dict[str, Sequence[str]]) -> list[Json]:
    """The estimands, with what each of the `ESTIMAND_FLAGS` says of one: X, or ESTIMAND=X."""
    if not (found := estimands_of(analysis)):
        raise _bad("--analysis", "'estimands' must be a list of objects.")
    listed, names, place = found
    primary = names[place]
    changes: list[Json] = [{} for _ in listed]
    for flag in ESTIMAND_FLAGS:
        for text in typed[flag.parameter]:
            name = next((each for each in names if text.startswith(f"{each}=")), None)
            if name is None and "=" in text:
                raise _bad(flag.option, f"The estimands are {', '.join(map(repr, names))}.")
            change = changes[names.index(name or primary)]
            if flag.field in change:
                raise _bad(flag.option, f"It is given twice for {name or primary!r}.")
            change[flag.field] = _parsed(flag, text.removeprefix(f"{name}=") if name else text)
    return [each | change for each, change in zip(listed, changes, strict=True)]


def _names(text: str, known: Sequence[str]) -> list[str]:
    """Names with commas between, and FIRST..LAST for a run. A known name may hold either mark."""
    parts, names = text.split(","), list[str]()
    while parts:
        taken = next(
            (n for n in range(len(parts), 1, -1) if ",".join(parts[:n]).strip() in known), 1
        )
        name, parts = ",".join(parts[:taken]).strip(), parts[taken:]
        first, dots, last = (piece.strip() for piece in name.partition(".."))
        if name in known or not dots:
            names.append(name)
        elif first in known and last in known and known.index(first) <= known.index(last):
            names += known[known.index(first) : known.index(last) + 1]
        else:
            names.append(name)  # the service refuses it, and lists the names that it knows
    return names

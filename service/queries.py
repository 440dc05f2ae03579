"""A query parameter that a route would ignore is refused: a misspelt filter must not pass."""

from typing import get_args, get_origin

from fastapi import Request
from fastapi.dependencies.models import Dependant

from tiltwise.field_errors import escaped
from tiltwise.problems import Refusal, listed


def _parameters(dependant: Dependant) -> dict[str, bool]:
    """Each name that a route or its dependencies read, and whether it may repeat."""
    found = {}
    for field in dependant.query_params:
        kind = field.field_info.annotation
        found[field.alias] = list in map(get_origin, (kind, *get_args(kind)))
    for inner in dependant.dependencies:
        found |= _parameters(inner)
    return found


async def refuse_ignored_parameters(request: Request) -> None:
    """Names that start with `_` pass, since libraries add those to defeat a cache."""
    if not request.url.path.startswith("/v1"):
        return
    known = _parameters(request.scope["route"].dependant)
    for name in request.query_params:
        pointer = f"/{escaped(name)}"
        if name not in known and not name.startswith("_"):
            taken = f"It takes {listed(list(known))}." if known else "It takes none."
            detail = f"This route has no query parameter '{pointer[1:]}'. {taken}"
            raise Refusal(pointer, "unknown_parameter", detail)
        if known.get(name) is False and len(request.query_params.getlist(name)) > 1:
            raise Refusal(pointer, "repeated_parameter", f"Give '{name}' once.")

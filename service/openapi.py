"""The OpenAPI document, with the bodies that routes read for themselves and their problems."""

import json
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel

from service.problems import MEDIA_TYPE
from tiltwise.problems import Problem

_REF = "#/components/schemas/{model}"
_UNSERVED = "/unserved/"
_UNION_WORDS = ("anyOf", "oneOf", "discriminator")
_bodies: list[type[BaseModel]] = []

_PROBLEMS = {
    "4XX": "The request is at fault. `errors` says where and why.",
    "503": "Storage is away or full. Try again after `Retry-After` seconds.",
}
_REQUEST_ID = {
    "name": "X-Request-ID",
    "in": "header",
    "required": False,
    "schema": {"type": "string"},
    "description": "Your own id for the request, which the answer and the log repeat.",
}


def schema_of(model: type[BaseModel]) -> dict[str, str]:
    """A reference to a request model, which the document will then define."""
    if model not in _bodies:
        _bodies.append(model)
    return {"$ref": _REF.format(model=model.__name__)}


def json_body(model: type[BaseModel], examples: dict[str, Any]) -> dict[str, Any]:
    """The `openapi_extra` of a route that reads its own body. `examples` are bodies, by title."""
    content = {
        "schema": schema_of(model),
        "examples": {title: {"value": value} for title, value in examples.items()},
    }
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def _definitions() -> APIRouter:
    """Routes that are never served: FastAPI defines only the models that some route names."""
    router = APIRouter()
    for index, model in enumerate(_bodies):

        def endpoint(body: Any) -> None: ...

        endpoint.__annotations__["body"] = model
        router.post(f"{_UNSERVED}{index}", response_model=Problem)(endpoint)
    return router


def complete_document(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=[*app.routes, *_definitions().routes],
    )
    document["paths"] = {p: v for p, v in document["paths"].items() if not p.startswith(_UNSERVED)}
    components = document["components"]
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    components["securitySchemes"] = {
        "apiKey": {"type": "http", "scheme": "bearer", "description": "If the operator set keys."}
    }
    content = {MEDIA_TYPE: {"schema": {"$ref": _REF.format(model="Problem")}}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            # Every route takes this header. Where there is a choice of bodies, the code that
            # openapi-python-client writes lacks an import unless some parameter is optional.
            if len(operation.get("requestBody", {}).get("content", ())) > 1:
                operation.setdefault("parameters", []).append(_REQUEST_ID)
            if path.startswith("/v1"):
                operation["security"] = [{"apiKey": []}, {}]
            if path.startswith(("/v1", "/readyz")):
                for status, description in _PROBLEMS.items():
                    operation["responses"][status] = {
                        "description": description,
                        "content": content,
                    }
    _suit_client_generators(components["schemas"])
    return _with_defined_references(document)


def _suit_client_generators(schemas: dict[str, Any]) -> None:
    """Say the same in forms that openapi-python-client can read."""
    for name, schema in list(schemas.items()):
        # It names classes by title, and a model's -Input and -Output forms share theirs.
        if name.endswith(("-Input", "-Output")):
            schema["title"] = name.replace("-", "")
        # It drops a model in which a union has an object or a list as its default. Beside a
        # reference, such a default is let be.
        for field, value in schema.get("properties", {}).items():
            union = {word: value[word] for word in _UNION_WORDS if word in value}
            if union and isinstance(value.get("default"), dict | list):
                title = name.replace("-", "") + field.title().replace("_", "")
                schemas[title] = union | {"title": title}
                rest = {word: value[word] for word in value if word not in union}
                schema["properties"][field] = rest | {"$ref": _REF.format(model=title)}


def _with_defined_references(document: dict[str, Any]) -> dict[str, Any]:
    """A model that is both sent and answered is defined twice, and `schema_of` means the first."""
    text = json.dumps(document)
    for name in (model.__name__ for model in _bodies):
        if name not in document["components"]["schemas"]:
            reference = _REF.format(model=name)
            text = text.replace(f'"{reference}"', f'"{reference}-Input"')
    return dict(json.loads(text))

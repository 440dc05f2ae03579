"""The committed OpenAPI document, and what would break a client that was written against it.

`python -m tests.contract.document` writes `docs/openapi.json`, and refuses if that would hide a
breaking change. `--force` is for changes to what was never released.
"""

import json
import sys
from collections import defaultdict

from service.app import create_app
from tests.support.helpers import ROOT

COMMITTED = ROOT / "docs" / "openapi.json"
_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems")
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def current():
    return json.loads(json.dumps(create_app().openapi()))


def committed():
    return json.loads(COMMITTED.read_text())


def breaking_changes(old, new):
    """Requests may only become more welcome, and answers may only say more."""
    comparison, changes = _Comparison(old, new), []
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            where, after = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            changes += comparison.operation(before, after, where) if after else [f"{where}: gone"]
    return changes


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new

    def operation(self, before, after, where):
        if before.get("operationId") != after.get("operationId"):
            yield f"{where}: its operationId changed"
        yield from self.schema(_parameters(before), _parameters(after), f"{where} ?", sent=True)
        bodies = (one.get("requestBody", {}) for one in (before, after))
        yield from self.content(*bodies, f"{where} body", sent=True)
        for status, answer in before["responses"].items():
            if status not in after["responses"]:
                yield f"{where} {status}: gone"
            else:
                now = after["responses"][status]
                yield from self.content(answer, now, f"{where} {status}", sent=False)

    def content(self, before, after, where, *, sent):
        for media_type, old in before.get("content", {}).items():
            if (new := after.get("content", {}).get(media_type)) is None:
                yield f"{where}: {media_type} is gone"
            else:
                yield from self.schema(
                    old.get("schema", {}), new.get("schema", {}), where, sent=sent
                )

    def schema(self, before, after, where, *, sent):
        if sent and "default" in before and not _holds(after.get("default"), before["default"]):
            yield f"{where}: its default changed"
        old, new = _branches(before, self.old), _branches(after, self.new)
        if "any" in old and not sent:
            return
        for kind, schemas in old.items():
            stand_in = "number" if kind == "integer" and sent else kind
            if candidates := new.get(kind) or new.get(stand_in) or (sent and new.get("any")):
                for schema in schemas:
                    attempts = (list(self.branch(schema, c, where, sent=sent)) for c in candidates)
                    yield from min(attempts, key=len)
            elif sent or kind.startswith("object"):
                yield f"{where}: {kind} is gone"
        # A new method's result comes only to those who ask for that method.
        for kind in () if sent else new.keys() - old.keys():
            # So does a list of columns as the subject: a mapping is only ever echoed.
            is_echo = kind == "array" and where.endswith(("mapping/subject", "subjects/subject"))
            if not (kind.startswith("object:") or is_echo):
                yield f"{where}: may now be {kind}"

    def branch(self, old, new, where, *, sent):
        if sent:
            yield from _tightened(old, new, where)
        was, now = set(old.get("required", [])), set(new.get("required", []))
        for name in now - was if sent else was - now:
            yield f"{where}/{name}: {'now required' if sent else 'may now be absent'}"
        for name, field in old.get("properties", {}).items():
            if name not in new.get("properties", {}):
                yield f"{where}/{name}: gone"
            else:
                yield from self.schema(field, new["properties"][name], f"{where}/{name}", sent=sent)
        for inner in ("items", "additionalProperties"):
            if isinstance(old.get(inner), dict) and isinstance(new.get(inner), dict):
                yield from self.schema(old[inner], new[inner], f"{where}/*", sent=sent)


def _holds(new, old):
    """Whether a default is as it was. An object may have gained fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(_holds(new.get(name), value) for name, value in old.items())
    if isinstance(old, list) and isinstance(new, list):
        return len(new) == len(old) and all(map(_holds, new, old))
    return new == old


def _tightened(old, new, where):
    for bound, sign in [*((b, 1) for b in _LOWER), *((b, -1) for b in _UPPER)]:
        if bound in new and (bound not in old or sign * new[bound] > sign * old[bound]):
            yield f"{where}: {bound} is tighter"
    if new.get("pattern") not in (None, old.get("pattern")):
        yield f"{where}: its pattern changed"
    if _values(new) and not (_values(old) and _values(old) <= _values(new)):
        yield f"{where}: takes fewer values"


def _values(schema):
    return set(schema.get("enum", [schema["const"]] if "const" in schema else []))


def _parameters(operation):
    """As one object, to be compared like a body."""
    parameters = operation.get("parameters", [])
    return {
        "type": "object",
        "properties": {one["name"]: one["schema"] for one in parameters},
        "required": [one["name"] for one in parameters if one.get("required")],
    }


def _branches(schema, document):
    """A schema's alternatives, by JSON type and, for the members of a tagged union, by tag."""
    if "$ref" in schema:
        return _branches(document["components"]["schemas"][schema["$ref"].split("/")[-1]], document)
    found = defaultdict(list)
    for alternative in schema.get("anyOf", schema.get("oneOf", [])):
        for kind, schemas in _branches(alternative, document).items():
            found[kind] += schemas
    if found:
        return dict(found)
    fields = schema.get("properties", {})
    tags = [tag for name in ("method", "type") for tag in _values(fields.get(name, {}))]
    return {f"object:{tag}": [schema] for tag in tags} or {schema.get("type", "any"): [schema]}


def main():
    document = current()
    forced = "--force" in sys.argv or not COMMITTED.exists()
    if changes := [] if forced else breaking_changes(committed(), document):
        sys.exit("\n".join(["These changes would break clients:", *changes]))
    COMMITTED.write_text(json.dumps(document, indent=1) + "\n")


if __name__ == "__main__":
    main()

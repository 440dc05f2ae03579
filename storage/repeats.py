"""Idempotency keys, by which a request that is sent again finds its job or its study."""

import hashlib
import json

from storage.connection import Connection, key
from storage.records import UPGRADE_FAILURES
from tiltwise.problems import TYPE_PREFIX, Problem, Refusal


def key_digest(kind: str, idempotency_key: str | None) -> str:
    """Empty without a key. A job and a study may have the same key."""
    if not idempotency_key:
        return ""
    digest = hashlib.sha256(idempotency_key.encode()).hexdigest()
    return digest if kind == "job" else f"{kind}:{digest}"


def earlier_answer(
    connection: Connection, owner: str, kind: str, idempotency_key: str | None, request_sha256: str
) -> str | None:
    """The id of what this key has made. A key that came with another body is refused."""
    found = connection.redis.hget(key("idempotency", owner), key_digest(kind, idempotency_key))
    if found is None:
        return None
    id = str(found.decode())
    record = json.loads(connection.read(owner, kind, id, "record")["record"])
    if record["request_sha256"] != request_sha256:
        raise Refusal(
            "",
            "idempotency_key_reused",
            f"This Idempotency-Key came before with another body. Give each {kind} its own key.",
            kind="idempotency-key-reused",
        )
    return id


def failed_by_upgrade(error: Problem | None) -> bool:
    """If so, the same request deserves another try."""
    return error is not None and error.type.removeprefix(TYPE_PREFIX) in UPGRADE_FAILURES

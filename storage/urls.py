"""One Redis URL for two clients: redis-py, whose spelling it is in, and Celery."""

import math
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from redis.connection import parse_url

# Celery takes these as settings, and refuses them in a URL.
_TRANSPORT_OPTIONS = (
    *("socket_timeout", "socket_connect_timeout", "socket_keepalive"),
    *("health_check_interval", "retry_on_timeout", "client_name"),
)
_TLS_OPTIONS = (
    *("ssl_ca_certs", "ssl_ca_path", "ssl_ca_data", "ssl_cert_reqs", "ssl_check_hostname"),
    *("ssl_certfile", "ssl_keyfile", "ssl_password", "ssl_ciphers"),
)
_TCP_ONLY = "socket_keepalive"


def check_url(url: str) -> None:
    """Raise a ValueError, which quotes no value, unless both clients can do all that it asks."""
    if not url.startswith(("redis://", "rediss://", "unix://")):
        raise ValueError("must start with redis://, rediss:// or unix://")
    parts = urlsplit(url)
    known = {"db", "username", "password", *_TRANSPORT_OPTIONS}
    known |= set(_TLS_OPTIONS) if parts.scheme == "rediss" else set()
    known -= {_TCP_ONLY} if parts.scheme == "unix" else set()
    for name, value in parse_qsl(parts.query):
        if name not in known and (name, value) != ("protocol", "2"):
            options = ", ".join(sorted(known))
            raise ValueError(f"the option '{name}' is not supported. These are: {options}")
    try:
        options_given = parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError:
        raise ValueError("the port or an option's value is not a number") from None
    if parts.scheme != "unix" and parts.path.strip("/") and "db" not in options_given:
        raise ValueError("the path must be the number of a database")
    for name in ("socket_timeout", "socket_connect_timeout"):
        if not 0 < options_given.get(name, 1) < math.inf:
            raise ValueError(f"{name} must be above 0")
    if any(not "!" <= character <= "~" for character in options_given.get("client_name", "")):
        raise ValueError("client_name must be printable ASCII without spaces")


def transport_options(url: str) -> dict[str, Any]:
    options = parse_url(url)  # type: ignore[no-untyped-call]
    return {name: options[name] for name in _TRANSPORT_OPTIONS if name in options}


def broker_url(url: str) -> str:
    """Celery's spelling of the server, the database, the login and the TLS settings."""
    parts, options = urlsplit(url), parse_url(url)  # type: ignore[no-untyped-call]
    user, password = (quote(options.get(name, ""), safe="") for name in ("username", "password"))
    login = f"{user}:{password}@" if user or password else ""
    if parts.scheme == "unix":
        return f"redis+socket://{login}{parts.path}?virtual_host={options.get('db', 0)}"
    tls = {name: options[name] for name in _TLS_OPTIONS if name in options}
    if parts.scheme == "rediss":
        tls.setdefault("ssl_cert_reqs", "required")  # Celery's default is not to verify
    server = parts.netloc.rpartition("@")[2] or "localhost"
    address = f"{parts.scheme}://{login}{server}/{options.get('db', 0)}"
    return f"{address}?{urlencode(tls)}" if tls else address

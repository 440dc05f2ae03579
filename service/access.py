"""Who may use the service: API keys or, without them, only this machine and its own page."""

import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from service.settings import LOCAL_OWNER, ApiSettings
from tiltwise.problems import ProblemError


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def owner_of(headers: Headers, settings: ApiSettings) -> str:
    """The name whose datasets and jobs this request may see."""
    if not settings.keys:
        _check_host(headers.get("host", ""), settings)
        _check_origin(headers)
        return LOCAL_OWNER
    scheme, _, offered = headers.get("authorization", "").partition(" ")
    # Digests are of one length, and every key is compared, so the time taken tells nothing.
    digest = _digest(offered.strip())
    names = [name for name, secret in settings.keys if hmac.compare_digest(digest, _digest(secret))]
    if scheme.lower() != "bearer" or not names:
        raise ProblemError(401, "unauthorized", "Send a valid key as 'Authorization: Bearer KEY'.")
    return names[0]


def _digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode()).digest()


def _check_host(header: str, settings: ApiSettings) -> None:
    """A stranger's page can point its own name at this machine, but never a bare address."""
    try:
        host = urlsplit(f"//{header}").hostname or ""
    except ValueError:
        host = ""
    allowed = {name.strip().lower() for name in settings.allowed_hosts.split(",")} - {""}
    if not (host == "localhost" or host in allowed or _is_address(host)):
        raise ProblemError(
            403,
            "unknown-host",
            "Without API keys the service answers only to localhost, to IP addresses and to the "
            "names in TILTWISE_ALLOWED_HOSTS.",
        )


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _check_origin(headers: Headers) -> None:
    origin = headers.get("origin")
    foreign = origin is not None and origin.partition("://")[2] != headers.get("host")
    # Images and scripts come without an Origin. A followed link shows the page nothing.
    embedded = headers.get("sec-fetch-site") in ("cross-site", "same-site") and (
        headers.get("sec-fetch-dest") != "document"
    )
    if foreign or embedded:
        raise ProblemError(
            403, "cross-origin", "A page from another origin may not use this service."
        )

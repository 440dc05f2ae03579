"""The API's socket."""

import socket

from service.access import is_loopback
from service.cli.starting import StartError
from service.settings import ApiSettings


def listen(host: str, port: int, settings: ApiSettings) -> socket.socket:
    """Port 0 takes any that is free."""
    if not (is_loopback(host) or settings.keys or settings.allow_anonymous):
        raise StartError(
            f"Without API keys, anyone who can reach {host or 'this machine'} could read the data. "
            "Set TILTWISE_API_KEYS=name:secret, or TILTWISE_ALLOW_ANONYMOUS=true to accept that."
        )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise StartError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or small answers wait 40 ms
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

"""Serving the API on a socket that is already listening."""

import socket
import sys
from contextlib import ExitStack

import uvicorn

from service import launch
from service.app import create_app
from storage.logs import configure_logging


def serve(listener: socket.socket) -> None:
    configure_logging()
    app = create_app()

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            app.state.waiting.release_all()
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=75,  # longer than clients and proxies keep an idle connection
        timeout_graceful_shutdown=5,
    )
    Server(config).run([listener])


def main() -> None:
    """The one argument is the socket's descriptor."""
    with ExitStack() as copies:
        if launch.is_copy:  # so the service is a temporary one, and has no keys to keep from them
            for module in (launch.UPLOADS, launch.EXPORTS):
                copies.enter_context(launch.standing_by(module))
        serve(socket.socket(fileno=int(sys.argv[1])))

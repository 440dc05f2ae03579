"""Letting go of a client that stalls, and of the memory that its request holds."""

import time

import anyio
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Send

from tiltwise.problems import OverLimit

_SLOWEST_BYTES_PER_SECOND = 8 * 2**10


def paced_receive(receive: Receive, longest_pause: float) -> Receive:
    """Waiting for the body spends an allowance of time, and the bytes that come refill it.

    So a trickle runs out as surely as a stop does.
    """
    allowance, is_complete = longest_pause, False

    async def paced() -> Message:
        nonlocal allowance, is_complete
        if is_complete:  # the application now listens only for the client to leave
            return await receive()
        began = time.monotonic()
        with anyio.move_on_after(allowance):
            message = await receive()
            earned = len(message.get("body", b"")) / _SLOWEST_BYTES_PER_SECOND
            allowance = min(longest_pause, allowance - (time.monotonic() - began) + earned)
            is_complete = not message.get("more_body", False)
            return message
        detail = (
            f"The body stopped for {longest_pause:g} s, or came at less than "
            f"{_SLOWEST_BYTES_PER_SECOND:,} bytes a second. Send it again."
        )
        raise OverLimit("", "max_upload_pause_seconds", detail, status=408)

    return paced


def paced_send(send: Send, longest_pause: float) -> Send:
    async def paced(message: Message) -> None:
        with anyio.move_on_after(longest_pause):
            return await send(message)
        raise ClientDisconnect

    return paced

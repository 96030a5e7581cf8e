"""The limits on a client, which are the same over HTTP and RTSP."""

import asyncio
import socket

LARGEST_REQUEST = 16 * 2**10  # bytes of a body
LONGEST_LINE = 8190  # bytes
MOST_HEADERS = 128
IDLE = 30  # seconds that a connection with no stream may say nothing
WHOLE_BODY = 5  # seconds in which a request's body must come
STALLED = 20  # seconds that a viewer may take nothing before it is cut off
FIRST_FRAME = 8  # seconds to wait for a camera that is still connecting
_SEND_BUFFER = 256 * 2**10


def limit_send_buffer(transport: asyncio.BaseTransport) -> None:
    """The kernel's own would let a slow viewer fall many seconds behind."""
    transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)

"""Listens for RTSP clients."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Mapping

from ..cameras.camera import Camera
from ..http.listening import naming_the_port
from ..limits import LONGEST_LINE, STALLED, limit_send_buffer
from ..policy import Policy
from .connection import Connection
from .login import Login

MOST_WAITING = 100  # connections with no session; the oldest gives way, so that idle ones lock nobody out


class _Clients:
    def __init__(self, cameras: Mapping[str, Camera], policy: Policy) -> None:
        self._cameras, self._policy = cameras, policy
        self._login = Login(policy.settings.token, policy.guesses) if policy.settings.token else None
        self._running: dict[Connection, asyncio.Task[None]] = {}

    def accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            _tune(writer)
            connection = Connection(reader, writer, self._cameras, self._policy, self._login)
        except (OSError, TypeError):  # it has gone already, and has no address
            writer.transport.abort()
            return
        waiting = [each for each in self._running if each.session is None]
        if len(waiting) >= MOST_WAITING:
            waiting[0].abort()
            self._running.pop(waiting[0]).cancel()
        self._running[connection] = task = asyncio.create_task(connection.run())
        task.add_done_callback(lambda _: self._running.pop(connection, None))

    async def close(self) -> None:
        for connection, task in self._running.items():
            connection.abort()
            task.cancel()
        await asyncio.gather(*self._running.values(), return_exceptions=True)


def _tune(writer: asyncio.StreamWriter) -> None:
    limit_send_buffer(writer.transport)
    if hasattr(socket, "TCP_USER_TIMEOUT"):  # at a low bit rate, the buffers would hide a vanished viewer for minutes
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * STALLED)


@contextlib.asynccontextmanager
async def listening_for_rtsp(cameras: Mapping[str, Camera], policy: Policy) -> AsyncIterator[int]:
    """Yields its port."""
    clients, settings = _Clients(cameras, policy), policy.settings
    with naming_the_port(settings.host, settings.rtsp_port, "--rtsp-port"):
        server = await asyncio.start_server(clients.accept, settings.host, settings.rtsp_port, limit=LONGEST_LINE)
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        await clients.close()

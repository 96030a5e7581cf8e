"""Carries FFmpeg's plain connections from a loopback port to a server, through connections that we make and check."""

import contextlib
import selectors
import socket
import ssl
import threading
import time
from collections.abc import Callable

_CHUNK = 2**16  # bytes; more than a TLS record, so that none stays half read
_STALLED = 60  # seconds


class Tunnel:
    """It lasts as long as the process, because FFmpeg connects again whenever it seeks or fetches a part."""

    def __init__(self, connect: Callable[[], ssl.SSLSocket], host_header: str) -> None:
        self._connect = connect
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._our_host, self._its_host = (f"\r\nHost: {each}\r\n".encode() for each in (self.address, host_header))
        threading.Thread(target=self._accept_all, name="streamenh-tunnel", daemon=True).start()

    def _accept_all(self) -> None:
        while True:
            try:
                client = self._listener.accept()[0]
            except OSError:  # such as too many open files, which passes
                time.sleep(0.1)
            else:
                threading.Thread(target=self._carry, args=(client,), name="streamenh-tunnel", daemon=True).start()

    def _carry(self, client: socket.socket) -> None:
        """A refusal only closes the connection. Whoever opens the URL again is told why."""
        with contextlib.suppress(OSError), client, self._connect() as server, selectors.DefaultSelector() as waiting:
            for each in client, server:
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                waiting.register(each, selectors.EVENT_READ)
            is_open = True
            while is_open:
                is_from_client = any(key.fileobj is client for key, _ in waiting.select())
                is_open = (not is_from_client or self._send(client, server)) and _receive(server, client)

    def _send(self, client: socket.socket, server: ssl.SSLSocket) -> bool:
        data = client.recv(_CHUNK)
        server.settimeout(_STALLED)
        server.sendall(data.replace(self._our_host, self._its_host))
        return bool(data)


def _receive(server: ssl.SSLSocket, client: socket.socket) -> bool:
    """It must not wait, as what has come may be TLS's own talk."""
    server.setblocking(False)
    try:
        data = server.recv(_CHUNK)
    except (ssl.SSLWantReadError, ssl.SSLWantWriteError):
        return True
    client.sendall(data)
    return bool(data)

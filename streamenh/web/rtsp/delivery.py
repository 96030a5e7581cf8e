"""Gets a viewer's packets to it: within its RTSP connection, or over UDP to the address that it connected from."""

import asyncio
import contextlib
import re
import socket
import struct
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..limits import STALLED
from .messages import Refusal

_LOWEST_PORT = 1024  # below it lie the machine's own services
_BURST = 32  # packets, after which UDP pauses: a whole key frame at once would overrun a viewer's buffer
_PAUSE = 0.001  # seconds
_MOST_QUEUED = 2**20  # bytes, beyond which a network that is too slow loses packets
_PORT_TRIES = 50


class Transport(NamedTuple):
    """A client's choice for one track. `places` are the channels or the ports for RTP and for RTCP."""

    is_udp: bool
    places: tuple[int, int]


class Datagram(NamedTuple):
    place: int
    is_report: bool
    data: bytes


def transport_in(header: str, track: int, peer: str) -> Transport:
    """The first offer of a Transport header that can be met."""
    refusal = Refusal(461, "ask for RTP/AVP/TCP, or for unicast RTP/AVP with a client_port")
    for offer in header.split(","):
        protocol, *words = (word.strip() for word in offer.split(";"))
        fields = {name.lower(): value.strip('"') for name, _, value in (word.partition("=") for word in words)}
        if "multicast" in fields or fields.get("mode", "play").lower() != "play":
            continue
        if protocol.upper() == "RTP/AVP/TCP":
            if channels := _pair(fields.get("interleaved", str(2 * track)), 0, 255):
                return Transport(False, channels)
        elif protocol.upper() in ("RTP/AVP", "RTP/AVP/UDP"):
            if fields.get("destination", "").strip("[]") not in ("", peer):
                refusal = Refusal(403, "UDP goes only to the address that asks for it")
            elif ports := _pair(fields.get("client_port", ""), _LOWEST_PORT, 65535):
                return Transport(True, ports)
    raise refusal


def _pair(text: str, lowest: int, highest: int) -> tuple[int, int] | None:
    if not (found := re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", text)):
        return None
    first = int(found[1])
    pair = first, int(found[2] or first + 1)
    return pair if all(lowest <= each <= highest for each in pair) else None


class Interleaved:
    is_udp = False

    def __init__(self, writer: asyncio.StreamWriter) -> None:
        self._writer = writer

    def header_for(self, transport: Transport) -> str:
        return "RTP/AVP/TCP;unicast;interleaved={}-{}".format(*transport.places)

    async def send(self, datagrams: Iterable[Datagram]) -> None:
        framed = (struct.pack(">cBH", b"$", each.place, len(each.data)) + each.data for each in datagrams)
        await write(self._writer, b"".join(framed))

    def close(self) -> None:
        """The connection may go on."""


async def write(writer: asyncio.StreamWriter, data: bytes) -> None:
    """Raises an OSError if the client has gone, or takes nothing."""
    if writer.is_closing():
        raise ConnectionResetError
    writer.write(data)
    if writer.transport.get_write_buffer_size():
        async with asyncio.timeout(STALLED):
            await writer.drain()


class _Port(asyncio.DatagramProtocol):
    def __init__(self, peer: str, on_heard: Callable[[], None]) -> None:
        self._peer, self._on_heard = peer, on_heard

    def datagram_received(self, data: bytes, addr: Any) -> None:
        if addr[0] == self._peer:
            self._on_heard()


class Udp:
    """Two ports of its own, on the address that the viewer connected to, since players drop what comes from another."""

    is_udp = True

    def __init__(self, peer: tuple[Any, ...], ports: list[Any]) -> None:
        self._peer, self._ports = peer, ports

    @classmethod
    async def beside(cls, writer: asyncio.StreamWriter, on_heard: Callable[[], None]) -> "Udp":
        """`on_heard` is told of each packet from the viewer, whose reports show that it is still there."""
        own, peer = writer.get_extra_info("sockname"), writer.get_extra_info("peername")
        loop, ports = asyncio.get_running_loop(), []
        with contextlib.ExitStack() as undo:
            for bound in [
                undo.enter_context(each) for each in _bound_pair(writer.get_extra_info("socket").family, own)
            ]:
                port, _ = await loop.create_datagram_endpoint(lambda: _Port(peer[0], on_heard), sock=bound)
                undo.callback(port.abort)
                ports.append(port)
            undo.pop_all()
        return cls(peer, ports)

    def header_for(self, transport: Transport) -> str:
        own = (port.get_extra_info("sockname")[1] for port in self._ports)
        return "RTP/AVP;unicast;client_port={}-{};server_port={}-{}".format(*transport.places, *own)

    async def send(self, datagrams: Iterable[Datagram]) -> None:
        host, _, *scope = self._peer
        for count, (place, is_report, data) in enumerate(datagrams, 1):
            if self._ports[is_report].get_write_buffer_size() < _MOST_QUEUED:
                self._ports[is_report].sendto(data, (host, place, *scope))
            if count % _BURST == 0:
                await asyncio.sleep(_PAUSE)

    def close(self) -> None:
        for port in self._ports:
            port.abort()


def _bound_pair(family: int, own: tuple[Any, ...]) -> list[socket.socket]:
    """An even port and the next, as RTP has it."""
    host, _, *scope = own
    for _ in range(_PORT_TRIES):
        with contextlib.suppress(OSError), contextlib.ExitStack() as undo:
            pair = [undo.enter_context(socket.socket(family, socket.SOCK_DGRAM)) for _ in range(2)]
            pair[0].bind((host, 0, *scope))
            pair[1].bind((host, pair[0].getsockname()[1] ^ 1, *scope))
            undo.pop_all()
            return sorted(pair, key=lambda each: each.getsockname()[1])
    raise Refusal(503, "no UDP port is free; ask for TCP")

"""One viewer's session: the tracks that it has set up, and the sending of them."""

import asyncio
import contextlib
import math
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ...media.live.outputs.rtp import BOTH, Packetiser, RtpPacket, sender_report
from ..cameras.broadcast import Subscription
from ..cameras.camera import Camera
from ..limits import FIRST_FRAME
from .delivery import Datagram, Interleaved, Transport, Udp

_REPORT_INTERVAL = 2.5  # seconds
_OTHER_TRACK = 2.0  # seconds by which one track's first packet may follow the other's


@dataclass
class _Track:
    transport: Transport
    packets: int = 0
    octets: int = 0
    reported_at: float = -math.inf


class Session:
    """It counts as a viewer until it is closed, and owns its subscription and its delivery."""

    def __init__(self, camera: Camera, subscription: Subscription, delivery: Interleaved | Udp) -> None:
        self.id, self.camera, self.subscription, self.delivery = secrets.token_hex(8), camera, subscription, delivery
        self._name = secrets.token_hex(8).encode()
        self._tracks: dict[int, _Track] = {}
        self._held: list[RtpPacket] = []  # until PLAY has been answered
        self._sending: asyncio.Task[None] | None = None
        camera.viewers += 1

    @property
    def is_playing(self) -> bool:
        return self._sending is not None

    def add_track(self, number: int, transport: Transport) -> None:
        self._tracks[number] = _Track(transport)

    async def first_packets(self) -> list[RtpPacket]:
        """The one with which each track will begin. A track that stays silent for a moment is not waited for."""
        if self.is_playing or BOTH in self._tracks:
            return []
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(FIRST_FRAME) as deadline:
                async for batch in self.subscription.batches():
                    if not self._held:
                        deadline.reschedule(asyncio.get_running_loop().time() + _OTHER_TRACK)
                    self._held += batch.rtp or []
                    if {packet.track for packet in self._held} >= self._tracks.keys():
                        break
        firsts = {packet.track: packet for packet in reversed(self._held)}
        return [firsts[track] for track in self._tracks if track in firsts]

    def play(self, on_end: Callable[[], None]) -> None:
        """`on_end` is called if the camera ends, or the viewer cannot keep up."""
        self._sending = self._sending or asyncio.create_task(self._send(on_end))

    async def _send(self, on_end: Callable[[], None]) -> None:
        with contextlib.suppress(OSError):
            await (self._send_transport() if BOTH in self._tracks else self._send_tracks())
        on_end()

    async def _send_tracks(self) -> None:
        held, self._held = self._held, []
        await self.delivery.send(self._datagrams(held))
        async for batch in self.subscription.batches():
            await self.delivery.send(self._datagrams(batch.rtp or []))

    async def _send_transport(self) -> None:
        origin, began = time.time(), time.monotonic()
        with contextlib.closing(Packetiser(None, origin)) as packetiser:
            async for chunk in self.subscription.transport_stream():
                packets = packetiser.packets_of_transport(chunk, origin + time.monotonic() - began)
                await self.delivery.send(self._datagrams(packets))

    def _datagrams(self, packets: list[RtpPacket]) -> Iterator[Datagram]:
        for packet in packets:
            if not (track := self._tracks.get(packet.track)):
                continue
            if packet.time >= track.reported_at + _REPORT_INTERVAL:
                track.reported_at = packet.time
                report = sender_report(packet, track.packets, track.octets, self._name)
                yield Datagram(track.transport.places[1], True, report)
            track.packets += 1
            track.octets += packet.payload_size
            yield Datagram(track.transport.places[0], False, packet.data)

    def close(self) -> None:
        if self._sending:
            self._sending.cancel()
        self.subscription.close()
        self.delivery.close()
        self.camera.viewers -= 1

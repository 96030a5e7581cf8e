"""Shares one H.264 encode of a camera among its viewers, over HTTP and RTSP. It runs only while there are some."""

import asyncio
import contextlib
import functools
import threading
import time
from collections.abc import AsyncIterator

from ...errors import log
from ...jobs.live.job import LiveJob
from ...jobs.live.outlet import Outlet
from ...jobs.live.queues import FrameQueue
from ...media.live.outputs.sinks import FramePair
from ...media.live.outputs.stand_ins import offline_pair, shown_again
from ...media.live.outputs.transport import Batch, TransportSink, from_first_key_frame

MOST_BACKLOG = 4 * 2**20  # bytes that a viewer may fall behind
_QUEUED_FRAMES = 8
_TICK = 0.1  # seconds, here and below
_PAUSE = 1.0  # without a frame, after which one stands in
_PAUSE_FOR_A_NEWCOMER = 0.3
_BETWEEN_STAND_INS = 0.2


class Subscription:
    """Keeps the encoder running until it is closed. One that is `over_rtsp` gets RTP, and stand-ins in outages."""

    def __init__(self, encode: "_Encode", over_rtsp: bool) -> None:
        self._encode, self.over_rtsp = encode, over_rtsp
        self._batches: asyncio.Queue[Batch | None] = asyncio.Queue()
        self._backlog = 0
        self._is_playing = self._has_joined = self._is_closed = False

    async def description(self) -> list[list[str]] | None:
        """SDP for each track, once the first frame is encoded. None if the encode has ended before that."""
        await self._encode.described.wait()
        return self._encode.description

    async def batches(self) -> AsyncIterator[Batch]:
        """From a key frame on, which is asked for. They end with the camera, or when the viewer is too far behind."""
        if not self._is_playing:
            self._is_playing = True
            self._encode.key_wanted.set()
        while not self._is_closed and (batch := await self._batches.get()):
            self._backlog -= batch.size
            yield batch

    async def transport_stream(self) -> AsyncIterator[bytes]:
        has_joined = False
        async for batch in self.batches():
            if chunk := batch.transport if has_joined else from_first_key_frame(batch.transport):
                has_joined = True
                yield chunk

    def add(self, batch: Batch) -> None:
        is_usable = batch.rtp is not None or not self.over_rtsp  # it may have been made before this viewer came
        self._has_joined |= self._is_playing and batch.description is not None and is_usable
        if self._has_joined:
            self._backlog += batch.size
            self._batches.put_nowait(batch)
        if self._backlog > MOST_BACKLOG:
            self.close()

    def close(self) -> None:
        self._is_closed = True
        while not self._batches.empty():
            self._batches.get_nowait()
        self._batches.put_nowait(None)
        self._encode.remove(self)


class _Encode:
    """One run of the encoder, from its first viewer to its last."""

    def __init__(self, job: LiveJob) -> None:
        self._job, self._loop = job, asyncio.get_running_loop()
        self.subscriptions: list[Subscription] = []
        self.key_wanted, self.rtp_wanted, self.described = threading.Event(), threading.Event(), asyncio.Event()
        self.description: list[list[str]] | None = None
        self._card: FramePair | None = None
        self._stood_in_at = 0.0
        make_sink = functools.partial(
            TransportSink, job.settings.encoding, self._deliver, key_wanted=self.key_wanted, rtp_wanted=self.rtp_wanted
        )
        self.outlet = Outlet(make_sink, FrameQueue(_QUEUED_FRAMES, job.meter.drop))
        job.listeners.add(self.outlet.offer)
        job.wake()
        self._timer = self._loop.call_later(_TICK, self._tend)

    def _deliver(self, batch: Batch) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._share, batch)

    def _share(self, batch: Batch) -> None:
        if batch.description:
            self.description = batch.description
            self.described.set()
        for subscription in list(self.subscriptions):
            subscription.add(batch)

    def remove(self, subscription: Subscription) -> None:
        if subscription in self.subscriptions:
            self.subscriptions.remove(subscription)
        if not any(each.over_rtsp for each in self.subscriptions):
            self.rtp_wanted.clear()
        if not self.subscriptions:
            self._timer.cancel()
            self._job.listeners.remove(self.outlet.offer)
            self.outlet.finish(0)
            self.described.set()

    def _tend(self) -> None:
        job = self._job
        self._timer = self._loop.call_later(_TICK, self._tend)
        job.wake()
        is_over = job.ended.is_set() or not self.outlet.alive
        for subscription in list(self.subscriptions):
            if is_over or not (job.online or subscription.over_rtsp):
                subscription.close()
        if self._needs_stand_in() and (pair := job.latest if job.online else self._offline_card()):
            self._stood_in_at = time.monotonic()
            self.outlet.offer(shown_again(pair, job.reached + job.meter.idle))

    def _needs_stand_in(self) -> bool:
        idle = self._job.meter.idle
        if not (self.subscriptions and self._job.meter.frames):
            return False
        if time.monotonic() < self._stood_in_at + _BETWEEN_STAND_INS:
            return False
        if self.key_wanted.is_set() or not self.description:
            return idle > _PAUSE_FOR_A_NEWCOMER
        return idle > _PAUSE and any(each.over_rtsp for each in self.subscriptions)

    def _offline_card(self) -> FramePair | None:
        if self._card is None and self._job.info:
            self._card = offline_pair(self._job.info, self._job.sound_format)
        return self._card


class Broadcast:
    """Use it in the event loop."""

    def __init__(self, name: str, job: LiveJob) -> None:
        self._name, self._job = name, job
        self._encode: _Encode | None = None
        self._told_error = ""
        self.encoders = 0  # that were started

    def subscribe(self, *, over_rtsp: bool) -> Subscription:
        encode = self._encode
        if encode is None or not (encode.subscriptions and encode.outlet.alive):
            encode = self._encode = _Encode(self._job)
            self.encoders += 1
        encode.subscriptions.append(subscription := Subscription(encode, over_rtsp))
        if over_rtsp:
            encode.rtp_wanted.set()
        return subscription

    def warn_of_failure(self) -> None:
        error = self._encode and self._encode.outlet.error
        if error and str(error) != self._told_error:
            self._told_error = str(error)
            log.warning(f"camera {self._name!r}: {error}")

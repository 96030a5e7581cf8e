"""A live job as the event loop sees it. Each format is encoded once for all its viewers, and not at all for none."""

import asyncio
import contextlib
import functools
import logging
import time
import urllib.parse
from collections.abc import AsyncGenerator
from dataclasses import replace
from typing import Any

from ..errors import UsageError
from ..jobs.live.job import LiveJob, suited_to
from ..jobs.live.outlet import Outlet
from ..jobs.live.outputs import Outputs
from ..jobs.tuning import TUNED, preset_like, tuned, tuning_of
from ..media.inputs import require_file
from ..media.live.feed import Sound
from ..media.live.jpeg import VIEWS, JpegEncoder, offline_card
from ..media.live.sinks import Shot
from ..media.live.transport import TransportSink, from_first_key_frame
from ..media.locations import Kind, output_location, source_location
from ..settings.groups import Settings
from .setup import CameraSetup, camera_table

MOST_BACKLOG = 4 * 2**20  # bytes of transport stream that a viewer may fall behind
_WAKING = 8  # seconds, at most, until a camera that rested has a picture
_log = logging.getLogger("streamenh")


class _Backlog:
    def __init__(self) -> None:
        self.chunks: asyncio.Queue[bytes] = asyncio.Queue()
        self.size = 0


class Camera:
    """Make and use it in the event loop."""

    def __init__(self, setup: CameraSetup, threads: int) -> None:
        """It has `threads` unless its settings say."""
        source, outputs = source_location(setup.source), [output_location(name) for name in setup.outputs]
        if any(each.kind is Kind.PIPE for each in (source, *outputs)):
            raise UsageError(f"camera {setup.name!r}: serve cannot use a pipe")
        if source.kind is Kind.FILE:
            require_file(source)
        self.name, self._threads = setup.name, setup.settings.threads
        self.job = job = LiveJob(
            source, replace(setup.settings, threads=self._threads or threads, duration=None), forever=True
        )
        self.send_to(Outputs(job, outputs))
        self.viewers = self.transport_encoders = 0
        self._loop = asyncio.get_running_loop()
        self._new_frame = asyncio.Event()
        self.jpeg_encoders = {view: JpegEncoder(view) for view in VIEWS}
        self._jpegs: dict[str, tuple[float, asyncio.Future[bytes]]] = {}
        self._transport: Outlet | None = None
        self._transport_error = ""
        self._backlogs: list[_Backlog] = []
        job.listeners = (*job.listeners, self._on_item)

    def _soon(self, *call: Any) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(*call)

    def _on_item(self, item: Shot | Sound) -> None:
        if transport := self._transport:
            transport.offer(item)
        if isinstance(item, Shot):
            self._soon(self._wake)

    def _wake(self) -> None:
        self._new_frame.set()
        self._new_frame = asyncio.Event()

    async def next_frame(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._new_frame.wait(), seconds)

    async def jpeg(self, view: str) -> tuple[float, bytes] | None:
        """The newest frame's time and picture, or None while the camera is offline."""
        self.job.wake()
        if self.job.latest is None and self.job.online:
            await self.next_frame(_WAKING)
        shot = self.job.latest
        if shot is None or not self.job.online:
            return None
        current = self._jpegs.get(view)
        if current is None or (current[0] != shot.time and current[1].done()):
            encoding = self._loop.run_in_executor(None, self.jpeg_encoders[view].encode, shot)
            current = self._jpegs[view] = shot.time, encoding
        return current[0], await asyncio.shield(current[1])

    async def jpegs(self, view: str) -> AsyncGenerator[bytes, None]:
        """Always the newest. While the camera is offline, a card of the same size that says so."""
        sent = None
        while True:
            found, info = await self.jpeg(view), self.job.info
            if found and found[0] != sent:
                sent = found[0]
                yield found[1]
                continue
            if found is None and info:
                yield offline_card(info.width * (1 + (view == "both")), info.height)
            await self.next_frame(1)

    async def transport_stream(self) -> AsyncGenerator[bytes, None]:
        """From the next key frame on. Ends when the camera goes offline, or the viewer falls too far behind."""
        backlog = _Backlog()
        if self._transport is None or not self._transport.alive:
            self._backlogs = []
            deliver = functools.partial(self._soon, _share, self._backlogs)
            self._transport = Outlet(
                functools.partial(TransportSink, self.job.settings.encoding, deliver),
                depth=8,
                on_drop=self.job.meter.drop,
            )
            self.transport_encoders += 1
        transport, backlogs, joined = self._transport, self._backlogs, False
        backlogs.append(backlog)
        try:
            while self.job.online and transport.alive and backlog.size <= MOST_BACKLOG:
                self.job.wake()
                try:
                    chunk = await asyncio.wait_for(backlog.chunks.get(), 1)
                except TimeoutError:
                    continue
                backlog.size -= len(chunk)
                if chunk := chunk if joined else from_first_key_frame(chunk):
                    joined = True
                    yield chunk
        finally:
            if transport.error and str(transport.error) != self._transport_error:
                self._transport_error = str(transport.error)
                _log.warning(f"camera {self.name!r}: {transport.error}")
            backlogs.remove(backlog)
            if not backlogs:
                transport.finish(0)
                self._transport = None if self._transport is transport else self._transport

    def tuned(self, changes: dict[str, Any]) -> Settings:
        return suited_to(self.job.source, tuned(self.job.settings, changes))

    def tuned_like(self, other: Settings) -> Settings:
        return replace(self.job.settings, **{name: getattr(other, name) for name in TUNED})

    def apply(self, settings: Settings) -> None:
        self.job.settings = settings
        self.job.wake()  # new kernels are prepared on a frame

    def send_to(self, outputs: Outputs) -> None:
        self.outputs, self.job.may_rest = outputs, not outputs.locations

    def start(self) -> None:
        self.job.start()

    def finish(self) -> None:
        """Returns at once; `join` waits."""
        self.job.request_stop()
        self.outputs.finish()

    def join(self, deadline: float) -> None:
        """It blocks."""
        self.outputs.join(deadline, stopped=True)
        self.job.stop(min(0.4, max(0, deadline - time.monotonic())))

    def _condition(self) -> str:
        if self.job.online:
            return "online"
        return "offline" if (self.job.problem or self.job.meter.frames) and not self.job.notice else "connecting"

    def state(self) -> dict[str, Any]:
        job, meter, info = self.job, self.job.meter, self.job.info
        base = f"/cameras/{urllib.parse.quote(self.name, safe='')}"
        settings = {name: getattr(job.settings, name) for name in TUNED} | {"method": ",".join(job.settings.method)}
        return {
            "name": self.name,
            "source": str(job.source),
            "state": self._condition(),
            "problem": job.notice or job.problem,
            "resting": job.resting,
            "width": info and info.width,
            "height": info and info.height,
            "fps": round(meter.fps, 1) if job.online else 0,
            "delay_ms": round(1000 * meter.delay, 1),
            "frames": meter.frames,
            "dropped": meter.dropped,
            "reconnects": meter.reconnects,
            "viewers": self.viewers,
            "outputs": {name: state.problem for name, state in self.outputs.states().items()},
            "settings": settings,
            "tuning": tuning_of(job.settings),
            "preset": preset_like(job.settings),
            "running": ",".join(job.running) or None,
            "method_problem": job.method_problem,
            "urls": {"mjpeg": f"{base}/stream.mjpg", "snapshot": f"{base}/snapshot.jpg", "ts": f"{base}/stream.ts"},
            "toml": camera_table(
                self.name, job.source, self.outputs.locations, replace(job.settings, threads=self._threads)
            ),
        }


def _share(backlogs: list[_Backlog], chunk: bytes) -> None:
    for backlog in backlogs:
        if backlog.size <= MOST_BACKLOG:
            backlog.size += len(chunk)
            backlog.chunks.put_nowait(chunk)

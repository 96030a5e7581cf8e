"""A live job as the event loop sees it. Each format is encoded once for all its viewers, and not at all for none."""

import asyncio
import contextlib
import time
import urllib.parse
from collections.abc import AsyncGenerator, Iterable
from dataclasses import replace
from typing import Any

from ...errors import UsageError
from ...jobs.live.job import LiveJob
from ...jobs.live.outputs import Outputs
from ...jobs.live.state import State
from ...jobs.tuning import TUNED, preset_like, tuning_of
from ...media.inputs import require_file
from ...media.live.capture.feed import Sound
from ...media.live.outputs.jpeg import JpegEncoder
from ...media.live.outputs.sinks import FramePair
from ...media.live.outputs.stand_ins import offline_jpeg
from ...media.locations import Kind, output_location, source_location
from ...media.network.tls import check_ca_file
from ...settings.groups import Settings
from ..config import CameraSetup, camera_table
from ..limits import FIRST_FRAME
from .broadcast import Broadcast

_SHOWN_STATES = {State.ONLINE: "online", State.CONNECTING: "connecting"}

_Form = tuple[str, int | None]  # a JPEG's view and width


class Camera:
    """Make and use it in the event loop."""

    def __init__(self, setup: CameraSetup, threads: int) -> None:
        """It has `threads` unless its settings say."""
        source, outputs = source_location(setup.source), [output_location(name) for name in setup.outputs]
        if any(each.kind is Kind.PIPE for each in (source, *outputs)):
            raise UsageError(f"camera {setup.name!r}: serve cannot use a pipe")
        self.name, self._threads, self._earlier = setup.name, setup.settings.threads, setup.earlier
        self.job = job = LiveJob(
            source, replace(setup.settings, threads=self._threads or threads, duration=None), forever=True
        )
        self.send_to(Outputs(job, outputs, setup.name if setup.is_named else None, setup.earlier, may_fail=True))
        self.viewers = 0
        self.broadcast = Broadcast(self.name, job)
        self._loop = asyncio.get_running_loop()
        self._new_frame = asyncio.Event()
        self.jpeg_encoders: dict[_Form, JpegEncoder] = {}
        self._jpegs: dict[_Form, tuple[float, asyncio.Future[bytes]]] = {}
        job.listeners.add(self._on_item)

    def require_startable(self) -> None:
        """One that is not can still be started. It then shows its problem, and looks for a missing file again."""
        if self.job.source.kind is Kind.FILE:
            require_file(self.job.source)
        check_ca_file(self.job.settings.network)
        if self.outputs.refusal:
            raise self.outputs.refusal

    def _on_item(self, item: FramePair | Sound) -> None:
        if isinstance(item, FramePair):
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._wake)

    def _wake(self) -> None:
        self._new_frame.set()
        self._new_frame = asyncio.Event()

    async def next_frame(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._new_frame.wait(), seconds)

    async def started(self) -> "Camera":
        """Once it has had its first chance to connect."""
        self.job.wake()
        deadline = time.monotonic() + FIRST_FRAME
        while self.job.status.state is State.CONNECTING and not self.job.meter.frames and time.monotonic() < deadline:
            await self.next_frame(0.25)
            self.job.wake()
        return self

    async def jpeg(self, view: str, width: int | None = None) -> tuple[float, bytes] | None:
        """The newest frame's time and picture, or None while the camera is offline."""
        self.job.wake()
        if self.job.latest is None and self.job.online:
            await self.next_frame(FIRST_FRAME)
        pair = self.job.latest
        if pair is None or not self.job.online:
            return None
        if (view, width) not in self.jpeg_encoders:
            self.jpeg_encoders[view, width] = JpegEncoder(view, width)
        current = self._jpegs.get((view, width))
        if current is None or (current[0] != pair.time and current[1].done()):
            encoding = self._loop.run_in_executor(None, self.jpeg_encoders[view, width].encode, pair)
            current = self._jpegs[view, width] = pair.time, encoding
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
                yield offline_jpeg(info.width * (1 + (view == "both")), info.height)
            await self.next_frame(1)

    async def transport_stream(self) -> AsyncGenerator[bytes, None]:
        """From a key frame on. Ends when the camera goes offline, or the viewer falls too far behind."""
        with contextlib.closing(self.broadcast.subscribe(over_rtsp=False)) as subscription:
            async for chunk in subscription.transport_stream():
                yield chunk

    def tune_like(self, other: Settings) -> None:
        self.job.settings = replace(self.job.settings, **{name: getattr(other, name) for name in TUNED})
        self.job.wake()  # new kernels are prepared on a frame

    def send_to(self, outputs: Outputs) -> None:
        self.outputs = outputs
        self.job.allow_rest(not outputs.enhanced)

    def state(self) -> dict[str, Any]:
        job, meter, info, status = self.job, self.job.meter, self.job.info, self.job.status
        base = f"/cameras/{urllib.parse.quote(self.name, safe='')}"
        settings = {name: getattr(job.settings, name) for name in TUNED} | {"method": ",".join(job.settings.method)}
        return {
            "name": self.name,
            "source": str(job.source),
            "state": _SHOWN_STATES.get(status.state, "offline"),
            "problem": status.reason,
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
            "is_recording": any(output.kind is Kind.FILE for output in self.outputs.locations),
            "removes_recordings": bool(job.settings.keep or job.settings.keep_size),
            "settings": settings,
            "tuning": tuning_of(job.settings),
            "preset": preset_like(job.settings),
            "running": ",".join(job.running) or None,
            "method_problem": job.method_problem,
            "urls": {"mjpeg": f"{base}/stream.mjpg", "snapshot": f"{base}/snapshot.jpg", "ts": f"{base}/stream.ts"},
            "toml": camera_table(
                self.name,
                job.source,
                self.outputs.enhanced,
                replace(job.settings, threads=self._threads),
                self._earlier,
            ),
        }


def too_many_viewers(cameras: Iterable[Camera], limit: int) -> str | None:
    """Why there is no room for one more, over HTTP or RTSP."""
    return f"the limit of {limit} viewers is reached" if sum(each.viewers for each in cameras) >= limit else None

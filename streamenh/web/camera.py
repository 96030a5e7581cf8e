"""A live job as the event loop sees it. Each format is encoded once for all its viewers, and not at all for none."""

import asyncio
import contextlib
import functools
import json
import logging
import urllib.parse
from collections.abc import AsyncGenerator
from typing import Any

from .. import methods
from ..jobs.live.job import LiveJob
from ..jobs.live.outlet import Outlet
from ..jobs.live.outputs import Outputs
from ..media.live.feed import Sound
from ..media.live.jpeg import VIEWS, JpegEncoder, offline_card
from ..media.live.sinks import Shot
from ..media.live.transport import TransportSink, from_first_key_frame

MOST_BACKLOG = 4 * 2**20  # bytes of transport stream that a viewer may fall behind
_WAKING = 8  # seconds, at most, until a camera that rested has a picture
_log = logging.getLogger("streamenh")
_CHANGEABLE = ("method", "strength", "smoothing", "options")


class _Backlog:
    def __init__(self) -> None:
        self.chunks: asyncio.Queue[bytes] = asyncio.Queue()
        self.size = 0


class Camera:
    """Make and use it in the event loop."""

    def __init__(self, name: str, job: LiveJob, outputs: Outputs) -> None:
        self.name, self.job, self.outputs = name, job, outputs
        self.viewers = self.transport_encoders = 0
        self._loop = asyncio.get_running_loop()
        self._new_frame = asyncio.Event()
        self.jpeg_encoders = {view: JpegEncoder(view) for view in VIEWS}
        self._jpegs: dict[str, tuple[float, asyncio.Future[bytes]]] = {}
        self._transport: Outlet | None = None
        self._transport_error = ""
        self._backlogs: list[_Backlog] = []
        job.may_rest = not outputs.locations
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

    def change(self, changes: dict[str, Any]) -> None:
        settings = self.job.settings
        method = settings.updated(changes, _CHANGEABLE).method
        settings = settings.with_method(method).updated(changes, _CHANGEABLE)
        methods.build(settings.look)
        self.job.settings = settings
        self.job.wake()  # new kernels are prepared on a frame

    def _condition(self) -> str:
        if self.job.online:
            return "online"
        return "offline" if (self.job.problem or self.job.meter.frames) and not self.job.notice else "connecting"

    def state(self) -> dict[str, Any]:
        job, meter, info = self.job, self.job.meter, self.job.info
        base = f"/cameras/{urllib.parse.quote(self.name, safe='')}"
        settings = {name: getattr(job.settings, name) for name in _CHANGEABLE} | {
            "method": ",".join(job.settings.method)
        }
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
            "urls": {"mjpeg": f"{base}/stream.mjpg", "snapshot": f"{base}/snapshot.jpg", "ts": f"{base}/stream.ts"},
            "toml": self._toml(settings),
        }

    def _toml(self, settings: dict[str, Any]) -> str:
        def written(value: Any) -> str:
            return json.dumps(value, ensure_ascii=False)

        source, options = self.job.source, settings["options"]
        lines = [
            f"[cameras.{written(self.name)}]",
            f"source = {written(str(source))}{'  # fill in the whole URL' * bool(source.scheme)}",
        ]
        lines += [f"{name} = {written(value)}" for name, value in settings.items() if name != "options"]
        lines += [f"options.{written(name)} = {written(value)}" for name, value in options.items()]
        return "\n".join(lines) + "\n"


def _share(backlogs: list[_Backlog], chunk: bytes) -> None:
    for backlog in backlogs:
        if backlog.size <= MOST_BACKLOG:
            backlog.size += len(chunk)
            backlog.chunks.put_nowait(chunk)

"""The routes that show the open recording: single pictures, and playback."""

import asyncio
import struct
from dataclasses import replace

from aiohttp import web

from ...errors import UsageError
from ...jobs.choices import STRENGTHS
from ...jobs.file.playback import Part, Playback, Sizer
from ...jobs.file.trial import Trial
from ...settings import values
from ...settings.declaration import Declaration, parsed
from ...settings.groups import Settings
from .common import in_background
from .recording import Recording

_PATIENCE = 0.1  # seconds that a player waits for parts, before it tells its clock again
_HEADER = struct.Struct("<cdI")  # a part's initial, its time, and the size of its data
_PIXELS = Declaration(0, values.number(0, 10**10), "", "")


class Watching:
    """One player at a time: a new one ends the one before."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._playback: Playback | None = None
        self._trial: Trial | None = None  # that it plays
        self._sizer, self._count = Sizer(), 0

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/recording/both.jpg", self._picture),
            web.get("/recording/strengths.jpg", self._strengths),
            web.get("/recording/thumbnail.jpg", self._thumbnail),
            web.post("/api/player", self._play),
            web.post(r"/api/player/{id:\d{1,9}}", self._parts),
            web.delete(r"/api/player/{id:\d{1,9}}", self._stop),
        ]

    def close(self) -> None:
        if self._playback:
            self._playback.stop()

    async def _picture(self, request: web.Request) -> web.Response:
        trial, time, settings = self._recording.trial, _time_in(request), self._recording.entry.settings
        shown = await in_background(lambda: trial.moment(time, settings, quickly="quickly" in request.query))
        times = {"Frame-Time": str(shown.time), "Earlier-Time": "" if shown.earlier is None else str(shown.earlier)}
        return web.Response(body=shown.jpeg, content_type="image/jpeg", headers=times)

    async def _strengths(self, request: web.Request) -> web.Response:
        settings = self._recording.entry.settings
        looks = [replace(settings.look, strength=strength) for strength in STRENGTHS]
        jpeg = await in_background(self._recording.trial.variants, _time_in(request), settings, looks)
        return web.Response(body=jpeg, content_type="image/jpeg")

    async def _thumbnail(self, request: web.Request) -> web.Response:
        jpeg = await in_background(self._video().thumbnail, _time_in(request))
        return web.Response(body=jpeg, content_type="image/jpeg")

    def _video(self) -> Trial:
        if not self._recording.trial.facts.seconds:
            raise UsageError("a photo cannot be played")
        return self._recording.trial

    async def _play(self, request: web.Request) -> web.Response:
        trial, time, pixels = self._video(), _time_in(request), _pixels_in(request)
        self.close()
        if trial is not self._trial:
            self._trial, self._sizer = trial, Sizer()
        self._playback = Playback(trial, time, self._recording.entry.settings.look, self._sizer, pixels)
        self._count += 1
        return web.json_response({"id": self._count})

    def _own(self, request: web.Request) -> Playback | None:
        return self._playback if int(request.match_info["id"]) == self._count else None

    async def _parts(self, request: web.Request) -> web.Response:
        playback, time = self._own(request), _time_in(request)
        if playback is None or playback.has_stopped or self._trial is not self._recording.trial:
            return web.Response(body=_packed(Part("end", time)))
        entry = self._recording.entry
        entry.time, playback.look = time, entry.settings.look
        parts = await asyncio.to_thread(playback.take, time, _pixels_in(request), _PATIENCE)
        return web.Response(body=b"".join(map(_packed, parts)))

    async def _stop(self, request: web.Request) -> web.Response:
        if playback := self._own(request):
            playback.stop()
        return web.json_response({})


def _packed(part: Part) -> bytes:
    initial = b"!" if part.kind == "error" else part.kind[:1].encode()
    return _HEADER.pack(initial, part.time, len(part.data)) + part.data


def _time_in(request: web.Request) -> float:
    return Settings().updated({"start": request.query.get("time", 0)}).start


def _pixels_in(request: web.Request) -> float:
    return parsed("pixels", _PIXELS, request.query.get("pixels", 0))

"""The routes that show an open recording: single pictures, and playback."""

import asyncio
import struct
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Protocol

from aiohttp import web

from ...errors import UsageError
from ...jobs.choices import STRENGTHS
from ...jobs.player.playback import Part, Playback, Sizer
from ...jobs.player.trial import Trial
from ...settings import values
from ...settings.declaration import Declaration, parsed
from ...settings.groups import Settings
from ..http.requests import in_background

_PATIENCE = 0.1  # seconds that a player waits for parts, before it tells its clock again
_HEADER = struct.Struct("<cdI")  # a part's initial, its time, and the size of its data
_PIXELS = Declaration(0, values.number(0, 10**10), "", "")


class Watched(Protocol):
    @property
    def trial(self) -> Trial: ...

    @property
    def settings(self) -> Settings: ...

    def note_playhead(self, time: float) -> None: ...


def watching_routes(prefix: str, find: Callable[[web.Request], "Watching"]) -> list[web.RouteDef]:
    def route(
        method: str, path: str, handle: Callable[[Watching, web.Request], Awaitable[web.Response]]
    ) -> web.RouteDef:
        async def handler(request: web.Request) -> web.Response:
            return await handle(find(request), request)

        if method == "GET":
            return web.get(prefix + path, handler)  # which answers HEAD too
        return web.route(method, prefix + path, handler)

    return [
        route("GET", "/recording/both.jpg", Watching.picture),
        route("GET", "/recording/strengths.jpg", Watching.strengths),
        route("GET", "/recording/thumbnail.jpg", Watching.thumbnail),
        route("POST", "/api/player", Watching.play),
        route("POST", r"/api/player/{id:\d{1,9}}", Watching.parts),
        route("DELETE", r"/api/player/{id:\d{1,9}}", Watching.stop),
    ]


class Watching:
    """One playback at a time: a new one ends the one before."""

    def __init__(self, recording: Watched) -> None:
        self._recording = recording
        self._playback: Playback | None = None
        self._trial: Trial | None = None  # that it plays
        self._sizer, self._count = Sizer(), 0

    def close(self) -> None:
        if self._playback:
            self._playback.stop()

    async def picture(self, request: web.Request) -> web.Response:
        trial, time, settings = self._recording.trial, _time_in(request), self._recording.settings
        shown = await in_background(lambda: trial.moment(time, settings, quickly="quickly" in request.query))
        times = {"Frame-Time": str(shown.time), "Earlier-Time": "" if shown.earlier is None else str(shown.earlier)}
        return web.Response(body=shown.jpeg, content_type="image/jpeg", headers=times)

    async def strengths(self, request: web.Request) -> web.Response:
        settings = self._recording.settings
        looks = [replace(settings.look, strength=strength) for strength in STRENGTHS]
        jpeg = await in_background(self._recording.trial.variants, _time_in(request), settings, looks)
        return web.Response(body=jpeg, content_type="image/jpeg")

    async def thumbnail(self, request: web.Request) -> web.Response:
        jpeg = await in_background(self._video().thumbnail, _time_in(request))
        return web.Response(body=jpeg, content_type="image/jpeg")

    def _video(self) -> Trial:
        if not self._recording.trial.facts.seconds:
            raise UsageError("a photo cannot be played")
        return self._recording.trial

    async def play(self, request: web.Request) -> web.Response:
        trial, time, pixels = self._video(), _time_in(request), _pixels_in(request)
        self.close()
        if trial is not self._trial:
            self._trial, self._sizer = trial, Sizer()
        self._playback = Playback(trial, time, self._recording.settings.look, self._sizer, pixels)
        self._count += 1
        return web.json_response({"id": self._count})

    def _own(self, request: web.Request) -> Playback | None:
        return self._playback if int(request.match_info["id"]) == self._count else None

    async def parts(self, request: web.Request) -> web.Response:
        playback, time = self._own(request), _time_in(request)
        if playback is None or playback.has_stopped or self._trial is not self._recording.trial:
            return web.Response(body=_packed(Part("end", time)))
        self._recording.note_playhead(time)
        playback.look = self._recording.settings.look
        parts = await asyncio.to_thread(playback.take, time, _pixels_in(request), _PATIENCE)
        return web.Response(body=b"".join(map(_packed, parts)))

    async def stop(self, request: web.Request) -> web.Response:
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

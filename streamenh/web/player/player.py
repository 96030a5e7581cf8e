"""An open recording, and the routes that show it: single pictures, and playback."""

import asyncio
import itertools
import struct
from collections.abc import Awaitable, Callable
from dataclasses import replace

from aiohttp import web
from aiohttp.typedefs import Handler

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
_playback_ids = itertools.count(1)  # so that a page cannot take another file's playback for its own


class Player:
    """One playback at a time: a new one ends the one before. `on_time` is told how far that is."""

    def __init__(
        self, trial: Trial, settings: Callable[[], Settings], on_time: Callable[[float], None] = lambda time: None
    ) -> None:
        self.trial, self._settings, self._on_time = trial, settings, on_time
        self._playback: Playback | None = None
        self._sizer, self._id = Sizer(), 0

    async def close(self) -> None:
        """It lets go of the file, which Windows could not remove otherwise."""
        self._stop()
        await in_background(self.trial.close)

    def _stop(self) -> None:
        if self._playback:
            self._playback.stop()

    async def picture(self, request: web.Request) -> web.Response:
        time, settings = _time_in(request), self._settings()
        shown = await in_background(lambda: self.trial.moment(time, settings, quickly="quickly" in request.query))
        times = {"Frame-Time": str(shown.time), "Earlier-Time": "" if shown.earlier is None else str(shown.earlier)}
        return web.Response(body=shown.jpeg, content_type="image/jpeg", headers=times)

    async def strengths(self, request: web.Request) -> web.Response:
        settings = self._settings()
        looks = [replace(settings.look, strength=strength) for strength in STRENGTHS]
        jpeg = await in_background(self.trial.variants, _time_in(request), settings, looks)
        return web.Response(body=jpeg, content_type="image/jpeg")

    async def thumbnail(self, request: web.Request) -> web.Response:
        jpeg = await in_background(self._video().thumbnail, _time_in(request))
        return web.Response(body=jpeg, content_type="image/jpeg")

    def _video(self) -> Trial:
        if not self.trial.facts.seconds:
            raise UsageError("a photo cannot be played")
        return self.trial

    async def play(self, request: web.Request) -> web.Response:
        trial, time, pixels = self._video(), _time_in(request), _pixels_in(request)
        self._stop()
        self._playback = Playback(trial, time, self._settings().look, self._sizer, pixels)
        self._id = next(_playback_ids)
        return web.json_response({"id": self._id})

    async def parts(self, request: web.Request) -> web.Response:
        playback, time = self._playback, _time_in(request)
        if playback is None or playback.has_stopped or int(request.match_info["id"]) != self._id:
            return web.Response(body=_packed(Part("end", time)))
        self._on_time(time)
        playback.look = self._settings().look
        parts = await asyncio.to_thread(playback.take, time, _pixels_in(request), _PATIENCE)
        return web.Response(body=b"".join(map(_packed, parts)))

    async def stop(self, request: web.Request) -> web.Response:
        if int(request.match_info["id"]) == self._id:
            self._stop()
        return web.json_response({})


def player_routes(prefix: str, find: Callable[[web.Request], Player]) -> list[web.RouteDef]:
    def on_its_player(handle: Callable[[Player, web.Request], Awaitable[web.Response]]) -> Handler:
        async def handler(request: web.Request) -> web.Response:
            return await handle(find(request), request)

        return handler

    return [
        web.get(f"{prefix}/recording/both.jpg", on_its_player(Player.picture)),
        web.get(f"{prefix}/recording/strengths.jpg", on_its_player(Player.strengths)),
        web.get(f"{prefix}/recording/thumbnail.jpg", on_its_player(Player.thumbnail)),
        web.post(f"{prefix}/api/player", on_its_player(Player.play)),
        web.post(prefix + r"/api/player/{id:\d{1,9}}", on_its_player(Player.parts)),
        web.delete(prefix + r"/api/player/{id:\d{1,9}}", on_its_player(Player.stop)),
    ]


def _packed(part: Part) -> bytes:
    initial = b"!" if part.kind == "error" else part.kind[:1].encode()
    return _HEADER.pack(initial, part.time, len(part.data)) + part.data


def _time_in(request: web.Request) -> float:
    return Settings().updated({"start": request.query.get("time", 0)}).start


def _pixels_in(request: web.Request) -> float:
    return parsed("pixels", _PIXELS, request.query.get("pixels", 0))

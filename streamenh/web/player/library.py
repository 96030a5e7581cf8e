"""The routes for a camera's recordings: listing, sending and keeping them, and opening one in a player."""

import contextlib
import functools
import itertools
import time
import urllib.parse
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from aiohttp import web

from ...errors import UsageError
from ...jobs.player.trial import Trial, thumbnail_of
from ...media.live.recording.index import RecordingIndex
from ...media.live.recording.recorded import day_of
from ...media.locations import source_location
from ...settings import values
from ...settings.declaration import Declaration, parsed
from ...settings.groups import Framing, Settings
from ..cameras.camera import Camera
from ..cameras.group import CAMERA, Cameras
from ..feature import Feature
from ..http.requests import in_background, object_in
from ..policy import Policy
from .archive import Archive, Found
from .player import Player, player_routes

_RECORDING = CAMERA + "/recordings/{index:[0-9a-f]{16}}/{file:.+}"
_MOST_PLAYERS = 4  # each holds a file and its frames; one more closes the oldest
_MOMENT = Declaration(0, values.number(0, 2**32), "", "")  # in seconds since 1970
_SEAM = 1  # seconds by which neighbouring files may overlap
_KINDS = {".mp4": "video/mp4", ".m4v": "video/mp4", ".mov": "video/mp4", ".mkv": "video/webm", ".webm": "video/webm"}
_HIDDEN = "recordings are shown to other machines only when the server has a token"


class Library(Feature):
    def __init__(self, cameras: Cameras, policy: Policy) -> None:
        self._cameras, self._policy = cameras, policy
        self._players: dict[int, Player] = {}
        self._numbers = itertools.count(1)

    def routes(self) -> list[web.RouteDef]:
        player = r"/players/{player:\d{1,9}}"
        return [
            web.get(f"/api{CAMERA}/recordings", self._list),
            web.patch(f"/api{CAMERA}/recordings", self._keep_stretch),
            web.get(f"/api{CAMERA}/day", self._day),
            web.get(f"{CAMERA}/recordings.zip", self._send_stretch),
            web.get(_RECORDING, self._send),
            web.patch(f"/api{_RECORDING}", self._mark),
            web.post(f"/api{_RECORDING}", self._open),
            web.delete(player, self._close_player),
            *player_routes(player, self._player),
        ]

    async def close(self) -> None:
        while self._players:
            await self._players.popitem()[1].close()

    def _archive(self, request: web.Request) -> Archive:
        camera = self._cameras.named_in(request)
        if not self._policy.shows_recordings:
            raise web.HTTPForbidden(text=f'{{"error": "{_HIDDEN}"}}', content_type="application/json")
        return Archive(camera.name, camera.outputs.indexes)

    async def _list(self, request: web.Request) -> web.Response:
        days = [_day_in(each) for each in request.query.getall("day", []) if each]
        return web.json_response(await in_background(self._archive(request).by_day, days))

    async def _day(self, request: web.Request) -> web.Response:
        """That which is named, or which holds the time `at`."""
        query = request.query
        day = day_of(parsed("at", _MOMENT, query["at"])) if "at" in query else query.get("day")
        return web.json_response(await in_background(self._archive(request).one_day, day and _day_in(day)))

    async def _find(self, request: web.Request) -> tuple[Found, Path]:
        names = request.match_info
        if found := await in_background(self._archive(request).find, names["index"], names["file"]):
            return found
        raise _gone()

    async def _stretch(self, request: web.Request, given: Mapping[str, Any]) -> list[Found]:
        start, end = (parsed(name, _MOMENT, given.get(name)) for name in ("from", "to"))
        if found := await in_background(self._archive(request).between, start, end):
            return found
        raise UsageError("nothing was recorded in that stretch of time")

    async def _send(self, request: web.Request) -> web.StreamResponse:
        found, path = await self._find(request)
        if "thumbnail" in request.query:
            framing = Framing(start=parsed("thumbnail", _MOMENT, request.query["thumbnail"]))
            look = replace(_settings_for(self._cameras.named_in(request), found.source).look, threads=1)
            jpeg = await in_background(thumbnail_of, source_location(path), framing, found.recorded.seconds, look)
            return web.Response(body=jpeg, content_type="image/jpeg")
        if "download" in request.query:
            return web.FileResponse(path, headers=_saved_as(self._archive(request).name_for(found)))
        kind = _KINDS.get(path.suffix.lower(), "application/octet-stream")
        return web.FileResponse(path, headers={"Content-Type": kind})

    async def _send_stretch(self, request: web.Request) -> web.StreamResponse:
        found, archive = await self._stretch(request, request.query), self._archive(request)
        began = time.strftime("%Y-%m-%d-%H%M%S", time.localtime(float(request.query["from"])))
        response = web.StreamResponse(headers=_saved_as(f"{request.match_info['name']}-{began}.zip"))
        await response.prepare(request)
        chunks = archive.zipped(found) if request.method == "GET" else iter([])
        while (chunk := await in_background(next, chunks, None)) is not None:
            await response.write(chunk)
        return response

    async def _keep_stretch(self, request: web.Request) -> web.Response:
        body = await object_in(request)
        kept, found = _kept_in(body), await self._stretch(request, body)
        await in_background(self._archive(request).set_kept, found, kept)
        return web.json_response({"kept": kept, "count": len(found)})

    async def _mark(self, request: web.Request) -> web.Response:
        """With the other kind's files of that time. Of those, only the one at its middle is let go again."""
        kept, archive = _kept_in(await object_in(request)), self._archive(request)
        found, _ = await self._find(request)
        began, ended = found.recorded.span
        margin = min(_SEAM, (ended - began) / 2) if kept else (ended - began) / 2
        beside = await in_background(archive.between, began + margin, ended - margin)
        others = [each for each in beside if each.source.is_original != found.source.is_original]
        await in_background(archive.set_kept, [found, *others], kept)
        return web.json_response({"kept": kept})

    async def _open(self, request: web.Request) -> web.Response:
        camera, ((index, _), path) = self._cameras.named_in(request), await self._find(request)
        own = camera.job.settings
        framing = Framing(deinterlace=own.deinterlace, input_range=own.input_range) if index.is_original else Framing()
        trial, number = await in_background(Trial, source_location(path), framing), next(self._numbers)
        self._players[number] = Player(trial, functools.partial(_settings_for, camera, index))
        if len(self._players) > _MOST_PLAYERS:
            await self._players.pop(min(self._players)).close()
        place = str(path) if self._policy.key else None  # the app's page is on this machine, and may open it elsewhere
        return web.json_response({"player": f"/players/{number}", "path": place} | trial.facts._asdict())

    def _player(self, request: web.Request) -> Player:
        if int(request.match_info["player"]) not in self._players:
            raise UsageError("this player was closed, because others were opened; open the recording again")
        return self._players[int(request.match_info["player"])]

    async def _close_player(self, request: web.Request) -> web.Response:
        if player := self._players.pop(int(request.match_info["player"]), None):
            await player.close()
        return web.json_response({})


def _settings_for(camera: Camera, index: RecordingIndex) -> Settings:
    """An original takes its camera's present ones, and an enhanced recording is shown as it is."""
    own = replace(camera.job.settings, start=0.0, duration=None, fps=None, size=None)
    return own if index.is_original else replace(own, strength=0.0)


def _gone() -> web.HTTPException:
    return web.HTTPNotFound(text='{"error": "there is no such recording"}', content_type="application/json")


def _saved_as(name: str) -> dict[str, str]:
    disposition = f"attachment; filename*=UTF-8''{urllib.parse.quote(name, safe='', errors='replace')}"
    return {"Content-Type": "application/octet-stream", "Content-Disposition": disposition}


def _kept_in(body: Mapping[str, Any]) -> bool:
    if not isinstance(body.get("kept"), bool):
        raise UsageError("kept must be true or false")
    return body["kept"]


def _day_in(text: str) -> str:
    with contextlib.suppress(ValueError):
        if 1970 <= (day := date.fromisoformat(text)).year < 2106:
            return day.isoformat()
    raise UsageError(f"day must be a date such as 2026-03-02, not {text!r}")

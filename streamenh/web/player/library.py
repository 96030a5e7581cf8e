"""The routes for a camera's recordings: listing them by day, sending one, keeping it, and opening it in a player."""

import asyncio
import functools
import itertools
import time
import urllib.parse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from aiohttp import web

from ...errors import OutputError, UsageError, cause
from ...jobs.player.trial import Trial
from ...media.live.recording.index import Recorded, RecordingIndex
from ...media.live.recording.marks import set_kept
from ...media.locations import source_location
from ...settings.groups import Framing, Settings
from ..cameras.camera import Camera
from ..cameras.group import CAMERA, Cameras
from ..feature import Feature
from ..http.requests import in_background, object_in
from ..policy import Policy
from .player import Player, player_routes

_RECORDING = CAMERA + "/recordings/{index:[0-9a-f]{16}}/{file:.+}"
_MOST_PLAYERS = 4  # each holds a file and its frames; one more closes the oldest
_STILL_WRITTEN = 3  # seconds since the last write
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
            web.get(_RECORDING, self._send),
            web.patch(f"/api{_RECORDING}", self._mark),
            web.post(f"/api{_RECORDING}", self._open),
            web.delete(player, self._close_player),
            *player_routes(player, self._player),
        ]

    async def close(self) -> None:
        while self._players:
            await self._players.popitem()[1].close()

    def _indexes(self, camera: Camera) -> list[RecordingIndex]:
        if not self._policy.shows_recordings:
            raise web.HTTPForbidden(text=f'{{"error": "{_HIDDEN}"}}', content_type="application/json")
        return self._cameras.recordings_of(camera)

    async def _list(self, request: web.Request) -> web.Response:
        """Every day's totals, and the recordings of the days that `day` names."""
        camera = self._cameras.named_in(request)
        return web.json_response(
            await in_background(_listing, camera.name, self._indexes(camera), request.query.getall("day", []))
        )

    async def _find(self, request: web.Request) -> tuple[Camera, RecordingIndex, Path]:
        camera = self._cameras.named_in(request)
        for index in self._indexes(camera):
            is_named = index.id == request.match_info["index"]
            if is_named and (path := await asyncio.to_thread(index.path_of, request.match_info["file"])):
                return camera, index, path
        raise _gone()

    async def _send(self, request: web.Request) -> web.FileResponse:
        camera, index, path = await self._find(request)
        headers = {"Content-Type": _KINDS.get(path.suffix.lower(), "application/octet-stream")}
        if "download" in request.query:
            words = [camera.name, *["original"] * index.is_original, *request.match_info["file"].split("/")]
            name = urllib.parse.quote("-".join(words), safe="", errors="replace")
            disposition = f"attachment; filename*=UTF-8''{name}"
            headers = {"Content-Type": "application/octet-stream", "Content-Disposition": disposition}
        return web.FileResponse(path, headers=headers)

    async def _mark(self, request: web.Request) -> web.Response:
        kept, path = (await object_in(request)).get("kept"), (await self._find(request))[2]
        if not isinstance(kept, bool):
            raise UsageError("kept must be true or false")
        try:
            await asyncio.to_thread(set_kept, path, kept)
        except FileNotFoundError:
            raise _gone() from None
        except OSError as error:
            raise OutputError(f"{path.name}: its mark cannot be changed: {cause(error)}") from None
        return web.json_response({"kept": kept})

    async def _open(self, request: web.Request) -> web.Response:
        camera, index, path = await self._find(request)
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


def _listing(camera: str, indexes: list[RecordingIndex], wanted: list[str]) -> dict[str, Any]:
    days: dict[str, list[tuple[RecordingIndex, Recorded]]] = defaultdict(list)
    for index in indexes:
        for recorded in index.recordings():
            days[time.strftime("%Y-%m-%d", time.localtime(_time_of(recorded)))].append((index, recorded))
    listed = []
    for day, found in sorted(days.items(), reverse=True):
        listed.append({"day": day} | _totals([recorded for _, recorded in found]))
        if day in wanted:
            found.sort(key=lambda each: (_time_of(each[1]), each[1].name), reverse=True)
            listed[-1]["recordings"] = [_described(camera, *each) for each in found]
    free = min((space for index in indexes if (space := index.free_space()) is not None), default=None)
    return _totals([recorded for found in days.values() for _, recorded in found]) | {"free": free, "days": listed}


def _time_of(recorded: Recorded) -> float:
    return recorded.ended if recorded.began is None else recorded.began


def _totals(recordings: list[Recorded]) -> dict[str, Any]:
    kept = sum(each.is_kept for each in recordings)
    return {"count": len(recordings), "bytes": sum(each.size for each in recordings), "kept": kept}


def _described(camera: str, index: RecordingIndex, recorded: Recorded) -> dict[str, Any]:
    names = (
        urllib.parse.quote(each, safe=safe, errors="replace") for each, safe in [(camera, ""), (recorded.name, "/")]
    )
    return {
        "url": "/cameras/{}/recordings/{index}/{}".format(*names, index=index.id),
        "name": recorded.name,
        "original": index.is_original,
        "time": time.strftime("%H:%M:%S", time.localtime(_time_of(recorded))),
        "bytes": recorded.size,
        "kept": recorded.is_kept,
        "writing": abs(time.time() - recorded.ended) < _STILL_WRITTEN,
    }

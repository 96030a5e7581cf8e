"""The routes for a camera's recordings: listing them by day, sending one, keeping it, and opening it in a player."""

import asyncio
import contextlib
import time
import urllib.parse
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from aiohttp import web

from ...errors import OutputError, UsageError, cause
from ...jobs.player.trial import Trial
from ...media.live.recording.index import Recorded, RecordingIndex
from ...media.live.recording.marks import set_kept
from ...media.locations import source_location
from ...settings.groups import Framing, Settings
from ..cameras.camera import Camera
from ..editing.editor import CameraEditor
from ..http.requests import CAMERA, camera_in, in_background, object_in
from .player import Watching, watching_routes

_RECORDING = CAMERA + "/recordings/{index:[0-9a-f]{16}}/{file:.+}"
_MOST_PLAYERS = 4  # each holds a file and its frames; one more closes the oldest
_STILL_WRITTEN = 3  # seconds since the last write
_KINDS = {".mp4": "video/mp4", ".m4v": "video/mp4", ".mov": "video/mp4", ".mkv": "video/webm", ".webm": "video/webm"}
_HIDDEN = "recordings are shown to other machines only when the server has a token"


class _Opened:
    """A recording in a player. An original takes its camera's settings, and an enhanced one is shown as it is."""

    def __init__(self, trial: Trial, camera: Camera, is_original: bool) -> None:
        self.trial, self._camera, self._is_original = trial, camera, is_original

    @property
    def settings(self) -> Settings:
        own = replace(self._camera.job.settings, start=0.0, duration=None, fps=None, size=None)
        return own if self._is_original else replace(own, strength=0.0)

    def note_playhead(self, time: float) -> None:
        """Nothing is remembered."""


class _Found(NamedTuple):
    camera: Camera
    recordings: RecordingIndex
    path: Path


class Library:
    """`tells_paths` is for a page on this machine, which may open a recording elsewhere."""

    def __init__(
        self,
        cameras: Mapping[str, Camera],
        editor: CameraEditor | None,
        *,
        is_shown: bool = True,
        tells_paths: bool = False,
    ) -> None:
        self._cameras, self._editor, self._is_shown, self._tells_paths = cameras, editor, is_shown, tells_paths
        self._players: dict[int, tuple[_Opened, Watching]] = {}
        self._openings = 0

    def routes(self) -> list[web.RouteDef]:
        player = r"/players/{player:\d{1,9}}"
        return [
            web.get(f"/api{CAMERA}/recordings", self._list),
            web.get(_RECORDING, self._send),
            web.patch(f"/api{_RECORDING}", self._mark),
            web.post(f"/api{_RECORDING}", self._open),
            web.delete(player, self._close_player),
            *watching_routes(player, self._watching),
        ]

    def close(self) -> None:
        for _, watching in self._players.values():
            watching.close()

    def _indexes(self, camera: Camera) -> list[RecordingIndex]:
        if not self._is_shown:
            raise web.HTTPForbidden(text=f'{{"error": "{_HIDDEN}"}}', content_type="application/json")
        earlier = self._editor.unused_indexes(camera.name) if self._editor else []
        return list({index.id: index for index in (*earlier, *camera.outputs.indexes())}.values())

    async def _list(self, request: web.Request) -> web.Response:
        """Every day's totals, and the recordings of the days that `day` names."""
        camera = camera_in(request, self._cameras)
        return web.json_response(
            await in_background(_listing, camera.name, self._indexes(camera), request.query.getall("day", []))
        )

    async def _find(self, request: web.Request) -> _Found:
        camera = camera_in(request, self._cameras)
        for index in self._indexes(camera):
            is_named = index.id == request.match_info["index"]
            if is_named and (path := await asyncio.to_thread(index.path_of, request.match_info["file"])):
                return _Found(camera, index, path)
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
        kept, path = (await object_in(request)).get("kept"), (await self._find(request)).path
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
        opened = _Opened(await in_background(Trial, source_location(path), framing), camera, index.is_original)
        self._openings += 1
        self._players[self._openings] = opened, Watching(opened)
        facts = {"player": f"/players/{self._openings}", "path": str(path) if self._tells_paths else None}
        if len(self._players) > _MOST_PLAYERS:
            await self._let_go(min(self._players))
        return web.json_response(facts | opened.trial.facts._asdict())

    def _watching(self, request: web.Request) -> Watching:
        if int(request.match_info["player"]) not in self._players:
            raise UsageError("this player was closed, because others were opened; open the recording again")
        return self._players[int(request.match_info["player"])][1]

    async def _close_player(self, request: web.Request) -> web.Response:
        await self._let_go(int(request.match_info["player"]))
        return web.json_response({})

    async def _let_go(self, number: int) -> None:
        with contextlib.suppress(KeyError):
            opened, watching = self._players.pop(number)
            watching.close()
            await in_background(opened.trial.close)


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

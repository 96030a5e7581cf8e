"""The routes of the list of files: exporting them, and looking at the results."""

import mimetypes
from pathlib import Path

from aiohttp import web

from ...errors import UsageError
from ..feature import Feature
from . import desktop
from .listed_file import ListedFile
from .recording import Recording

_ENTRY = r"/api/queue/{id:\d{1,9}}"


class Queue(Feature):
    def __init__(self, recording: Recording) -> None:
        self._recording, self._files, self._exports = recording, recording.files, recording.exports

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/queue/export", self._export_all),
            web.post("/api/queue/settings", self._apply_to_all),
            web.delete("/api/queue", self._clear),
            web.post(f"{_ENTRY}/open", self._open),
            web.post(f"{_ENTRY}/{{action:start|resume|cancel}}", self._act),
            web.post(f"{_ENTRY}/show/{{where:folder|program}}", self._show),
            web.get(f"{_ENTRY}/result", self._result),
            web.delete(_ENTRY, self._remove),
        ]

    def _entry(self, request: web.Request) -> ListedFile:
        for entry in self._files.entries:
            if entry.id == int(request.match_info["id"]):
                return entry
        raise UsageError("that file is no longer in the list")

    def _finished(self, request: web.Request) -> Path:
        entry = self._entry(request)
        if entry.status != "done" or not entry.output:
            raise UsageError(f"{Path(entry.source).name}: has not been exported")
        if not Path(entry.output).is_file():
            raise UsageError(f"{entry.output}: is no longer there")
        return Path(entry.output)

    async def _export_all(self, _request: web.Request) -> web.Response:
        self._exports.start_all()
        return self._recording.state()

    async def _apply_to_all(self, _request: web.Request) -> web.Response:
        """To those whose export has yet to begin."""
        model = self._recording.entry
        for entry in self._files.entries:
            if entry is not model and entry.status not in ("running", "done"):
                entry.take_settings_of(model)
                if entry.status in ("waiting", "paused") and entry.exported is None:
                    self._exports.retarget(entry)
        return self._recording.state()

    async def _clear(self, _request: web.Request) -> web.Response:
        """Of the files that are done, but for the open one."""
        for entry in list(self._files.entries):
            if entry.status == "done" and entry is not self._files.opened:
                self._files.remove(entry)
        return self._recording.state()

    async def _open(self, request: web.Request) -> web.Response:
        await self._recording.open(self._entry(request))
        return self._recording.state()

    async def _act(self, request: web.Request) -> web.Response:
        actions = {"start": self._exports.start, "resume": self._exports.resume, "cancel": self._exports.cancel}
        actions[request.match_info["action"]](self._entry(request))
        return self._recording.state()

    async def _remove(self, request: web.Request) -> web.Response:
        entry = self._entry(request)
        if entry.status == "running":
            raise UsageError(f"{Path(entry.source).name}: is being exported; cancel that first")
        self._exports.cancel(entry)
        await self._recording.remove(entry)
        return self._recording.state()

    async def _show(self, request: web.Request) -> web.Response:
        show = desktop.show_in_folder if request.match_info["where"] == "folder" else desktop.open_in_its_program
        show(self._finished(request))
        return self._recording.state()

    async def _result(self, request: web.Request) -> web.FileResponse:
        path = self._finished(request)
        kind = mimetypes.guess_type(path.name)[0] or ""
        is_media = kind.startswith(("video/", "image/")) and "svg" not in kind
        return web.FileResponse(path, headers={"Content-Type": kind if is_media else "application/octet-stream"})

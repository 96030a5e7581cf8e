"""The routes that bring files into the app: chosen where they lie, dropped, or copied from the browser."""

import contextlib
import os
import shutil
from pathlib import Path
from typing import Any

from aiohttp import web

from ...errors import InputError, OutputError, UsageError, failing_as
from ..config import RECORDING
from ..editing.config_file import ConfigFile
from ..editing.listing import listing, places
from ..feature import Feature
from ..http.requests import in_background, object_in, text_in
from . import files
from .recording import LARGEST_UPLOAD, Recording


class Choosing(Feature):
    """A single file is opened. With `listed`, files join the list, and the first is opened if none is."""

    def __init__(self, recording: Recording, config: ConfigFile) -> None:
        self._recording, self._config = recording, config

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/files", self._files),
            web.put("/api/recording", self._choose),
            web.post("/api/recording/dropped", self._dropped),
            web.post("/api/recording/upload", self._upload),
        ]

    def _last_folder(self) -> list[Path]:
        last = self._config.table(*RECORDING).get("source")
        return [Path(last).parent] if last and os.path.isdir(Path(last).parent) else []

    async def _files(self, request: web.Request) -> web.Response:
        folder = text_in(request.query, "folder") or next(iter([*self._last_folder(), *places().values()]))
        return web.json_response(await in_background(listing, Path(folder).expanduser()))

    async def _take(self, paths: list[Path], *, listed: bool) -> None:
        if listed:
            await self._recording.add(paths)
        elif paths:
            await self._recording.open(self._recording.entry_for(paths[0]))

    async def _choose(self, request: web.Request) -> web.Response:
        """A folder stands for the videos and photos under it."""
        body = await object_in(request)
        names = [text_in({"path": each}, "path") for each in _list_in(body, "paths") or [body.get("path")]]
        if not all(names):
            raise UsageError("name a file or a folder")
        paths, found = [Path(os.path.abspath(os.path.expanduser(name))) for name in names], []
        for path in paths:
            found += await in_background(files.media_under, path) if os.path.isdir(path) else [path]
        if not found:
            raise InputError(f"{paths[0]}: holds no video or photo")
        await self._take(found, listed=found != paths[:1] or bool(body.get("listed")))
        return self._recording.state()

    async def _dropped(self, request: web.Request) -> web.Response:
        """Tells which were found on this computer."""
        body, wanted = await object_in(request), []
        for facts in _list_in(body, "files"):
            size, date = (facts.get(name) if isinstance(facts, dict) else None for name in ("bytes", "date"))
            if not (isinstance(size, int) and isinstance(date, int | float)):
                raise UsageError("bytes and date must be numbers")
            wanted.append(files.Dropped(text_in(facts, "name"), size, date))
        found = await in_background(files.locate, wanted, self._last_folder())
        await self._take([path for path in found if path], listed=bool(body.get("listed")))
        return web.json_response({"found": [path is not None for path in found]})

    async def _upload(self, request: web.Request) -> web.Response:
        name = Path(text_in(request.query, "name").replace("\\", "/").replace(":", "_")).name
        if not name.strip("."):
            raise UsageError("the file needs a name")
        too_large = web.HTTPRequestEntityTooLarge(LARGEST_UPLOAD, request.content_length or 0)
        if (request.content_length or 0) > LARGEST_UPLOAD:
            raise too_large
        with failing_as(OutputError, f"{name}: cannot keep a copy"), contextlib.ExitStack() as on_failure:
            folder = self._recording.files.new_upload_folder()
            on_failure.callback(shutil.rmtree, folder, ignore_errors=True)
            with open(folder / name, "xb") as file:
                async for chunk in request.content.iter_chunked(2**20):
                    if file.write(chunk) and file.tell() > LARGEST_UPLOAD:
                        raise too_large
            await self._take([folder / name], listed="listed" in request.query)
            on_failure.pop_all()
        return self._recording.state()


def _list_in(body: dict[str, Any], name: str) -> list[Any]:
    if not isinstance(value := body.get(name, []), list):
        raise UsageError(f"{name} must be a list")
    return value

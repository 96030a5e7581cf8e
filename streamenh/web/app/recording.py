"""Opening a recording or a photo, trying settings on it, and exporting it."""

import contextlib
import itertools
import os
import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import platformdirs
from aiohttp import web

from ...errors import Error, OutputError, UsageError, cause
from ...jobs.file.export import Export
from ...jobs.file.trial import Trial
from ...jobs.tuning import enhance_command, tuning_of
from ...media.locations import output_location, source_location
from ...media.naming import default_output
from ...settings.groups import Settings
from ..routes import object_in
from . import files
from .common import in_background, text_in
from .config import RECORDING, Config

LARGEST_UPLOAD = 2 * 10**9  # bytes
_PLAYED, _TALLEST, _CRF = 4.0, 1080, 16  # of a clip: seconds, rows and quality
_UPLOADS_LEFT = 7 * 86400  # seconds


class Recording:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._trial: Trial | None = None
        self._part: dict[str, Any] = {"start": 0.0, "duration": None}
        self._output: Path | None = None  # the user's own choice
        self._export: Export | None = None
        self._uploads: Path | None = None
        self._openings = 0

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/files", self._files),
            web.get("/api/recording", self._show),
            web.put("/api/recording", self._choose),
            web.patch("/api/recording", self._tune),
            web.put("/api/recording/part", self._set_part),
            web.post("/api/recording/dropped", self._dropped),
            web.post("/api/recording/upload", self._upload),
            web.get("/recording/both.jpg", self._picture),
            web.get("/recording/both.mp4", self._clip),
            web.post("/api/recording/export", self._start_export),
            web.delete("/api/recording/export", self._cancel_export),
        ]

    async def resume(self, name: str | None) -> None:
        """With the file that is named, or else the last one, if it is still there."""
        if name:
            await self._open(Path(name))
        elif last := self._config.table(*RECORDING).get("source"):
            with contextlib.suppress(Error):
                await self._open(Path(str(last)))

    def close(self) -> None:
        if self._export:
            self._export.cancel(patience=10)
        if self._uploads:
            shutil.rmtree(self._uploads, ignore_errors=True)

    @property
    def _settings(self) -> Settings:
        return replace(self._config.settings(*RECORDING), overwrite=False, **self._part)

    def _opened(self) -> Trial:
        if self._trial is None:
            raise UsageError("no recording is open")
        return self._trial

    def _is_upload(self, path: Path) -> bool:
        return self._uploads is not None and path.is_relative_to(self._uploads)

    def _require_no_export(self) -> None:
        if self._export and self._export.running:
            raise UsageError("an export is running; wait for it, or cancel it")

    async def _open(self, path: Path) -> None:
        self._require_no_export()
        path, earlier = Path(os.path.abspath(path.expanduser())), self._trial
        self._trial = await in_background(Trial, source_location(path), self._settings.framing)
        self._part, self._output, self._export = {"start": 0.0, "duration": None}, None, None
        self._openings += 1
        if earlier and earlier.source.path != path and self._is_upload(earlier.source.path):
            shutil.rmtree(earlier.source.path.parent, ignore_errors=True)
        if not self._is_upload(path):
            with contextlib.suppress(OutputError), self._config.editing() as draft:  # the next change will say so
                draft.toml.set((*RECORDING, "source"), str(path))

    def _target(self) -> Path:
        """The user's choice, or a name that is free."""
        if self._output:
            return self._output
        source = self._opened().source
        usual = default_output(source, self._settings.format)
        if self._is_upload(source.path) or not os.access(usual.parent, os.W_OK):
            usual = (
                platformdirs.user_pictures_path() if source.is_photo else platformdirs.user_videos_path()
            ) / usual.name
        names = itertools.chain([usual], (usual.with_stem(f"{usual.stem}-{number}") for number in itertools.count(2)))
        return next(name for name in names if not os.path.lexists(name))

    def _state(self) -> web.Response:
        settings, trial = self._settings, self._trial
        state: dict[str, Any] = {"tuning": tuning_of(settings), "largest_upload": LARGEST_UPLOAD, "file": None}
        if trial:
            path, target = trial.source.path, str(self._target())
            names = {"id": self._openings, "name": path.name, "path": None if self._is_upload(path) else str(path)}
            state |= self._part | {"file": names | trial.facts._asdict(), "output": target}
            state["command"] = enhance_command(path.name if self._is_upload(path) else str(path), target, settings)
        return web.json_response(state | {"export": self._export and self._export.state()})

    def _last_folder(self) -> list[Path]:
        last = self._config.table(*RECORDING).get("source")
        return [Path(last).parent] if last and os.path.isdir(Path(last).parent) else []

    async def _files(self, request: web.Request) -> web.Response:
        folder = text_in(request.query, "folder") or next(iter([*self._last_folder(), *files.places().values()]))
        return web.json_response(await in_background(files.listing, Path(folder).expanduser()))

    async def _show(self, _request: web.Request) -> web.Response:
        return self._state()

    async def _choose(self, request: web.Request) -> web.Response:
        await self._open(Path(text_in(await object_in(request), "path")))
        return self._state()

    async def _tune(self, request: web.Request) -> web.Response:
        changes = await object_in(request)
        with self._config.editing() as draft:
            draft.tune(RECORDING, changes)
        return self._state()

    async def _set_part(self, request: web.Request) -> web.Response:
        """What to export, and where to."""
        body = await object_in(request)
        part = Settings().updated({name: body.get(name) for name in self._part})
        if part.start and part.start >= self._opened().facts.seconds:
            raise UsageError("the start must lie before the end")
        self._part |= {name: getattr(part, name) for name in self._part if name in body}
        if "output" in body:
            name = os.path.expanduser(text_in(body, "output").strip())
            folder = self._target().parent
            self._output = folder / name if name else None
            if self._output and (name.endswith(("/", os.sep)) or os.path.isdir(self._output)):
                self._output /= default_output(self._opened().source, self._settings.format).name
        return self._state()

    async def _dropped(self, request: web.Request) -> web.Response:
        body = await object_in(request)
        size, date = (body.get(name) for name in ("bytes", "date"))
        if not (isinstance(size, int) and isinstance(date, int | float)):
            raise UsageError("bytes and date must be numbers")
        found = await in_background(files.locate, text_in(body, "name"), size, date, self._last_folder())
        if found:
            await self._open(found)
        return web.json_response({"found": found is not None})

    async def _upload(self, request: web.Request) -> web.Response:
        self._require_no_export()
        name = Path(text_in(request.query, "name").replace("\\", "/").replace(":", "_")).name
        if not name.strip("."):
            raise UsageError("the file needs a name")
        too_large = web.HTTPRequestEntityTooLarge(LARGEST_UPLOAD, request.content_length or 0)
        if (request.content_length or 0) > LARGEST_UPLOAD:
            raise too_large
        try:
            with contextlib.ExitStack() as on_failure:
                folder = self._new_upload_folder()
                on_failure.callback(shutil.rmtree, folder, ignore_errors=True)
                with open(folder / name, "xb") as file:
                    async for chunk in request.content.iter_chunked(2**20):
                        if file.write(chunk) and file.tell() > LARGEST_UPLOAD:
                            raise too_large
                await self._open(folder / name)
                on_failure.pop_all()
        except OSError as error:
            raise OutputError(f"{name}: cannot keep a copy: {cause(error)}") from None
        except Error as error:
            raise UsageError(str(error).replace(f"{folder}{os.sep}", "")) from None
        return self._state()

    def _new_upload_folder(self) -> Path:
        """In the cache folder, because the temporary one may lie in memory."""
        if self._uploads is None:
            cache = platformdirs.user_cache_path("streamenh", appauthor=False, ensure_exists=True)
            for left in cache.glob("uploads-*"):  # by a run that was killed
                if time.time() - left.lstat().st_mtime > _UPLOADS_LEFT:
                    shutil.rmtree(left, ignore_errors=True)
            self._uploads = Path(tempfile.mkdtemp(prefix="uploads-", dir=cache))
        return Path(tempfile.mkdtemp(dir=self._uploads))

    async def _picture(self, request: web.Request) -> web.Response:
        jpeg = await in_background(self._opened().picture, _time_in(request), self._settings)
        return web.Response(body=jpeg, content_type="image/jpeg")

    async def _clip(self, request: web.Request) -> web.Response:
        if not self._opened().facts.seconds:
            raise UsageError("a photo cannot be played")
        clip = await in_background(self._opened().clip, _time_in(request), _PLAYED, self._settings, _TALLEST, _CRF)
        return web.Response(body=clip, content_type="video/mp4")

    async def _start_export(self, _request: web.Request) -> web.Response:
        self._require_no_export()
        source, target = self._opened().source, self._target()
        if os.path.lexists(target) and os.path.realpath(target) != os.path.realpath(source.path):
            raise OutputError(f"{target}: exists already; choose another name")
        self._export = Export(source, output_location(target), self._settings)
        return self._state()

    async def _cancel_export(self, _request: web.Request) -> web.Response:
        if self._export:
            self._export.cancel()
        return self._state()


def _time_in(request: web.Request) -> float:
    return Settings().updated({"start": request.query.get("time", 0)}).start

"""The open recording or photo, and its settings."""

import asyncio
import contextlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from aiohttp import web

from ...errors import Error, InputError, OutputError, UsageError
from ...jobs.choices import STRENGTHS
from ...jobs.pieces.plan import LONGEST_PIECE
from ...jobs.player.trial import Trial
from ...jobs.tuning import enhance_command, tuning_of
from ...media.locations import PHOTO_ENDINGS
from ...media.naming import VIDEO_ENDINGS
from ...settings.groups import Settings
from ..config import RECORDING
from ..editing.config_file import ConfigFile
from ..feature import Feature
from ..http.requests import in_background, object_in, text_in
from ..player.player import Player, player_routes
from .exports import Exports
from .file_list import FileList
from .listed_file import ListedFile

LARGEST_UPLOAD = 2 * 10**9  # bytes
_MOST_TRIED = 5  # files of a list, to find one that opens


class Recording(Feature):
    """Each file has settings of its own. The config file has the latest changes, with which the next file starts."""

    def __init__(self, config: ConfigFile) -> None:
        self._config = config
        self.files = FileList(config.path)
        self.exports = Exports(self.files, config)
        self._player: Player | None = None
        self._openings = 0

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/recording", self._show),
            web.get("/api/recording/limits", self._limits),
            web.patch("/api/recording", self._tune),
            web.put("/api/recording/part", self._set_part),
            *player_routes("", lambda _request: self.player),
        ]

    @property
    def entry(self) -> ListedFile:
        if self.files.opened is None:
            raise UsageError("no recording is open")
        return self.files.opened

    @property
    def player(self) -> Player:
        if self._player is None:
            raise UsageError("no recording is open")
        return self._player

    async def resume(self, name: str | None) -> None:
        """With the file that is named, or else the last one, if it is still there."""
        if name:
            await self.open(self.entry_for(Path(os.path.abspath(os.path.expanduser(name)))))
            return
        last = self._config.table(*RECORDING).get("source") if self.files.is_new else None
        if entry := self.files.opened or (last and self.entry_for(Path(str(last)))):
            try:
                await self.open(entry)
            except Error:
                self.files.open(None)

    async def tend(self) -> None:
        self.exports.tend()
        self.files.save()

    async def close(self) -> None:
        await self._let_go()
        await asyncio.to_thread(self.exports.close)
        self.files.close()

    def entry_for(self, path: Path) -> ListedFile:
        return self.files.entry_for(path, *self._for_new_files())

    def _for_new_files(self) -> tuple[Settings, str | None]:
        """With the name of their preset."""
        preset = self._config.table(*RECORDING).get("preset") or self._config.table().get("preset")
        return self._config.settings(*RECORDING), preset and preset.strip().lower()

    async def open(self, entry: ListedFile) -> None:
        try:
            trial = await in_background(Trial, entry.location, replace(entry.settings.framing, size=None))
        except Error as error:
            message = entry.without_hidden_folder(str(error))
            if entry.status == "idle":
                entry.status, entry.error = "failed", message
            raise InputError(message) from None
        await self._let_go()
        self.files.open(entry)
        self._player = Player(trial, lambda: entry.settings, entry.note_playhead)
        self._openings += 1
        if not entry.is_upload:
            with contextlib.suppress(OutputError), self._config.editing() as draft:  # the next change will say so
                draft.toml.set((*RECORDING, "source"), entry.source)

    async def _let_go(self) -> None:
        if self._player:
            await self._player.close()

    async def add(self, paths: list[Path]) -> None:
        """One of them is opened, unless a file of the list is open."""
        settings, preset = self._for_new_files()
        self.files.require_room(len(paths))
        entries = []
        for path in paths:
            entries.append(entry := self.files.entry_for(path, settings, preset))
            entry.is_listed = True
            self.files.add(entry)
        if not (self.files.opened and self.files.opened.is_listed):
            await self._open_any(entries)

    async def remove(self, entry: ListedFile) -> None:
        if entry is not self.files.opened:
            self.files.remove(entry)
            return
        await self._let_go()
        self._player = None
        self.files.remove(entry)
        await self._open_any(self.files.entries)

    async def _open_any(self, entries: list[ListedFile]) -> None:
        for entry in entries[:_MOST_TRIED]:
            with contextlib.suppress(Error):  # its row tells
                await self.open(entry)
                return

    def state(self) -> web.Response:
        entry, queue = self.files.opened, [self.exports.state_of(each) for each in self.files.entries if each.is_listed]
        if entry is None or self._player is None:
            return web.json_response(
                {"file": None, "queue": queue, "tuning": tuning_of(self._config.settings(*RECORDING))}
            )
        settings, path, target = entry.settings, Path(entry.source), self.exports.target_of(entry)
        names = {
            "id": self._openings,
            "entry": entry.id,
            "name": path.name,
            "path": None if entry.is_upload else entry.source,
        }
        whole = self.exports.settings_for(entry, entry.table)
        whole = replace(whole, resume=self._player.trial.facts.seconds > LONGEST_PIECE)
        state: dict[str, Any] = {
            "file": names | self._player.trial.facts._asdict(),
            "queue": queue,
            "tuning": tuning_of(settings),
            "preset": entry.preset,
            "time": entry.time,
            "start": settings.start,
            "duration": settings.duration,
            "size": entry.table.get("size"),
            "quality": entry.quality,
            "output": str(target),
            "output_folder": str(target.parent),
            "output_name": target.name,
            "command": enhance_command(path.name if entry.is_upload else entry.source, str(target), whole),
        }
        return web.json_response(state)

    async def _show(self, _request: web.Request) -> web.Response:
        return self.state()

    async def _limits(self, _request: web.Request) -> web.Response:
        endings = sorted(VIDEO_ENDINGS | PHOTO_ENDINGS)
        return web.json_response({"largest_upload": LARGEST_UPLOAD, "endings": endings, "strengths": STRENGTHS})

    async def _tune(self, request: web.Request) -> web.Response:
        changes = await object_in(request)
        with self._config.editing() as draft:
            draft.tune(RECORDING, changes)
        if entry := self.files.opened:
            entry.tune(changes, self._config.shared())
        return self.state()

    async def _set_part(self, request: web.Request) -> web.Response:
        """The playhead, and what to export, how, and where to."""
        body, entry = await object_in(request), self.entry
        given = [name for name in ("start", "duration", "size") if name in body]
        part = Settings().updated({name: body[name] for name in given})
        if part.start and part.start >= self.player.trial.facts.seconds:
            raise UsageError("the start must lie before the end")
        entry.change(**{name: getattr(part, name) for name in given})
        if "time" in body and body.get("entry", entry.id) == entry.id:  # another file may have been opened since
            entry.time = Settings().updated({"start": body["time"]}).start
        if "quality" in body:
            entry.set_quality(text_in(body, "quality"))
        if "folder" in body:
            entry.folder = os.path.abspath(os.path.expanduser(text_in(body, "folder")))
        if "output" in body:
            entry.name_output(text_in(body, "output"))
        return self.state()

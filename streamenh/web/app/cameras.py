"""Adding, testing, editing and removing cameras."""

import asyncio
import itertools
import os
import urllib.parse
from typing import Any

import platformdirs
from aiohttp import web

from ...errors import UsageError
from ...jobs.live.probe import probe
from ...media.live.pattern import has_time_fields
from ...media.locations import Kind, output_location, source_location
from ...settings.groups import RETENTION, Settings
from ..camera import Camera
from ..routes import object_in
from ..server import check_distinct_outputs, close_cameras, make_cameras, threads_for_each
from ..setup import check_name, expanded
from .common import in_background, text_in
from .config import UNUSED_OUTPUTS, Config, Draft

_SEGMENT = 600
_FILES = os.path.join("%Y-%m-%d", "%H%M%S.mp4")


class CameraEditor:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.cameras = make_cameras(config.cameras())
        self._changing = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/test", self._test),
            web.post("/api/cameras", self._add),
            web.get("/api/cameras/{name}/setup", self._setup),
            web.put("/api/cameras/{name}/setup", self._edit),
            web.delete("/api/cameras/{name}", self._remove),
        ]

    def keep_tuning(self, name: str, settings: Settings) -> None:
        with self._config.editing() as draft:
            draft.tune(("cameras", name), settings)

    async def add_unless_there(self, source: str) -> None:
        if all(camera.job.source.text != source_location(source).text for camera in self.cameras.values()):
            await self._save(None, {"source": source})

    def _name(self, request: web.Request) -> str:
        if request.match_info["name"] not in self.cameras:
            raise web.HTTPNotFound(text="no such camera\n")
        return request.match_info["name"]

    async def _test(self, request: web.Request) -> web.Response:
        body = await object_in(request)
        keys = ("cameras", text_in(body, "editing"))
        source = _source_in(body, self._config.table(*keys).get("source"))
        location = source_location(expanded(source, "the address"))
        return web.json_response({"result": await in_background(probe, location, self._config.settings(*keys))})

    async def _add(self, request: web.Request) -> web.Response:
        return web.json_response((await self._save(None, await object_in(request))).state())

    async def _edit(self, request: web.Request) -> web.Response:
        return web.json_response((await self._save(self._name(request), await object_in(request))).state())

    async def _setup(self, request: web.Request) -> web.Response:
        name = self._name(request)
        camera, files = self.cameras[name], _files_among(self._config.table("cameras", name))
        earlier = self._config.table(*UNUSED_OUTPUTS).get(name) or [os.path.join(_usual_folder(name), _FILES)]
        retention = {key: value for key, value in camera.job.settings.as_table(RETENTION).items() if value != "off"}
        shown = {"name": name, "source": str(camera.job.source), "record": bool(files), "files": (files or earlier)[0]}
        return web.json_response(shown | dict.fromkeys(RETENTION, "") | retention)

    async def _remove(self, request: web.Request) -> web.Response:
        async with self._changing:
            name = self._name(request)
            with self._config.editing() as draft:
                draft.table("cameras").pop(name, None)
            await asyncio.shield(close_cameras([self.cameras.pop(name)]))
        return web.json_response({})

    async def _save(self, old: str | None, body: dict[str, Any]) -> Camera:
        """Shielded, so that a page that is closed meanwhile leaves no camera half changed."""
        return await asyncio.shield(self._replace(old, body))

    async def _replace(self, old: str | None, body: dict[str, Any]) -> Camera:
        async with self._changing:
            names = (f"camera{number}" for number in itertools.count(1))
            name = text_in(body, "name").strip() or old or next(each for each in names if each not in self.cameras)
            check_name(name)
            camera = self._made_and_saved(old, name, body)
            if old:
                await close_cameras([self.cameras[old]])
            if old and old != name:
                del self.cameras[old]
            self.cameras[name] = camera
            camera.start()
            return camera

    def _made_and_saved(self, old: str | None, name: str, body: dict[str, Any]) -> Camera:
        camera = None
        try:
            with self._config.editing() as draft:
                self._write(draft, old, name, body)
                setups = self._config.cameras(draft.file)
                check_distinct_outputs(setups)
                camera = Camera(next(each for each in setups if each.name == name), threads_for_each(len(setups)))
                for other in (each for key, each in self.cameras.items() if key != old):
                    camera.outputs.keep_clear_of(other.outputs)
                    other.outputs.keep_clear_of(camera.outputs)
        except BaseException:
            if camera:
                camera.finish()
            raise
        return camera

    def _write(self, draft: Draft, old: str | None, name: str, body: dict[str, Any]) -> None:
        if name != old and name in draft.file.get("cameras", {}):
            raise UsageError(f"there is a camera named {name!r} already")
        if old and old != name:
            draft.table("cameras")[name] = draft.table("cameras").pop(old)
        table = draft.table("cameras", name)
        if (source := _source_in(body, table.get("source"))) != table.get("source"):
            table["source"] = source
        if "record" in body:
            self._write_outputs(draft, name, body)
        present = self._config.settings("cameras", name, file=draft.file)
        for key in filter(body.__contains__, RETENTION):
            wanted = text_in(body, key).strip() or "off"
            if getattr(Settings().updated({key: wanted}), key) != (getattr(present, key) or 0):
                table[next((each for each in table if each.replace("-", "_") == key), key)] = wanted

    def _write_outputs(self, draft: Draft, name: str, body: dict[str, Any]) -> None:
        table = draft.table("cameras", name)
        outputs, files = _listed(table), _files_among(table)
        if not body["record"]:
            if files:
                draft.table(*UNUSED_OUTPUTS)[name] = files  # for the next time that it is switched on
                table["outputs"] = [each for each in outputs if each not in files]
            return
        first = os.path.expanduser(text_in(body, "files").strip()) or _usual_folder(name)
        if output_location(first).kind is not Kind.FILE:
            raise UsageError("recordings need a folder on this computer")
        if first not in files and not has_time_fields(first):
            first = os.path.join(first, _FILES)
        if files[:1] != [first]:
            more = (files or self._config.table(*UNUSED_OUTPUTS).get(name, []))[1:]
            table["outputs"] = [first, *more, *(each for each in outputs if each not in files)]
        if has_time_fields(first) and not self._config.settings("cameras", name, file=draft.file).segment:
            table["segment"] = _SEGMENT


def _source_in(body: dict[str, Any], earlier: str | None) -> str:
    """The address with the login put in. With none given, the earlier one, which the page is never shown."""
    source = text_in(body, "source").strip() or earlier
    if not source:
        raise UsageError("give the camera's address, such as rtsp://192.0.2.7")
    user, password = text_in(body, "user"), text_in(body, "password")
    scheme, is_url, rest = source.partition("://")
    if not is_url and source_location(source).kind is not Kind.CAMERA and not os.path.isfile(source):
        raise UsageError("the address must start with rtsp, rtmp, http, tcp or udp, as in rtsp://192.0.2.7")
    if not (is_url and (user or password)):
        return source
    place, slash, path = rest.partition("/")
    login, _, host = place.rpartition("@")
    old_user, _, old_password = login.partition(":")
    return f"{scheme}://{_quoted(user) or old_user}:{_quoted(password) or old_password}@{host}{slash}{path}"


def _quoted(text: str) -> str:
    is_variable = text.startswith("${") and text.endswith("}")
    return text if is_variable else urllib.parse.quote(text, safe="")


def _listed(table: Any) -> list[str]:
    outputs = table.get("outputs", [])
    return [str(outputs)] if isinstance(outputs, str) else [str(each) for each in outputs]


def _files_among(table: Any) -> list[str]:
    return [name for name in _listed(table) if output_location(expanded(name, "outputs")).kind is Kind.FILE]


def _usual_folder(name: str) -> str:
    plain = "".join(sign if sign.isalnum() or sign in " -_" else "_" for sign in name)
    return os.path.join(platformdirs.user_videos_dir().replace("%", "%%"), "streamenh", plain)

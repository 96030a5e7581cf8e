"""The page, and the routes for watching and tuning live cameras, which `serve` and `app` share."""

import asyncio
import contextlib
import urllib.parse
from collections.abc import AsyncGenerator, Iterable
from pathlib import Path
from typing import Any

import jinja2
import prometheus_client
from aiohttp import web
from aiohttp.typedefs import Handler

from ...errors import Error, FieldError, unknown
from ...media.live.outputs.jpeg import VIEWS
from ...media.network.causes import LOGIN_IN_URL
from ...methods import METHODS, describe
from ...settings.layers import preset_names
from ..editing.editor import CameraEditor
from ..http.guard import HEADERS, host_in
from ..http.listening import url_of
from ..http.requests import CAMERA, camera_in, object_in
from ..limits import STALLED, limit_send_buffer
from . import prometheus
from .camera import Camera, too_many_viewers

_WIDTHS = (320, 480, 640, 960, 1280)  # of smaller snapshots; each has an encoder, so they are few
_PAGE = Path(__file__).parents[1] / "page"
_KINDS = {".js": "text/javascript", ".css": "text/css"}


class Routes:
    """With an `editor`, changes are saved, and the page has its form. `is_app` adds the app's other tabs."""

    def __init__(
        self, cameras: dict[str, Camera], max_viewers: int, editor: CameraEditor | None = None, *, is_app: bool = False
    ) -> None:
        self._cameras, self._max_viewers, self._editor, self._is_app = cameras, max_viewers, editor, is_app
        self.rtsp_port: int | None = None
        self._registry = prometheus.registry(cameras.values())
        self._methods = {name: describe(name) for name in METHODS}

    def add_to(self, app: web.Application, prefix: str = "") -> None:
        environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_PAGE), autoescape=True)
        page = environment.get_template("index.html").render(app=self._is_app, editor=self._editor)
        files = [
            path for path in _PAGE.rglob("*") if path.suffix in _KINDS and (self._is_app or path.parent.name != "app")
        ]
        routes = [
            web.get("/", _constant(page.encode(errors="replace"), "text/html")),
            *(
                web.get(f"/{path.relative_to(_PAGE).as_posix()}", _constant(path.read_bytes(), _KINDS[path.suffix]))
                for path in files
            ),
            web.get(f"{CAMERA}/snapshot.jpg", self._snapshot),
            web.get(f"{CAMERA}/stream.mjpg", self._mjpeg),
            web.get(f"{CAMERA}/stream.ts", self._transport),
            web.get("/api/cameras", self._list),
            web.get(f"/api{CAMERA}", self._one),
            web.patch(f"/api{CAMERA}", self._change),
            web.get("/api/methods", self._list_methods),
            web.get("/api/presets", self._list_presets),
            web.get("/metrics", self._metrics),
        ]
        app.add_routes([*under(prefix, routes), web.get("/healthz", self._health)])
        app.middlewares.append(_errors_as_json)
        app.on_response_prepare.append(_add_headers)

    def _camera(self, request: web.Request) -> Camera:
        return camera_in(request, self._cameras)

    def _state(self, camera: Camera, request: web.Request) -> dict[str, Any]:
        state = camera.state()
        if self._editor and state["problem"]:
            state["problem"] = state["problem"].replace(LOGIN_IN_URL, "give it under Edit")
        if self.rtsp_port:
            server = url_of("rtsp", host_in(request.host) or "localhost", self.rtsp_port)
            state["urls"]["rtsp"] = f"{server}/{urllib.parse.quote(camera.name, safe='')}"
        return state

    async def _snapshot(self, request: web.Request) -> web.Response:
        return await snapshot_of(self._camera(request), request)

    async def _mjpeg(self, request: web.Request) -> web.StreamResponse:
        view, camera = _view(request), await self._camera(request).started()
        if camera.job.info is None:  # a card now would have another size than the pictures later
            raise _offline()

        async def parts() -> AsyncGenerator[bytes, None]:
            async with contextlib.aclosing(camera.jpegs(view)) as jpegs:
                async for jpeg in jpegs:
                    yield b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (len(jpeg), jpeg)

        return await self._stream(request, camera, "multipart/x-mixed-replace; boundary=frame", parts())

    async def _transport(self, request: web.Request) -> web.StreamResponse:
        camera = await self._camera(request).started()
        if not camera.job.online:
            raise _offline()
        return await self._stream(request, camera, "video/mp2t", camera.transport_stream())

    async def _stream(
        self, request: web.Request, camera: Camera, kind: str, chunks: AsyncGenerator[bytes, None]
    ) -> web.StreamResponse:
        if why := too_many_viewers(self._cameras.values(), self._max_viewers):
            raise web.HTTPServiceUnavailable(text=f"{why}\n")
        response, transport = web.StreamResponse(headers={"Content-Type": kind}), request.transport
        if request.method == "HEAD" or transport is None:
            return response
        camera.viewers += 1
        try:
            limit_send_buffer(transport)
            await response.prepare(request)
            async for chunk in chunks:
                async with asyncio.timeout(STALLED):
                    await response.write(chunk)
        except OSError:  # gone, or stalled
            transport.abort()
        finally:
            camera.viewers -= 1
            await chunks.aclose()
        return response

    async def _list(self, request: web.Request) -> web.Response:
        return web.json_response({"cameras": [self._state(camera, request) for camera in self._cameras.values()]})

    async def _one(self, request: web.Request) -> web.Response:
        return web.json_response(self._state(self._camera(request), request))

    async def _list_methods(self, _request: web.Request) -> web.Response:
        return web.json_response(self._methods)

    async def _list_presets(self, _request: web.Request) -> web.Response:
        return web.json_response(preset_names())

    async def _change(self, request: web.Request) -> web.Response:
        changes, camera = await object_in(request), self._camera(request)
        camera.apply(self._editor.tune(camera, changes) if self._editor else camera.tuned(changes))
        return web.json_response(self._state(camera, request))

    async def _health(self, _request: web.Request) -> web.Response:
        """A camera that is away is no reason to restart the server; a job that has crashed is."""
        healthy = all(isinstance(camera.job.error, Error | None) for camera in self._cameras.values())
        return web.json_response({"status": "ok" if healthy else "failed"}, status=200 if healthy else 503)

    async def _metrics(self, _request: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=prometheus_client.generate_latest(self._registry), headers=headers)


def under(prefix: str, routes: Iterable[web.RouteDef]) -> list[web.RouteDef]:
    return [web.RouteDef(each.method, prefix + each.path, each.handler, each.kwargs) for each in routes]


async def snapshot_of(camera: Camera, request: web.Request) -> web.Response:
    view, width = _view(request), _width(request)
    found = await (await camera.started()).jpeg(view, width)
    if found is None:
        raise _offline()
    return web.Response(body=found[1], content_type="image/jpeg")


def _width(request: web.Request) -> int | None:
    """The next that is offered, or None for the full size."""
    wanted = request.query.get("width")
    if wanted is not None and not (wanted.isdecimal() and len(wanted) < 10):
        raise web.HTTPBadRequest(text="width must be a number of pixels\n")
    return next((width for width in _WIDTHS if width >= int(wanted)), None) if wanted else None


def _constant(body: bytes, kind: str) -> Handler:
    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8")

    return send


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except FieldError as error:
        return web.json_response({"error": str(error), "field": error.field}, status=400)
    except Error as error:
        return web.json_response({"error": str(error)}, status=400)


def _view(request: web.Request) -> str:
    view = request.query.get("view", VIEWS[0])
    if view not in VIEWS:
        raise web.HTTPBadRequest(text=f"{unknown('view', view, VIEWS)}\n")
    return view


def _offline() -> web.HTTPException:
    return web.HTTPServiceUnavailable(text="the camera is offline\n", headers={"Retry-After": "2"})


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)

"""The routes that `serve` and `app` share. In `serve`, none opens a source or writes a file."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncGenerator, Callable, Iterable
from pathlib import Path
from typing import Any

import jinja2
import prometheus_client
from aiohttp import web
from aiohttp.typedefs import Handler

from ..errors import Error, UsageError, unknown
from ..media.live.jpeg import VIEWS
from ..methods import METHODS, describe
from ..settings.groups import Settings
from ..settings.layers import preset_names
from . import prometheus
from .access import HEADERS
from .camera import Camera

LARGEST_REQUEST = 16 * 2**10
CAMERA = "/cameras/{name:[^/]+}"  # without the expression, a name could hold no braces
_STALLED = 20  # seconds that a viewer may take nothing before it is cut off
_FIRST_FRAME = 8  # seconds to wait for a camera that is still connecting
_SEND_BUFFER = 256 * 2**10  # the kernel's own would let a slow viewer fall many seconds behind
_PAGE = Path(__file__).with_name("page")
_KINDS = {".js": "text/javascript", ".css": "text/css"}

Tuner = Callable[[Camera, dict[str, Any]], Settings]


class Routes:
    """`tune` saves a change and gives the settings to apply. It makes the page that of `app`."""

    def __init__(
        self,
        cameras: dict[str, Camera],
        max_viewers: int,
        tune: Tuner | None = None,
    ) -> None:
        self._cameras, self._max_viewers, self._tune = cameras, max_viewers, tune
        self._registry = prometheus.registry(cameras.values())
        self._methods = {name: describe(name) for name in METHODS}

    def add_to(self, app: web.Application, prefix: str = "") -> None:
        environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_PAGE), autoescape=True)
        page = environment.get_template("index.html").render(app=bool(self._tune)).encode(errors="replace")
        files = [path for path in _PAGE.glob("**/*" if self._tune else "*") if path.suffix in _KINDS]
        routes = [
            web.get("/", _constant(page, "text/html")),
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
        if request.match_info["name"] not in self._cameras:
            raise web.HTTPNotFound(text="no such camera\n")
        return self._cameras[request.match_info["name"]]

    async def _started_camera(self, request: web.Request) -> Camera:
        return await _started(self._camera(request))

    async def _snapshot(self, request: web.Request) -> web.Response:
        return await snapshot_of(self._camera(request), request)

    async def _mjpeg(self, request: web.Request) -> web.StreamResponse:
        view, camera = _view(request), await self._started_camera(request)
        if camera.job.info is None:  # a card now would have another size than the pictures later
            raise _offline()

        async def parts() -> AsyncGenerator[bytes, None]:
            async with contextlib.aclosing(camera.jpegs(view)) as jpegs:
                async for jpeg in jpegs:
                    yield b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (len(jpeg), jpeg)

        return await self._stream(request, camera, "multipart/x-mixed-replace; boundary=frame", parts())

    async def _transport(self, request: web.Request) -> web.StreamResponse:
        camera = await self._started_camera(request)
        if not camera.job.online:
            raise _offline()
        return await self._stream(request, camera, "video/mp2t", camera.transport_stream())

    async def _stream(
        self, request: web.Request, camera: Camera, kind: str, chunks: AsyncGenerator[bytes, None]
    ) -> web.StreamResponse:
        if sum(each.viewers for each in self._cameras.values()) >= self._max_viewers:
            raise web.HTTPServiceUnavailable(text=f"the limit of {self._max_viewers} viewers is reached\n")
        response, transport = web.StreamResponse(headers={"Content-Type": kind}), request.transport
        if request.method == "HEAD" or transport is None:
            return response
        camera.viewers += 1
        try:
            transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
            await response.prepare(request)
            async for chunk in chunks:
                async with asyncio.timeout(_STALLED):
                    await response.write(chunk)
        except OSError:  # gone, or stalled
            transport.abort()
        finally:
            camera.viewers -= 1
            await chunks.aclose()
        return response

    async def _list(self, _request: web.Request) -> web.Response:
        return web.json_response({"cameras": [camera.state() for camera in self._cameras.values()]})

    async def _one(self, request: web.Request) -> web.Response:
        return web.json_response(self._camera(request).state())

    async def _list_methods(self, _request: web.Request) -> web.Response:
        return web.json_response(self._methods)

    async def _list_presets(self, _request: web.Request) -> web.Response:
        return web.json_response(preset_names())

    async def _change(self, request: web.Request) -> web.Response:
        changes, camera = await object_in(request), self._camera(request)
        camera.apply(self._tune(camera, changes) if self._tune else camera.tuned(changes))
        return web.json_response(camera.state())

    async def _health(self, _request: web.Request) -> web.Response:
        """A camera that is away is no reason to restart the server; a job that has died is."""
        healthy = not any(camera.job.error for camera in self._cameras.values())
        return web.json_response({"status": "ok" if healthy else "failed"}, status=200 if healthy else 503)

    async def _metrics(self, _request: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=prometheus_client.generate_latest(self._registry), headers=headers)


def under(prefix: str, routes: Iterable[web.RouteDef]) -> list[web.RouteDef]:
    return [web.RouteDef(each.method, prefix + each.path, each.handler, each.kwargs) for each in routes]


async def object_in(request: web.Request) -> dict[str, Any]:
    try:
        body = await request.json()
    except (ValueError, LookupError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise UsageError('the body must be a JSON object, such as {"strength": 1.2}')
    return body


async def snapshot_of(camera: Camera, request: web.Request) -> web.Response:
    view = _view(request)
    found = await (await _started(camera)).jpeg(view)
    if found is None:
        raise _offline()
    return web.Response(body=found[1], content_type="image/jpeg")


async def _started(camera: Camera) -> Camera:
    camera.job.wake()
    if not camera.job.meter.frames and not camera.job.problem:
        await camera.next_frame(_FIRST_FRAME)
    return camera


def _constant(body: bytes, kind: str) -> Handler:
    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8")

    return send


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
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

"""The routes for watching and tuning live cameras."""

import asyncio
import contextlib
import urllib.parse
from collections.abc import AsyncGenerator
from typing import Any

import prometheus_client
from aiohttp import web

from ...errors import unknown
from ...media.live.outputs.jpeg import VIEWS
from ..feature import Addresses, Feature
from ..http.listening import url_of
from ..http.requests import object_in
from ..limits import STALLED, limit_send_buffer
from ..policy import Policy, host_in
from . import prometheus
from .camera import Camera, too_many_viewers
from .group import CAMERA, Cameras

_WIDTHS = (320, 480, 640, 960, 1280)  # of smaller snapshots; each has an encoder, so they are few


class CameraRoutes(Feature):
    def __init__(self, cameras: Cameras, policy: Policy) -> None:
        self._cameras, self._max_viewers = cameras, policy.settings.max_viewers
        self._rtsp_port: int | None = None
        self._registry = prometheus.registry(cameras.by_name.values())

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get(f"{CAMERA}/snapshot.jpg", self._snapshot),
            web.get(f"{CAMERA}/stream.mjpg", self._mjpeg),
            web.get(f"{CAMERA}/stream.ts", self._transport),
            web.get("/api/cameras", self._list),
            web.get(f"/api{CAMERA}", self._one),
            web.patch(f"/api{CAMERA}", self._change),
            web.post(f"/api{CAMERA}/retry", self._retry),
            web.get("/metrics", self._metrics),
        ]

    async def start(self, addresses: Addresses) -> None:
        self._rtsp_port = addresses.rtsp_port

    def _state(self, camera: Camera, request: web.Request) -> dict[str, Any]:
        state = self._cameras.state_of(camera)
        if self._rtsp_port:
            server = url_of("rtsp", host_in(request.host) or "localhost", self._rtsp_port)
            state["urls"]["rtsp"] = f"{server}/{urllib.parse.quote(camera.name, safe='')}"
        return state

    async def _snapshot(self, request: web.Request) -> web.Response:
        return await snapshot_of(self._cameras.named_in(request), request)

    async def _mjpeg(self, request: web.Request) -> web.StreamResponse:
        view, camera = _view(request), await self._cameras.named_in(request).started()
        if camera.job.info is None:  # a card now would have another size than the pictures later
            raise _offline()

        async def parts() -> AsyncGenerator[bytes, None]:
            async with contextlib.aclosing(camera.jpegs(view)) as jpegs:
                async for jpeg in jpegs:
                    yield b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (len(jpeg), jpeg)

        return await self._stream(request, camera, "multipart/x-mixed-replace; boundary=frame", parts())

    async def _transport(self, request: web.Request) -> web.StreamResponse:
        camera = await self._cameras.named_in(request).started()
        if not camera.job.online:
            raise _offline()
        return await self._stream(request, camera, "video/mp2t", camera.transport_stream())

    async def _stream(
        self, request: web.Request, camera: Camera, kind: str, chunks: AsyncGenerator[bytes, None]
    ) -> web.StreamResponse:
        if why := too_many_viewers(self._cameras.by_name.values(), self._max_viewers):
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
        cameras = self._cameras.by_name.values()
        return web.json_response({"cameras": [self._state(camera, request) for camera in cameras]})

    async def _one(self, request: web.Request) -> web.Response:
        return web.json_response(self._state(self._cameras.named_in(request), request))

    async def _change(self, request: web.Request) -> web.Response:
        changes, camera = await object_in(request), self._cameras.named_in(request)
        self._cameras.tune(camera, changes)
        return web.json_response(self._state(camera, request))

    async def _retry(self, request: web.Request) -> web.Response:
        self._cameras.named_in(request).job.try_now()
        return web.json_response({})

    async def _metrics(self, _request: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=prometheus_client.generate_latest(self._registry), headers=headers)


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


def _view(request: web.Request) -> str:
    view = request.query.get("view", VIEWS[0])
    if view not in VIEWS:
        raise web.HTTPBadRequest(text=f"{unknown('view', view, VIEWS)}\n")
    return view


def _offline() -> web.HTTPException:
    return web.HTTPServiceUnavailable(text="the camera is offline\n", headers={"Retry-After": "2"})

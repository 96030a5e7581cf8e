"""The one server. `serve`, `serve --edit` and `app` differ by its policy and its features."""

import asyncio
import contextlib
import threading
from collections.abc import Sequence

from aiohttp import web
from aiohttp.typedefs import Handler

from ..errors import Error, FieldError
from .cameras.group import Cameras
from .feature import Addresses, Feature
from .http.guard import guard
from .http.listening import listening
from .limits import LARGEST_REQUEST
from .policy import Policy
from .rtsp.server import listening_for_rtsp

_TICK = 0.1  # seconds
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; media-src 'self'; frame-ancestors 'none';"
    " base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Server:
    """`cameras` is one of the `features`, which start in their order."""

    def __init__(self, policy: Policy, cameras: Cameras, features: Sequence[Feature]) -> None:
        self._policy, self._cameras, self._features = policy, cameras.by_name, features
        self._prefix = policy.key and f"/{policy.key}"

    async def run(self, stop: threading.Event) -> None:
        settings, rtsp_port = self._policy.settings, None
        async with contextlib.AsyncExitStack() as ports:
            if settings.rtsp_port is not None:
                rtsp_port = await ports.enter_async_context(listening_for_rtsp(self._cameras, self._policy))
            address = await ports.enter_async_context(listening(self._application(), settings.host, settings.port))
            try:
                for feature in self._features:
                    await feature.start(Addresses(f"{address}{self._prefix}/", rtsp_port))
                while not stop.is_set():
                    await asyncio.sleep(_TICK)
                    for feature in self._features:
                        await feature.tend()
            finally:
                await asyncio.gather(*(feature.close() for feature in self._features))

    def _application(self) -> web.Application:
        app = web.Application(middlewares=[guard(self._policy), _errors_as_json], client_max_size=LARGEST_REQUEST)
        routes = (route for feature in self._features for route in feature.routes())
        app.add_routes(
            web.RouteDef(each.method, self._prefix + each.path, each.handler, each.kwargs) for each in routes
        )
        app.router.add_get("/healthz", self._health)
        app.on_response_prepare.append(_add_headers)
        return app

    async def _health(self, _request: web.Request) -> web.Response:
        """A camera that is away is no reason to restart the server; a job that has crashed is."""
        healthy = all(isinstance(camera.job.error, Error | None) for camera in self._cameras.values())
        return web.json_response({"status": "ok" if healthy else "failed"}, status=200 if healthy else 503)


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except FieldError as error:
        return web.json_response({"error": str(error), "field": error.field}, status=400)
    except Error as error:
        return web.json_response({"error": str(error)}, status=400)


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)

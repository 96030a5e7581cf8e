"""Opens the web server's port."""

import asyncio
import contextlib
import errno
import logging
from collections.abc import AsyncIterator, Iterator
from typing import Any

from aiohttp import web

from ...errors import Error, cause
from ..limits import IDLE


def url_of(scheme: str, host: str, port: int) -> str:
    return f"{scheme}://{_shown(host)}:{port}"


def _shown(host: str) -> str:
    return f"[{host}]" if ":" in host else host


@contextlib.contextmanager
def naming_the_port(host: str, port: int | None, flag: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = "Address already in use" if error.errno == errno.EADDRINUSE else cause(error).rpartition(": ")[2]
        raise Error(f"cannot listen on {_shown(host)} port {port}: {reason}; choose another with {flag}") from None


@contextlib.asynccontextmanager
async def listening(app: web.Application, host: str, port: int) -> AsyncIterator[str]:
    """Yields its address."""
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL)  # it prints a traceback for each malformed request
    asyncio.get_running_loop().set_exception_handler(_unless_a_viewer_left)
    runner = web.AppRunner(
        app, access_log=None, shutdown_timeout=0.1, handler_cancellation=True, keepalive_timeout=IDLE
    )
    await runner.setup()
    with naming_the_port(host, port, "--port"):
        await web.TCPSite(runner, host, port).start()
    try:
        yield url_of("http", host, runner.addresses[0][1])
    finally:
        await runner.cleanup()


def _unless_a_viewer_left(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Windows' event loop prints a traceback for each connection that is reset."""
    if not isinstance(context.get("exception"), ConnectionError):
        loop.default_exception_handler(context)

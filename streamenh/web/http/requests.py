"""Reads a request's body, and does a route's slow work."""

import asyncio
import re
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any, TypeVar

from aiohttp import web

from ...errors import UsageError
from ..limits import WHOLE_BODY

Result = TypeVar("Result")


async def object_in(request: web.Request) -> dict[str, Any]:
    try:
        async with asyncio.timeout(WHOLE_BODY):
            body = await request.json()
    except TimeoutError:
        refusal = web.HTTPRequestTimeout(text="the request's body is cut off\n")
        refusal.force_close()
        raise refusal from None
    except (ValueError, LookupError, RecursionError, web.RequestPayloadError):
        body = None
    if not isinstance(body, dict):
        raise UsageError('the body must be a JSON object, such as {"strength": 1.2}')
    return body


def text_in(body: Mapping[str, Any], name: str) -> str:
    """Empty if it is missing."""
    value = body.get(name) or ""
    if not isinstance(value, str) or re.search("[\0\ud800-\udc7f\udd00-\udfff]", value):  # no name holds these
        raise UsageError(f"{name} must be text")
    return value


async def in_background(work: Callable[..., Result], *arguments: Any) -> Result:
    """In a daemon thread, because asyncio's own would hold up the program's end."""
    future: Future[Result] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work(*arguments))
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=run, name="streamenh-app", daemon=True).start()
    return await asyncio.wrap_future(future)

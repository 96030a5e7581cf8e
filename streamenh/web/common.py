"""What the routes share."""

import asyncio
import contextlib
import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import IO, Any, TypeVar

from aiohttp import web

from ..errors import UsageError
from .camera import Camera

CAMERA = "/cameras/{name:[^/]+}"  # without the expression, a name could hold no braces
Result = TypeVar("Result")


def camera_in(request: web.Request, cameras: Mapping[str, Camera]) -> Camera:
    if request.match_info["name"] not in cameras:
        raise web.HTTPNotFound(text="no such camera\n")
    return cameras[request.match_info["name"]]


async def object_in(request: web.Request) -> dict[str, Any]:
    try:
        body = await request.json()
    except (ValueError, LookupError, RecursionError):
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


@contextlib.contextmanager
def replacing(path: Path, line_end: str | None = None) -> Iterator[IO[str]]:
    """A file for its owner alone, which takes the place of `path` if the block ends well."""
    handle, spare = tempfile.mkstemp(dir=path.parent, prefix=".streamenh-", suffix=".part")
    try:
        with open(handle, "w", encoding="utf-8", newline=line_end) as file:
            yield file
        os.replace(spare, path)
    finally:
        Path(spare).unlink(missing_ok=True)


def write_private(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(text)

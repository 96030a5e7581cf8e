"""What the app's routes share."""

import asyncio
import re
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any, TypeVar

from ...errors import UsageError

Result = TypeVar("Result")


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

"""Starts the cameras and the servers of `serve`, and stops them."""

import asyncio
import contextlib
import logging
import os
import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from aiohttp import web

from ..settings.groups import Settings
from .cameras.group import TICK, close_cameras, make_cameras, start_problems, warn_of
from .cameras.routes import Routes
from .config import EDIT_TOKEN_VARIABLE, CameraSetup, ServerSettings
from .editing.bounds import RemoteBounds
from .editing.config import Config
from .editing.editor import CameraEditor
from .http.guard import check_tokens, guard, may_see_recordings
from .http.listening import listening
from .limits import LARGEST_REQUEST
from .player.library import Library
from .rtsp.server import listening_for_rtsp
from .tokens import Guesses, kept_token

_log = logging.getLogger("streamenh")


class Editing(NamedTuple):
    config: Path
    defaults: Settings  # beneath the file's, so that what the page saves has effect
    named: list[tuple[str | None, str]]  # the command line's sources, which join the file


async def serve(
    settings: ServerSettings, setups: Sequence[CameraSetup], stop: threading.Event, editing: Editing | None = None
) -> None:
    """With `editing`, the cameras are those of its config file, and not `setups`."""
    check_tokens(settings)
    editor = _editor(editing, settings) if editing else None
    token_file = None
    if editing and not settings.edit_token:
        token_file = Path(os.path.realpath(editing.config)).with_suffix(".edit-token")
        settings = replace(settings, edit_token=kept_token(token_file))
        check_tokens(settings)
    guesses = Guesses()
    app = web.Application(middlewares=[guard(settings, guesses)], client_max_size=LARGEST_REQUEST)
    cameras = editor.cameras if editor else make_cameras(setups)
    problems = start_problems(cameras.values())
    if len(problems) == len(cameras) and not editor:
        raise next(iter(problems.values()))
    routes = Routes(cameras, settings.max_viewers, editor)
    library = Library(cameras, editor, is_shown=may_see_recordings(settings))
    routes.add_to(app)
    app.add_routes([*library.routes(), *(editor.routes() if editor else [])])
    async with contextlib.AsyncExitStack() as stack:
        rtsp_address = None
        if settings.rtsp_port is not None:
            rtsp = listening_for_rtsp(cameras, settings, guesses)
            rtsp_address, routes.rtsp_port = await stack.enter_async_context(rtsp)
        address = await stack.enter_async_context(listening(app, settings.host, settings.port))
        _log.info(f"serving {len(cameras)} camera(s) at {address}/")
        if rtsp_address:
            _log.info(f"each is also at {rtsp_address} with its name as the path")
        if token_file:
            _log.warning(f"changes need the edit token, which is in {token_file}; ${EDIT_TOKEN_VARIABLE} sets another")
        warn_of(problems)
        for camera in cameras.values():
            camera.start()
        while not stop.is_set():
            await asyncio.sleep(TICK)
            for camera in cameras.values():
                camera.warn_of_failures()
        library.close()
        await close_cameras(cameras.values())


def _editor(editing: Editing, settings: ServerSettings) -> CameraEditor:
    config, bounds = Config(editing.config, editing.defaults), RemoteBounds(settings.recordings)
    config.require_writable()
    for name, source in editing.named:
        config.add_camera(name, source)
    return CameraEditor(config, bounds)

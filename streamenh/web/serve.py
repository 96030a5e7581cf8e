"""`serve`, with or without `--edit`: its policy, its cameras and its features."""

import os
import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import methods
from ..errors import UsageError, log
from ..settings.layers import layered, usual_config_path
from ..settings.server import EDIT_TOKEN_VARIABLE, ServerSettings
from .cameras.group import Cameras
from .cameras.routes import CameraRoutes
from .config import CameraSetup, Config, check_name, usual_name, with_own_original
from .editing.bounds import RemoteBounds
from .editing.config_file import ConfigFile
from .editing.editor import CameraEditor
from .feature import Addresses, Feature
from .http.listening import url_of
from .http.page import Page
from .player.library import Library
from .policy import Policy
from .server import Server
from .tokens import kept_token


class _Announcement(Feature):
    def __init__(self, policy: Policy, cameras: Cameras, token_file: Path | None) -> None:
        self._host, self._cameras, self._token_file = policy.settings.host, cameras, token_file

    async def start(self, addresses: Addresses) -> None:
        log.info(f"serving {len(self._cameras.by_name)} camera(s) at {addresses.page}")
        if addresses.rtsp_port:
            log.info(f"each is also at {url_of('rtsp', self._host, addresses.rtsp_port)} with its name as the path")
        if path := self._token_file:
            log.warning(f"changes need the edit token, which is in {path}; ${EDIT_TOKEN_VARIABLE} sets another")


async def serve(
    words: Sequence[str],
    name: str | None,
    preset: str | None,
    flags: Mapping[str, Any],
    server_flags: Mapping[str, Any],
    stop: threading.Event,
) -> None:
    """`name` is the config file's. Without `edit` that is read once, so it may be a pipe."""
    path = Path(name) if name else usual_config_path()
    is_read = os.path.lexists(path) if server_flags["edit"] else name is not None
    config = Config.read(path) if is_read else Config(path, {})
    policy, token_file, editor = Policy(config.server(server_flags)), None, None
    if policy.settings.edit:
        editor = _editor(ConfigFile(path, layered(preset, None, flags)), words, policy.settings)
        if not policy.settings.edit_token:
            token_file = Path(os.path.realpath(path)).with_suffix(".edit-token")
            policy = Policy(replace(policy.settings, edit_token=kept_token(token_file)))
    elif server_flags["recordings"]:
        raise UsageError("--recordings is where the page of --edit records; without that, name outputs in --config")
    cameras = editor or Cameras(camera_setups(config, words, preset, flags))
    if not editor and len(cameras.problems) == len(cameras.by_name):
        raise next(iter(cameras.problems.values()))
    routes = Page(policy, editor), CameraRoutes(cameras, policy), Library(cameras, policy)
    await Server(policy, cameras, [*routes, _Announcement(policy, cameras, token_file), cameras]).run(stop)


def _editor(config: ConfigFile, words: Sequence[str], settings: ServerSettings) -> CameraEditor:
    """The command line's sources join the file. Its settings lie beneath it, so that what the page saves has effect."""
    bounds = RemoteBounds(settings.recordings)
    config.require_writable()
    for word in words:
        config.add_camera(*_name_and_source(word))
    return CameraEditor(config, bounds)


def camera_setups(
    config: Config, words: Sequence[str], preset: str | None, flags: Mapping[str, Any]
) -> list[CameraSetup]:
    """The file's, and then the command line's."""
    cameras = {camera.name: camera for camera in config.cameras(preset, flags)}
    for given, source in map(_name_and_source, words):
        name, settings = usual_name(source, cameras) if given is None else given, config.shared(preset).updated(flags)
        methods.build(settings.look)
        check_name(name)
        if name in cameras:
            raise UsageError(f"two cameras are named {name!r}")
        cameras[name] = CameraSetup(name, source, [], settings, is_named=given is not None)
    if not cameras:
        raise UsageError(
            "name a source, as in `streamenh serve door=rtsp://192.0.2.7`, or give --config with [cameras.NAME] tables"
        )
    originals = Counter(camera.settings.original for camera in cameras.values())
    for name, camera in cameras.items():
        if originals[camera.settings.original] > 1:  # the flag's name stays as it is for one camera alone
            cameras[name] = camera._replace(settings=with_own_original(camera.settings, name))
    return list(cameras.values())


def _name_and_source(word: str) -> tuple[str | None, str]:
    name, equals, source = word.partition("=")
    return (name, source) if equals and "://" not in name and not os.path.exists(word) else (None, word)

"""One app runs on a config file at a time. Its address lies in private files, because it holds the key."""

import contextlib
import html
import http.client
import json
import os
import time
import urllib.parse
from pathlib import Path
from typing import NamedTuple

from ...claim import Claim, tag_of
from ...disk import OWN_FOLDERS, write_private
from ...errors import Error, UsageError

_STARTING = 30  # seconds that another app may take to tell its address
_OPENING = 60  # seconds that it may take to open a file
_PAGE = """<!doctype html>
<meta charset="utf-8"><meta http-equiv="refresh" content="0; url={address}"><title>streamenh</title>
<a href="{address}">Open streamenh</a>
"""


class Entrance(NamedTuple):
    address: str
    page: Path | None  # leads there. A browser is given this, since any user can read its command line


class Instance:
    def __init__(self, config: Path) -> None:
        self._config, self._claim = config, Claim.beside(config, "app")
        cache, name = OWN_FOLDERS.user_cache_path, tag_of(os.path.realpath(config))
        self._note = cache / f"app-{name}.json"
        # A browser from a snap can read no hidden folder, nor the temporary one.
        has_snap = any(Path.home().joinpath("snap", browser).is_dir() for browser in ("firefox", "chromium"))
        self._page = (Path.home() if has_snap else cache) / f"streamenh-app-{name}.html"

    def begin(self, name: str | None) -> Entrance | None:
        """None if this is the only app. Otherwise the other one is shown `name`, and this is the way to it."""
        with contextlib.suppress(OSError):
            self._config.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        deadline = time.monotonic() + _STARTING
        while not self._claim.take(patience=0.2):
            if entrance := self._hand_over(name):
                return entrance
            if time.monotonic() > deadline:
                raise Error(f"{self._config}: another streamenh app has it open; stop that, or give another --config")
        return None

    def _hand_over(self, name: str | None) -> Entrance | None:
        """None while the other app is starting, or stopping."""
        try:
            parts = urllib.parse.urlsplit(json.loads(self._note.read_bytes())["address"])
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", parts.port, _OPENING)) as connection:
                connection.request("POST", f"{parts.path}api/open", json.dumps({"name": name}))
                answer = json.load(connection.getresponse())
        except (OSError, ValueError, http.client.HTTPException):
            return None
        if "error" in answer:
            raise UsageError(answer["error"])
        return Entrance(answer["address"], answer["page"] and Path(answer["page"]))

    def publish(self, address: str) -> Entrance:
        with contextlib.suppress(OSError):
            write_private(self._note, json.dumps({"address": address.partition("#")[0]}))
        try:
            write_private(self._page, _PAGE.format(address=html.escape(address)))
        except OSError:
            return Entrance(address, None)
        return Entrance(address, self._page)

    def end(self) -> None:
        for path in self._note, self._page:
            with contextlib.suppress(OSError):
                path.unlink()
        self._claim.release()

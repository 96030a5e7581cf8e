"""The page, and all else that is the same for as long as a server runs."""

import json
from pathlib import Path

import jinja2
from aiohttp import web

from ...methods import METHODS, describe
from ...settings.layers import preset_names
from ..feature import Feature
from ..policy import Policy

_FOLDER = Path(__file__).parents[1] / "page"
_KINDS = {".js": "text/javascript", ".css": "text/css"}


class Page(Feature):
    """With an `editor`, it has the camera form. With the app's key, it has the other tabs."""

    def __init__(self, policy: Policy, editor: object = None) -> None:
        self._editor, self._is_app, self._has_token = editor, bool(policy.key), bool(policy.settings.token)

    def routes(self) -> list[web.RouteDef]:
        environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_FOLDER), autoescape=True)
        page = environment.get_template("index.html").render(
            app=self._is_app, editor=self._editor, token=self._has_token
        )
        files = [path for path in _FOLDER.rglob("*") if path.suffix in _KINDS]
        return [
            _constant("/", page.encode(errors="replace"), "text/html"),
            _constant("/api/methods", json.dumps({name: describe(name) for name in METHODS}).encode()),
            _constant("/api/presets", json.dumps(preset_names()).encode()),
            *(
                _constant(f"/{path.relative_to(_FOLDER).as_posix()}", path.read_bytes(), _KINDS[path.suffix])
                for path in files
                if self._is_app or path.parent.name != "app"
            ),
        ]


def _constant(path: str, body: bytes, kind: str = "application/json") -> web.RouteDef:
    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8")

    return web.get(path, send)

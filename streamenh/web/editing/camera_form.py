"""Between the camera dialog and a camera's table in the config file. A field that is not sent stays as it is."""

import re
import urllib.parse
from collections.abc import Mapping
from typing import Any

from ...errors import FieldError, UsageError
from ...redact import shown_url
from ...settings.variables import expanded
from ..config import Config
from ..http.requests import text_in
from .bounds import Bounds
from .config_file import Draft
from .recording_form import recording_form_of, remember_places, write_recording_form

_URL = re.compile(r"(?P<scheme>\w+://)(?:(?P<login>[^/]*)@)?(?P<place>.*)", re.DOTALL)
_SECRET = re.compile(r"((?:pass\w*|pwd?|psw|token|key|secret|auth\w*)=)([^&;/#]*)", re.IGNORECASE)  # in a path
_MASK = "***"
_ANOTHER_SERVER = "this is another server, so type its user name and password; if it has none, put @ before its host"


def form_of(config: Config, name: str) -> dict[str, Any]:
    """The address comes without its passwords, and with ${VAR} as it is written."""
    source, user = config.table("cameras", name)["source"], ""
    if url := _URL.fullmatch(source):
        user = urllib.parse.unquote((url["login"] or "").partition(":")[0])
        masked = url["scheme"] + _SECRET.sub(rf"\1{_MASK}", url["place"])
        source = shown_url(source) if "@" in masked else masked  # a password with a slash in it would end there
    return {"name": name, "source": source, "user": "" if "${" in user else user} | recording_form_of(config, name)


def write_form(draft: Draft, old: str | None, name: str, form: Mapping[str, Any], bounds: Bounds) -> None:
    """`old` is the camera's name until now, unless it is new."""
    keys = ("cameras", name)
    if name != old and name in draft.table("cameras"):
        raise UsageError(f"there is a camera named {name!r} already")
    if old:
        draft.require_camera(old)
    before = draft.camera(old) if old else None
    if old and old != name:
        draft.toml.rename(("cameras", old), name)
    draft.toml.set((*keys, "source"), source_in(form, draft.table(*keys).get("source"), bounds))
    write_recording_form(draft, name, form, bounds)
    if before:
        remember_places(draft, name, before)
    if old != name:
        draft.identify(name, old)


def source_in(form: Mapping[str, Any], earlier: str | None, bounds: Bounds) -> str:
    """The address with its login. What is not typed comes from the `earlier` one, which the page is never shown."""
    typed, user, password = text_in(form, "source").strip(), text_in(form, "user"), text_in(form, "password")
    source = bounds.source(typed) if typed else earlier
    if not source:
        raise FieldError("give the camera's address, such as 192.0.2.7", "source")
    url, earlier_url = _URL.fullmatch(source), _URL.fullmatch(earlier or "")
    if url is None:
        if (user or password) and _URL.fullmatch(expanded(source, "the address")):
            raise UsageError("the address comes from a variable: put the login there, or type the address")
        return source
    login = url["login"] or ""
    if url["login"] is None and earlier_url and earlier_url["login"]:
        if _server_of(url) == _server_of(earlier_url):
            login = earlier_url["login"]
        elif not (user and password):
            raise FieldError(_ANOTHER_SERVER, "password" if user else "user")
    if user or password:
        old_user, colon, old_password = login.partition(":")
        if "${" in login and not (colon or (user and password)):
            raise FieldError("the login comes from a variable, so type both its parts", "password" if user else "user")
        login = f"{_quoted(user) or old_user}:{_quoted(password) or old_password}"
    return f"{url['scheme']}{login}{'@' * bool(login)}{_unmasked(url, earlier_url)}"


def _unmasked(url: re.Match[str], earlier: re.Match[str] | None) -> str:
    """Its place, with the secrets that the page was not shown. They stay with their server."""
    known = dict(_SECRET.findall(earlier["place"])) if earlier and _server_of(url) == _server_of(earlier) else {}
    place = url["place"]
    for name, secret in known.items():
        place = place.replace(name + _MASK, name + secret)
    if _MASK in place:
        raise FieldError(f"type the part of the address that {_MASK} stands for", "source")
    return place


def _server_of(url: re.Match[str]) -> tuple[str, str]:
    return url["scheme"].lower(), re.split("[/?#]", url["place"])[0].lower()


def _quoted(text: str) -> str:
    return urllib.parse.quote(text, safe="")

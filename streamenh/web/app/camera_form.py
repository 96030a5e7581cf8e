"""Between the camera dialog and a camera's table in the config file. A field that is not sent stays as it is."""

import itertools
import os
import re
import urllib.parse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import platformdirs

from ...errors import UsageError
from ...media.live.pattern import Pattern, has_time_fields
from ...media.locations import Kind, output_location, source_location
from ...media.naming import VIDEO_ENDINGS
from ...settings.groups import RETENTION, Settings
from ...settings.toml_file import at_home
from ..setup import output_at_home
from ..variables import escaped, expanded, unescaped
from .common import text_in
from .config import UNUSED_OUTPUTS, Contents, Draft

_SEGMENT = 600
_FILES = os.path.join("%Y-%m-%d", "%H%M%S.mp4")
_URL = re.compile(r"(?P<scheme>\w+://)(?:(?P<login>[^/]*)@)?(?P<place>.*)", re.DOTALL)


def form_of(config: Contents, name: str) -> dict[str, Any]:
    table, settings = config.table("cameras", name), config.settings("cameras", name)
    files = _files_among(table)
    retention = {key: value for key, value in settings.as_table(RETENTION).items() if value != "off"}
    shown = {
        "name": name,
        "source": str(source_location(expanded(table["source"], config.path))),
        "record": bool(files),
        "files": _shown((files or _unused(config, name) or [_usual_pattern(config, name)])[0]),
    }
    return shown | dict.fromkeys(RETENTION, "") | retention


def write_form(draft: Draft, old: str | None, name: str, form: Mapping[str, Any]) -> None:
    """`old` is the camera's name until now, unless it is new."""
    keys = ("cameras", name)
    if name != old and name in draft.table("cameras"):
        raise UsageError(f"there is a camera named {name!r} already")
    if old:
        draft.require_camera(old)
    if old != name:
        draft.toml.remove((*UNUSED_OUTPUTS, name))  # of a camera that was removed by hand
    if old and old != name:
        draft.toml.rename(("cameras", old), name)
        draft.toml.rename((*UNUSED_OUTPUTS, old), name)
    draft.toml.set((*keys, "source"), source_in(form, draft.table(*keys).get("source")))
    if form.get("record", "files" in form and _files_among(draft.table(*keys))):
        _start_recording(draft, name, text_in(form, "files").strip())
    elif "record" in form:
        _stop_recording(draft, name)
    present = draft.settings(*keys)
    for key in filter(form.__contains__, RETENTION):
        wanted = text_in(form, key).strip() or "off"
        if getattr(Settings().updated({key: wanted}), key) != (getattr(present, key) or 0):
            draft.set_setting(keys, key, wanted)


def patterns_of(config: Contents, name: str) -> list[Pattern]:
    """Those that a camera records to, or did before that was switched off."""
    if name not in config.table("cameras") or not config.settings("cameras", name).segment:
        return []
    files = _files_among(config.table("cameras", name)) + _unused(config, name)
    return [Pattern(output_at_home(expanded(each, config.path), is_pattern=True)) for each in files]


def source_in(form: Mapping[str, Any], earlier: str | None) -> str:
    """The address with its login. What is not typed comes from the `earlier` one, which the page is never shown."""
    typed, user, password = text_in(form, "source").strip(), text_in(form, "user"), text_in(form, "password")
    source = _typed_source(typed) if typed else earlier
    if not source:
        raise UsageError("give the camera's address, such as rtsp://192.0.2.7")
    url, earlier_url = _URL.fullmatch(source), _URL.fullmatch(earlier or "")
    if url is None:
        if (user or password) and _URL.fullmatch(expanded(source, "the address")):
            raise UsageError("the address comes from a variable: put the login there, or type the address")
        return source
    login = url["login"] if url["login"] is not None else (earlier_url and earlier_url["login"]) or ""
    if user or password:
        old_user, _, old_password = login.partition(":")
        login = f"{_quoted(user) or old_user}:{_quoted(password) or old_password}"
    return f"{url['scheme']}{login}{'@' * bool(login)}{url['place']}"


def _typed_source(typed: str) -> str:
    if os.path.isfile(typed):
        return escaped(os.path.abspath(typed))
    filled = at_home(expanded(typed, "the address"))
    if "://" not in filled and source_location(filled).kind is not Kind.CAMERA and not os.path.isfile(filled):
        raise UsageError("the address must start with rtsp, rtmp, http, tcp or udp, as in rtsp://192.0.2.7")
    return typed


def _quoted(text: str) -> str:
    return urllib.parse.quote(text, safe="")


def _start_recording(draft: Draft, name: str, typed: str) -> None:
    keys = ("cameras", name)
    outputs, files = _listed(draft.table(*keys).get("outputs")), _files_among(draft.table(*keys))
    first, *more = files or _unused(draft, name) or [_usual_pattern(draft, name)]
    if typed and typed not in (first, _shown(first)):
        first = _pattern_in(typed)
    if files[:1] == [first]:
        return
    changed = [first if each == files[0] else each for each in outputs] if files else [first, *more, *outputs]
    draft.toml.set((*keys, "outputs"), changed)
    draft.toml.remove((*UNUSED_OUTPUTS, name))
    if has_time_fields(first) and not draft.settings(*keys).segment:
        draft.toml.set((*keys, "segment"), _SEGMENT)


def _stop_recording(draft: Draft, name: str) -> None:
    table = draft.table("cameras", name)
    if files := _files_among(table):
        draft.toml.set((*UNUSED_OUTPUTS, name), files)  # for the next time that it is switched on
        draft.toml.set(("cameras", name, "outputs"), [each for each in _listed(table["outputs"]) if each not in files])


def _pattern_in(typed: str) -> str:
    """A folder is text, unless it ends in a video's name with time fields."""
    if output_location(typed).kind is not Kind.FILE:
        raise UsageError("recordings need a folder on this computer")
    if has_time_fields(typed) and Path(typed).suffix.lower() in VIDEO_ENDINGS:
        return typed
    return _pattern_for(os.path.abspath(at_home(typed)))


def _pattern_for(folder: str) -> str:
    return os.path.join(escaped(folder).replace("%", "%%"), _FILES)


def _shown(pattern: str) -> str:
    """The folder as it was typed, if the pattern was made from one."""
    folder = unescaped(pattern.removesuffix(os.sep + _FILES).replace("%%", "%"))
    return folder if folder and _pattern_for(folder) == pattern else pattern


def _usual_pattern(config: Contents, name: str) -> str:
    """In a folder that no other camera has, or has had."""
    plain = "".join(sign if sign.isalnum() or sign in " -_" else "_" for sign in name)
    stem = os.path.join(platformdirs.user_videos_dir(), "streamenh", plain)
    taken = {str(each).casefold() for other in config.table("cameras") for each in patterns_of(config, other)}
    folders = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    patterns = (_pattern_for(folder) for folder in folders if not os.path.lexists(folder))
    return next(each for each in patterns if expanded(each, config.path).casefold() not in taken)


def _unused(config: Contents, name: str) -> list[str]:
    return _listed(config.table(*UNUSED_OUTPUTS).get(name))


def _listed(outputs: Any) -> list[str]:
    return [str(each) for each in outputs] if isinstance(outputs, list) else [str(outputs)] if outputs else []


def _files_among(table: Mapping[str, Any]) -> list[str]:
    names = _listed(table.get("outputs"))
    return [name for name in names if output_location(expanded(name, "outputs")).kind is Kind.FILE]

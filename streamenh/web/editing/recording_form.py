"""The part of the camera form that says what is recorded, and where to. Its fields are the keys of a camera's table."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...disk import make_writable_folder, names_like
from ...errors import FieldError, cause
from ...jobs.live.outputs import Place
from ...media.live.recording.pattern import Pattern
from ...settings.groups import RETENTION, Settings
from ...settings.variables import escaped, expanded
from ..camera_folder import EARLIER_KEYS, folder_name, places_in
from ..config import CameraSetup, Config
from ..http.requests import text_in
from .bounds import Bounds, no_folder
from .config_file import Draft


def recording_form_of(config: Config, name: str) -> dict[str, Any]:
    """`by_hand` are the patterns that the config file adds, which the form leaves alone."""
    setup, folder = config.camera(name), _folder_of(config, name)
    by_hand = [each for each in setup.places if not (folder and each in places_in(folder))]
    if not folder and setup.settings.original:
        folder = os.path.abspath(Pattern(setup.settings.original).root)
    own = {"record": bool(config.table("cameras", name).get("record")), "files": folder or ""}
    return own | fields_from(setup.settings) | {"by_hand": [each.pattern for each in by_hand]}


def fields_from(settings: Settings) -> dict[str, Any]:
    """Those that a camera may inherit."""
    retention = {key: value for key, value in settings.as_table(RETENTION).items() if value != "off"}
    return {"original": bool(settings.original)} | dict.fromkeys(RETENTION, "") | retention


def write_recording_form(draft: Draft, name: str, form: Mapping[str, Any], bounds: Bounds) -> None:
    keys, shown, before = ("cameras", name), recording_form_of(draft, name), draft.camera(name)
    records, copies = (bool(form.get(key, shown[key])) for key in ("record", "original"))
    typed = text_in(form, "files").strip()
    moves = typed not in ("", shown["files"])
    is_inherited = bool(draft.shared().original) and not (moves or "files" in draft.table(*keys))
    starts_copying = copies and not is_inherited and (moves or not shown["original"])
    if (records or starts_copying) and (moves or "files" not in draft.table(*keys)):
        folder = bounds.folder_for(typed or shown["files"]) if typed or shown["files"] else bounds.folder
        draft.toml.set((*keys, "files"), escaped(_made_for(draft, name, folder, bounds)))
    if records != shown["record"]:
        draft.toml.set((*keys, "record"), records)
    if starts_copying or (shown["original"] and not copies):
        draft.toml.set((*keys, "original"), copies)
    elif copies and not shown["original"]:
        draft.toml.remove((*keys, "original"))
    for key in filter(form.__contains__, RETENTION):
        wanted = text_in(form, key).strip() or "off"
        if getattr(Settings().updated({key: wanted}), key) != (getattr(before.settings, key) or 0):
            draft.set_setting(keys, key, wanted)
    after = draft.camera(name)
    is_thinned = any((getattr(after.settings, key) or 0) != (getattr(before.settings, key) or 0) for key in RETENTION)
    started = [each for each in after.places if each not in before.places]
    bounds.require_writable([*after.places, *after.earlier, *before.places] if is_thinned else started)


def remember_places(draft: Draft, name: str, before: CameraSetup) -> None:
    """Those that it has left, so that its recordings there stay its own."""
    after, keys = draft.camera(name), ("cameras", name)
    left = [each for each in (*before.earlier, *before.places) if each not in (*after.earlier, *after.places)]
    for kind, key in EARLIER_KEYS.items():
        if patterns := [escaped(each.pattern) for each in left if each.is_original is kind]:
            known = draft.table(*keys).get(key, draft.table(*keys).get(key.replace("_", "-"), []))
            draft.set_setting(keys, key, [*([known] if isinstance(known, str) else known), *patterns])


def _folder_of(config: Config, name: str) -> str | None:
    folder = config.table("cameras", name).get("files")
    return folder and os.path.abspath(os.path.expanduser(expanded(folder, config.path)))


def _made_for(config: Config, name: str, folder: str | None, bounds: Bounds) -> str:
    """That folder, or the camera's own within it, if it is the usual one, or another camera has used it."""
    if folder is None:
        raise no_folder()
    taken = {_spelt(place) for each in config.cameras() if each.name != name for place in (*each.places, *each.earlier)}
    present = _folder_of(config, name)

    def is_free(each: str | Path) -> bool:
        return taken.isdisjoint(map(_spelt, places_in(str(each))))

    if folder == bounds.folder or not is_free(folder):
        unused = (each for each in names_like(Path(folder, folder_name(name))) if not any(each.glob("*")))
        folder = present if present and os.path.dirname(present) == folder else str(next(filter(is_free, unused)))
    try:
        make_writable_folder(folder)
    except OSError as error:
        raise FieldError(f"{folder}: recordings cannot be written there: {cause(error)}", "files") from None
    return folder


def _spelt(place: Place) -> str:
    return os.path.abspath(place.pattern).casefold()

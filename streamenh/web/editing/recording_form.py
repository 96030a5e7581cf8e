"""The part of the camera form that says what is recorded, and where to. What is switched off is remembered."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...disk import names_like
from ...media.live.recording.pattern import Pattern, has_time_fields, in_subfolder
from ...media.locations import Kind, output_location
from ...settings.groups import RETENTION, Settings
from ...settings.toml_file import output_at_home
from ...settings.variables import expanded, unescaped
from ..config import Config, folder_name
from ..http.requests import text_in
from .bounds import FILES, Bounds, no_folder, pattern_for
from .config_file import UNUSED_ORIGINALS, UNUSED_OUTPUTS, Draft

_SEGMENT = 600


def recording_form_of(config: Config, name: str, bounds: Bounds) -> dict[str, Any]:
    own = {"record": bool(_files(config, name)), "files": _shown(_main_pattern(config, name, bounds) or "")}
    return own | fields_from(config.settings("cameras", name))


def fields_from(settings: Settings) -> dict[str, Any]:
    """Those that a camera may inherit."""
    retention = {key: value for key, value in settings.as_table(RETENTION).items() if value != "off"}
    return {"original": bool(settings.original)} | dict.fromkeys(RETENTION, "") | retention


def write_recording_form(draft: Draft, name: str, form: Mapping[str, Any], bounds: Bounds) -> None:
    keys, before = ("cameras", name), _recording_of(draft, name)
    records = bool(form.get("record", "files" in form and _files(draft, name)))
    had_original = bool(draft.settings(*keys).original)
    keeps_original = bool(form.get("original", had_original))
    is_inherited = had_original and "original" not in draft.table(*keys)
    if records or (keeps_original and not is_inherited and (form.get("original") or "files" in form)):
        earlier = _main_pattern(draft, name, bounds)
        main = _chosen_pattern(draft, name, text_in(form, "files").strip(), earlier, bounds)
        _set_main_pattern(draft, name, main, start=records)
        _set_original(draft, name, main, earlier, start=keeps_original)
        if _recording_of(draft, name) != before and has_time_fields(main) and not draft.settings(*keys).segment:
            draft.toml.set((*keys, "segment"), _SEGMENT)
    if "record" in form and not records:
        _stop_recording(draft, name)
    if not keeps_original:
        _stop_original(draft, name)
    present = draft.settings(*keys)
    for key in filter(form.__contains__, RETENTION):
        wanted = text_in(form, key).strip() or "off"
        if getattr(Settings().updated({key: wanted}), key) != (getattr(present, key) or 0):
            draft.set_setting(keys, key, wanted)
    if (after := _recording_of(draft, name)) != before:
        bounds.require_writable(Pattern(each) for each in after[0] if after[1:] != before[1:] or each not in before[0])


def _patterns_of(config: Config, name: str) -> list[Pattern]:
    """Those that a camera records to, or did before that was switched off."""
    if name not in config.table("cameras") or not config.settings("cameras", name).segment:
        return []
    return [*map(Pattern, _recording_of(config, name)[0]), *(pattern for pattern, _ in unused_patterns(config, name))]


def unused_patterns(config: Config, name: str) -> list[tuple[Pattern, bool]]:
    """Each with whether it was for the original."""
    tables = (UNUSED_OUTPUTS, False), (UNUSED_ORIGINALS, True)
    return [(Pattern(_filled(config, each)), kind) for keys, kind in tables for each in _unused(config, name, keys)]


def _recording_of(config: Config, name: str) -> tuple[list[str], float | None, int | None]:
    """Where it writes, and what it removes there."""
    settings = config.settings("cameras", name)
    written = [_filled(config, each) for each in _files(config, name)] + _listed(settings.original)
    return written, settings.keep or None, settings.keep_size or None


def _main_pattern(config: Config, name: str, bounds: Bounds) -> str | None:
    """That of the enhanced recording, which also stands for the camera's folder while it is off."""
    known = _files(config, name) or _unused(config, name, UNUSED_OUTPUTS)
    if known or bounds.folder is None:
        return next(iter(known), None)
    return _own_pattern(config, name, bounds.folder)


def _chosen_pattern(config: Config, name: str, typed: str, earlier: str | None, bounds: Bounds) -> str:
    if not typed or (earlier and typed in (earlier, _shown(earlier))):
        if earlier is None:
            raise no_folder()
        return earlier
    pattern = bounds.pattern(typed)
    bounds.require_writable([Pattern(_filled(config, pattern))])
    folder, is_taken = _shown(pattern), _filled(config, pattern).casefold() in _of_others(config, name)
    if folder == pattern or not (is_taken or folder == bounds.folder):
        return pattern
    is_within = earlier and os.path.dirname(_shown(earlier)) == folder
    return earlier if earlier and is_within else _own_pattern(config, name, folder)


def _own_pattern(config: Config, name: str, parent: str) -> str:
    """In a folder that no other camera has, or has had."""
    folders, taken = names_like(Path(parent, folder_name(name))), _of_others(config, name)
    patterns = (pattern_for(str(folder)) for folder in folders if not os.path.lexists(folder))
    return next(each for each in patterns if _filled(config, each).casefold() not in taken)


def _of_others(config: Config, name: str) -> set[str]:
    others = (other for other in config.table("cameras") if other != name)
    return {str(pattern).casefold() for other in others for pattern in _patterns_of(config, other)}


def _set_main_pattern(draft: Draft, name: str, main: str, *, start: bool) -> None:
    keys, files = ("cameras", name), _files(draft, name)
    outputs, more = _listed(draft.table(*keys).get("outputs")), _unused(draft, name, UNUSED_OUTPUTS)[1:]
    if files and files[0] != main:
        draft.toml.set((*keys, "outputs"), [main if each == files[0] else each for each in outputs])
    elif start and not files:
        draft.toml.set((*keys, "outputs"), [main, *more, *outputs])
        draft.toml.remove((*UNUSED_OUTPUTS, name))
    elif not files:
        draft.toml.set((*UNUSED_OUTPUTS, name), [main, *more])


def _stop_recording(draft: Draft, name: str) -> None:
    if files := _files(draft, name):
        others = [each for each in _listed(draft.table("cameras", name)["outputs"]) if each not in files]
        draft.toml.set((*UNUSED_OUTPUTS, name), files)
        draft.toml.set(("cameras", name, "outputs"), others)


def _set_original(draft: Draft, name: str, main: str, earlier: str | None, *, start: bool) -> None:
    """One that was made from the camera's folder moves with it. One that was written by hand stays."""
    keys = ("cameras", name)
    is_on = bool(draft.settings(*keys).original)
    known = draft.table(*keys).get("original") if is_on else next(iter(_unused(draft, name, UNUSED_ORIGINALS)), None)
    if earlier and earlier != main and known == _original_beside(earlier):
        draft.toml.remove((*UNUSED_ORIGINALS, name))
        known, is_on = None, False
    if start and not is_on:
        draft.toml.set((*keys, "original"), known or _original_beside(main))
        draft.toml.remove((*UNUSED_ORIGINALS, name))


def _stop_original(draft: Draft, name: str) -> None:
    keys = ("cameras", name)
    if draft.settings(*keys).original and "original" in draft.table(*keys):
        draft.toml.set((*UNUSED_ORIGINALS, name), [draft.table(*keys)["original"]])
        draft.toml.remove((*keys, "original"))
    if draft.settings(*keys).original:  # it is set for every camera
        draft.toml.set((*keys, "original"), "off")


def _original_beside(main: str) -> str:
    """Matroska holds whatever a camera sends."""
    return f"{os.path.splitext(in_subfolder(main, 'original'))[0]}.mkv"


def _shown(pattern: str) -> str:
    """The folder as it was typed, if the pattern was made from one."""
    folder = unescaped(pattern.removesuffix(os.sep + FILES).replace("%%", "%"))
    return folder if folder and pattern_for(folder) == pattern else pattern


def _filled(config: Config, pattern: str) -> str:
    return output_at_home(expanded(pattern, config.path), is_pattern=True)


def _unused(config: Config, name: str, keys: tuple[str, str]) -> list[str]:
    return _listed(config.table(*keys).get(name))


def _listed(outputs: Any) -> list[str]:
    return [str(each) for each in outputs] if isinstance(outputs, list) else [str(outputs)] if outputs else []


def _files(config: Config, name: str) -> list[str]:
    names = _listed(config.table("cameras", name).get("outputs"))
    return [each for each in names if output_location(expanded(each, "outputs")).kind is Kind.FILE]

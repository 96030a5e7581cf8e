"""Reads a TOML file as editors and people really save it."""

import os
import re
import tomllib
from collections.abc import Iterator
from typing import Any

import webencodings

from ..errors import UsageError, failing_as, log

PathLike = str | os.PathLike[str]

_LARGEST = 2**20  # bytes; a video named by mistake is not read whole
_QUOTED = r'''"""(?:\\.|[^\\])*?"""|\'{3}.*?\'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*'''
_QUOTED_OR_ODD_SPACE = re.compile(f"({_QUOTED})|[\u00a0\u2000-\u200b\u202f\u3000\ufeff]", re.DOTALL)
_BACKSLASHES = "in double quotes a backslash starts an escape, so write a Windows path in single quotes, or with /"


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from None
    for key, value in _texts(table):
        if re.search(r"[\b\t\n\f\r]", value.strip("\n")):
            problem = f"{path}: {key} holds a control character; {_BACKSLASHES}"
            if re.match("[A-Za-z]:(?!/)", value):  # a Windows path, which would name another place
                raise UsageError(problem)
            log.warning(problem)
    return table


def output_at_home(name: str, *, is_pattern: bool) -> str:
    """As in a shell, a leading ~ is the home folder. A per cent sign in that folder's own name is no time field."""
    head, slash, rest = re.split(r"([/\\]|$)", name, maxsplit=1)
    home = os.path.expanduser(head)
    return (home.replace("%", "%%") if is_pattern and head.startswith("~") else home) + slash + rest


def read_text(path: PathLike) -> str:
    """With plain line ends and spaces."""
    with failing_as(UsageError, path, (OSError, TypeError, ValueError)), open(os.fspath(path), "rb") as file:
        raw = file.read(_LARGEST + 1)
    if len(raw) > _LARGEST:
        raise UsageError(f"{path}: too large for a config file")
    try:
        text, _ = webencodings.decode(raw, "utf-8", errors="strict")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise UsageError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise UsageError(f"{path}: is not text in UTF-8; save the file as UTF-8")
    text = re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    return _QUOTED_OR_ODD_SPACE.sub(lambda found: found[1] or " ", text)


def _hint(text: str, problem: str) -> str:
    found = re.search(r"line (\d+)", problem)
    line = text.split("\n")[int(found[1]) - 1 if found else -1]
    if re.search(r'"[^"]*\\', line):
        return f"; {_BACKSLASHES}"
    return "; it has curly quotes, where TOML needs straight ones" if re.search("[\u2018-\u201e]", line) else ""


def _texts(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each key, with its text if it has one."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _texts(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)
    elif isinstance(value, str):
        yield key, value

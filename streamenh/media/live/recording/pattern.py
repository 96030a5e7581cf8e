"""A strftime pattern for segments' names, and which files have exactly such names."""

import calendar
import contextlib
import os
import re
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from ....errors import UsageError

_DIRECTIVE = re.compile(r"%.?", re.DOTALL)
_FIELD = r"%[-_0^#]?[A-Za-z%]"
NUMBERING = "_{:03}"  # for a name that comes twice: the clocks go back, or the pattern is coarse
_NUMBER = re.compile(r"_\d{3,}(?=(\.[^./]*)?$)")
_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%h": "%b"}
_WEEK = r"[0-4]\d|5[0-3]"
_FIELDS = {
    "Y": r"19[7-9]\d|2[01]\d\d",  # a recorder with no clock battery starts in 1970
    "G": r"19[7-9]\d|2[01]\d\d",
    "y": r"\d\d",
    "m": r"0[1-9]|1[0-2]",
    "d": r"0[1-9]|[12]\d|3[01]",
    "j": r"00[1-9]|0[1-9]\d|[12]\d\d|3[0-5]\d|36[0-6]",
    "H": r"[01]\d|2[0-3]",
    "I": r"0[1-9]|1[0-2]",
    "p": r"AM|PM",
    "M": r"[0-5]\d",
    "S": r"[0-5]\d",
    "s": r"\d{10}",
    "U": _WEEK,
    "W": _WEEK,
    "V": _WEEK,
    "u": r"[1-7]",
    "w": r"[0-6]",
    "z": r"[+-]\d{4}",
    "a": "|".join(map(re.escape, calendar.day_abbr)),
    "A": "|".join(map(re.escape, calendar.day_name)),
    "b": "|".join(map(re.escape, calendar.month_abbr[1:])),
    "B": "|".join(map(re.escape, calendar.month_name[1:])),
}


def has_time_fields(text: str) -> bool:
    return any(directive[1:] in _FIELDS or directive in _SHORTHANDS for directive in _DIRECTIVE.findall(text))


def odd_fields(text: str) -> list[str]:
    """Those that are unlikely to be meant, as the %c of `100%cam`."""
    return [each for each in re.findall(_FIELD, text) if each[-1] not in (*_FIELDS, *"FTRh%")]


def name_at(text: str, moment: float) -> Path:
    """Field by field, because strftime garbles some characters of a name, on Windows above all."""

    def filled(found: re.Match[str]) -> str:
        try:
            return str(int(moment)) if found[0] == "%s" else time.strftime(found[0], time.localtime(moment))
        except ValueError:  # Windows knows fewer fields, and no %s
            raise UsageError(f"{text}: this system has no time field {found[0]}") from None

    return Path(re.sub(_FIELD, filled, text))


def in_subfolder(text: str, folder: str) -> str:
    """The same pattern, with one more folder at the end of its fixed part."""
    *folders, name = Path(text).parts
    fixed = _fixed_among(folders)
    return os.path.join(*folders[:fixed], folder, *folders[fixed:], name)


def _fixed_among(folders: list[str]) -> int:
    """How many of them come before the first that changes with the time."""
    varies = (index for index, part in enumerate(folders) if set(re.findall(_FIELD, part)) - {"%%"})
    return next(varies, len(folders))


class Pattern:
    """`root` is the folder that never changes."""

    def __init__(self, text: str) -> None:
        self._text = text
        *folders, name = Path(_DIRECTIVE.sub(lambda found: _SHORTHANDS.get(found[0], found[0]), text)).parts
        fixed = _fixed_among(folders)
        self.root = Path(*(part.replace("%%", "%") for part in folders[:fixed]))
        self.below_root = "/".join([*folders[fixed:], name])
        self._seen: set[str] = set()
        parts = [self._expression(part) for part in (*folders[fixed:], name)]
        self._by_depth = [re.compile("/".join(parts[: depth + 1]), re.ASCII) for depth in range(len(parts))]

    def __str__(self) -> str:
        return self._text

    def _expression(self, part: str) -> str:
        pieces = []
        for piece in re.split("(%.)", part):
            field = piece[1:] if piece.startswith("%") else None
            if field not in _FIELDS:  # one whose text cannot be told, such as %c, then matches nothing that it made
                pieces.append(re.escape("%" if field == "%" else piece))
            elif field in self._seen:
                pieces.append(f"(?P={field})")
            else:
                self._seen.add(field)
                pieces.append(f"(?P<{field}>{_FIELDS[field]})")
        return "".join(pieces)

    def could_name(self, name: str) -> bool:
        """Whether it gives this name below the root, perhaps with a number added."""
        return self._fields_in(name) is not None

    def time_of(self, name: str, ended: float) -> float | None:
        """When a file of this name was begun, if the name tells that to the minute. An hour may come twice."""
        fields = {field: int(text) for field, text in (self._fields_in(name) or {}).items() if text.isdecimal()}
        if "s" in fields:
            return fields["s"]
        if not ({"m", "d", "H", "M"} <= fields.keys() and {"Y", "y"} & fields.keys()):
            return None
        date = fields.get("Y") or 2000 + fields["y"], fields["m"], fields["d"]
        with contextlib.suppress(ValueError):  # no such day
            named = datetime(*date, fields["H"], fields["M"], fields.get("S", 0))
            return later if (later := named.replace(fold=1).timestamp()) <= ended else named.timestamp()
        return None

    def _fields_in(self, name: str) -> dict[str, str] | None:
        found = self._by_depth[-1].fullmatch(name) or self._by_depth[-1].fullmatch(_NUMBER.sub("", name))
        return found.groupdict() if found else None

    def names(self, below: tuple[str, ...] = ()) -> Iterator[str]:
        """Of regular files below the root, through no link."""
        try:
            with os.scandir(self.root.joinpath(*below)) as listing:
                entries = list(listing)
        except OSError:
            return
        for entry in entries:
            parts = (*below, entry.name)
            name = "/".join(parts)
            if len(parts) == len(self._by_depth):
                if self.could_name(name) and entry.is_file(follow_symlinks=False):
                    yield name
            elif self._by_depth[len(below)].fullmatch(name) and _is_plain_folder(entry):
                yield from self.names(parts)


def _is_plain_folder(entry: "os.DirEntry[str]") -> bool:
    """Neither a link nor a junction, which is Windows' other kind of link."""
    is_junction = os.name == "nt" and getattr(entry.stat(follow_symlinks=False), "st_reparse_tag", None)
    return entry.is_dir(follow_symlinks=False) and not is_junction

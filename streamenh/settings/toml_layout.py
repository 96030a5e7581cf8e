"""Finds where each key and value of a valid TOML text stands."""

import re
import tomllib
from dataclasses import dataclass, field

Keys = tuple[str, ...]
Span = tuple[int, int]

_BASIC, _LITERAL = r'"(?:\\.|[^"\\\n])*"', r"'[^'\n]*'"
_KEY = re.compile(rf"[ \t]*([\w-]+|{_BASIC}|{_LITERAL})[ \t]*")
_MULTILINE = r'"""(?:\\.|[^\\])*?"{3,5}' + r"|'{3}.*?'{3,5}"
_BARE = r"[^,\]}#\n]*[^,\]}#\s]"  # a date may hold a space
_SCALAR = re.compile("|".join([_MULTILINE, _BASIC, _LITERAL, _BARE]), re.DOTALL)
_BLANK = re.compile(r"(?:\s|#[^\n]*)*")
_REST_OF_LINE = re.compile(r"[^\n]*\n?")


@dataclass
class Item:
    """A table's header, a key with its value, or an element of an array."""

    base: Keys  # of the table that it is written in
    keys: Keys  # from the top
    key_spans: list[Span]  # of those after the base
    start: int
    end: int = 0
    value_start: int | None = None  # a header has none
    comma: int | None = None  # after it, within brackets
    parts: list["Item"] = field(default_factory=list)  # of an inline table or an array

    @property
    def is_header(self) -> bool:
        return self.value_start is None


def statements(text: str) -> list[Item]:
    """The headers, and the keys that begin a line."""
    found, table, at = [], Keys(), _skip_blank(text, 0)
    while at < len(text):
        if text[at] == "[":
            brackets = 1 + text.startswith("[[", at)
            table, spans, end = _keys_at(text, at + brackets)
            found.append(Item((), table, spans, at, end + brackets))
        else:
            found.append(_pair_at(text, at, table))
        at = _skip_blank(text, found[-1].end)
    return found


def lines_of(text: str, item: Item) -> Span:
    """With the comment that ends the last."""
    return text.rfind("\n", 0, item.start) + 1, _match(_REST_OF_LINE, text, item.end).end()


def _match(pattern: re.Pattern[str], text: str, at: int) -> re.Match[str]:
    found = pattern.match(text, at)
    assert found, "the text is valid TOML"
    return found


def _skip_blank(text: str, at: int) -> int:
    return _match(_BLANK, text, at).end()


def _keys_at(text: str, at: int) -> tuple[Keys, list[Span], int]:
    parts = [_match(_KEY, text, at)]
    while text[parts[-1].end()] == ".":
        parts.append(_match(_KEY, text, parts[-1].end() + 1))
    keys = tuple(next(iter(tomllib.loads(f"{part[1]} = 0"))) for part in parts)
    return keys, [part.span(1) for part in parts], parts[-1].end()


def _pair_at(text: str, at: int, table: Keys) -> Item:
    keys, spans, equals = _keys_at(text, at)
    return _with_value(text, Item(table, table + keys, spans, at), _skip_blank(text, equals + 1))


def _with_value(text: str, item: Item, start: int) -> Item:
    item.value_start = start
    if text[start] not in "[{":
        item.end = _match(_SCALAR, text, start).end()
        return item
    at = _skip_blank(text, start + 1)
    while text[at] not in "]}":
        is_table = text[start] == "{"
        part = _pair_at(text, at, item.keys) if is_table else _with_value(text, Item((), (), [], at), at)
        at = _skip_blank(text, part.end)
        if text[at] == ",":
            part.comma, at = at, _skip_blank(text, at + 1)
        item.parts.append(part)
    item.end = at + 1
    return item

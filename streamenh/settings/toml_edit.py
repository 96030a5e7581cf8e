"""Changes single keys of a TOML text, and leaves every other character where it is.

tomlkit's documents cannot promise that: a removed table takes the comments below it along, and a table that is added
among dotted keys captures the keys after it.
"""

import difflib
import tomllib
from collections.abc import Iterator
from typing import Any

import tomlkit

from .toml_layout import Item, Keys, lines_of, statements


class TomlText:
    """Raises tomllib's error if the text is not valid."""

    def __init__(self, text: str) -> None:
        tomllib.loads(text)
        self.text = text

    @property
    def data(self) -> dict[str, Any]:
        return tomllib.loads(self.text)

    def set(self, keys: Keys, value: Any) -> None:
        """Missing tables are made. `value` is plain, or a list of plain ones."""
        item = self._find(keys)
        if item is None:
            self._add(keys, value)
        elif (old := self._value_of(item)) == value:
            return
        elif isinstance(old, list) and isinstance(value, list):
            self._set_list(keys, old, value)
        else:
            assert item.value_start
            self._splice(item.value_start, item.end, _written(value))

    def remove(self, keys: Keys) -> None:
        """A key or a whole table. Comments on lines of their own stay."""
        while found := [each for each in self._items() if _is_under(each[0].keys, keys)]:
            item, holder = found[-1]  # a header goes last, or its keys would fall to the table before it
            if holder:
                self._cut(item, holder)
            else:
                self._splice(*lines_of(self.text, item), "")

    def rename(self, keys: Keys, name: str) -> None:
        """`name` replaces the last of the keys, wherever that is written."""
        items = [item for item, _ in self._items() if _is_under(item.keys, keys) and len(item.base) < len(keys)]
        for item in reversed(items):
            self._splice(*item.key_spans[len(keys) - len(item.base) - 1], _dotted((name,)))

    def _items(self, holder: Item | None = None) -> Iterator[tuple[Item, Item | None]]:
        """Each, with the inline table that holds it."""
        for item in holder.parts if holder else statements(self.text):
            yield item, holder
            if self._is_inline_table(item):
                yield from self._items(item)

    def _is_inline_table(self, item: Item) -> bool:
        return item.value_start is not None and self.text[item.value_start] == "{"

    def _find(self, keys: Keys) -> Item | None:
        return next((item for item, _ in self._items() if item.keys == keys and not item.is_header), None)

    def _value_of(self, item: Item) -> Any:
        return tomllib.loads(f"value = {self.text[item.value_start : item.end]}")["value"]

    def _splice(self, start: int, end: int, new: str) -> None:
        self.text = self.text[:start] + new + self.text[end:]

    def _add(self, keys: Keys, value: Any) -> None:
        holders = [item for item, _ in self._items() if self._is_inline_table(item) and _is_under(keys, item.keys)]
        if holders:
            holder = holders[-1]
            self._insert(holder, len(holder.parts), _pair(keys[len(holder.keys) :], value))
        elif last := self._line_to_follow(keys[:-1]):
            start, end = lines_of(self.text, last)
            line = self.text[start : last.start] + _pair(keys[len(_table_of(last)) :], value)
            self._splice(end, end, f"{line}\n" if self.text[end - 1] == "\n" else f"\n{line}\n")
        elif len(keys) == 1:
            self._splice(0, 0, f"{_pair(keys, value)}\n")
        else:
            gap = "" if not self.text or self.text.endswith("\n\n") else "\n" if self.text[-1] == "\n" else "\n\n"
            self.text += f"{gap}[{_dotted(keys[:-1])}]\n{_pair(keys[-1:], value)}\n"

    def _line_to_follow(self, table: Keys) -> Item | None:
        """The last line that fills this table. A new table is written with dots, among the keys of its parent."""
        lines = statements(self.text)
        if len(table) > 1 and not any(_is_under(line.keys, table) for line in lines):
            table = table[:-1]
        own = [line for line in lines if _is_under(line.keys, table) and len(_table_of(line)) <= len(table)]
        return own[-1] if own else None

    def _set_list(self, keys: Keys, old: list[Any], new: list[Any]) -> None:
        """From its end, an element at a time, so that the comments among them stay."""

        def array() -> Item:
            found = self._find(keys)
            assert found
            return found

        steps = difflib.SequenceMatcher(None, [*map(repr, old)], [*map(repr, new)]).get_opcodes()
        for _, first, end, new_first, new_end in reversed([step for step in steps if step[0] != "equal"]):
            values = new[new_first:new_end]
            for index in reversed(range(first + len(values), end)):
                self._cut(array().parts[index], array())
            for index, value in enumerate(values, first):
                if index < end:
                    self._splice(array().parts[index].start, array().parts[index].end, _written(value))
                else:
                    self._insert(array(), index, _written(value))

    def _insert(self, holder: Item, index: int, new: str) -> None:
        if index < len(holder.parts):
            self._splice(holder.parts[index].start, holder.parts[index].start, f"{new}, ")
        elif holder.parts:
            self._splice(holder.parts[-1].end, holder.parts[-1].end, f", {new}")
        else:
            self._splice(holder.end - 1, holder.end - 1, new)

    def _cut(self, part: Item, holder: Item) -> None:
        """With one comma."""
        spans = [(part.start, part.end)]
        comma = holder.parts[-2].comma if part.comma is None and len(holder.parts) > 1 else part.comma
        if comma is not None:
            spans.append((comma, comma + 1 + (self.text[comma + 1] == " ")))
        for span in sorted(spans, reverse=True):
            self._splice(*span, "")


def _is_under(keys: Keys, table: Keys) -> bool:
    return keys[: len(table)] == table


def _table_of(line: Item) -> Keys:
    """The one that the next line is written in."""
    return line.keys if line.is_header else line.base


def _written(value: Any) -> str:
    return tomlkit.item(value).as_string()


def _dotted(keys: Keys) -> str:
    return ".".join(tomlkit.key(key).as_string() for key in keys)


def _pair(keys: Keys, value: Any) -> str:
    return f"{_dotted(keys)} = {_written(value)}"

"""Writes nested tables in any mix of TOML's styles, with numbered comments wherever one may stand."""

import itertools
import json
import re
import tomllib

from hypothesis import strategies as st


def flat(table, keys=()):
    """Each value by its keys. Empty tables do not count."""
    values = {}
    for key, value in table.items():
        values |= flat(value, (*keys, key)) if isinstance(value, dict) else {(*keys, key): value}
    return values


class _Writer:
    def __init__(self, random):
        self.random, self.numbers, self.sections = random, itertools.count(), []

    def pick(self, *choices):
        return self.random.choice(choices)

    def line_end(self):
        return self.pick("", f"  # note {next(self.numbers)} [x] = 'y") + "\n"

    def gap(self, place="alone"):
        comment = f"# note {next(self.numbers)} {place}\n"
        return self.pick("", "", "\n", comment, f"\n  {comment}")

    def key(self, keys):
        spelt = [self.pick(f'"{key}"', f"'{key}'", *[key] * 3 * bool(re.fullmatch(r"[\w-]+", key))) for key in keys]
        return self.pick(".", " . ").join(spelt)

    def value(self, value):
        if isinstance(value, dict):
            return "{" + self.pick(", ", " ,").join(self.pairs(value, (), None)) + self.pick("}", " }")
        if isinstance(value, list) and self.pick(True, False):
            return (
                "[\n"
                + "".join(f"{self.gap('in a list')}  {self.value(each)},{self.line_end()}" for each in value)
                + "]"
            )
        if isinstance(value, str):
            return self.pick(json.dumps(value), f'"""\n{value}"""', f"'''{value}'''")
        return json.dumps(value)

    def pairs(self, table, dotted, section):
        """A table within it is inline, or dotted, or left for a section of its own."""
        for key in self.random.sample(list(table), len(table)):
            value, keys = table[key], (*dotted, key)
            style = self.pick("inline", "dotted", *["section"] * 2 * (section is not None))
            if not isinstance(value, dict) or style == "inline":
                yield f"{self.key(keys)}{self.pick(' = ', '=')}{self.value(value)}"
            elif style == "dotted":
                yield from self.pairs(value, keys, section)
            else:
                self.sections.append(self.section(value, (*section, *keys)))

    def section(self, table, keys):
        lines = list(self.pairs(table, (), keys))
        if keys and (lines or self.pick(True, False)):
            lines.insert(0, f"[{self.pick('', ' ')}{self.key(keys)}]")
        return "".join(f"{self.gap()}{self.pick('', '', '  ')}{line}{self.line_end()}" for line in lines)


@st.composite
def in_any_style(draw, tables):
    table, writer = draw(tables), _Writer(draw(st.randoms(use_true_random=True)))
    top = writer.section(table, ())
    text = top + "".join(writer.random.sample(writer.sections, len(writer.sections))) + writer.gap()
    text = writer.pick(text, text.rstrip("\n"), text.replace("\n", "\r\n"))
    assert flat(tomllib.loads(text)) == flat(table)
    return text

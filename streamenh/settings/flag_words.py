"""Settings as they are typed on a command line."""

from collections.abc import Mapping
from typing import Any


def flag_of(name: str) -> str:
    return "set" if name == "options" else name.replace("_", "-")


def flag_words(values: Mapping[str, Any]) -> list[str]:
    """None gives no flag, and a tuple gives one for each item."""
    words = []
    for name, value in values.items():
        if isinstance(value, bool):
            words.append(f"--{flag_of(name)}" if value else f"--no-{flag_of(name)}")
        elif value is not None:
            for each in value if isinstance(value, tuple) else [value]:
                words += [f"--{flag_of(name)}", f"{each:.10g}" if isinstance(each, float) else str(each)]
    return words

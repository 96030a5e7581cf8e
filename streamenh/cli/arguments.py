"""Names on the command line: patterns that no shell has expanded, and what completion offers."""

import glob
import os
import re
from collections.abc import Callable, Iterable

import click
from click.shell_completion import CompletionItem

from ..errors import InputError

Completion = Callable[[click.Context, click.Parameter, str], list[CompletionItem]]


def expanded(words: Iterable[str]) -> list[str]:
    """Windows' shells leave patterns to the program. A name that exists is never a pattern."""
    names = []
    for word in words:
        if not re.search(r"[*?\[]", word) or os.path.lexists(word) or "://" in word or word.startswith("camera:"):
            names.append(word)
        elif found := glob.glob(word, recursive=True):
            names += sorted(found)
        elif "*" in word:
            raise InputError(f"{word}: no file matches")
        else:
            names.append(word)
    return names


def offer_files(_context: click.Context, _parameter: object, begun: str) -> list[CompletionItem]:
    return [CompletionItem(begun, type="file")]


def offer(names: Iterable[str]) -> Completion:
    """Also after a comma."""

    def complete(_context: click.Context, _parameter: click.Parameter, begun: str) -> list[CompletionItem]:
        earlier, comma, last = begun.rpartition(",")
        return [CompletionItem(earlier + comma + name) for name in names if name.startswith(last)]

    return complete

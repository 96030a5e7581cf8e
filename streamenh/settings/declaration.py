"""How a setting, or a method's option, is declared and checked."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import field
from typing import Any, NamedTuple

from ..errors import UsageError, unknown


class Declaration(NamedTuple):
    default: Any
    parse: Callable[[Any], Any]
    help: str
    metavar: str


def declare(default: Any, parse: Callable[[Any], Any], help: str, metavar: str = "X") -> Any:
    """A dataclass field for a setting, or for a method's option."""
    metadata = {"declaration": Declaration(default, parse, help, metavar)}
    if isinstance(default, dict):
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


def declarations(owner: Any) -> dict[str, Declaration]:
    return {item.name: item.metadata["declaration"] for item in dataclasses.fields(owner)}


def parsed(name: str, declaration: Declaration, value: Any) -> Any:
    try:
        return declaration.parse(value)
    except ValueError as wanted:
        raise UsageError(f"{name} must be {wanted}, not {value!r}") from None


def parsed_table(owner: Any, table: Mapping[str, Any], kind: str, accepted: Iterable[str] = ()) -> dict[str, Any]:
    """By the names of `owner`'s fields, and without what is None. `kind` is what a message calls one."""
    declared, found = declarations(owner), {}
    known = list(accepted or declared)
    for key, value in table.items():
        if (name := key.replace("-", "_")) not in known:
            raise unknown(kind, key, known)
        if value is not None:
            found[name] = parsed(key, declared[name], value)
    return found

"""`${VAR}` in a config file's texts."""

import os
import re
import urllib.parse
from typing import Any

from ..errors import UsageError

_VARIABLE = re.compile(r"\$\{([^}]*)\}")
_DOLLAR = "$"  # the variable that gives a dollar sign


def expanded(value: Any, config: object) -> Any:
    """With each ${VAR} filled in. Within a URL's user name or password it is percent-encoded."""
    if isinstance(value, dict):
        return {key: expanded(item, config) for key, item in value.items()}
    if isinstance(value, list):
        return [expanded(item, config) for item in value]
    if not isinstance(value, str):
        return value

    def fill(found: re.Match[str]) -> str:
        if found[1] == _DOLLAR:
            return _DOLLAR
        if found[1] not in os.environ and not found[1].isidentifier():
            return found[0]
        if found[1] not in os.environ:
            raise UsageError(f"{config}: the environment variable {found[1]} is not set")
        in_login = re.fullmatch(r"\w+://[^/@]*", value[: found.start()]) and re.match(r"[^/@]*@", value[found.end() :])
        return urllib.parse.quote(os.environ[found[1]], safe=":") if in_login else os.environ[found[1]]

    return _VARIABLE.sub(fill, value)


def escaped(text: str) -> str:
    """What `expanded` turns into this text."""
    return text.replace("${", "${$}{")

"""The settings of a server itself, as opposed to those of its cameras."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from ..errors import UsageError
from . import values
from .declaration import declare, parsed_table

TOKEN_VARIABLE, EDIT_TOKEN_VARIABLE = "STREAMENH_TOKEN", "STREAMENH_EDIT_TOKEN"


def _secret(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise UsageError("a token must be text in quotes, and not empty")  # without showing what was given
    return value


@dataclass(frozen=True, repr=False)
class ServerSettings:
    host: str = declare("127.0.0.1", values.word, "The address to listen on.", "ADDRESS")
    port: int = declare(8080, values.integer(0, 65535), "The port; 0 takes a free one.", "N")
    token: str | None = declare(
        None, _secret, f"The password that viewers must give. Safer in ${TOKEN_VARIABLE}.", "TEXT"
    )
    open_to_anyone: bool = declare(False, values.switch, "Serve beyond this machine with no token.")
    allowed_hosts: tuple[str, ...] = declare(
        (), values.names, "More names to answer to when there is no token.", "NAME[,NAME...]"
    )
    max_viewers: int = declare(100, values.integer(1, 10_000), "Streams that may be open at once.", "N")
    rtsp_port: int | None = declare(
        None, values.integer(0, 65535), "Also offer each camera at rtsp://HOST:N/NAME; 0 takes a free port.", "N"
    )
    edit: bool = declare(False, values.switch, "Let the page add and change cameras, and save them in the config.")
    edit_token: str | None = declare(None, _secret, "The password for changes.", "TEXT")
    recordings: str | None = declare(None, values.file_name, "With --edit: where the page may record.", "FOLDER")

    def updated(self, changes: Mapping[str, Any]) -> Self:
        return replace(self, **parsed_table(self, changes, "server setting"))

    def with_environment(self) -> Self:
        variables = {"token": TOKEN_VARIABLE, "edit_token": EDIT_TOKEN_VARIABLE}
        return self.updated({key: os.environ.get(name) or None for key, name in variables.items()})

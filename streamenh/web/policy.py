"""Who may look at a server, and who may change things."""

import ipaddress
import socket
import urllib.parse

from ..errors import UsageError
from ..settings.server import EDIT_TOKEN_VARIABLE, TOKEN_VARIABLE, ServerSettings
from .tokens import Guesses, require_long

UNKNOWN_HOST = "unknown Host header; set a token, or add the name to --allowed-hosts"


class Policy:
    """With a `key`, as in the app, that is the first part of every path, and the token is for RTSP alone.

    A cookie would not do, because it would also go to this host's other ports.
    """

    def __init__(self, settings: ServerSettings, key: str = "") -> None:
        _check_tokens(settings)
        self.settings, self.key, self.guesses = settings, key, Guesses()

    @property
    def shows_recordings(self) -> bool:
        """Whoever opens the live picture to anyone has not opened the archive."""
        return bool(self.settings.token) or (_is_loopback(self.settings.host) and not self.settings.open_to_anyone)

    def is_our_host(self, header: str) -> bool:
        """A page elsewhere can point its own name at this machine, and would then be allowed to read the pictures."""
        host = host_in(header)
        names = [self.settings.host, *self.settings.allowed_hosts]
        if self.settings.open_to_anyone:
            names += [socket.gethostname(), f"{socket.gethostname()}.local"]
            if _address(host) is not None:
                names.append(host)
        return bool(host) and (_is_loopback(host) or host in map(str.lower, names))


def host_in(header: str) -> str:
    """Without its port. Empty if the header is malformed."""
    try:
        return urllib.parse.urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def _check_tokens(settings: ServerSettings) -> None:
    if settings.edit and not settings.token:
        raise UsageError(f"edit lets the page change the cameras: set a password with ${TOKEN_VARIABLE} or --token")
    if not (settings.token or settings.open_to_anyone or _is_loopback(settings.host)):
        raise UsageError(
            f"host {settings.host} lets other machines see the cameras: set a password with ${TOKEN_VARIABLE}"
            " or --token, or waive it with --open-to-anyone"
        )
    if settings.token and (settings.edit or not _is_loopback(settings.host)):
        require_long(settings.token, f"the token (${TOKEN_VARIABLE})")
    if settings.edit_token:
        require_long(settings.edit_token, f"the edit token (${EDIT_TOKEN_VARIABLE})")
        if settings.edit_token == settings.token:
            raise UsageError("the edit token must differ from the token, which recorders and viewers get")


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return host.lower() == "localhost" or (address is not None and address.is_loopback)

"""Who may look, and who may change settings."""

import ipaddress
import socket
import urllib.parse

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ...errors import UsageError
from ..config import EDIT_TOKEN_VARIABLE, TOKEN_VARIABLE, ServerSettings
from ..tokens import Guesses, is_token, offered_token, require_long

HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; media-src 'self'; frame-ancestors 'none';"
    " base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
UNKNOWN_HOST = "unknown Host header; set a token, or add the name to --allowed-hosts"
_NEEDS_EDIT_TOKEN = {"error": "a change needs the edit token", "field": "edit_token"}
_WRONG_KEY = (
    "This address lacks the key, or is from an earlier start. Open the whole address that the app printed, or run\n"
    "`streamenh app` again, which opens it. Your files and settings are kept.\n"
)


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return host.lower() == "localhost" or (address is not None and address.is_loopback)


def host_in(header: str) -> str:
    """Without its port. Empty if the header is malformed."""
    try:
        return urllib.parse.urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def is_our_host(header: str, settings: ServerSettings) -> bool:
    """A page elsewhere can point its own name at this machine, and would then be allowed to read the pictures."""
    host = host_in(header)
    names = [settings.host, *settings.allowed_hosts]
    if settings.open_to_anyone:
        names += [socket.gethostname(), f"{socket.gethostname()}.local"]
        if _address(host) is not None:
            names.append(host)
    return bool(host) and (_is_loopback(host) or host in map(str.lower, names))


def _is_same_origin(request: web.Request) -> bool:
    origin = request.headers.get("Origin")
    ours = origin is None or origin.lower() in (f"{scheme}://{request.host.lower()}" for scheme in ("http", "https"))
    return ours and request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")


def _is_health_check(request: web.Request) -> bool:
    return request.path == "/healthz" and request.method in ("GET", "HEAD")


def _only_plays(request: web.Request) -> bool:
    """Opening a recording in a player, and playing it, change nothing."""
    return request.path.startswith("/players/") or (request.method == "POST" and "index" in request.match_info)


def may_see_recordings(settings: ServerSettings) -> bool:
    """Whoever opens the live picture to anyone has not opened the archive."""
    return bool(settings.token) or (_is_loopback(settings.host) and not settings.open_to_anyone)


def check_tokens(settings: ServerSettings) -> None:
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


def guard(settings: ServerSettings, guesses: Guesses) -> Middleware:
    """The edit token may watch too."""

    async def is_one_of(request: web.Request, offered: bytes, *tokens: str | None) -> bool:
        def is_right() -> bool:
            return any(is_token(offered, token) for token in tokens)

        return bool(offered) and await guesses.judge(request.remote or "", is_right)

    async def may_edit(request: web.Request, login: bytes) -> bool:
        """The page has a header of its own for that, as the browser's login stays the token."""
        offered = urllib.parse.unquote_to_bytes(request.headers.get("X-Edit-Token", "").encode(errors="replace"))
        if settings.token and not offered:  # the login has been judged already
            return is_token(login, settings.edit_token)
        return await is_one_of(request, offered or login, settings.edit_token)

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        login = offered_token(request.headers.get("Authorization", ""))
        if not settings.token:
            if not is_our_host(request.headers.get("Host", "localhost"), settings):
                raise web.HTTPForbidden(text=f"{UNKNOWN_HOST}\n")
        elif not _is_health_check(request) and not await is_one_of(request, login, settings.token, settings.edit_token):
            challenge = {"WWW-Authenticate": 'Basic realm="streamenh", charset="UTF-8"'}
            raise web.HTTPUnauthorized(headers=challenge, text="give the token as the password, with any user name\n")
        if request.method not in ("GET", "HEAD"):
            if not _is_same_origin(request):
                raise web.HTTPForbidden(text="changes from another origin are refused\n")
            if not _only_plays(request) and settings.edit_token and not await may_edit(request, login):
                return web.json_response(_NEEDS_EDIT_TOKEN, status=403)
        return await handler(request)

    return check


def _opens_the_page(request: web.Request) -> bool:
    """A browser that comes from a file counts as coming from another site."""
    is_page = request.method == "GET" and request.path.count("/") == 2 and request.path.endswith("/")
    return is_page and request.headers.get("Sec-Fetch-Dest") == "document"


def key_guard(key: str) -> Middleware:
    """For `app`. The key is the first part of every path, because a cookie would also go to this host's other ports."""

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _is_health_check(request):
            is_ours = _is_same_origin(request) or _opens_the_page(request)
            if not (is_ours and is_our_host(request.headers.get("Host", ""), ServerSettings())):
                raise web.HTTPForbidden(text="requests from another host or origin are refused\n")
            offered = request.path[1:].partition("/")[0].encode(errors="replace")
            if not is_token(offered, key):
                raise web.HTTPForbidden(text=_WRONG_KEY)
        return await handler(request)

    return check

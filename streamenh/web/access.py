"""Who may look, and who may change settings."""

import base64
import hashlib
import hmac
import ipaddress
import socket
import urllib.parse

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ..errors import UsageError
from .setup import TOKEN_VARIABLE, ServerSettings

HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; media-src 'self'; frame-ancestors 'none';"
    " base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
UNKNOWN_HOST = "unknown Host header; set a token, or add the name to --allowed-hosts"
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


def _digest(secret: bytes) -> bytes:
    """Of one length, so that a comparison does not even tell the token's."""
    return hashlib.sha256(secret).digest()


def is_token(offered: bytes, token: str) -> bool:
    return hmac.compare_digest(_digest(offered), _digest(token.encode(errors="surrogateescape")))


def offered_token(authorization: str) -> bytes:
    scheme, _, rest = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return rest.strip().encode(errors="surrogateescape")
    try:
        return base64.b64decode(rest).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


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


def may_see_recordings(settings: ServerSettings) -> bool:
    """Whoever opens the live picture to anyone has not opened the archive."""
    return bool(settings.token) or (_is_loopback(settings.host) and not settings.open_to_anyone)


def guard(settings: ServerSettings) -> Middleware:
    if settings.edit and not settings.token:
        raise UsageError(f"edit lets the page change the cameras: set a password with ${TOKEN_VARIABLE} or --token")
    if not (settings.token or settings.open_to_anyone or _is_loopback(settings.host)):
        raise UsageError(
            f"host {settings.host} lets other machines see the cameras: set a password with ${TOKEN_VARIABLE}"
            " or --token, or waive it with --open-to-anyone"
        )
    token = settings.token

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not token and not is_our_host(request.headers.get("Host", "localhost"), settings):
            raise web.HTTPForbidden(text=f"{UNKNOWN_HOST}\n")
        offered = offered_token(request.headers.get("Authorization", ""))
        if token and request.path != "/healthz" and not is_token(offered, token):
            challenge = {"WWW-Authenticate": 'Basic realm="streamenh", charset="UTF-8"'}
            raise web.HTTPUnauthorized(headers=challenge, text="give the token as the password, with any user name\n")
        if request.method not in ("GET", "HEAD") and not _is_same_origin(request):
            raise web.HTTPForbidden(text="changes from another origin are refused\n")
        return await handler(request)

    return check


def _opens_the_page(request: web.Request) -> bool:
    """A browser that comes from a file counts as coming from another site."""
    is_page = request.method == "GET" and request.path.count("/") == 2 and request.path.endswith("/")
    return is_page and request.headers.get("Sec-Fetch-Dest") == "document"


def key_guard(key: str) -> Middleware:
    """For `app`. The key is the first part of every path, because a cookie would also go to this host's other ports."""
    wanted = _digest(key.encode())

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path != "/healthz":
            is_ours = _is_same_origin(request) or _opens_the_page(request)
            if not (is_ours and is_our_host(request.headers.get("Host", ""), ServerSettings())):
                raise web.HTTPForbidden(text="requests from another host or origin are refused\n")
            offered = request.path[1:].partition("/")[0].encode(errors="replace")
            if not hmac.compare_digest(_digest(offered), wanted):
                raise web.HTTPForbidden(text=_WRONG_KEY)
        return await handler(request)

    return check

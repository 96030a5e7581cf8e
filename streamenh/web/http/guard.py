"""Holds each HTTP request to the server's policy."""

import re
import urllib.parse

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ..policy import UNKNOWN_HOST, Policy
from ..tokens import is_token, offered_token

_THE_FORM = re.compile(r"/api/(editing/.*|cameras/.+/setup)", re.DOTALL)  # it is told whole addresses, and folders
_NEEDS_EDIT_TOKEN = {"error": "a change needs the edit token", "field": "edit_token"}
_WRONG_KEY = (
    "This address lacks the key, or is from an earlier start. Open the whole address that the app printed, or run\n"
    "`streamenh app` again, which opens it. Your files and settings are kept.\n"
)


def guard(policy: Policy) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if policy.key:
            _require_key(request, policy)
        else:
            await _require_login(request, policy)
        changes = request.method not in ("GET", "HEAD")
        if changes and not _is_same_origin(request):
            raise web.HTTPForbidden(text="changes from another origin are refused\n")
        edits = (changes and not _only_plays(request)) or _THE_FORM.fullmatch(request.path)
        if edits and policy.settings.edit_token and not await _may_edit(request, policy):
            return web.json_response(_NEEDS_EDIT_TOKEN, status=403)
        return await handler(request)

    return check


def _require_key(request: web.Request, policy: Policy) -> None:
    if _is_health_check(request):
        return
    is_ours = _is_same_origin(request) or _opens_the_page(request)
    if not (is_ours and policy.is_our_host(request.headers.get("Host", ""))):
        raise web.HTTPForbidden(text="requests from another host or origin are refused\n")
    if not is_token(request.path[1:].partition("/")[0].encode(errors="replace"), policy.key):
        raise web.HTTPForbidden(text=_WRONG_KEY)


async def _require_login(request: web.Request, policy: Policy) -> None:
    """The edit token may watch too."""
    tokens = policy.settings.token, policy.settings.edit_token
    if not policy.settings.token:
        if not policy.is_our_host(request.headers.get("Host", "localhost")):
            raise web.HTTPForbidden(text=f"{UNKNOWN_HOST}\n")
    elif not (_is_health_check(request) or await _is_one_of(request, policy, _login_in(request), *tokens)):
        if "X-Requested-With" in request.headers and "Authorization" in request.headers:
            # At a challenge the browser would hold the page's request back, and the page could not say why.
            raise web.HTTPUnauthorized(text="the token has changed\n")
        challenge = {"WWW-Authenticate": 'Basic realm="streamenh", charset="UTF-8"'}
        raise web.HTTPUnauthorized(headers=challenge, text="give the token as the password, with any user name\n")


async def _may_edit(request: web.Request, policy: Policy) -> bool:
    """The page has a header of its own for that, as the browser's login stays the token."""
    offered = urllib.parse.unquote_to_bytes(request.headers.get("X-Edit-Token", "").encode(errors="replace"))
    if policy.settings.token and not offered:  # the login has been judged already
        return is_token(_login_in(request), policy.settings.edit_token)
    return await _is_one_of(request, policy, offered or _login_in(request), policy.settings.edit_token)


async def _is_one_of(request: web.Request, policy: Policy, offered: bytes, *tokens: str | None) -> bool:
    peer = request.remote or ""
    return bool(offered) and await policy.guesses.judge(peer, lambda: any(is_token(offered, each) for each in tokens))


def _login_in(request: web.Request) -> bytes:
    return offered_token(request.headers.get("Authorization", ""))


def _opens_the_page(request: web.Request) -> bool:
    """A browser that comes from a file counts as coming from another site."""
    is_page = request.method == "GET" and request.path.count("/") == 2 and request.path.endswith("/")
    return is_page and request.headers.get("Sec-Fetch-Dest") == "document"


def _is_same_origin(request: web.Request) -> bool:
    origin = request.headers.get("Origin")
    ours = origin is None or origin.lower() in (f"{scheme}://{request.host.lower()}" for scheme in ("http", "https"))
    return ours and request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")


def _is_health_check(request: web.Request) -> bool:
    return request.path == "/healthz" and request.method in ("GET", "HEAD")


def _only_plays(request: web.Request) -> bool:
    """Opening a recording in a player, and playing it, change nothing."""
    return request.path.startswith("/players/") or (request.method == "POST" and "index" in request.match_info)

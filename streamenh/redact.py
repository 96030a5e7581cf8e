"""Keeps passwords and tokens out of anything that is shown or stored."""

import re

_URL = re.compile(r"\b[a-zA-Z][a-zA-Z0-9+]+://\S*[^\s'\"),.:`]")
_LOGIN = re.compile(r"[^\s/:@'\"(]+:[^\s@/\\]+@")  # in a URL whose scheme was mistyped or left out
_HOST = re.compile(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+)(:\d+)?(?=[/?#]|$)")
_MEDIA_FILE = re.compile(r"/([\w.-]+\.(?:mp4|mov|mkv|webm|avi|ts|mjpg))$", re.IGNORECASE)


def shown_url(url: str) -> str:
    """The scheme, host and port. Cameras and streaming sites put secrets in the path and query too."""
    scheme, _, rest = url.partition("://")
    login, _, place = rest.rpartition("@")
    host = _HOST.match(place)
    if host is None or re.search("[/?#]", login):
        return f"{scheme}://***"
    path = place[host.end() :]
    file = _MEDIA_FILE.search(path.partition("?")[0]) if scheme.lower().startswith("http") else None
    if file:
        return f"{scheme}://{host[0]}{'/***' * (file.start() > 0)}/{file[1]}"
    return f"{scheme}://{host[0]}{'/***' * (path not in ('', '/'))}"


def scrub(text: str) -> str:
    return _LOGIN.sub("***@", _URL.sub(lambda found: shown_url(found[0]), text))


def without_login(url: str) -> str:
    return re.sub(r"(?<=://)[^/]*@", "", url, count=1)

"""Says in plain words why a server could not be reached."""

import errno
import os
import re
import urllib.parse

import av

from ...errors import InputLoginRefused, LoginMissing, cause
from ...settings.groups import Network
from ..locations import Location
from .tls import connect

REFUSED_LOGIN = (av.error.HTTPUnauthorizedError, av.error.HTTPForbiddenError)
_COMPUTED_DIGESTS = ("MD5", "SHA-256")
# On Windows FFmpeg gives these, where Python knows the socket library's.
_C_RUNTIME_CODES = {"ECONNREFUSED": 107, "EPROTONOSUPPORT": 135, "ETIMEDOUT": 138}
_LONGEST_HEADER = 8192
_STREAM_IS_ELSEWHERE = "the camera's manual or its settings page gives the stream's address, mostly RTSP on port 554"


def has_code(error: BaseException, name: str) -> bool:
    on_windows = _C_RUNTIME_CODES.get(name) if os.name == "nt" else None
    return getattr(error, "errno", None) in {getattr(errno, name), on_windows} - {None}


def network_cause(error: BaseException, timeout: float) -> str:
    if isinstance(error, REFUSED_LOGIN):
        return "the user name or password was refused"
    if isinstance(error, av.error.HTTPNotFoundError):
        return "the server has no stream at that path"
    if isinstance(error, av.error.ExitError | TimeoutError) or has_code(error, "ETIMEDOUT"):
        return f"no answer for {timeout:g} seconds"
    if has_code(error, "ECONNREFUSED"):
        return "connection refused: nothing listens at that host and port"
    if isinstance(error, av.error.InvalidDataError):
        return "what it sent is not video"
    if has_code(error, "EIO"):
        return "the host was not found, or it broke off the connection"
    return cause(error)


def is_closed_port(source: Location) -> bool:
    """For Windows, where FFmpeg misses a refusal and waits out its time-out."""
    try:
        connect(source, Network()).close()
    except OSError as error:
        return isinstance(error, ConnectionRefusedError)
    return False


def login_error(source: Location, network: Network) -> InputLoginRefused:
    """FFmpeg reports a login that it cannot compute just as it does a wrong password."""
    algorithms = [algorithm.upper() for algorithm in _digest_algorithms(source, network)]
    if algorithms and not algorithms[-1].startswith(_COMPUTED_DIGESTS):  # of several offers, FFmpeg takes the last
        return InputLoginRefused(
            f"{source}: the login was refused: the camera asks for a {algorithms[-1]} digest, which this FFmpeg cannot"
            " compute; set the camera's digest algorithm to MD5"
        )
    if "@" not in source.text:
        return LoginMissing.of(source)
    return InputLoginRefused(f"{source}: the user name or password was refused")


def _digest_algorithms(source: Location, network: Network) -> list[str]:
    offers = re.findall(r"(?im)^www-authenticate:\s*digest(.*)$", _header_from(source, network))
    named = [re.search(r'(?i)algorithm="?([\w-]{1,20})', offer) for offer in offers]
    return [found[1] if found else "MD5" for found in named]


def wrong_service(source: Location, network: Network, start: bytes) -> str | None:
    """For an address that answers with no video. `start` is the beginning of what it gave over HTTP."""
    if re.search(rb"(?i)<(!doctype html|html|head|body|meta|script|frameset)\b", start):
        return f"this is a web page, and not a stream; {_STREAM_IS_ELSEWHERE}"
    answer = "" if start else _header_from(source, network)
    if source.scheme.startswith("rtsp") and (answer.startswith("HTTP/") or answer.lstrip().startswith("<")):
        return f"a web server answers at that port; {_STREAM_IS_ELSEWHERE}"
    if source.scheme.startswith("http") and answer.startswith("RTSP/"):
        return "that port speaks RTSP, so the address must start with rtsp"
    return None


def _header_from(source: Location, network: Network) -> str:
    """Asks with no login at all, which cameras do not count as a wrong one. Empty if there is no answer."""
    try:
        parts = urllib.parse.urlsplit(source.text)
        host = parts.netloc.rpartition("@")[2]
        path = urllib.parse.urlunsplit(("", "", parts.path or "/", parts.query, ""))
        if source.scheme.startswith("rtsp"):
            request = f"DESCRIBE {source.scheme}://{host}{path} RTSP/1.0\r\nCSeq: 1\r\n\r\n"
        elif source.scheme.startswith("http"):
            request = f"GET {path} HTTP/1.0\r\nHost: {host}\r\n\r\n"
        else:
            return ""
        with connect(source, network) as connection, connection.makefile("rb") as answer:
            connection.sendall(request.encode(errors="replace"))
            header = b""
            while len(header) < _LONGEST_HEADER and (line := answer.readline(_LONGEST_HEADER)).strip():
                header += line
    except (OSError, ValueError):
        return ""
    return header.decode("latin-1")

"""Reads RTSP requests within limits, and writes answers."""

import asyncio
import re
import struct
import urllib.parse
from collections.abc import Iterable
from typing import NamedTuple

from ..limits import LARGEST_REQUEST, LONGEST_LINE, MOST_HEADERS, WHOLE_BODY

_REQUEST_LINE = re.compile(r"([A-Z_]{1,32}) ([^\0- \x7f]+) RTSP/(\d\.\d)")
_HEADER = re.compile(r"([\w-]+)[ \t]*:([^\0-\x08\n-\x1f]*)", re.ASCII)
_NUMBER = re.compile(r"[0-9]{1,10}")
_REASONS = {
    200: "OK",
    400: "Bad Request",
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    408: "Request Time-out",
    413: "Request Entity Too Large",
    451: "Parameter Not Understood",
    454: "Session Not Found",
    455: "Method Not Valid in This State",
    461: "Unsupported Transport",
    503: "Service Unavailable",
    505: "RTSP Version Not Supported",
    551: "Option Not Supported",
}

Headers = Iterable[tuple[str, str]]


class Refusal(Exception):
    """`why` becomes the answer's body."""

    def __init__(self, status: int, why: str, headers: Headers = ()) -> None:
        super().__init__(why)
        self.status, self.headers, self.body = status, list(headers), why and f"{why}\n"


class Request(NamedTuple):
    method: str
    url: str
    headers: dict[str, str]  # by their names in lower case
    body: bytes

    @property
    def parts(self) -> urllib.parse.SplitResult:
        try:
            return urllib.parse.urlsplit(self.url)
        except ValueError:
            raise Refusal(400, "the URL cannot be read") from None

    @property
    def host(self) -> str:
        """With its port, and with no login."""
        return self.parts.netloc.rpartition("@")[2]


async def read_request(reader: asyncio.StreamReader) -> Request | None:
    """None for an empty line or a packet of RTCP. After a Refusal or an IncompleteReadError, nothing more can be read.

    The reader must have LONGEST_LINE as its limit.
    """
    first = await reader.readexactly(1)
    if first == b"$":
        _channel, size = struct.unpack(">BH", await reader.readexactly(3))
        await reader.readexactly(size)
        return None
    if first in b"\r\n":
        return None
    try:
        async with asyncio.timeout(WHOLE_BODY):
            return await _rest_of_request(reader, first)
    except TimeoutError:
        raise Refusal(408, "the request is cut off") from None


async def _rest_of_request(reader: asyncio.StreamReader, first: bytes) -> Request:
    found = _REQUEST_LINE.fullmatch(await _line(reader, first))
    if found is None:
        raise Refusal(400, "this port speaks RTSP")
    if found[3] != "1.0":
        raise Refusal(505, "only RTSP 1.0 is spoken", [("CSeq", (await _headers(reader))["cseq"])])
    headers = await _headers(reader)
    size = headers.get("content-length", "0")
    if not _NUMBER.fullmatch(size):
        raise Refusal(400, "Content-Length must be a number")
    if int(size) > LARGEST_REQUEST:
        raise Refusal(413, f"a body may have {LARGEST_REQUEST} bytes")
    return Request(found[1], found[2], headers, await reader.readexactly(int(size)))


async def _line(reader: asyncio.StreamReader, start: bytes = b"") -> str:
    try:
        line = (start + await reader.readuntil(b"\n")).rstrip(b"\r\n")
    except asyncio.LimitOverrunError:
        raise Refusal(400, f"a line may have {LONGEST_LINE} bytes") from None
    return line.decode(errors="surrogateescape")


async def _headers(reader: asyncio.StreamReader) -> dict[str, str]:
    headers = {}
    for _ in range(MOST_HEADERS + 1):
        if not (line := await _line(reader)):
            break
        if not (found := _HEADER.fullmatch(line)):
            raise Refusal(400, "a header cannot be read")
        headers[found[1].lower()] = found[2].strip()
    else:
        raise Refusal(400, f"a request may have {MOST_HEADERS} headers")
    if not _NUMBER.fullmatch(headers.get("cseq", "")):
        raise Refusal(400, "CSeq must be a number")
    return headers


def answer(status: int, headers: Headers, body: str = "") -> bytes:
    content = body.encode()
    fields = [*headers, ("Server", "streamenh"), *[("Content-Length", str(len(content)))] * bool(content)]
    lines = [f"RTSP/1.0 {status} {_REASONS[status]}", *(f"{name}: {value}" for name, value in fields), "", ""]
    return "\r\n".join(lines).encode(errors="surrogateescape") + content

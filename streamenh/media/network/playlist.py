"""HLS over TLS. FFmpeg opens a playlist's parts without its TLS options, so they are fetched here instead."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import av

from .tls import WEB_PROTOCOLS

HLS_OPTIONS = {"http_persistent": "0", "http_multiple": "0"}  # both need FFmpeg's own connections


class _Download:
    """The bytes at a URL, through FFmpeg, which also does the login, the byte range and the decryption."""

    def __init__(self, url: str, options: dict[str, str], timeout: float) -> None:
        options |= {"raw_packet_size": "65536", "probesize": "32"}
        self._container = av.open(url, "r", format="data", options=options, timeout=timeout)
        self._packets: Any = self._container.demux()
        self._rest = b""

    def read(self, size: int) -> bytes:
        try:
            self._rest = self._rest or bytes(next(self._packets, b""))
        except av.FFmpegError:  # PyAV would print it; to the demuxer, the part is cut short
            return b""
        data, self._rest = self._rest[:size], self._rest[size:]
        return data

    def close(self) -> None:
        self._packets.close()
        self._container.close()


def part_opener(tls: Mapping[str, str], timeout: float) -> Callable[[str, int, dict[str, str]], Any]:
    """An `io_open` for PyAV."""

    def open_part(url: str, _flags: int, options: dict[str, str]) -> _Download:
        # A playlist must not name a file, even where `tls` needs to read one.
        is_web = re.match(r"(crypto[+:])?https?://", url)
        allowed = tls.get("protocol_whitelist", WEB_PROTOCOLS) if is_web else WEB_PROTOCOLS
        return _Download(url, {**options, **tls, "protocol_whitelist": allowed}, timeout)

    return open_part

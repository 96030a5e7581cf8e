"""Opens a URL for reading, in whichever way the server allows."""

import contextlib
import errno
import itertools
import os
import re
import time
from dataclasses import replace
from typing import Any

import av
from av.container import InputContainer

from ...errors import InputError, log
from ...settings.groups import Network
from ..limits import limits
from ..locations import Location
from .causes import REFUSED_LOGIN, has_code, is_closed_port, login_error, network_cause, wrong_service
from .playlist import HLS_OPTIONS, part_opener
from .tls import Untrusted, check_ca_file, route_to

_QUICK_START = {"analyzeduration": "1000000", "fpsprobesize": "0"}
_UDP = {"buffer_size": "4000000"}  # a key frame comes in one burst
_BY_SCHEME = {
    "rtsp": {"rtsp_transport": "tcp"},
    "udp": {"overrun_nonfatal": "1", **_UDP},
    "http": {"formatprobesize": "65536"},  # a megabyte of an unknown stream would take too long to come
}
_SNAPSHOT = "image2pipe"  # never found by probing, so it marks a URL that gave one picture
_PICTURES = ("image2", "jpeg_pipe", "png_pipe", "webp_pipe", "bmp_pipe")
_WRONG_ANSWERS = (
    av.error.InvalidDataError,
    av.error.HTTPBadRequestError,
    av.error.HTTPOtherClientError,
    av.error.HTTPServerError,
)
_NO_STREAM = (av.error.HTTPNotFoundError, *_WRONG_ANSWERS)
_SECOND_LOOK = 2.0  # seconds, for finding out what answers in place of a stream


def is_snapshot(container: InputContainer) -> bool:
    """Whether its URL gives one picture for each request."""
    return container.format.name == _SNAPSHOT


def open_url(source: Location, network: Network, *, snapshot: bool = False) -> InputContainer:
    """With `snapshot`, it is known to give one picture."""
    check_ca_file(network)
    if source.scheme == "onvif":
        from .onvif import stream_of  # which takes half a second

        source = stream_of(source, network)
    began = time.monotonic()
    try:
        url = _Url(source, network)
        container = url.open(_SNAPSHOT) if snapshot else url.open_somehow()
    except REFUSED_LOGIN:
        raise login_error(source, network) from None
    except Untrusted as error:
        raise InputError(f"{source}: {error}") from None
    except (av.FFmpegError, OSError) as error:
        timed_out = time.monotonic() - began >= network.answer_timeout  # RTSP reports that as bad data
        problem = network_cause(TimeoutError() if timed_out else error, network.answer_timeout)
        if timed_out and os.name == "nt" and is_closed_port(source):
            problem = network_cause(ConnectionRefusedError(errno.ECONNREFUSED, ""), 0)
        elif timed_out:
            problem += "; --timeout waits longer"
        elif isinstance(error, _WRONG_ANSWERS) and not snapshot and (advice := _wrong_service(source, network)):
            problem = advice
        elif isinstance(error, _NO_STREAM) and re.fullmatch("rtsp://[^/]*/?", source.text):
            problem += "; if you do not know the path, use onvif:// with no port, which asks the camera"
        if re.match(r"\w+://[^/@]*:[^@]*[/?#].*@", source.text):
            problem += "; write / ? and # in a password as %2F %3F and %23"
        raise InputError(f"{source}: {problem}") from None
    return container


def _wrong_service(source: Location, network: Network) -> str | None:
    start, hasty = b"", replace(network, timeout=min(network.answer_timeout, _SECOND_LOOK))
    if source.scheme.startswith("http"):
        with contextlib.suppress(av.FFmpegError, OSError), _Url(source, hasty).open("data") as answer:
            start = b"".join(map(bytes, itertools.islice(answer.demux(), 2)))
    return wrong_service(source, hasty, start)


class _Url:
    def __init__(self, source: Location, network: Network) -> None:
        self._source, self._network = source, network
        url, self._tls = route_to(source, network)
        self._text = url.removesuffix("#udp") if source.scheme == "rtsp" else url
        self._deadline = time.monotonic() + network.answer_timeout

    def open(self, format: str | None = None, io_open: Any = None, /, **more: str) -> InputContainer:
        options = limits() | _QUICK_START | _BY_SCHEME.get(self._source.scheme.removesuffix("s"), {}) | self._tls | more
        timeouts = self._network.answer_timeout, self._network.silence_timeout
        return av.open(self._text, "r", format=format, options=options, timeout=timeouts, io_open=io_open)

    def open_somehow(self) -> InputContainer:
        if self._source.scheme == "rtsp":
            return self._rtsp()
        return self._http() if self._source.scheme.startswith("http") else self.open()

    def _rtsp(self) -> InputContainer:
        if self._source.text.endswith("#udp"):
            return self.open(rtsp_transport="udp", **_UDP)
        try:
            return self.open()
        except av.FFmpegError as error:
            if not _may_be_about_tcp(error) or time.monotonic() > self._deadline:
                raise
        container = self.open(rtsp_transport="udp", **_UDP)
        log.info(f"{self._source}: refuses TCP, so it is read over UDP")
        return container

    def _http(self) -> InputContainer:
        try:
            container = self.open(**limits("hls")) if self._tls["tls_verify"] == "1" else self.open()
        except (av.error.InvalidDataError, av.error.ArgumentError):
            if time.monotonic() > self._deadline:
                raise
            return self._unrecognised()
        return self._pictures(container) if container.format.name in _PICTURES else container

    def _pictures(self, container: InputContainer) -> InputContainer:
        """Only reading on tells one picture from a row of them."""
        format = container.format.name
        if format == "image2":  # chosen by the URL's ending, and unable to read an answer of unknown length
            container.close()
            container, format = self.open(_SNAPSHOT), "mjpeg"
        count = 0
        with container, contextlib.suppress(OSError):  # an answer of unknown length may end in an error
            for packet in itertools.islice(container.demux(), 2):
                count += packet.size > 0
        return self.open(_SNAPSHOT if count < 2 else format)

    def _unrecognised(self) -> InputContainer:
        """A playlist whose parts need our TLS options, or MJPEG with no first boundary, as from an ESP32."""
        try:
            return self._playlist()
        except av.error.InvalidDataError:
            container = self.open("mjpeg", analyzeduration="1")
        if (container.size or 0) > 0 or not container.streams.video[0].codec_context.width:
            container.close()
            raise av.error.InvalidDataError(errno.EINVAL, "not MJPEG")
        return container

    def _playlist(self) -> InputContainer:
        return self.open("hls", part_opener(self._tls, self._network.answer_timeout), **HLS_OPTIONS)


def _may_be_about_tcp(error: av.FFmpegError) -> bool:
    """The right refusal is 461, but cameras also answer 400, 500 or 501, or name another transport."""
    return has_code(error, "EPROTONOSUPPORT") or isinstance(error, _WRONG_ANSWERS)

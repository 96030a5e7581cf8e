"""The process that publishes for `Publisher`: it copies NUT from stdin to a server, and prints why it could not."""

import faulthandler
import os

import av

from ..encoders.containers import LOW_DELAY
from ..inputs import TIMEOUT, network_cause
from ..locations import PUBLISHED_AS

_MICROSECONDS = str(round(TIMEOUT * 1e6))
_OPTIONS = {
    "rtsp": {"rtsp_transport": "tcp", "timeout": _MICROSECONDS},
    "udp": {"pkt_size": "1316"},  # 7 transport packets, which receivers expect
}


def _word() -> str:
    """From stdin, which keeps the URL's password out of the process list."""
    return b"".join(iter(lambda: os.read(0, 1) or b"\0", b"\0")).decode(errors="surrogateescape")


def _relay(url: str, format: str) -> None:
    scheme = url.partition("://")[0].removesuffix("s")
    options = {"rw_timeout": _MICROSECONDS} | LOW_DELAY | _OPTIONS.get(scheme, {})
    with av.open("pipe:0", "r", format="nut", options={"probesize": "32", "analyzeduration": "1"}) as source:
        output = av.open(url, "w", format=format or PUBLISHED_AS[scheme], container_options=options)
        streams = [output.add_stream_from_template(stream, opaque=True) for stream in source.streams]
        faulthandler.dump_traceback_later(TIMEOUT + 1, exit=True)  # a watchdog that needs no GIL
        output.start_encoding()
        faulthandler.cancel_dump_traceback_later()
        try:
            for packet in source.demux():
                if packet.size:
                    packet.dts, packet.stream = packet.pts, streams[packet.stream_index]
                    output.mux_one(packet)
            output.close()
        except av.FFmpegError as error:
            _fail(error)


def _fail(error: BaseException) -> None:
    print(network_cause(error), flush=True)
    os._exit(1)  # without a goodbye to a server that is gone


def main() -> None:
    try:
        _relay(_word(), _word())
    except (av.FFmpegError, ValueError) as error:
        _fail(error)

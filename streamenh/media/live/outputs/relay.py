"""The process that publishes for `Publisher`: it copies NUT from stdin to a server, and prints how that goes."""

import faulthandler
import json
import os
from typing import NoReturn

import av

from ....settings.groups import Network
from ...encoders.containers import LOW_DELAY
from ...locations import PUBLISHED_AS, Location, output_location
from ...network.causes import REFUSED_LOGIN, network_cause

CONNECTED = "connected"  # any other line is why it failed
LOGIN_REFUSED = 3  # an exit status


def _options(output: Location, network: Network) -> dict[str, str]:
    microseconds = str(round(network.answer_timeout * 1e6))
    by_scheme = {
        "rtsp": {"rtsp_transport": "tcp", "timeout": microseconds},
        "udp": {"pkt_size": "1316"},  # 7 transport packets, which receivers expect
    }
    return {"rw_timeout": microseconds} | LOW_DELAY | by_scheme.get(output.scheme.removesuffix("s"), {})


def _relay(target: Location, format: str | None, network: Network, tls: dict[str, str]) -> None:
    format = format or PUBLISHED_AS[target.scheme.removesuffix("s")]
    with av.open("pipe:0", "r", format="nut", options={"probesize": "32", "analyzeduration": "1"}) as source:
        output = av.open(target.text, "w", format=format, container_options=_options(target, network) | tls)
        streams = [output.add_stream_from_template(stream, opaque=True) for stream in source.streams]
        faulthandler.dump_traceback_later(network.answer_timeout + 1, exit=True)  # a watchdog that needs no GIL
        output.start_encoding()
        faulthandler.cancel_dump_traceback_later()
        print(CONNECTED, flush=True)
        try:
            for packet in source.demux():
                if packet.size:
                    packet.dts, packet.stream = packet.pts, streams[packet.stream_index]
                    output.mux_one(packet)
            output.close()
        except av.FFmpegError as error:
            _fail(error, network)


def _fail(error: BaseException, network: Network) -> NoReturn:
    os.write(1, f"{network_cause(error, network.answer_timeout)}\n".encode(errors="replace"))
    os._exit(LOGIN_REFUSED if isinstance(error, REFUSED_LOGIN) else 1)  # without a goodbye to a server that is gone


def main() -> None:
    # The order comes on stdin, which keeps the URL's password out of the process list.
    order = json.loads(b"".join(iter(lambda: os.read(0, 1) or b"\0", b"\0")))
    network = Network(**order["network"])
    try:
        _relay(output_location(order["url"]), order["format"], network, order["tls"])
    except (av.FFmpegError, OSError, ValueError) as error:
        _fail(error, network)

"""Publishes live frames to a server."""

import contextlib
import json
import threading

from ....child import end_child, start_child
from ....errors import OutputError, OutputLoginRefused
from ....settings.groups import Encoding, Network
from ...encoders.containers import CONTAINERS
from ...locations import Location
from ...network.causes import network_cause
from ...network.tls import route_to
from ..capture.feed import Sound
from .relay import CONNECTED, LOGIN_REFUSED
from .sinks import FramePair, LiveMuxer, Sink


class Publisher(Sink[FramePair | Sound]):
    """Encodes here and sends through a relay process, because PyAV holds the GIL while it connects to a server."""

    def __init__(self, output: Location, encoding: Encoding, network: Network, first: FramePair) -> None:
        try:
            url, tls = route_to(output, network) if output.uses_tls else (output.text, {})
        except OSError as error:
            raise OutputError(f"{output}: {network_cause(error, network.answer_timeout)}") from None
        self._output, self._relay = output, start_child("media.live.outputs.relay")
        self.delivering = self._ended = False
        self._problem = ""
        self._said_all = threading.Event()
        self._answers, self._relay.stdout = self._relay.stdout, None
        threading.Thread(target=self._listen, name="streamenh-relay", daemon=True).start()
        assert self._relay.stdin
        order = {"url": url, "tls": tls, "format": encoding.format, "network": vars(network)}
        try:
            self._relay.stdin.write(f"{json.dumps(order)}\0".encode())
            self._muxer = LiveMuxer(self._relay.stdin, CONTAINERS["nut"], first, encoding, output)
        except BaseException:
            end_child(self._relay, 0)
            raise

    def _listen(self) -> None:
        assert self._answers
        with self._answers:
            for line in self._answers:
                text = line.decode(errors="replace").strip()
                if text == CONNECTED:
                    self.delivering = True
                else:
                    self._problem = text
        self._said_all.set()

    def write(self, item: FramePair | Sound) -> None:
        try:
            self._muxer.write(item)
        except OutputError:
            self.close()
            raise

    def close(self) -> None:
        if self._ended:
            return
        self._ended = True
        with contextlib.suppress(OutputError):
            self._muxer.close()
        end_child(self._relay, 0.7 if self.delivering else 4)  # a short file can end before the relay has started
        self._said_all.wait(0.3)
        if self._problem or self._muxer.write_error or not self.delivering:
            kind = OutputLoginRefused if self._relay.returncode == LOGIN_REFUSED else OutputError
            raise kind(f"{self._output}: {self._problem or 'the server does not answer'}")

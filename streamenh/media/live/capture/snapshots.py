"""A camera that gives one picture for each request, polled at a steady rate."""

import time
from collections.abc import Iterator
from fractions import Fraction

import av
from av.container import InputContainer

from ....errors import InputError
from ....settings.groups import Network
from ...inputs import video_of
from ...locations import Location
from ...network.causes import network_cause
from ...network.opening import open_url
from .hooks import Hooks

USUAL_RATE = Fraction(2)
_MOST_FAILURES = 3  # in a row; such cameras send a broken picture now and then


class Snapshots:
    """Iterate for frames, stamped with the time at which each was due. `first` is the first one's connection."""

    skipped = 0

    def __init__(self, source: Location, network: Network, first: InputContainer, rate: Fraction, hooks: Hooks) -> None:
        self._source, self._network, self._first, self._rate = source, network, first, rate
        self._stopped, self._tap, self._on_video = hooks.stopped, hooks.tap, hooks.on_video
        self.arrived = time.monotonic()

    def close(self) -> None:
        """Each request has closed its own connection."""

    def __iter__(self) -> Iterator[av.VideoFrame]:
        began, number, failures = time.monotonic(), 0, 0
        while not self._stopped.wait(began + float(number / self._rate) - time.monotonic()):
            with open_url(self._source, self._network, snapshot=True) if number else self._first as container:
                frame = self._picture(container)
            failures = 0 if frame else failures + 1
            if failures >= _MOST_FAILURES:
                raise InputError(f"{self._source}: what it sent is not a picture")
            if frame:
                self.arrived = time.monotonic()
                frame.pts, frame.time_base = number, 1 / self._rate
                yield frame
            number = max(number + 1, int((time.monotonic() - began) * self._rate))  # a slow camera misses turns

    def _picture(self, container: InputContainer) -> av.VideoFrame | None:
        try:
            for packet in container.demux(video_of(container, self._source)):
                for frame in packet.decode():
                    self._on_video(packet.size)
                    if self._tap:
                        self._tap.take(packet, time.monotonic())
                    return frame
            return None
        except (InputError, av.error.InvalidDataError):
            return None
        except av.FFmpegError as error:
            raise InputError(f"{self._source}: {network_cause(error, self._network.silence_timeout)}") from None

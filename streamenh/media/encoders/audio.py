"""Encodes sound so that it stays in step, across gaps, overlaps and changes of format."""

import gc
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import av.filter
from av.container import OutputContainer

from . import channels

_SLACK = 0.06  # seconds that timestamps may wander before silence is added or sound is skipped
_BITS_A_CHANNEL = 80_000
_OPTIONS = {"aac": {"aac_coder": "fast"}}  # the other coders can hang for good when sound follows a silence


class AudioEncoder:
    """Gaps of up to `fill` seconds become silence, also before the first sound. Longer ones stay gaps."""

    stream: Any

    def __init__(self, output: OutputContainer, codec: str, rate: int, layout: str, *, fill: float) -> None:
        rates = av.Codec(codec, "w").audio_rates
        self._rate = rate if rate and (not rates or rate in rates) else 48_000
        self._layout = channels.layout_for(codec, layout)
        self.most_channels = 0  # of any frame so far
        self.stream = output.add_stream(codec, self._rate, layout=self._layout.name, time_base=Fraction(1, self._rate))
        self._context = self.stream.codec_context
        self._context.bit_rate = min(_BITS_A_CHANNEL, 4 * self._rate) * self._context.channels
        self._context.options = dict(_OPTIONS.get(codec, {}))
        self._context.thread_count = 1  # else its filter graph starts a thread for each core
        self._resampler = av.AudioResampler()
        self._input: object = None
        self._next, self._fill = 0, fill

    def encode(self, frame: av.AudioFrame, time: float | None) -> Iterator[av.Packet]:
        """Leaves `frame` alone, so that outputs can share it."""
        if time is not None:
            yield from self.fill_until(time)
            if self._next / self._rate - time > _SLACK + frame.samples / frame.sample_rate:
                return
        self.most_channels = max(self.most_channels, frame.layout.nb_channels)
        frame = channels.prepared(frame, self._layout)
        if (layout := (frame.format.name, frame.layout.name, frame.sample_rate)) != self._input:
            self._input = layout
            _untie(self._resampler)
            self._resampler = av.AudioResampler(
                self._context.format.name, self._layout, self._rate, options=channels.MIX_OPTIONS, threads=1
            )
        for converted in self._resampler.resample(frame):
            yield from self._append(converted)

    def fill_until(self, time: float) -> Iterator[av.Packet]:
        due = round(time * self._rate)
        if due - self._next > max(self._fill, _SLACK) * self._rate or not (self._input or self._fill):
            self._next = due
        if due - self._next <= _SLACK * self._rate:
            return
        while self._next < due:
            silence = av.AudioFrame(self._context.format.name, self._layout, min(due - self._next, self._rate))
            for plane in channels.planes_of(silence):
                plane.update(bytes(plane.buffer_size))
            yield from self._append(silence)

    def _append(self, frame: av.AudioFrame) -> list[av.Packet]:
        frame.sample_rate, frame.time_base, frame.pts = self._rate, Fraction(1, self._rate), self._next
        self._next += frame.samples
        return self.stream.encode(frame)

    def flush(self) -> list[av.Packet]:
        return self.stream.encode(None) if self._context.is_open else []

    def release(self) -> None:
        """Call it last, so that the encoder's memory goes with the encoder."""
        for each in (self._resampler, *gc.get_referents(self._context)):
            if isinstance(each, av.AudioResampler):
                _untie(each)


def _untie(resampler: av.AudioResampler) -> None:
    """PyAV ties a graph and its filters in a cycle, which waits for a full garbage collection, perhaps for days."""
    graphs = [each for each in gc.get_referents(resampler) if isinstance(each, av.filter.Graph)]
    for held in gc.get_referents(*graphs):
        if isinstance(held, list | dict):
            held.clear()

"""A recording's sound as plain samples, for a player."""

import contextlib
from collections.abc import Generator, Iterator

import av

from ...settings.groups import Framing
from ..encoders import channels
from ..locations import Location
from .reader import Reader
from .tracks import Cue

RATE = 48_000
_LAYOUT = av.AudioLayout("stereo")
_BYTES_A_SECOND = 4 * RATE
_CHUNK = _BYTES_A_SECOND // 10
_SLACK = 0.06  # seconds that timestamps may wander before it counts as a gap


def sound_from(source: Location, framing: Framing) -> Generator[tuple[float, bytes], None, None]:
    """The main track from `start` on, in chunks of 16-bit stereo at `RATE`. Each has its time in the recording."""
    time, chunk = 0.0, b""
    for at, samples in _decoded(source, framing):
        if at is not None and abs(at - time - len(chunk) / _BYTES_A_SECOND) > _SLACK:
            if chunk:
                yield framing.start + time, chunk
            time, chunk = at, b""
        chunk += samples
        if len(chunk) >= _CHUNK:
            yield framing.start + time, chunk
            time, chunk = time + len(chunk) / _BYTES_A_SECOND, b""
    if chunk:
        yield framing.start + time, chunk


def _decoded(source: Location, framing: Framing) -> Iterator[tuple[float | None, bytes]]:
    reader = Reader(source, framing, hasty=True)
    with contextlib.closing(reader.container):
        track, format, resampler = reader.container.streams.best("audio"), None, av.AudioResampler()
        if track is None or track.codec_context is None:
            return
        for packet in reader.packets([track]):
            for frame in Cue(packet).decoded if packet.stream_index == track.index else []:
                at, frame = None if frame.pts is None else frame.time, channels.prepared(frame, _LAYOUT)
                if format != (format := (frame.format.name, frame.layout.name, frame.sample_rate)):
                    resampler = av.AudioResampler("s16", _LAYOUT, RATE, options=channels.MIX_OPTIONS, threads=1)
                yield at, b"".join(each.to_ndarray().tobytes() for each in resampler.resample(frame))

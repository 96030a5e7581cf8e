"""Finds the largest picture of a recording whose size changes on the way, as a call's or a broadcast's does."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import av

from ...settings.groups import Framing
from ..clock import packet_time
from ..encoders.parameter_sets import CODECS, sets_before_picture
from ..frames import fraction
from .reader import Reader

_MAY_CHANGE = (*CODECS, "av1", "vp8", "vp9", "mpeg2video", "mpeg4", "mjpeg", "flv1", "h263")
_SAMPLED_EVERY = 2  # seconds, where only decoding tells a key frame's size
_LEAD = 10  # seconds before the wanted part, in which its first key frame lies

Shape = tuple[int, int, Fraction]  # the width, the height and the pixels' aspect


def largest_shape(opened: Reader) -> Shape:
    """Reads through a plain file, and decodes a few of its key frames."""
    source, framing, info = opened.source, opened.framing, opened.info
    shapes = [(info.width, info.height, info.pixel_aspect)]
    may_change = opened.video.codec_context.codec.canonical_name in _MAY_CHANGE and not info.crop
    if may_change and source.is_plain_file:
        reader = Reader(source, _with_lead(framing))
        with reader.container:
            shapes += _shapes(reader)
    return max(shapes, key=lambda shape: shape[0] * shape[1])


def _with_lead(framing: Framing) -> Framing:
    lead = min(_LEAD, framing.start)
    return replace(framing, start=framing.start - lead, duration=framing.duration and framing.duration + lead)


def _shapes(reader: Reader) -> Iterator[Shape]:
    decoder = reader.video.codec_context
    for packet in _telling_key_frames(reader):
        with contextlib.suppress(av.FFmpegError):  # the real reading reports damage
            decoder.flush_buffers()
            for frame in decoder.decode(packet) + decoder.decode(None):
                if not frame.is_corrupt:
                    yield frame.width, frame.height, fraction(decoder.sample_aspect_ratio) or reader.info.pixel_aspect


def _telling_key_frames(reader: Reader) -> Iterator[av.Packet]:
    context, seen = reader.video.codec_context, set[object]()
    codec, extradata = context.codec.canonical_name, context.extradata
    for packet in reader.packets([]):
        if packet.has_sidedata("new_extradata"):
            yield packet
        elif packet.is_keyframe:
            time = packet_time(packet) or 0
            mark = sets_before_picture(packet, codec, extradata) if codec in CODECS else time // _SAMPLED_EVERY
            if mark != b"" and mark not in seen:
                seen.add(mark)
                yield packet

"""For H.264 and HEVC encoders that give their parameter sets only once, within the stream.

A container needs them in its header, and a viewer who joins late needs them before each key frame.
"""

import re
from collections.abc import Iterable
from typing import Any

import av

_UNIT = re.compile(rb"\0\0\x01(.+?)(?=\0*\0\0\x01|\Z)", re.DOTALL)
_START = b"\0\0\0\x01"
# For each codec: the shift and the mask of a unit's type, the types of parameter sets, and those of slices.
_TYPES = {"h264": (0, 31, (7, 8), range(1, 6)), "hevc": (1, 63, (32, 33, 34), range(32))}
CODECS = tuple(_TYPES)
_HEAD = 8192  # bytes of a key frame, within which its parameter sets stand
_SHAPING_THE_STREAM = (
    *("width", "height", "pix_fmt", "sample_aspect_ratio", "time_base", "framerate"),
    *("color_range", "colorspace", "color_primaries", "color_trc"),
)


class ParameterSets:
    def __init__(self, codec: str) -> None:
        self._shift, self._mask, self._set_types, self._slice_types = _TYPES[codec]
        self._sets: dict[int, bytes] = {}

    @property
    def data(self) -> bytes:
        return b"".join(_START + self._sets[kind] for kind in sorted(self._sets))

    def repeated_in(self, packets: Iterable[av.Packet]) -> list[av.Packet]:
        """Each key frame has them then. A packet with no picture is left out, as it would count as a frame."""
        result = []
        for packet in packets:
            units = {(unit[0] >> self._shift) & self._mask: unit for unit in units_in(bytes(packet))}
            own = {kind: unit for kind, unit in units.items() if kind in self._set_types}
            self._sets |= own
            if any(kind in self._slice_types for kind in units):
                result.append(_prefixed(packet, self.data) if packet.is_keyframe and not own else packet)
        return result


def parameter_sets_of(context: Any) -> ParameterSets:
    """From one frame through a twin of this encoder, since a container's header is written before any frame."""
    twin: Any = av.CodecContext.create(context.codec)
    for name in _SHAPING_THE_STREAM:
        setattr(twin, name, getattr(context, name))
    twin.options = dict(context.options)
    frame = av.VideoFrame(context.width, context.height, context.pix_fmt)
    sets = ParameterSets(context.codec.canonical_name)
    frame.pts = 0
    sets.repeated_in(twin.encode(frame) + twin.encode(None))
    return sets


def sets_in(header: bytes, codec: str) -> bytes:
    """Without the other units, in which x265 notes the machine's CPU and threads."""
    shift, mask, set_types, _ = _TYPES[codec]
    return b"".join(_START + unit for unit in units_in(header) if (unit[0] >> shift) & mask in set_types)


def whole_sets_in(key_frame: av.Packet, codec: str, header: bytes | None) -> bytes:
    """Empty unless it has every kind, and `header` does not say that its units have lengths in place of start codes."""
    if codec not in CODECS or (header and not header.startswith(b"\0\0")):
        return b""
    shift, mask, set_types, _ = _TYPES[codec]
    sets = sets_in(bytes(memoryview(key_frame)[:_HEAD]), codec)
    return sets if {(unit[0] >> shift) & mask for unit in units_in(sets)} == set(set_types) else b""


def sets_before_picture(key_frame: av.Packet, codec: str, header: bytes | None) -> bytes:
    """Those that it carries, whether its units have start codes or, as `header` says, lengths."""
    data = bytes(memoryview(key_frame)[:_HEAD])
    if header and not header.startswith(b"\0\0"):
        units, at = [], 0
        while at + 4 < len(data):
            end = at + 4 + int.from_bytes(data[at : at + 4])
            units.append(_START + data[at + 4 : end])
            at = end
        data = b"".join(units)
    return sets_in(data, codec)


def units_in(data: bytes) -> list[bytes]:
    return _UNIT.findall(data)


def _prefixed(packet: av.Packet, data: bytes) -> av.Packet:
    longer = av.Packet(data + bytes(packet))
    longer.stream, longer.time_base, longer.is_keyframe = packet.stream, packet.time_base, True
    longer.pts, longer.dts = packet.pts, packet.dts
    return longer

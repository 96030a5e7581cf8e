"""What a decoder knows of how a frame was compressed."""

import math
from typing import Any

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer
from av.video.frame import PictureType as FFmpegType

from ..picture import MACROBLOCK, Array, Picture, PictureType
from . import frames

EXPORT_QUANTISERS = {"export_side_data": "venc_params"}  # options for a decoder
FORGET_QUANTISERS = ("sidedata", "mode=delete:type=VIDEO_ENC_PARAMS")  # a filter, for frames whose blocks have moved

_TYPES: dict[int, PictureType] = {
    FFmpegType.I: PictureType.INTRA,
    FFmpegType.P: PictureType.PREDICTED,
    FFmpegType.B: PictureType.BIDIRECTIONAL,
}
# For each quantiser, its step in samples of an orthonormal DCT, by FFmpeg's AVVideoEncParamsType: H.264's doubles with
# every 6, and MPEG-2's is the step itself. MPEG-1, MPEG-4 and H.263 are exported as MPEG-2.
_QUANTISERS = np.arange(128, dtype=np.float32)
_STEPS = {1: np.exp2((_QUANTISERS - 4) / 6), 2: _QUANTISERS}
_LEFT, _DELTA = 0, 4  # among the integers of an AVVideoBlockParams


def time_of(frame: av.VideoFrame, stamp: int | None) -> float | None:
    """In seconds, for its `pts` or its `dts`."""
    base = frames.fraction(frame.time_base)
    return None if stamp is None or base is None else stamp * base.numerator / base.denominator


class FrameTimes:
    """For frames as they come from a decoder. AVI stores no times, so with B-frames their `pts` are shuffled."""

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None
        self._is_shuffled = False

    def of(self, frame: av.VideoFrame) -> float | None:
        pts, dts = frame.pts, frame.dts
        if pts is not None and dts is not None:
            self._is_shuffled |= self._last is not None and pts < self._last[0] and dts > self._last[1]
            self._last = pts, dts
        return time_of(frame, dts if self._is_shuffled else pts)


def coded_picture_of(frame: av.VideoFrame, source_depth: int | None = None) -> Picture:
    """As `frames.picture_of`, with its type and its quantisers."""
    picture = frames.picture_of(frame, source_depth)
    picture.type = _TYPES.get(frame.pict_type, PictureType.UNKNOWN)
    if (steps := _steps_of(frame)) is not None:
        picture.quantisers = steps * np.float32(picture.luma.scale)
    return picture


def _steps_of(frame: av.VideoFrame) -> Array | None:
    """PyAV's `qp_map` would take longer than enhancing the frame."""
    told: Any = SideDataContainer(frame).get("VIDEO_ENC_PARAMS")  # type: ignore[call-arg]
    if told is None or told.codec_type not in _STEPS:
        return None
    blocks = np.frombuffer(told, np.int32, offset=told.blocks_offset).reshape(told.nb_blocks, told.block_size // 4)
    rows, columns = math.ceil(frame.height / MACROBLOCK), math.ceil(frame.width / MACROBLOCK)
    # Interlaced video may have a row to spare. Any other grid is from before the frame was resized.
    if len(blocks) not in (rows * columns, (rows + 1) * columns) or blocks[-1, _LEFT] != (columns - 1) * MACROBLOCK:
        return None
    return _STEPS[told.codec_type].take(blocks[: rows * columns, _DELTA] + told.qp, mode="clip").reshape(rows, columns)

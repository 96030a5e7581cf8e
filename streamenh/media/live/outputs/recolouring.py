"""Brings live frames into SDR and BT.601, for JPEGs and virtual cameras, whose readers assume it."""

import av
from av.video.reformatter import VideoReformatter

from ....picture import BT601, BT709
from ... import frames
from ...filters import Filters
from ...sdr import in_sdr

_MATRIX_NAMES = {BT601: "smpte170m", BT709: "bt709"}


class Recolouring:
    """To 8-bit 4:2:0. For the usual camera, a filter is many times quicker at that than the scaler."""

    def __init__(self, *, full_range: bool) -> None:
        self._full_range, self._format = full_range, "yuvj420p" if full_range else "yuv420p"
        self._scaler, self._from_hdr = VideoReformatter(), VideoReformatter()
        changed = (BT601, BT709) if full_range else (BT709,)
        self._filters = {matrix: self._filters_from(matrix) for matrix in changed}

    def _filters_from(self, matrix: tuple[float, float]) -> Filters:
        """From limited range. `fast` leaves the primaries and the transfer alone, whatever they are called."""
        source = f"iall=bt709:ispace={_MATRIX_NAMES[matrix]}:irange=tv"
        target = f"all=bt709:space=smpte170m:range={'pc' if self._full_range else 'tv'}:format=yuv420p"
        return Filters([("colorspace", f"{source}:{target}:fast=1"), ("format", self._format)], threads=1)

    def __call__(self, frame: av.VideoFrame, size: tuple[int, int] | None = None) -> av.VideoFrame:
        """A new frame. It works on a copy, as `frame` may be shared."""
        frame = frames.copy_of(in_sdr(self._from_hdr, frame))
        filters = self._filters.get(frames.matrix_of(frame))
        usual = frame.format.name == "yuv420p" and not frames.is_full_range(frame)
        even = frame.width % 2 == frame.height % 2 == 0
        if not (filters and usual and even and size in (None, (frame.width, frame.height))):
            return frames.convert(
                self._scaler, frame, self._format, size=size, full_range=self._full_range, matrix=frames.BT601_MATRIX
            )
        (plain,) = filters.push(frame)
        plain.colorspace, plain.color_range = frames.BT601_MATRIX, frames.FULL if self._full_range else frames.LIMITED
        return plain

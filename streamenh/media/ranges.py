"""Tags frames with the range that their samples really have."""

from collections.abc import Callable

import av
import numpy as np

from . import frames
from .filters import Filters

_BLACK = 16  # of limited range; all codes here are of 8 bits
_SHADOW = 13  # a coarse quantiser can shift a flat black block nearly this far
_DEEP = 9  # beyond the reach of noise
_BLANK = 1.5  # padding, masks and the boxes behind captions are often 0 in limited range too
_BLOCK = 8
_GRID = 27, 48  # blocks down and across, at the most
_LEAST_SHARE, _LEAST_BLOCKS = 0.02, 8


def has_shadows_below_black(frame: av.VideoFrame) -> bool:
    """Whether whole blocks lie below limited range's black. Noise and ringing reach there too, but average out."""
    luma = frames.luma_samples(frame)
    if luma is None or min(luma.shape) < _BLOCK:
        return False
    unit = 2 ** (frames.depth(frame.format) - 8)
    down, across = (max(_BLOCK, side // count) for side, count in zip(luma.shape, _GRID, strict=True))
    corners = luma[: luma.shape[0] - _BLOCK + 1 : down, : luma.shape[1] - _BLOCK + 1 : across]
    needed = max(_LEAST_BLOCKS, _LEAST_SHARE * corners.size)
    if np.count_nonzero(corners < (_SHADOW + 1) * unit) < needed:  # the usual case, and quick
        return False
    windows = np.lib.stride_tricks.sliding_window_view(luma, (_BLOCK, _BLOCK))[::down, ::across]
    blocks = windows.reshape(*corners.shape, -1).astype(np.float32) / unit
    means = blocks.mean(axis=2)
    shadows = (means > _BLANK) & (means + blocks.std(axis=2) / 2 < _SHADOW)
    if means.max() >= _BLACK:  # flat bars beside a picture tell nothing of its range
        shadows &= (np.ptp(means, axis=1, keepdims=True) > 1) & (np.ptp(means, axis=0) > 1)
    # Blotchy noise does not average out, but it is only the fringe of a heap of blocks at black itself.
    at_black = np.count_nonzero(np.abs(means - _BLACK) < 1.5)
    deep = np.count_nonzero(shadows & (means < _DEEP))
    return bool(deep >= needed or np.count_nonzero(shadows) >= max(needed, at_black / 2))


class RangeTagger:
    """For the frames of one stream, in order. `wanted` is the setting `input_range`.

    At "auto", and while it `detects`, a stream is full range from the first frame that shows it.
    """

    def __init__(self, wanted: str, *, detects: bool, warn: Callable[[str], None] | None = None) -> None:
        self._wanted, self.detects, self._warn = wanted, detects, warn
        self.found = self._damaged = False
        self._renamers: dict[str, Filters] = {}

    def changes(self, frame: av.VideoFrame) -> bool:
        """Whether the frame's tag is wrong. RGB is always full range."""
        if frames.is_rgb(frame.format):
            return False
        if self._wanted != "auto":
            return frames.is_full_range(frame) != (self._wanted == "full")
        if not self.detects or frames.is_full_range(frame):
            return False
        # A decoder's guesses at lost data can have any level, and last until the next key frame.
        self._damaged = frame.is_corrupt or (self._damaged and not frame.key_frame)
        if not (self.found or self._damaged) and has_shadows_below_black(frame):
            self.found = True
            if self._warn:
                self._warn(
                    "its samples are full range, but not tagged so; they are read as full range, to keep the shadows"
                    " (--input-range full or limited says which they are)"
                )
        return self.found

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        """The same samples, rightly tagged. It may change `frame`'s own tag."""
        if not self.changes(frame):
            return frame
        was_full, name = frames.is_full_range(frame), frame.format.name
        if name.startswith("yuvj"):  # the format itself says full range; a filter keeps captions and field flags
            steps = [("scale", "in_range=pc:out_range=pc"), ("format", name.replace("yuvj", "yuv"))]
            (frame,) = self._renamers.setdefault(name, Filters(steps, threads=1)).push(frame)
        frame.color_range = frames.LIMITED if was_full else frames.FULL
        return frame

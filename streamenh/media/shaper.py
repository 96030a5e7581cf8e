"""Brings decoded frames into the one shape that the rest of a job sees: progressive, of one size, at most so many."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from ..settings.groups import Framing
from . import frames
from .clock import Pace
from .coding import FORGET_QUANTISERS
from .decimator import Decimator
from .deinterlacer import Deinterlacer
from .filters import Filters
from .ranges import RangeTagger

# The signs of a display matrix's a, b, c and d: the filters that show the picture as it says.
_TURNS = {
    (-1, 0, 0, 1): [("hflip", "")],
    (1, 0, 0, -1): [("vflip", "")],
    (-1, 0, 0, -1): [("hflip", ""), ("vflip", "")],
    (0, 1, -1, 0): [("transpose", "clock")],
    (0, -1, 1, 0): [("transpose", "cclock")],
    (0, 1, 1, 0): [("transpose", "cclock_flip")],
    (0, -1, -1, 0): [("transpose", "clock_flip")],
}


@dataclass(frozen=True)
class VideoInfo:
    """What an encoder must know beyond the frames themselves."""

    width: int
    height: int
    pace: Pace
    pixel_aspect: Fraction = Fraction(1)
    display_matrix: tuple[int, ...] | None = None
    keeps_fields: bool = False  # interlaced frames stay interlaced
    crop: tuple[int, int, int, int] | None = None  # left, top, right and bottom; the size is that within it

    def cropped(self, crop: tuple[int, int, int, int]) -> "VideoInfo":
        return replace(self, width=self.width - crop[0] - crop[2], height=self.height - crop[1] - crop[3], crop=crop)

    @classmethod
    def of(cls, frame: av.VideoFrame, pace: Pace, pixel_aspect: Fraction | None) -> "VideoInfo":
        packed = frames.side_data(frame).get("DISPLAYMATRIX")
        matrix = struct.unpack("9i", packed[:36]) if packed else None
        return cls(frame.width, frame.height, pace, pixel_aspect or Fraction(1), matrix)

    @property
    def turns(self) -> list[tuple[str, str]]:
        if self.display_matrix is None:
            return []
        entries = [self.display_matrix[index] for index in (0, 1, 3, 4)]
        a, b, c, d = (round(entry / (max(map(abs, entries)) or 1)) for entry in entries)
        return _TURNS.get((a, b, c, d), [])

    @property
    def sideways(self) -> bool:
        return any(name == "transpose" for name, _ in self.turns)


def fitted(size: tuple[float, float], box: tuple[int, int]) -> tuple[int, int]:
    """The largest even size of the same shape within `box`."""
    scale = min(box[0] / size[0], box[1] / size[1])
    width, height = (min(most, max(2, 2 * round(side * scale / 2))) for side, most in zip(size, box, strict=True))
    return width, height


class Shaper:
    """`upright` and `square` apply the turn and the pixel shape to the pixels, for outputs with no tag for them.

    `warn` is told once of each tag that the samples belie.
    """

    def __init__(
        self,
        source: VideoInfo,
        framing: Framing,
        *,
        upright: bool,
        square: bool,
        live: bool = False,
        detect_range: bool = True,
        warn: Callable[[str], None] | None = None,
    ) -> None:
        self._fps = framing.fps
        self.range_tagger = RangeTagger(framing.input_range, detects=detect_range, warn=warn)
        may_deinterlace = framing.deinterlace and min(source.width, source.height) >= 8
        self._deinterlacer = Deinterlacer(live=live, warn=warn) if may_deinterlace else None
        self._turner = Filters([*source.turns, FORGET_QUANTISERS]) if upright and source.turns else None
        self._cropper = None
        if source.crop:
            left, top, right, bottom = source.crop
            window = f"max(iw-{left + right},2):max(ih-{top + bottom},2):{left}:{top}:exact=1"
            self._cropper = Filters([("crop", window)])
        self._scaler = VideoReformatter()
        self.decimator = Decimator(self._fps, source.pace.rate) if self._fps else None
        self._stored, self._is_anamorphic = (source.width, source.height), source.pixel_aspect != 1
        self._size, aspect = self._stored, source.pixel_aspect
        if framing.size:
            box = framing.size[::-1] if source.sideways else framing.size
            self._size, aspect = fitted((source.width * float(aspect), source.height), box), Fraction(1)
        elif square and aspect != 1:
            wide, tall = source.width * max(aspect, Fraction(1)), source.height / min(aspect, Fraction(1))
            self._size, aspect = (2 * round(wide / 2), 2 * round(tall / 2)), Fraction(1)
        pace = source.pace
        if self._fps and self._fps < pace.rate:
            pace = Pace(self._fps, pace.steady and (pace.rate / self._fps).denominator == 1, True)
        self.info = replace(source, width=self._size[0], height=self._size[1], pixel_aspect=aspect, pace=pace)
        self.info = replace(self.info, keeps_fields=not framing.deinterlace, crop=None)
        if self._turner and source.sideways:
            self.info = replace(self.info, width=self._size[1], height=self._size[0], pixel_aspect=1 / aspect)
        if self._turner:
            self.info = replace(self.info, display_matrix=None)
        self.resized = False  # the source changed its size on the way

    def push(self, frame: av.VideoFrame) -> Iterator[av.VideoFrame]:
        for kept in self.kept(frame):
            yield from self.shaped(kept)

    def flush(self) -> Iterator[av.VideoFrame]:
        for progressive in self._deinterlacer.flush() if self._deinterlacer else []:
            if self._is_due(progressive):
                yield from self.shaped(progressive)

    def kept(self, frame: av.VideoFrame) -> Iterator[av.VideoFrame]:
        """The first half of `push`, which must see every frame: the range, deinterlacing, and the rate."""
        frame = self.range_tagger(frame)
        return filter(self._is_due, self._deinterlacer.push(frame) if self._deinterlacer else [frame])

    def shaped(self, frame: av.VideoFrame) -> Iterator[av.VideoFrame]:
        """The second half: the crop, the size and the turn."""
        if self._cropper:
            (frame,) = self._cropper.push(frame)
        if (frame.width, frame.height) != self._size:
            frame = self._resize(frame)
        yield from self._turner.push(frame) if self._turner else [frame]

    def _is_due(self, frame: av.VideoFrame) -> bool:
        if not (self._fps and self.decimator):
            return True
        if not self.decimator.keeps(frames.seconds(frame)):
            return False
        frame.duration = max(frame.duration or 0, round(1 / self._fps / (frames.fraction(frame.time_base) or 1)))
        return True

    def _resize(self, frame: av.VideoFrame) -> av.VideoFrame:
        self.resized |= (frame.width, frame.height) != self._stored
        stretch = frame.width / self._stored[0], frame.height / self._stored[1]
        size = self._size
        # Another shape gets bars. A broadcast keeps its shape, and changes that of its pixels.
        if abs(stretch[0] / stretch[1] - 1) > 0.03 and not self._is_anamorphic:
            size = fitted((size[0] * stretch[0], size[1] * stretch[1]), size)
        if size == self._size:
            return frames.convert(self._scaler, frame, frames.working_format(frame.format), size=size)
        return _centred(frames.convert(self._scaler, frame, frames.planar_format(frame.format), size=size), *self._size)


def _centred(frame: av.VideoFrame, width: int, height: int) -> av.VideoFrame:
    canvas = frames.blank_like(frame, width, height)
    top, left = (height - frame.height) // 4 * 2, (width - frame.width) // 4 * 2
    for plane in frames.picture_of(canvas).planes:
        plane.samples[:] = plane.zero
    frames.paste(frame, canvas, top, left)
    return canvas


def side_by_side(left: av.VideoFrame, right: av.VideoFrame) -> av.VideoFrame:
    """Of two frames in one format. A subsampled picture of odd width loses its left half's last column."""
    if frames.planar_format(right.format) != right.format.name or left.format.name != right.format.name:
        planar = frames.planar_format(right.format)
        left, right = (frames.convert(VideoReformatter(), frame, planar) for frame in (left, right))
    edge = left.width if frames.subsampling(left.format) == "444" else left.width // 2 * 2
    canvas = frames.blank_like(right, edge + right.width, right.height)
    frames.paste(left, canvas, 0, 0)
    frames.paste(right, canvas, 0, edge)
    return canvas


def padded(frame: av.VideoFrame, width: int, height: int) -> av.VideoFrame:
    """A planar frame with its last row and column repeated."""
    canvas = frames.blank_like(frame, width, height)
    for index in range(len(frame.planes)):
        source, target = frames.plane_array(frame, index), frames.plane_array(canvas, index)
        target[:] = np.pad(
            source, [(0, new - old) for new, old in zip(target.shape, source.shape, strict=True)], "edge"
        )
    return canvas

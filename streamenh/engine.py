"""Takes arrays and av.VideoFrames to the planes that methods work on, and back."""

import math
import threading
from collections.abc import Sequence
from fractions import Fraction
from numbers import Real
from typing import Any, overload

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from .errors import UsageError, cause
from .media import frames
from .media.coding import FrameTimes, coded_picture_of, time_of
from .media.ranges import RangeTagger
from .methods.chain import Chain
from .methods.convert import bgr_kernels
from .methods.convert.hdr import HdrBridge
from .picture import Array, Picture, Plane
from .settings.groups import Look
from .simd.pixels import pixels
from .stats import StatsFile
from .transfer import HDR_CURVES

_USUAL_RATE = 30


class Engine:
    """An `Enhancer` for settings that are already checked. `fps` is the rate of frames that have no time.

    `eager` is for a caller that runs no codec beside it; see `Strips`. `input_range` is for frames that no `Shaper`
    has seen; at "auto" their tags hold.
    """

    def __init__(
        self,
        look: Look,
        fps: Fraction | None = None,
        *,
        live: bool = False,
        eager: bool = False,
        input_range: str = "auto",
        stats: StatsFile | None = None,
    ) -> None:
        self.stats = stats
        self._range_tagger = RangeTagger(input_range, detects=False)
        self._look, self._fps, self._live, self._eager = look, fps, live, eager
        self._busy = threading.Lock()  # two threads in one stream's memory could crash the kernels
        self._to_working, self._from_working = VideoReformatter(), VideoReformatter()
        self._bridges: dict[int, HdrBridge] = {}
        self._array_planes: tuple[Picture, Picture] | None = None
        self.reset()

    def reset(self) -> None:
        """Forget the frames seen so far, as before another stream."""
        with self._busy:
            self._chain = Chain(self._look, live=self._live, eager=self._eager)
            self._time: float | None = None
            self._interval = 1 / float(self._fps or _USUAL_RATE)
            self._frame_times = FrameTimes()

    @overload
    def __call__(self, image: av.VideoFrame, *, time: float | None = None) -> av.VideoFrame: ...

    @overload
    def __call__(self, image: Array, *, time: float | None = None) -> Array: ...

    def __call__(self, image: av.VideoFrame | Array, *, time: float | None = None) -> av.VideoFrame | Array:
        """Return a new, enhanced image and leave `image` alone.

        `image` is an av.VideoFrame, or a full-range uint8 array: HxWx3 in BGR order, or HxW grey.
        `time` is in seconds, and overrides a frame's own.
        """
        if time is not None and not (isinstance(time, Real) and math.isfinite(time)):
            raise UsageError(f"time must be a number of seconds, not {time!r}")
        with self._busy:
            if isinstance(image, av.VideoFrame):
                time = self._frame_times.of(image) if time is None else time
                return self._enhance_frame(image, self._elapsed(time), ())
            return self._enhance_array(_checked(image), self._elapsed(time))

    def with_foresight(self, frame: av.VideoFrame, ahead: Sequence[Any]) -> av.VideoFrame:
        """`ahead` is what another engine's `foresee` gave for this frame and the next ones."""
        with self._busy:
            return self._enhance_frame(frame, self._elapsed(time_of(frame, frame.pts)), ahead)

    def foresee(self, frame: av.VideoFrame, *, in_full: bool) -> Any:
        """For a file's frames in reverse order, as `Method.foresee` tells."""
        time, working = time_of(frame, frame.pts), frames.working_format(frame.format)
        with self._busy:
            try:
                if working == "bgr24":
                    packed = self._to_working.reformat(frame, format="bgr24")
                    source = self._planes_of(frames.plane_array(packed, 0, 3))[0]
                else:
                    planar = frame if working == frame.format.name else frames.convert(self._to_working, frame, working)
                    source = coded_picture_of(planar, frames.depth(frame.format))
                    if bridge := self._bridge_for(planar):
                        source = bridge.to_sdr(source, self._chain.strips)
            except av.FFmpegError as error:
                raise _unusable(frame, error) from None
            return self._chain.foresee(source, self._elapsed(None if time is None else -time), in_full=in_full)

    def _elapsed(self, time: float | None) -> float:
        if time is not None and self._time is not None and time > self._time:
            self._interval = time - self._time
        self._time = time
        if time is not None:
            self._chain.time = time
        return self._interval

    def _apply(self, source: Picture, target: Picture, elapsed: float, ahead: Sequence[Any] = ()) -> None:
        time = self._chain.time
        self._chain.apply(source, target, elapsed, ahead)
        if self.stats:
            self.stats.write({"time": time, **self._chain.stats()})

    def _enhance_array(self, image: Array, elapsed: float) -> Array:
        if not self._look.strength:
            return image.copy()
        out = np.empty(image.shape, np.uint8)
        if image.ndim == 2:
            self._apply(Picture(Plane(image)), Picture(Plane(out)), elapsed)
        else:
            self._enhance_bgr(image, out, elapsed)
        return out

    def _planes_of(self, image: Array) -> tuple[Picture, Picture]:
        """Those of a BGR image, and blank ones like them."""
        chain, (height, width) = self._chain, image.shape[:2]
        if self._array_planes is None or self._array_planes[0].luma.shape != (height, width):
            shape = ((height + 1) // 2, (width + 1) // 2) if chain.half_chroma else (height, width)
            blank = Picture(Plane.fine((height, width)), tuple(Plane.fine(shape, chroma=True) for _ in range(2)))
            self._array_planes = blank, blank.blank()
        split = bgr_kernels.to_half_planes if chain.half_chroma else bgr_kernels.to_planes
        chain.strips(split, height, pixels(Plane(image)), *map(pixels, self._array_planes[0].planes))
        return self._array_planes

    def _enhance_bgr(self, image: Array, out: Array, elapsed: float, ahead: Sequence[Any] = ()) -> None:
        chain, height, packed = self._chain, len(image), pixels(Plane(image))
        source, target = self._planes_of(image)
        self._apply(source, target, elapsed, ahead)
        if chain.half_chroma:
            chain.strips(bgr_kernels.from_half_planes, height, *map(pixels, target.planes), packed, pixels(Plane(out)))
        else:
            chain.strips(bgr_kernels.from_planes, height, *map(pixels, target.planes), pixels(Plane(out)))

    def _enhance_frame(self, frame: av.VideoFrame, elapsed: float, ahead: Sequence[Any]) -> av.VideoFrame:
        if not (frame.width and frame.height):
            raise UsageError("cannot enhance a frame with no pixels")
        if self._range_tagger.changes(frame):
            frame = self._range_tagger(frames.copy_of(frame))
        if not self._look.strength:
            return frames.copy_of(frame)
        name, working = frame.format.name, frames.working_format(frame.format)
        if working == name and name != "bgr24":
            return self._enhance_planar(frame, elapsed, None, ahead)
        try:
            if working == "bgr24":
                source = self._to_working.reformat(frame, format="bgr24")
                out = frames.blank_like(source)
                self._enhance_bgr(frames.plane_array(source, 0, 3), frames.plane_array(out, 0, 3), elapsed, ahead)
            else:
                source = frames.convert(self._to_working, frame, working)
                out = self._enhance_planar(source, elapsed, frames.depth(frame.format), ahead)
            unwritable = frame.format.has_palette or frame.format.is_bayer
            return frames.copy_tags(frame, frames.convert(self._from_working, out, "bgra" if unwritable else name))
        except av.FFmpegError as error:
            raise _unusable(frame, error) from None

    def _enhance_planar(
        self, frame: av.VideoFrame, elapsed: float, depth: int | None, ahead: Sequence[Any]
    ) -> av.VideoFrame:
        out = frames.blank_like(frame)
        source, target = coded_picture_of(frame, depth), frames.picture_of(out, depth)
        if bridge := self._bridge_for(frame):
            before = bridge.to_sdr(source, self._chain.strips)
            after = before.blank()
            self._apply(before, after, elapsed, ahead)
            bridge.carry_back(source, before, after, target, self._chain.strips)
        else:
            self._apply(source, target, elapsed, ahead)
        if frames.has_alpha(frame.format):
            np.copyto(frames.plane_array(out, 3), frames.plane_array(frame, 3))
        return out

    def _bridge_for(self, frame: av.VideoFrame) -> HdrBridge | None:
        if frame.color_trc in HDR_CURVES and frame.color_trc not in self._bridges:
            self._bridges[frame.color_trc] = HdrBridge(HDR_CURVES[frame.color_trc])
        return self._bridges.get(frame.color_trc)


def _unusable(frame: av.VideoFrame, error: av.FFmpegError) -> UsageError:
    return UsageError(f"cannot enhance frames in pixel format {frame.format.name}: {cause(error)}")


def _checked(image: Any) -> Array:
    accepted = "expected an av.VideoFrame, or a uint8 array of shape HxWx3 (BGR) or HxW (grey)"
    if not isinstance(image, np.ndarray):
        raise UsageError(f"{accepted}, not {type(image).__name__}")
    if image.dtype != np.uint8 or not image.size or not (image.ndim == 2 or image.shape[2:] == (3,)):
        raise UsageError(f"{accepted}, not {image.dtype} of shape {image.shape}")
    return image if image.strides[1:] == ((1,) if image.ndim == 2 else (3, 1)) else image.copy()

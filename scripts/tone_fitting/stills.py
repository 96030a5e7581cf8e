"""A denoised frame, which can be tone-mapped again and again with other constants."""

from collections.abc import Sequence

import av
import cv2
import numpy as np

from streamenh.media import frames
from streamenh.methods.auto.analysis import Analyser
from streamenh.methods.auto.colour import colour_for, measure_cast
from streamenh.methods.auto.denoise.denoiser import IN_FULL, Denoiser
from streamenh.methods.auto.plane_kernels import MEAN
from streamenh.methods.auto.tone.base_layer import BaseLayer
from streamenh.methods.auto.tone.constants import Constants
from streamenh.methods.auto.tone.curve_kernels import Rendering
from streamenh.methods.auto.tone.exposure import curve_for
from streamenh.methods.auto.tone.metering import meter, read_cells
from streamenh.methods.auto.tone.render import Renderer, finish_for, tone_for
from streamenh.methods.base import Step
from streamenh.picture import Array, Picture, Plane
from streamenh.scenes.cameras import planes_of
from streamenh.settings.auto_options import AutoOptions
from streamenh.simd.strips import Strips

_STEP = Step(Strips(1), elapsed=1 / 30, smoothing=0.5, strength=1)
_OPTIONS = AutoOptions()


def picture_of(image: av.VideoFrame | Array) -> Picture:
    """Of a planar frame, or of a BGR picture of even size."""
    if isinstance(image, av.VideoFrame):
        return frames.picture_of(image)
    planes = []
    for levels in planes_of(image):
        planes.append(Plane.fine(levels.shape, chroma=bool(planes)))
        planes[-1].set_levels(levels)
    return Picture(planes[0], tuple(planes[1:]))


def levels_at(plane: Plane, shape: tuple[int, ...]) -> Array:
    samples = cv2.resize(plane.samples.astype(np.float32), shape[1::-1], interpolation=cv2.INTER_AREA)
    return (samples - np.float32(plane.zero)) * np.float32(plane.scale)


class Still:
    """The last of some frames."""

    def __init__(self, images: Sequence[av.VideoFrame | Array]) -> None:
        pictures = [picture_of(image) for image in images]
        source, shape = pictures[-1], pictures[-1].luma.shape
        analyser, denoiser, history = Analyser(source), Denoiser(source, _OPTIONS.denoise), None
        for picture in pictures:
            frame = analyser.analyse(picture, history, _STEP)
            self._history = history = denoiser.denoise(frame, IN_FULL, _STEP)
        self._noise, self.denoised = frame.noise, self._history.luma
        self._cells = read_cells(source, frame.cells, np.zeros(frame.cells.rows, "f4"), self._noise, _STEP.strips)
        self.spread = float(self._cells.level.std() / (self._cells.level.mean() + 1))
        self._cast = measure_cast(*map(self._history.means, range(3)), source.chroma_shift)
        self._base, self._target = BaseLayer(shape), source.blank()
        self._renderer = Renderer(source, self._base.cell)

    def rendered(self, constants: Constants) -> Picture:
        """Valid until the next call."""
        noise, target = self._noise, self._target
        curve = curve_for(meter(self._cells, noise, constants), noise, _OPTIONS, constants)
        rendering = Rendering(
            tone_for(curve, _OPTIONS, constants),
            finish_for(curve, noise, target.luma, _OPTIONS),
            colour_for(curve, noise, self._cast, _OPTIONS, target.matrix),
        )
        lines = self._base.lines(
            self._history.states[0].grids[MEAN], constants.edge, constants.sharp_edge, _STEP.strips
        )
        self._renderer.render(self._history.states, lines, rendering, target, _STEP.strips)
        return target

"""Automatic exposure: meters the scene when that is due, and follows it with a curve for each tile."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ....settings.auto_options import AutoOptions
from ...base import Step
from ..analysis import Analysis
from ..faces.portrait import portrait_curve
from ..faces.watch import NOBODY, FaceWatch, Subject
from ..measure.noise import Noise
from ..ramps import between, ramp
from .adaptation import Adaptation, Outlook
from .curve import gains_of, mean_under, with_layers
from .curve_kernels import DETAIL, LEVELS, NODES
from .exposure import Scene, scene_of, whole_curve
from .metering import Reading, meter
from .tiles import tile_curves

_METER_SECONDS = 0.25  # between readings, or twice that in a steady scene, unless the curves must keep up with it
_ACTIVE = (0.005, 0.5)  # stops by which a tile is changed: from unseen, to enough that it needs all the denoising


class Exposure(NamedTuple):
    curves: Array  # of the tiles, before `max_gain` limits them
    activity: float  # 0 where they change nothing, up to 1
    gain: float  # the usual one of the picture's dim parts


def wanted_curves(
    reading: Reading, scene: Scene, subject: Subject, noise: Noise, options: AutoOptions, strength: float
) -> Array:
    """`contrast` runs from the whole picture's curve to mild tiles at 1, and on to firm ones."""
    curves = np.broadcast_to(NODES, reading.tiles.area.shape)
    detail, firm = np.zeros_like(curves), max(options.contrast - 1, 0)
    whole = between(NODES, whole_curve(reading, scene, noise, options, strength), scene.need) if scene.need else NODES
    if local := min(options.contrast, 1) * max(scene.need, firm):
        curves, detail = tile_curves(whole, reading, scene, noise, firm)
    curves, detail = between(whole, curves, local), detail * local
    if subject.presence:
        portrait = portrait_curve(float(gains_of(whole).max()), reading.peak, subject.level)
        curves, detail = between(curves, portrait, subject.presence), detail * (1 - subject.presence)
    share = min(strength, 1)
    return with_layers(between(NODES, curves, share), detail * share)


class ExposureControl:
    def __init__(self, options: AutoOptions) -> None:
        self._options, self.max_gain = options, options.max_gain
        self._faces = FaceWatch() if options.faces else None
        self.adaptation: Adaptation  # these three are there from the first frame, which is a cut
        self.reading: Reading
        self.scene: Scene
        self._age = 0.0  # of the reading

    @property
    def subject(self) -> Subject:
        return self._faces.subject if self._faces else NOBODY

    def follow(self, frame: Analysis, outlook: Outlook, step: Step) -> Exposure:
        change, self._age = frame.change, self._age + step.elapsed
        if self._faces:
            was_empty = not self.subject.presence
            self._faces.observe(frame.source, frame.blocks.quarter.plane, frame.blocks.means, step, cut=change.restarts)
            if was_empty and self.subject.presence and not change.cut:
                self.adaptation.renew()
        is_due = change.cut or self.adaptation.is_hurried(change, outlook)
        if is_read := is_due or step.passes(
            _METER_SECONDS * (2 if change.steady and not self.adaptation.is_busy else 1)
        ):
            self._read(frame, outlook, replace(step, elapsed=self._age))
        curves = self.adaptation.advance(step)
        if is_read:
            self._age, self._effect = 0.0, self._effect_of(curves)
        return Exposure(curves, *self._effect)

    def _read(self, frame: Analysis, outlook: Outlook, step: Step) -> None:
        self.reading = meter(frame)
        self.scene = scene_of(self.reading, frame.noise)
        wanted = wanted_curves(self.reading, self.scene, self.subject, frame.noise, self._options, step.strength)
        if frame.change.cut:
            self.adaptation = Adaptation(wanted)
        else:
            self.adaptation.take(wanted, self.reading, frame.change, outlook, step)

    def _effect_of(self, curves: Array) -> tuple[float, float]:
        gains, area = gains_of(curves[:, :, LEVELS]), self.reading.tiles.area
        changes = mean_under(area, np.abs(np.log2(gains)) + curves[:, :, DETAIL])
        gain = float(mean_under(self.reading.whole.area / (NODES + 1), gains.mean(axis=(0, 1))))
        return ramp(changes.max(), *_ACTIVE), min(gain, self.max_gain)

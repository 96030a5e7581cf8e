"""Automatic exposure: meters the scene when that is due, and follows it with a curve for each tile."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....picture import Array, Picture
from ....settings.auto_options import AutoOptions
from ...base import Step
from ..analysis import Analysis
from ..faces.portrait import portrait_curve
from ..faces.watch import NOBODY, FaceWatch, Subject
from ..measure.blocks import quarter_shape
from ..measure.timeline import Change
from ..ramps import ramp
from .adaptation import Adaptation, Outlook
from .adaptation_kernels import effect_of
from .curve_kernels import LAYERS, NODES
from .exposure_kernels import Scene, Taste, fit_whole_curve, judge_scene
from .metering import LightMeter
from .metering_kernels import Reading
from .tile_kernels import Portrait, fit_tile_curves

_METER_SECONDS = 0.25  # between readings, or twice that in a steady scene, unless the curves must keep up with it
_ACTIVE = (0.005, 0.5)  # stops by which a tile is changed: from unseen, to enough that it needs all the denoising


class Exposure(NamedTuple):
    curves: Array  # of the tiles, before `max_gain` limits them
    activity: float  # 0 where they change nothing, up to 1
    gain: float  # the usual one of the picture's dim parts


class ExposureControl:
    def __init__(self, layout: Picture, options: AutoOptions) -> None:
        self._meter = LightMeter(quarter_shape(layout))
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
        is_due = change.cut or self._is_reading_due(change, outlook, step)
        if is_due:
            self._read(frame, outlook, replace(step, elapsed=self._age))
        curves = self.adaptation.advance(step)
        if is_due:
            stops, gain = effect_of(curves, self.reading)
            self._age, self._effect = 0.0, (ramp(stops, *_ACTIVE), min(gain, self.max_gain))
        return Exposure(curves, *self._effect)

    def _is_reading_due(self, change: Change, outlook: Outlook, step: Step) -> bool:
        interval = _METER_SECONDS * (2 if change.steady and not self.adaptation.is_busy else 1)
        return self.adaptation.is_hurried(change, outlook) or step.passes(interval) > 0

    def _read(self, frame: Analysis, outlook: Outlook, step: Step) -> None:
        self.reading = self._meter.read(frame, step.strips)
        self.scene = Scene(*judge_scene(self.reading))
        wanted = self._wanted_curves(step)
        if frame.change.cut:
            self.adaptation = Adaptation(wanted)
        else:
            self.adaptation.take(wanted, self.reading, self.scene.mean, frame.change, outlook, step)

    def _wanted_curves(self, step: Step) -> Array:
        options, reading, subject = self._options, self.reading, self.subject
        # A lower `max_gain` cuts the curves off later, so that what would have been lifted is still denoised.
        taste = Taste(options.highlights, options.contrast, max(options.max_gain, AutoOptions.max_gain), step.strength)
        whole, wanted = np.empty_like(NODES), np.empty((len(reading.tiles), LAYERS, len(NODES)), np.float32)
        fit_whole_curve(reading, self.scene, taste, whole)
        for_faces = whole
        if subject.presence:
            for_faces = portrait_curve(float((whole[1:] / NODES[1:]).max()), reading.peak, subject.level)
        portrait = Portrait(for_faces.astype(np.float32), subject.presence)
        step.strips(fit_tile_curves, len(wanted), whole, reading, self.scene, taste, portrait, wanted)
        return wanted.reshape(*self._meter.tiles, *wanted.shape[1:])

"""Automatic exposure: meters the scene when that is due, and follows it with the tone curve."""

import functools
import math

from ....settings.auto_options import AutoOptions
from ....simd.strips import Strips
from ...base import Step
from ..analysis import Analysis
from ..faces.portrait import for_subject
from ..faces.watch import FaceWatch
from .adaptation import Adaptation, Outlook
from .constants import fitted
from .curve import UNTOUCHED, ToneCurve
from .exposure import curve_for
from .metering import meter, read_cells

_METER_SECONDS, _STEADY_SECONDS = 0.3, 0.6  # how often the scene is metered, unless the curve must keep up with it


class ExposureControl:
    def __init__(self, options: AutoOptions) -> None:
        self._options, self._constants, self._adaptation = options, fitted(), Adaptation()
        self._faces = FaceWatch() if options.faces else None
        self._wanted, self._key = UNTOUCHED, 0.0

    def follow(self, frame: Analysis, deflicker: float, outlook: Outlook, step: Step) -> ToneCurve:
        """`deflicker` is the share of the flicker that is removed."""
        change, adaptation = frame.change, self._adaptation
        if self._faces:
            self._faces.observe(frame.source, frame.blocks.quarter.plane, frame.blocks.means, step, cut=change.restarts)
        interval = _STEADY_SECONDS if change.steady and not adaptation.is_misjudged else _METER_SECONDS
        if change.restarts or change.brightening or adaptation.is_hurried:
            self._meter(frame, deflicker, step.strength, step.strips)
        elif step.passes(interval):
            step.later(functools.partial(self._meter, frame, deflicker, step.strength))
        return adaptation.follow(self._wanted, self._key, frame.cells.logs, change, outlook, step)

    def _meter(self, frame: Analysis, deflicker: float, strength: float, strips: Strips) -> None:
        noise, options = frame.noise, self._options
        cells = read_cells(frame.source, frame.cells, frame.change.flicker * deflicker, noise, strips)
        reading = meter(cells, noise, self._constants)
        wanted = curve_for(reading, noise, options, self._constants)
        if self._faces:
            wanted = for_subject(wanted, reading.peak, self._faces.subject)
        self._wanted = wanted.at_strength(strength).capped(math.log2(options.max_gain), reading.key)
        self._key = reading.key

"""Takes each frame of one stream through analysis, exposure, denoising and rendering."""

from dataclasses import replace
from typing import NamedTuple

from ...picture import Picture, PictureType, copy_planes
from ...settings.auto_options import AutoOptions
from ..base import Step
from .analysis import Analyser, Analysis
from .colour import NO_CAST
from .denoise.denoiser import Denoiser
from .denoise.merge import Merger, denoise_backward
from .foresight import Foresight, outlook_of
from .history import History
from .loading import load_kernels
from .measure.visibility import NoiseWatch
from .output import Output
from .stats import stats_of
from .tone.control import Exposure, ExposureControl

_UNSEEN = 0.02


class _Plan(NamedTuple):
    exposure: Exposure
    noisiness: float
    amount: float  # of denoising
    is_changed: bool  # or else the frame passes through
    needs_history: bool


class Stream:
    """Either `apply` or `foresee` is called for all of its frames."""

    def __init__(self, layout: Picture, options: AutoOptions) -> None:
        load_kernels()
        self._options = options
        self._analyser, self._denoiser = Analyser(layout), Denoiser(layout, options.denoise)
        self._exposure, self._noise_watch = ExposureControl(layout, options), NoiseWatch()
        self._history: History | None = None
        self._activity = self._noisiness = 0.0  # in the frame before
        self._gain = 1.0  # likewise
        self._deflicker = 0.0  # the share of the flicker that is removed
        self._merger: Merger | None = None
        self._output: Output | None = None
        self._was_merged = False

    def apply(self, source: Picture, target: Picture, step: Step) -> None:
        frame, plan = self._last = self._plan(source, step)
        self._history = history = self._denoiser.denoise(frame, plan.amount, step) if plan.needs_history else None
        backward = step.ahead[0].denoised if step.ahead else None
        was_merged, self._was_merged = self._was_merged, bool(plan.is_changed and backward)
        if history is None or not plan.is_changed:
            copy_planes(source.planes, target.planes)
            if self._output:
                self._output.has_kept = False
            return
        if backward:
            self._merger = self._merger or Merger(source, self._options.denoise)
            history = self._merger.merge(frame, history, backward, plan.amount, step.strips, continues=was_merged)
        self._output = self._output or Output(target, self._options)
        self._output.render(frame, history, plan.exposure, target, step)

    def stats(self) -> dict[str, float]:
        """After `apply`."""
        frame, plan = self._last
        return stats_of(
            frame, self._exposure, plan.exposure, plan.amount, self._output.cast if self._output else NO_CAST
        )

    def foresee(self, source: Picture, step: Step, *, in_full: bool) -> Foresight:
        """For frames in reverse order. Only `in_full` does it keep the denoised frame."""
        frame, plan = self._plan(replace(source, type=PictureType.UNKNOWN), step)  # a type tells of the way forward
        denoised = None
        if plan.is_changed and in_full:
            self._history, denoised = denoise_backward(self._denoiser, frame, plan.amount, step)
        else:
            self._history = self._denoiser.denoise(frame, plan.amount, step) if plan.needs_history else None
        return Foresight(denoised, plan.noisiness, float(frame.cells.logs.mean()), step.elapsed, frame.change.cut)

    def _plan(self, source: Picture, step: Step) -> tuple[Analysis, _Plan]:
        options, needed = self._options, max(self._activity, self._noisiness)
        # It lets go slowly, or it and the exposure would chase each other as a picture comes into the light.
        self._deflicker = max(needed, self._deflicker * (1 - step.rate()))
        may_lag = self._activity == 1 and options.denoise >= 1  # kept grain would stutter
        frame = self._analyser.analyse(
            source, self._history, step, deflicker=self._deflicker, may_lag=may_lag, gain=self._gain
        )
        exposure = self._exposure.follow(frame, outlook_of(step.ahead), step)
        noisiness, needs_motion = self._noise_watch.follow(frame.noise, exposure.activity, step)
        if step.ahead:
            noisiness = max(noisiness, step.ahead[0].noisiness)
        self._activity, self._noisiness = exposure.activity, noisiness * min(step.strength, 1) * (options.denoise > 0)
        self._gain = exposure.gain
        if frame.change.restarts:
            self._deflicker = 0.0
        amount = max(exposure.activity, self._noisiness)
        is_changed = bool(amount or self._deflicker > _UNSEEN or options.warmth or options.tint)
        return frame, _Plan(exposure, noisiness, amount, is_changed, is_changed or needs_motion)

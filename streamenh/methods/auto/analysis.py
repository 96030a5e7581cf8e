"""All that is measured of a frame before it is denoised: cuts, flicker, motion and noise."""

from typing import NamedTuple

from ...picture import Array, Picture, PictureType
from ..base import Step
from .history import History
from .measure.blocks import BlockAnalyser, Blocks
from .measure.cells import CellGrid
from .measure.meter import NoiseMeter
from .measure.noise import Noise
from .measure.static import Skipping, SkipPlanner
from .measure.timeline import Change, Timeline
from .motion.estimation import Motion, MotionEstimator
from .motion.light import light_ratio
from .motion.light_kernels import scale_history


class Analysis(NamedTuple):
    """Its arrays hold until the next frame is analysed."""

    source: Picture
    blocks: Blocks
    cells: CellGrid
    change: Change
    row_gains: Array  # that undo flicker
    noise: Noise
    history: History | None  # in this frame's light, and with things in their new places; None after a cut
    motion: Motion
    skipping: Skipping

    @property
    def traits(self) -> tuple[float, float, float, float, float, float]:
        """How much has moved, how stale the frame is, how much has changed, and how a codec has sent it."""
        blocks = self.blocks
        shares = self.motion.moved_share, 1 - blocks.novelty, blocks.changed_share
        is_bidirectional = self.source.type is PictureType.BIDIRECTIONAL
        return *shares, float(self.noise.is_renewed), float(blocks.is_key), float(is_bidirectional)


class Analyser:
    def __init__(self, layout: Picture) -> None:
        self._cells = CellGrid(layout.luma.shape)
        self._blocks = BlockAnalyser(layout, self._cells.memory)
        self._timeline = Timeline(self._cells.with_margins, self._cells.columns)
        self._meter, self._estimator = NoiseMeter(layout), MotionEstimator(layout)
        self._planner = SkipPlanner()

    def analyse(
        self,
        source: Picture,
        history: History | None,
        step: Step,
        *,
        deflicker: float = 0.0,
        may_lag: bool = False,
        gain: float = 1.0,
    ) -> Analysis:
        """`history` is of the frame before, if that was denoised. `deflicker` is the share of the flicker to undo.

        If it `may_lag`, changes within the noise can wait a few frames. `gain` is that of the frame before.
        """
        blocks = self._blocks.analyse(source, history.in_use if history else 0, step.strips)
        change = self._timeline.observe(step)
        row_gains, skipping = self._cells.row_gains(change.flicker, -deflicker), Skipping()
        if change.restarts:
            self._estimator.forget()
            history, blocks = None, self._blocks.as_new(blocks)
            noise = self._meter.restart(source, blocks.means, step.strips)
        elif history is None:
            self._estimator.forget()
            noise = self._meter.idle(source, blocks.means, step)
        else:
            if blocks.in_use > history.in_use:
                history = history._replace(in_use=blocks.in_use)
            ratio, luma = light_ratio(blocks, history, row_gains) if change.relit else 1, history.states[0].history
            if ratio != 1:
                step.strips(scale_history, luma.height, luma, blocks.source.unchanged, ratio)
            noise, last, is_new = self._meter.noise, self._estimator.motion, ratio != 1 or history.frames == 1
            moved_share = max(last.moved_share, last.coarse_share)
            skipping = self._planner.plan(
                blocks, moved_share, noise, step, is_new=is_new, is_fading=change.fading, may_lag=may_lag, gain=gain
            )
            history = self._estimator.follow(blocks, row_gains, history, skipping, noise, step.strips)
            noise = self._meter.observe(source, blocks, self._estimator.motion, step)
        return Analysis(
            source, blocks, self._cells, change, row_gains, noise, history, self._estimator.motion, skipping
        )

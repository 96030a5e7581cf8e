"""All that is measured of a frame before it is denoised: cuts, flicker, motion and noise."""

from typing import NamedTuple

from ...picture import Array, Picture, PictureType
from ..base import Step
from .history import History
from .measure.blocks import BlockAnalyser, Blocks
from .measure.cells import CellGrid
from .measure.meter import NoiseMeter
from .measure.noise import Noise
from .measure.static import Skipping, SkipPlanner, release_stale_blocks
from .measure.timeline import Change, Timeline
from .motion.estimation import Motion, MotionEstimator
from .motion.light import light_ratio, relit


class Analysis(NamedTuple):
    """Its arrays hold until the next frame is analysed."""

    source: Picture
    blocks: Blocks
    cells: CellGrid
    change: Change
    row_gains: Array  # that undo flicker
    noise: Noise
    history: History | None  # in this frame's light; None after a cut
    motion: Motion  # from this frame to the history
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
        shape = layout.luma.shape
        self._blocks, self._cells = BlockAnalyser(layout), CellGrid(shape)
        self._timeline = Timeline(self._cells.with_margins, self._cells.columns)
        self._meter, self._estimator = NoiseMeter(layout), MotionEstimator(shape)
        self._motion = self._estimator.no_motion
        self._planner = SkipPlanner(shape, self._motion)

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
        blocks = self._blocks.analyse(source, step.strips, continues=history is not None)
        self._cells.pool(blocks.levels, step.strips)
        step.strips.wait()
        change = self._timeline.observe(step)
        row_gains = self._cells.row_gains(change.flicker, -deflicker)
        motion, skipping = self._estimator.no_motion, Skipping()
        if change.restarts:
            history, blocks = None, self._blocks.as_new(blocks)
            noise = self._meter.restart(source, blocks.means, step.strips)
        elif history is None:
            noise = self._meter.idle(source, blocks.means, step)
        else:
            ratio = light_ratio(blocks, history, row_gains) if change.relit else 1
            noise, last, may_lag = self._meter.noise, self._motion, may_lag and not change.fading
            history = relit(history, ratio, blocks, step.strips)
            release_stale_blocks(blocks, history, row_gains, noise, step.strips)
            skipping = self._planner.plan(
                blocks, row_gains, history, last, noise, step, relit=ratio != 1, may_lag=may_lag, gain=gain
            )
            motion = self._estimator.estimate(blocks, row_gains, history, last, skipping.unmoved, noise, step.strips)
            noise = self._meter.observe(source, blocks, motion, step)
        self._motion = motion
        return Analysis(source, blocks, self._cells, change, row_gains, noise, history, motion, skipping)

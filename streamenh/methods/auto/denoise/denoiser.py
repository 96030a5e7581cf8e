"""Denoises a frame with its motion-compensated history."""

import math

from ....picture import Picture
from ...base import Step
from ..analysis import Analysis
from ..history import History
from ..motion.compensation import compensated
from ..motion.compensation_kernels import share_with_planes
from ..plane_kernels import ACTIVITY, BACKWARD_VARIANCE, DC_VARIANCE, DRIFT, EDGE_STEP, OWN_NOISE, POSTERIOR, PRIOR
from ..ramps import between
from . import grids
from .blend_kernels import match_chroma
from .filter import CHROMA, LUMA, Filter, finished
from .filter_kernels import add_under_window
from .network import AllWeights, Networks

IN_FULL = 1.0  # as an amount of denoising
LONGEST_MEMORY = 4.0  # smoothing times: the temporal filter's time constant is at most this
CALM = 1.0  # seconds of smoothing, from which the calm network is used


def noise_factor(strength: float) -> float:
    """For the measured sigmas. It stays near 1, because the network takes noise that it was not told of for detail."""
    return math.sqrt(strength) if strength > 1 else between(0.8, 1, strength)


def at_strength(amount: float, strength: float) -> float:
    """Under 1, some of the grain is kept."""
    return amount * (1.0 - max(1 - strength, 0) ** 2)


def predicted(history: History, frame: Analysis, step: Step) -> History:
    """The history, moved to where this frame has its things."""
    return compensated(history, frame.motion, frame.blocks, frame.skipping, step.strips)


def _describe_blocks(history: History, planes: tuple[int, int], frame: Analysis, step: Step) -> None:
    """For the chroma, once the luma is denoised."""
    blocks = frame.blocks
    side_infos = blocks.unchanged if planes == LUMA else history.states[0].grids[POSTERIOR + DC_VARIANCE]
    told = side_infos, blocks.levels, blocks.quantisers
    step.strips(share_with_planes, blocks.planes[0].height, history.states, planes, *told)


class Denoiser:
    """`strength` is the `denoise` option. All the histories that it returns share one memory."""

    def __init__(self, layout: Picture, strength: float, weights: AllWeights | None = None) -> None:
        self._strength, self._memory = strength, History.blank(layout)
        self._spatial, self._temporal, self._calm = (
            Networks(kind, noise_factor(strength), weights) for kind in ("spatial", "temporal", "calm")
        )

    def denoise(self, frame: Analysis, amount: float, step: Step) -> History:
        if frame.history is None:
            return self.start(frame, amount, step)
        return self.update(predicted(frame.history, frame, step), frame, amount, step)

    def start(self, frame: Analysis, amount: float, step: Step) -> History:
        """For a frame with no history. With no amount it only copies the frame, which one grid does as well as four."""
        history, strips, amount = self._memory, step.strips, at_strength(amount, self._strength)
        for state in history.states:
            state.grids[:EDGE_STEP] = 0
            state.grids[BACKWARD_VARIANCE] = state.grids[PRIOR + OWN_NOISE] = 1
        spatial = Filter(frame.blocks.planes, frame.row_gains, self._spatial.tuned(frame.noise, frame.traits), amount)
        all_grids = grids.AT_ONCE if amount else grids.AT_ONCE[:1]
        for planes in (LUMA, CHROMA) if frame.source.chroma else (LUMA,):
            _describe_blocks(history, planes, frame, step)
            for grid in all_grids:
                spatial.run(history, planes, grid, strips)
                window, first = grids.window_for(grid, all_grids), grid == all_grids[0]
                for state in history.states[planes[0] : planes[1]]:
                    strips(add_under_window, state.history.height, state.spare, window, first, state.history)
        strips.wait()
        for state in history.states:
            state.grids[EDGE_STEP] = state.grids[POSTERIOR + ACTIVITY] = state.grids[POSTERIOR + DRIFT] = 0
            state.grids[POSTERIOR + OWN_NOISE] = 1
        return finished(history, strips)

    def update(self, history: History, frame: Analysis, amount: float, step: Step) -> History:
        """`history` is as `predicted` gives it."""
        most_history = 1 - step.rate(LONGEST_MEMORY * max(self._strength, 1))
        chosen = self._calm if step.smoothing >= CALM else self._temporal
        networks = chosen.tuned(frame.noise, frame.traits, most_history)
        temporal = Filter(frame.blocks.planes, frame.row_gains, networks, at_strength(amount, self._strength))
        grid = grids.after(history.frames)
        temporal.run(history, LUMA, grid, step.strips)
        if frame.source.chroma:
            _describe_blocks(history, CHROMA, frame, step)
            if limits := frame.skipping.chroma_limits:
                planes, blends = frame.blocks.planes, frame.skipping.blends_chroma
                step.strips(match_chroma, planes[0].height, planes, history.states, limits, blends)
            temporal.run(history, CHROMA, grid, step.strips)
        result = finished(history, step.strips, all_changed=frame.skipping.blends_chroma)
        # A repeat does not use up its grid, or the frames between repeats might all get the same one.
        return history if frame.skipping.is_repeat else result

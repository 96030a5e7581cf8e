"""Denoises a frame with its motion-compensated history."""

import math

from ....picture import Picture
from ....simd.strips import Strips
from ...base import Step
from ..analysis import Analysis
from ..history import History
from ..measure.blocks import planes_in_use
from ..motion.compensation_kernels import share_with_planes
from ..plane_kernels import ACTIVITY, BACKWARD_VARIANCE, DC_VARIANCE, DRIFT, EDGE_STEP, OWN_NOISE, POSTERIOR, PRIOR
from ..ramps import between
from . import grids
from .deblock_kernels import finish_planes
from .denoiser_kernels import denoise_frame
from .filter_kernels import CHROMA, LUMA, add_under_window, filter_planes
from .network import AllWeights, Networks
from .network_kernels import Order

IN_FULL = 1.0  # as an amount of denoising
LONGEST_MEMORY = 4.0  # smoothing times: the temporal filter's time constant is at most this
CALM = 1.0  # seconds of smoothing, from which the calm network is used


def noise_factor(strength: float) -> float:
    """For the measured sigmas. It stays near 1, because the network takes noise that it was not told of for detail."""
    return math.sqrt(strength) if strength > 1 else between(0.8, 1, strength)


def at_strength(amount: float, strength: float) -> float:
    """Under 1, some of the grain is kept."""
    return amount * (1.0 - max(1 - strength, 0) ** 2)


class Denoiser:
    """`strength` is the `denoise` option. All the histories that it returns share one memory."""

    def __init__(self, layout: Picture, strength: float, weights: AllWeights | None = None) -> None:
        self._strength, self._memory = strength, History.blank(layout)
        self._spatial, self._temporal, self._calm = (
            Networks(kind, noise_factor(strength), weights) for kind in ("spatial", "temporal", "calm")
        )

    def denoise(self, frame: Analysis, amount: float, step: Step) -> History:
        """In the memory of the frame's history."""
        history, blocks, skipping = frame.history, frame.blocks, frame.skipping
        if history is None:
            return self._start(frame, at_strength(amount, self._strength), step.strips)
        networks = (self._calm if step.smoothing >= CALM else self._temporal).tuned(frame.noise)
        most_history = 1 - step.rate(LONGEST_MEMORY * max(self._strength, 1))
        denoise_frame(
            step.strips.crew(blocks.planes[0].height),
            blocks.planes,
            history.in_use,
            frame.row_gains,
            blocks.source,
            networks,
            Order(frame.traits, most_history, at_strength(amount, self._strength)),
            grids.after(history.frames),
            skipping.chroma_limits,
            skipping.blends_chroma,
            history.states,
        )
        # A repeat does not use up its grid, or the frames between repeats might all get the same one.
        return history if skipping.is_repeat else history.older()

    def _start(self, frame: Analysis, amount: float, strips: Strips) -> History:
        """With no amount it only copies the frame, which one grid does as well as four."""
        history, sources, blocks = self._memory, frame.blocks.planes, frame.blocks.source
        states, height, order = history.states, sources[0].height, Order(frame.traits, 0.0, amount)
        for state in states:
            state.grids[:EDGE_STEP] = 0
            state.grids[BACKWARD_VARIANCE] = state.grids[PRIOR + OWN_NOISE] = 1
        all_grids = grids.AT_ONCE if amount else grids.AT_ONCE[:1]
        for planes, network in zip(
            (LUMA, CHROMA)[: len(history.planes)], self._spatial.tuned(frame.noise), strict=False
        ):
            side_infos = blocks.unchanged if planes == LUMA else states[0].grids[POSTERIOR + DC_VARIANCE]
            strips(share_with_planes, height, states, planes, side_infos, blocks.levels, blocks.quantisers)
            for grid in all_grids:
                strips(filter_planes, height, sources, states, planes, frame.row_gains, network, order, grid)
                window, first = grids.window_for(grid, all_grids), grid == all_grids[0]
                for state in states[planes[0] : planes[1]]:
                    strips(add_under_window, state.history.height, state.spare, window, first, state.history)
        for state in states:
            state.grids[EDGE_STEP] = state.grids[POSTERIOR + ACTIVITY] = state.grids[POSTERIOR + DRIFT] = 0
            state.grids[POSTERIOR + OWN_NOISE] = 1
        strips(finish_planes, height, states, len(history.planes), grids.after(0), False)
        return history._replace(frames=1, in_use=planes_in_use(sources, strips))

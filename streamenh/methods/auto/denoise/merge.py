"""Merges a frame that was denoised with earlier frames and the same frame denoised with later ones.

Their errors are nearly independent. The filter blends the two coefficient by coefficient, on grids that neither used.
"""

from typing import NamedTuple

from ....picture import Array, Picture, Plane
from ....simd.pixels import as_three, pixels
from ....simd.strips import Strips
from ...base import Step
from ..analysis import Analysis
from ..history import History, with_edges
from ..measure.noise import Noise
from ..plane_kernels import BACKWARD_VARIANCE, DC_VARIANCE, NO_GAIN, POSTERIOR, PRIOR, SIDE_INFO, SKIPPED, STATISTICS
from . import grids
from .deblock_kernels import finish_planes
from .denoiser import Denoiser, at_strength, noise_factor
from .filter_kernels import CHROMA, LUMA, filter_planes
from .merge_kernels import average_into, copy_unskipped
from .network import AllWeights, Networks
from .network_kernels import Order

GRID, OTHER_GRID = (0, 0), (4, 4)


class Backward(NamedTuple):
    """A frame as a run from later frames has denoised it. It has its own memory."""

    planes: tuple[Plane, ...]
    variances: tuple[Array, ...]  # of the DC of each plane's blocks
    row_gains: Array  # against flicker, which its luma has had
    noise: Noise


def denoise_backward(denoiser: Denoiser, frame: Analysis, amount: float, step: Step) -> tuple[History, Backward]:
    """The forward run has this frame's own noise too, so the copy lies half-way from the history to the result."""
    if frame.history is None:
        history = denoiser.denoise(frame, amount, step)
        planes = tuple(padded.plane.copy() for padded in history.planes)
    else:
        planes = tuple(padded.plane.copy() for padded in frame.history.planes)
        history = denoiser.denoise(frame, amount, step)
        for plane, padded in zip(planes, history.planes, strict=True):
            step.strips(average_into, plane.shape[0], padded.pixels, pixels(plane))
    states = history.states[: len(planes)]
    variances = tuple(with_edges(state.grids[POSTERIOR + DC_VARIANCE], state.history.width) for state in states)
    return history, Backward(planes, variances, frame.row_gains.copy(), frame.noise)


def better_noise(frame: Analysis, backward: Backward) -> Noise:
    """At a shot's first frames, only the backward run has measured it in time."""
    return backward.noise if backward.noise.luma.confirmed > frame.noise.luma.confirmed + 0.25 else frame.noise


class Merger:
    """`strength` is the `denoise` option. All the results share one memory."""

    def __init__(self, layout: Picture, strength: float, weights: AllWeights | None = None) -> None:
        self._strength, self._memory = strength, History.blank(layout)
        self._networks = Networks("merging", noise_factor(strength), weights)

    def merge(
        self, frame: Analysis, forward: History, backward: Backward, amount: float, strips: Strips, *, continues: bool
    ) -> History:
        """If it `continues`, the frame before was merged too, and skipped blocks stay as they were there."""
        result = self._memory
        for index, (plane, variances) in enumerate(zip(backward.planes, backward.variances, strict=True)):
            layers, known = result.states[index].grids, forward.states[index].grids
            layers[PRIOR : PRIOR + STATISTICS] = known[POSTERIOR : POSTERIOR + STATISTICS]
            layers[SIDE_INFO : SKIPPED + 1] = known[SIDE_INFO : SKIPPED + 1]
            layers[BACKWARD_VARIANCE] = variances
            if not continues:
                layers[SKIPPED] = 0
            gains = NO_GAIN if index else frame.row_gains / backward.row_gains
            strips(copy_unskipped, plane.shape[0], pixels(plane), gains, layers[SKIPPED], result.states[index].history)
        networks, luma = self._networks.tuned(better_noise(frame, backward)), result.states[0]
        sources, height = as_three([padded.pixels for padded in forward.planes]), luma.history.height
        order = Order(frame.traits, most_history=1.0, amount=at_strength(amount, self._strength))
        result.spares[0].plane.samples[:] = result.luma.samples
        strips(filter_planes, height, sources, result.swapped().states, LUMA, NO_GAIN, networks[0], order, OTHER_GRID)
        for planes, network in zip((LUMA, CHROMA)[: len(result.planes)], networks, strict=False):
            strips(filter_planes, height, sources, result.states, planes, NO_GAIN, network, order, GRID)
        strips(average_into, height, luma.spare, luma.history)  # each hides the other's edges
        strips(finish_planes, height, result.states, len(result.planes), grids.after(0), True)
        return result

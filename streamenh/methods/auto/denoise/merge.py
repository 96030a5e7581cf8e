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
from .denoiser import Denoiser, at_strength, noise_factor, predicted
from .filter import CHROMA, LUMA, Filter, finished
from .merge_kernels import average_into, copy_unskipped
from .network import AllWeights, Networks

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
        history = denoiser.start(frame, amount, step)
        planes = tuple(padded.plane.copy() for padded in history.planes)
    else:
        history = predicted(frame.history, frame, step)
        planes = tuple(padded.plane.copy() for padded in history.planes)
        history = denoiser.update(history, frame, amount, step)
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
        strips.wait()
        for index, (plane, variances) in enumerate(zip(backward.planes, backward.variances, strict=True)):
            grids, known = result.states[index].grids, forward.states[index].grids
            grids[PRIOR : PRIOR + STATISTICS] = known[POSTERIOR : POSTERIOR + STATISTICS]
            grids[SIDE_INFO : SKIPPED + 1] = known[SIDE_INFO : SKIPPED + 1]
            grids[BACKWARD_VARIANCE] = variances
            if not continues:
                grids[SKIPPED] = 0
            gains = NO_GAIN if index else frame.row_gains / backward.row_gains
            strips(copy_unskipped, plane.shape[0], pixels(plane), gains, grids[SKIPPED], result.states[index].history)
        networks = self._networks.tuned(better_noise(frame, backward), frame.traits, most_history=1.0)
        sources = as_three([padded.pixels for padded in forward.planes])
        merging = Filter(sources, NO_GAIN, networks, at_strength(amount, self._strength))
        luma = result.states[0]
        strips.wait()
        result.spares[0].plane.samples[:] = result.luma.samples
        merging.run(result.swapped(), LUMA, OTHER_GRID, strips)
        for planes in (LUMA, CHROMA) if frame.source.chroma else (LUMA,):
            merging.run(result, planes, GRID, strips)
        strips(average_into, luma.history.height, luma.spare, luma.history)  # each hides the other's edges
        return finished(result, strips, all_changed=True)

"""Chooses the static blocks of a fixed camera's picture: between full frames, they are neither denoised nor rendered.

Where a codec skips most blocks, those that it sends are news, and only the long unchanged ones are static. Where it
renews most of them, with faint noise, any block is static that stays within the noise of its history: one more frame
would hardly change that average. Under strong noise every frame counts, unless it only repeats the one before.
"""

import math
from typing import NamedTuple

from ....picture import Array
from ....simd.pixels import new_grid
from ....simd.strips import Strips
from ...base import Step
from ..history import History
from ..motion.estimation import Motion
from ..plane_kernels import NO_GAIN
from .block_kernels import release_stale
from .blocks import Blocks
from .noise import Noise
from .spectrum import Spectrum
from .static_kernels import LAYERS, STATIC, UNMOVED, Limits, find_static

_FIRST_FRAMES = 6  # after a cut, these are all full
_MOVING_CAMERA = 0.3  # of the blocks have moved; the rest then creep, too slowly to be found
_RENEWED = 0.5  # of the blocks have changed
_MOST_PAIRS = 2  # of frames between full ones
_LONGEST = 0.5  # smoothing times that they may last
_FAINT, _MILD = 1.0, 1.3  # quanta: of the noise new in each frame, for that many pairs; and of all of it, for one
_FAINT_CHROMA = 0.7  # quanta of its noise
_UNSEEN_CHROMA = 3.0  # levels of it after the gain: blending lets 40% through, and with more, a codec's blocks show
_REPEAT, _MOST_REPEATS = 0.3, 5  # the novelty under which a frame repeats the one before; and how often in a row

_MEAN, _SIZE, _PEAK = 3.5, 1.55, 5.5  # sigmas by which a static block may differ from its history
_SLACK = 0.7  # quanta that a codec adds to those sigmas
_MASKING = 0.05  # of a block's contrast: a codec errs more in texture, and there it shows less
_STALE_QUANTA, _STALE_SIGMAS = 0.25, 1.5  # by which the mean of a skipped block may be off, in sum
_STALE_MASK = 0.06  # levels: a mask has no noise to hide a trail


class Skipping(NamedTuple):
    """What a frame may leave out, besides blocks that have long been bit-identical."""

    is_partial: bool = False
    may_follow: bool = False  # whether a partial frame may come next
    static: Array | None = None  # as `find_static` tells
    unmoved: Array | None = None
    is_repeat: bool = False  # of the frame before, so that it does not count as a frame
    chroma_limits: Limits | None = None  # outside which the chroma is filtered in any case

    @property
    def blends_chroma(self) -> bool:
        """Within its limits, as it does for a moving camera."""
        return self.chroma_limits is not None and not self.is_partial


def release_stale_blocks(blocks: Blocks, history: History, row_gains: Array, noise: Noise, strips: Strips) -> None:
    """Lowers the ages of blocks whose history has the wrong mean, so that they are not skipped.

    The temporal filter needs many frames to follow a small change, and the gain against flicker decays.
    """
    for index, grid in enumerate(blocks.grids):
        spectrum = noise.chroma if index else noise.luma
        tolerance = _STALE_QUANTA * noise.quantum + _STALE_SIGMAS * math.sqrt(spectrum.bands.low) / 8
        state, gains = history.states[index], NO_GAIN if index else row_gains
        # Where a codec skips most blocks, the flat ones are of its making, and their history knows better.
        on_masks = _STALE_MASK if noise.luma.refreshed > _RENEWED else math.inf
        strips(release_stale, state.history.height, grid, state.grids, gains, tolerance, on_masks)


def _pairs_under(noise: Noise) -> int:
    grain = noise.sigma / noise.quantum
    return _MOST_PAIRS if grain * noise.fresh < _FAINT else int(grain < _MILD)


def _pairs_in_time(step: Step) -> int:
    return int(_LONGEST * step.smoothing / step.elapsed) // 2


def _limits_for(noise: Spectrum) -> Limits:
    slack = _SLACK * noise.quantum
    sigma = math.hypot(math.sqrt(noise.bands.whole), slack)
    return Limits(
        mean=_MEAN * math.hypot(math.sqrt(noise.bands.low) / 8, slack / 4),
        size=_SIZE * sigma,
        peak=_PEAK * sigma,
        masking=_MASKING / sigma,
        by_level=noise.by_level,
    )


class SkipPlanner:
    """The frames between full ones come in pairs, so that full ones take the filter's two grids in turn."""

    def __init__(self, shape: tuple[int, ...], no_motion: Motion) -> None:
        self._found, self._no_field = new_grid(shape, LAYERS), no_motion.field
        self._noise: Noise | None = None
        self._age = self._since_full = self._between = 0
        self._renewed, self._renewals, self._repeats = True, 0, 0  # the last two count frames in a row

    def plan(
        self,
        blocks: Blocks,
        row_gains: Array,
        history: History,
        last_motion: Motion,
        noise: Noise,
        step: Step,
        *,
        relit: bool,
        may_lag: bool,
        gain: float,
    ) -> Skipping:
        """Unless it `may_lag`, no block is static that has changed at all. A `relit` history is as good as new."""
        was_renewed, renewed = self._renewed, blocks.changed_share > _RENEWED
        self._repeats = self._repeats + 1 if blocks.novelty < _REPEAT else 0
        if not 0 < self._repeats <= _MOST_REPEATS:
            self._renewals = self._renewals + 1 if renewed else 0
        elif self._renewals >= 2 and not relit:  # else it is a codec that sends little between its key frames
            static, unmoved = self._static(blocks, row_gains, history, self._no_field, noise, step)
            return Skipping(True, True, static, unmoved, is_repeat=True, chroma_limits=self._chroma_limits)
        self._age = 1 if relit or history.frames == 1 else self._age + 1
        self._renewed = renewed
        if self._age <= _FIRST_FRAMES or max(last_motion.moved_share, last_motion.coarse_share) > _MOVING_CAMERA:
            self._since_full = self._between = 0
            return self._while_moving(noise, gain, step, may_lag=may_lag and was_renewed and self._age > _FIRST_FRAMES)
        pairs = _MOST_PAIRS
        if renewed:  # a key frame among skipped blocks is all news
            pairs = _pairs_under(noise) if may_lag and was_renewed else 0
        between = 2 * min(pairs, _pairs_in_time(step))
        self._since_full = self._since_full + 1 if self._since_full < min(between, self._between) else 0
        self._between = between
        is_partial, may_follow = self._since_full > 0, self._since_full < between
        if not (renewed and between):
            return Skipping(is_partial, may_follow)
        static, unmoved = self._static(blocks, row_gains, history, last_motion.field, noise, step)
        return Skipping(
            is_partial, may_follow, static, unmoved, chroma_limits=self._chroma_limits if is_partial else None
        )

    def _while_moving(self, noise: Noise, gain: float, step: Step, *, may_lag: bool) -> Skipping:
        """Luma needs the filter in every frame. Chroma has little detail, so under faint noise one in three will do."""
        is_faint = math.sqrt(noise.chroma.bands.whole) < min(_FAINT_CHROMA * noise.quantum, _UNSEEN_CHROMA / gain)
        if may_lag and is_faint and self._age % 3 and _pairs_in_time(step) and not step.ahead:  # merging needs it all
            return Skipping(chroma_limits=_limits_for(noise.chroma))
        return Skipping()

    def _static(
        self, blocks: Blocks, row_gains: Array, history: History, field: Array, noise: Noise, step: Step
    ) -> tuple[Array, Array]:
        if noise is not self._noise:
            self._noise, self._limits, self._chroma_limits = noise, _limits_for(noise.luma), _limits_for(noise.chroma)
        luma, found = blocks.planes[0], self._found
        inputs = row_gains, blocks.grids[0], history.states[0].history, field, self._limits
        step.strips(find_static, luma.height, luma, *inputs, found)
        return found[STATIC], found[UNMOVED]

"""Lets the still parts of a fixed camera's picture rest: between full frames, they are neither cleaned nor lit anew.

Where a codec skips most blocks, those that it sends are news, and only the long unchanged ones rest. Where it renews
most of them, with faint noise, any block rests that stays within the noise of its past: one more frame would hardly
change that average. Under strong noise every frame counts, and nothing rests.
"""

import math

from ....picture import Array
from ....simd.pixels import Pixels, new_grid
from ....simd.strips import Strips
from ...base import Step
from ..align.motion import Motion
from ..clean.rule_kernels import LEVEL_OFFSET
from .meter import Noise
from .rest_kernels import LAYERS, RESTING, STILL, Limits, find_resting
from .stillness import Stillness

_FIRST_FRAMES = 6  # after a cut, these are all full
_MOVING_CAMERA = 0.6  # of the blocks have moved
_RENEWED = 0.5  # of the blocks have changed
_MOST_PAIRS = 2  # of frames between full ones
_LONGEST = 0.5  # smoothing times that they may last
_FAINT, _MILD = 1.0, 1.3  # quanta of noise, up to which there are that many pairs, or one

_MEAN, _SIZE, _PEAK = 3.5, 1.55, 5.5  # sigmas by which a resting block may differ from its past
_SLACK = 0.7  # quanta that a codec adds to those sigmas
_MASKING = 0.08  # of a block's contrast: a codec errs more in texture, and there it shows less


def _pairs_under(noise: Noise) -> int:
    grain = noise.sigma / noise.quantum
    if grain < _FAINT:
        return _MOST_PAIRS
    return 1 if grain < _MILD else 0


def _limits_for(noise: Noise) -> Limits:
    slack = _SLACK * noise.quantum
    sigma = math.hypot(noise.sigma, slack)
    return Limits(
        mean=_MEAN * math.hypot(math.sqrt(noise.luma.bands.low) / 8, slack / 4),
        size=_SIZE * sigma,
        peak=_PEAK * sigma,
        masking=_MASKING / sigma,
        log_level=math.log2(noise.luma.level + LEVEL_OFFSET),
        growth=noise.luma.growth,
    )


class Rest:
    """The frames between full ones come in pairs, so that full ones take the two grids of the cleaning in turn."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._blocks = new_grid(shape, LAYERS)
        self.resting, self.still = self._blocks[RESTING], self._blocks[STILL]
        self._noise: Noise | None = None
        self.wake()

    def wake(self) -> None:
        self._age = self._since_full = self._between = 0
        self._renewed = True
        self.looks = False  # whether this frame calls for a `look`

    @property
    def is_partial(self) -> bool:
        return self._since_full > 0

    @property
    def may_follow(self) -> bool:
        """Whether a partial frame may come next."""
        return self._since_full < self._between

    def plan(self, stillness: Stillness, motion: Motion, noise: Noise, step: Step, *, may_lag: bool) -> None:
        """Whether this frame is a full one. Unless it `may_lag`, no block rests that has changed at all.

        `motion` is still that of the frame before.
        """
        self._age += 1
        was_renewed, renewed = self._renewed, stillness.changed_share > _RENEWED
        self._renewed = renewed
        if self._age <= _FIRST_FRAMES or max(motion.moved_share, motion.coarse_share) > _MOVING_CAMERA:
            pairs = 0
        elif renewed:  # a key frame among skipped blocks is all news
            pairs = _pairs_under(noise) if may_lag and was_renewed else 0
        else:
            pairs = _MOST_PAIRS
        between = 2 * min(pairs, int(_LONGEST * step.smoothing / step.elapsed) // 2)
        self._since_full = self._since_full + 1 if self._since_full < min(between, self._between) else 0
        self._between, self.looks = between, renewed and between > 0

    def look(
        self, luma: Pixels, row_gains: Array, blocks: Array, past: Pixels, field: Array, noise: Noise, strips: Strips
    ) -> None:
        """Fills `resting` and `still`, as `find_resting` tells."""
        if noise is not self._noise:
            self._noise, self._limits = noise, _limits_for(noise)
        strips(find_resting, luma.height, luma, row_gains, blocks, past, field, self._limits, self._blocks)

"""Lets the still parts of a fixed camera's picture rest: between full frames, they are neither cleaned nor lit anew.

Where a codec skips most blocks, those that it sends are news, and only the long unchanged ones rest. Where it renews
most of them, with faint noise, any block rests that stays within the noise of its past: one more frame would hardly
change that average. Under strong noise every frame counts, and nothing rests.
"""

import math

from ....picture import Array
from ....simd.pixels import Pixels, new_grid
from ...base import Step
from ..align.motion import Motion
from ..clean.rule_kernels import LEVEL_OFFSET
from .meter import Noise
from .rest_kernels import LAYERS, RESTING, STILL, Limits, find_resting
from .spectrum import LOW
from .stillness import Stillness

_FIRST_FRAMES = 6  # after a cut, these are all full
_MOVING_CAMERA = 0.6  # of the blocks have moved
_RENEWED = 0.5  # of the blocks have changed
_FAINT, _MILD = 1.0, 1.3  # quanta of noise, up to which two pairs of frames, or one, lie between full ones
_LONGEST = 0.5  # smoothing times, from one full frame to the next

_MEAN, _SIZE, _PEAK = 3.5, 1.55, 5.5  # sigmas by which a resting block may differ from its past
_SLACK = 0.7  # quanta that a codec adds to those sigmas
_MASKING = 0.08  # of a block's contrast: a codec errs more in texture, and there it shows less


def _limits_for(noise: Noise) -> Limits:
    slack = _SLACK * noise.quantum
    sigma = math.hypot(noise.sigma, slack)
    return Limits(
        mean=_MEAN * math.hypot(math.sqrt(noise.luma.variance(noise.quantum)[LOW].mean()) / 8, slack / 4),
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
        self.looked = False  # whether `resting` and `still` are for this frame

    def interrupt(self) -> None:
        """Makes the next frame a full one."""
        self._between = 0

    @property
    def is_partial(self) -> bool:
        return self._since_full > 0

    @property
    def may_follow(self) -> bool:
        """Whether a partial frame may come next."""
        return self._since_full < self._between

    def update(
        self,
        luma: Pixels,
        row_gains: Array,
        past: Pixels,
        stillness: Stillness,
        motion: Motion,
        noise: Noise,
        step: Step,
    ) -> None:
        """`motion` is still that of the frame before."""
        self._age += 1
        renewed, grain = stillness.changed_share > _RENEWED, noise.sigma / noise.quantum
        pairs = 2 if grain < _FAINT or not renewed else 1 if grain < _MILD else 0
        if self._age <= _FIRST_FRAMES or max(motion.moved_share, motion.coarse_share) > _MOVING_CAMERA:
            pairs = 0
        between = 2 * min(pairs, int(_LONGEST * step.smoothing / step.elapsed) // 2)
        self._since_full = self._since_full + 1 if self._since_full < min(between, self._between) else 0
        self._between, self.looked = between, renewed and between > 0
        if self.looked:
            if noise is not self._noise:
                self._noise, self._limits = noise, _limits_for(noise)
            inputs = luma, row_gains, stillness.luma, past, motion.field, self._limits
            step.strips(find_resting, luma.height, *inputs, self._blocks)

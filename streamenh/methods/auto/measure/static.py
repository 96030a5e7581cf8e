"""Plans what a fixed camera's frames leave out: between full frames, static blocks are neither denoised nor rendered.

Under faint noise, any block is static that stays within the noise of its history: one more frame would hardly change
that average. Under strong noise every frame counts, unless it only repeats the one before.
"""

import math
from typing import NamedTuple

from ...base import Step
from ..plane_kernels import NO_GAIN
from .blocks import Blocks
from .noise import Noise
from .spectrum import Spectrum
from .static_kernels import Limits

_FIRST_FRAMES = 6  # after a cut, these are all full
_MOVING_CAMERA = 0.3  # of the blocks have moved; the rest then creep, too slowly to be found
_RENEWED = 0.5  # of the blocks have changed
_KEY_FRAME = 0.4  # more of them than in the frame before
_MOST_PAIRS = 2  # of frames between full ones
_LONGEST = 0.5  # smoothing times that they may last
_FAINT, _MILD = 1.0, 1.3  # quanta: of the noise new in each frame, for that many pairs; and of all of it, for one
_UNSEEN = 3.0  # levels of noise after the gain: blending lets 40% through, and with more, a codec's blocks show
_REPEAT, _MOST_REPEATS = 0.3, 5  # the novelty under which a frame repeats the one before; and how often in a row

_MEAN, _SIZE, _PEAK = 3.5, 1.55, 5.5  # sigmas by which a static block may differ from its history
_SLACK = 0.7  # quanta that a codec adds to those sigmas
_MASKING = 0.05  # of a block's contrast: a codec errs more in texture, and there it shows less
_STALE_QUANTA, _STALE_SIGMAS = 0.25, 1.5  # by which the mean of a skipped block may be off, in sum
_STALE_MASK = 0.06  # levels: a mask has no noise to hide a trail
_NO_LIMITS = Limits(0.0, 0.0, 0.0, NO_GAIN, 0.0)


class Skipping(NamedTuple):
    """What a frame may leave out, besides blocks that have long been bit-identical."""

    is_partial: bool = False
    may_follow: bool = False  # whether a partial frame may come next
    limits: Limits = _NO_LIMITS  # within which a block is static
    chroma_limits: Limits = _NO_LIMITS  # outside which the chroma is filtered in any case
    is_repeat: bool = False  # of the frame before, so that it does not count as a frame

    @property
    def blends_chroma(self) -> bool:
        """Within its limits, as it does for a moving camera."""
        return self.chroma_limits is not _NO_LIMITS and not self.is_partial


def stale_tolerances(noise: Noise) -> tuple[tuple[float, float, float], float]:
    """By which the mean of each plane's skipped blocks may be off, and any pixel of a mask.

    The temporal filter needs many frames to follow a small change, and the gain against flicker decays.
    """
    luma, chroma = (
        _STALE_QUANTA * noise.quantum + _STALE_SIGMAS * math.sqrt(each.bands.low) / 8
        for each in (noise.luma, noise.chroma)
    )
    # Where a codec skips most blocks, the flat ones are of its making, and their history knows better.
    return (luma, chroma, chroma), _STALE_MASK if noise.luma.refreshed > _RENEWED else math.inf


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

    def __init__(self) -> None:
        self._noise: Noise | None = None
        self._age = self._since_full = self._between = 0
        self._changed_share, self._moved_shares = 1.0, (1.0, 1.0)  # of the last frames
        self._renewals = self._repeats = 0  # frames in a row

    def plan(
        self,
        blocks: Blocks,
        moved_share: float,
        noise: Noise,
        step: Step,
        *,
        is_new: bool,
        is_fading: bool,
        may_lag: bool,
        gain: float,
    ) -> Skipping:
        """Unless it `may_lag`, no block is static that has changed at all. A relit history `is_new` too."""
        if noise is not self._noise:
            self._noise, self._limits, self._chroma_limits = noise, _limits_for(noise.luma), _limits_for(noise.chroma)
        if not self._repeats:  # in which nothing moves
            self._moved_shares = moved_share, self._moved_shares[0]
        self._repeats = self._repeats + 1 if blocks.novelty < _REPEAT else 0
        if not 0 < self._repeats <= _MOST_REPEATS:
            self._renewals = self._renewals + 1 if blocks.changed_share > _RENEWED else 0
        elif self._renewals >= 2 and not (is_new or is_fading):  # else a codec may send little between key frames
            return Skipping(True, True, self._limits, self._chroma_limits, is_repeat=True)
        self._age = 1 if is_new else self._age + 1
        is_all_news, self._changed_share = blocks.changed_share > self._changed_share + _KEY_FRAME, blocks.changed_share
        may_lag = may_lag and not (is_all_news or is_fading)
        is_unseen = noise.sigma * gain < _UNSEEN
        # A pole's tremor moves a single frame, and only noise that shows would make that worth following.
        is_moving = (min(self._moved_shares) if is_unseen else moved_share) > _MOVING_CAMERA
        if self._age <= _FIRST_FRAMES or is_moving:
            self._since_full = self._between = 0
            return self._while_moving(noise, gain, step) if may_lag and self._age > _FIRST_FRAMES else Skipping()
        pairs = (_MOST_PAIRS if is_unseen else _pairs_under(noise)) if may_lag else 0
        is_mostly_identical = blocks.changed_share <= _RENEWED
        between = 2 * min(_MOST_PAIRS if is_mostly_identical else pairs, _pairs_in_time(step))
        self._since_full = self._since_full + 1 if self._since_full < min(between, self._between) else 0
        self._between = between
        is_partial, may_follow = self._since_full > 0, self._since_full < between
        if not (pairs and between):
            return Skipping(is_partial, may_follow)
        return Skipping(is_partial, may_follow, self._limits, self._chroma_limits if is_partial else _NO_LIMITS)

    def _while_moving(self, noise: Noise, gain: float, step: Step) -> Skipping:
        """Luma needs the filter in every frame. Chroma has little detail, so under faint noise one in three will do."""
        is_faint = math.sqrt(noise.chroma.bands.whole) * gain < _UNSEEN
        if is_faint and self._age % 3 and _pairs_in_time(step) and not step.ahead:  # merging needs it all
            return Skipping(chroma_limits=self._chroma_limits)
        return Skipping()

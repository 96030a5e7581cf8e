"""Finds interlaced video that is not flagged, by the order in time of its fields.

Fine stripes look like combing in any one frame, so two frames are compared. Interlaced video shows four moments in
them, one after another: the middle two fields are as alike as those of one frame, and the outer two differ most.
FFmpeg's idet filter sums a like measure over the whole picture, where noise drowns a small mover; here tiles vote.
"""

from collections import Counter

import av
import numpy as np

from ..picture import Array
from . import frames

# Filters down one field's rows of a band. They are reversed for the other field, so that both have the same centre.
_LOW_PASS = np.array([1, 4, 4, 3]) / 12
_HIGH_PASS = np.array([1, -3, 3, -1]) / 6  # it passes as much noise as the difference of two low passes
_BAND = 2 * len(_LOW_PASS)  # rows
_MOST_BANDS, _MOST_COLUMNS = 40, 720
_TILE = 16  # samples across
_SCALES = 4  # of tiles, each twice as wide as the last: fast motion shows its order only in wide ones
_LEAST_CHANGE = 1.0  # variance, in 8-bit codes; below it lie rounding and the codec's own patterns
_PERIOD = 11  # frames from one pair to the next; a prime, so that it cannot keep step with repeated frames
_PROGRESSIVE = "progressive"
_NEEDED = {"tff": 24, "bff": 24, _PROGRESSIVE: 64}  # votes
_MOST_COUNTED = 8  # votes of one pair, so that no cut or flash decides alone
_MOST_IDLE = 3  # pairs in a row that add nothing, before the evidence lapses


class CombDetector:
    """It looks at a pair of frames now and then, and at every pair while the evidence is against its verdict."""

    def __init__(self) -> None:
        self._verdict = _PROGRESSIVE
        self._random = np.random.default_rng(0)
        self._earlier: Array | None = None
        self._places = np.empty(0)  # of the bands in `_earlier`
        self._wait = 0  # frames until the next pair
        self._votes: Counter[str] = Counter()  # since the verdict came into doubt
        self._counted: Counter[str] = Counter()
        self._idle = 0

    @property
    def order(self) -> str | None:
        """Of the fields while the video is combed: "tff" or "bff"."""
        return None if self._verdict == _PROGRESSIVE else self._verdict

    @property
    def undecided(self) -> bool:
        """Whether the next frame may change `order`."""
        return self._earlier is not None

    def see(self, frame: av.VideoFrame) -> None:
        if self._wait:
            self._wait -= 1
            return
        earlier, self._earlier = self._earlier, None
        later = None if earlier is None else _fields(frame, self._places)
        if earlier is not None and later is not None and earlier.shape == later.shape:
            self._weigh(_votes(earlier, later))
            if not self._votes:
                self._wait = _PERIOD - 2
                return
        # New rows for each pair, so that no detail of a progressive picture can vote the same way again and again.
        self._places = self._random.random(_MOST_BANDS)
        self._earlier = _fields(frame, self._places)

    def _weigh(self, votes: Counter[str]) -> None:
        self._votes += votes
        if winner := _winner(self._votes):
            self._counted[winner] += min(votes[winner], _MOST_COUNTED)
            self._idle = 0 if votes[winner] else self._idle + 1
            if self._counted[winner] >= _NEEDED[winner]:
                self._verdict = winner
        if winner in (None, self._verdict) or self._idle > _MOST_IDLE:
            self._votes.clear()
            self._counted.clear()
            self._idle = 0


def _winner(votes: Counter[str]) -> str | None:
    """Chance votes for both orders alike."""
    rarer, order = sorted(("tff", "bff"), key=votes.__getitem__)
    if votes[order] > 4 * votes[rarer] + votes[_PROGRESSIVE] / 2:
        return order
    return _PROGRESSIVE if votes[_PROGRESSIVE] > 32 * votes[order] else None


def _fields(frame: av.VideoFrame, places: Array) -> Array | None:
    """The top and the bottom field along some bands of rows, low- and high-passed: filter x field x band x column.

    Each band lies in its own slice of the picture, and `places` from 0 to 1 say where.
    """
    luma = frames.luma_samples(frame)
    if luma is None or frame.height < _BAND:
        return None
    count = min(_MOST_BANDS, frame.height // _BAND)
    tops = ((np.arange(count) + places[:count]) * (frame.height - _BAND + 1) / count).astype(int)
    own = tops + 2 * np.arange(len(_LOW_PASS))[:, None]
    other = own[::-1] + 1
    rows = luma[np.where(tops % 2, [other, own], [own, other]), :: -(-frame.width // _MOST_COLUMNS)]
    taps = np.array([_LOW_PASS, _HIGH_PASS], np.float32) / 2 ** (frames.depth(frame.format) - 8)
    return np.einsum("kt,ftbx->kfbx", taps, rows.astype(np.float32))


def _votes(earlier: Array, later: Array) -> Counter[str]:
    (top, bottom), (next_top, next_bottom) = earlier[0], later[0]
    within, across = [top - bottom, next_top - next_bottom], [top - next_top, bottom - next_bottom]
    signals = np.stack([*within, *across, top - next_bottom, bottom - next_top, *earlier[1], *later[1]])
    votes: Counter[str] = Counter()
    for _ in range(_SCALES):
        if (columns := signals.shape[2] // 2) < _TILE:
            break
        signals = (signals[..., : 2 * columns : 2] + signals[..., 1 : 2 * columns : 2]) / 2
        tiles = signals[..., : columns // _TILE * _TILE].reshape(len(signals), -1, _TILE)
        # Variances, because the mean of a tile holds a sensor's row noise, and flicker on blinds.
        variances = np.einsum("stx,stx->st", tiles, tiles) / _TILE - (np.einsum("stx->st", tiles) / _TILE) ** 2
        votes.update(_votes_of_tiles(*np.split(variances, [2, 4, 6])))
    return votes


def _votes_of_tiles(within: Array, across: Array, crossed: Array, detail: Array) -> dict[str, int]:
    """From how much the fields differ in each tile: within each frame, and across the frames with like and unlike
    fields. `detail` is the picture's own fine structure down a field, from which a comb must stand out.
    """
    inner, outer, change = crossed.min(axis=0), crossed.max(axis=0), across.min(axis=0)
    noise = np.sort(within[0])[len(inner) // 4]
    moving = change > _LEAST_CHANGE + 2 * noise
    step = np.maximum(within.max(axis=0), inner)
    in_order = (outer > 1.5 * step) & (change > step) & (within.min(axis=0) > inner / 4)
    combed = moving & in_order & (within.mean(axis=0) > 2 * detail.mean(axis=0))
    # A codec wipes out faint combs, so only a tile that changes as much as the combed ones can speak against them.
    clean = moving & (within.max(axis=0) < inner / 4) & (change > change[combed].sum() / max(combed.sum(), 1) / 2)
    return {
        "tff": int(np.count_nonzero(combed & (crossed[0] > crossed[1]))),
        "bff": int(np.count_nonzero(combed & (crossed[0] < crossed[1]))),
        _PROGRESSIVE: int(np.count_nonzero(clean)),
    }

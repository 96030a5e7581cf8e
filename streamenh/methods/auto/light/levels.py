"""How a scene's levels are spread."""

import numpy as np

from ....picture import Array

_BLACK = 0.3  # the most that a block of a letterbox's bar has
_BAR, _SCENE = 0.7, 0.3  # shares of black blocks: in a row of a bar, which may hold a caption; and in the row beside it


class Levels:
    """The block means, in order."""

    def __init__(self, blocks: Array) -> None:
        self.sorted = np.maximum(np.sort(_inside_bars(blocks), axis=None), 0)
        self.floor, self.median, self.white, self.peak = (self.at(share) for share in (0.005, 0.5, 0.99, 0.997))

    def at(self, share: float) -> float:
        return float(self.sorted[int(share * (len(self.sorted) - 1))])

    def share_under(self, level: float) -> float:
        return int(np.searchsorted(self.sorted, np.float32(level))) / len(self.sorted)


def _inside_bars(blocks: Array) -> Array:
    """Without the bars of a letterbox, which are no part of the scene."""
    black = blocks <= _BLACK
    if not black.any():
        return blocks
    rows, columns = black.mean(axis=1), black.mean(axis=0)
    return blocks[_bar(rows) : len(rows) - _bar(rows[::-1]), _bar(columns) : len(columns) - _bar(columns[::-1])]


def _bar(shares: Array) -> int:
    """The rows of one bar, from the share of black in each row. A bar ends at once, and a night's black does not."""
    end = int(np.argmax(shares < _BAR))
    sharp = shares[end : end + 2].min() < _SCENE or shares[:end].min(initial=1) == 1
    return end if sharp and end < 0.4 * len(shares) else 0

"""The shifted grids of blocks on which a plane is denoised. Each is named by how far up and left its blocks start."""

import numpy as np

from ....picture import Array

IN_TURN = ((6, 6), (2, 2))  # one for each frame; deblocking needs each to be 2 or 6
AT_ONCE = ((0, 0), (0, 4), (4, 2), (4, 6))  # for a frame with no history

# A flatter window denoises 0.02 dB better, but lets the blocks' edges show.
_SIDE = np.array([0.16, 0.62, 0.95, 1, 1, 0.95, 0.62, 0.16])
WINDOW = np.outer(_SIDE, _SIDE).astype(np.float32)


def after(frames: int) -> tuple[int, int]:
    """The grid for the frame that follows a history of so many."""
    return IN_TURN[frames % len(IN_TURN)]


def window_for(grid: tuple[int, int], summed: tuple[tuple[int, int], ...]) -> Array:
    """Its share of each pixel of an unshifted block, among the grids that are `summed`."""
    windows = {(up, left): np.roll(WINDOW, (-up, -left), (0, 1)) for up, left in summed}
    return windows[grid] / sum(windows.values())

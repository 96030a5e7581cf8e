"""The shifted grids of blocks on which a plane is cleaned, and the window under which they are summed."""

import numpy as np

from .clean_kernels import Grids

# A flatter window cleans 0.02 dB better, but lets the blocks' edges show.
_SIDE = np.array([0.16, 0.62, 0.95, 1, 1, 0.95, 0.62, 0.16])
WINDOW = np.outer(_SIDE, _SIDE).astype(np.float32)


def _grids(shifts: list[list[int]]) -> Grids:
    """With the windows divided by their sum at each pixel."""
    places = [(4 * half, shift) for half, row in enumerate(shifts) for shift in row]
    sums = sum(np.roll(WINDOW, (-down, -across), (0, 1)) for down, across in places)
    windows = [WINDOW / np.roll(sums, place, (0, 1)) for place in places]
    return Grids(np.array(shifts, np.int32), np.array(windows, np.float32).reshape(-1, 64))


TWO_GRIDS = _grids([[0], [4]])
FOUR_GRIDS = _grids([[0, 4], [2, 6]])  # for a frame with no past to lean on

"""The 4x4 quarters of 8x8 blocks, worked on through their DCT coefficients alone."""

import numpy as np

from ...picture import Array
from ...simd.dct import basis_of

# For each half of a block: from its 8 coefficients to the 4 of that half.
_SPLIT = np.stack([basis_of(4) @ half for half in np.split(basis_of(8).T, 2)]).astype(np.float32)


def quarter_moments(blocks: Array) -> tuple[Array, Array]:
    """The mean and the mean square of each quarter, on a grid twice as fine as the blocks'."""
    rows, columns = blocks.shape[:2]
    quarters = _SPLIT[:, None] @ blocks[:, :, None, None] @ _SPLIT.swapaxes(1, 2)
    quarters = quarters.swapaxes(1, 2).reshape(2 * rows, 2 * columns, 16)
    return quarters[..., 0] / 4, np.square(quarters).mean(axis=2)


def peak_level(blocks: Array) -> float:
    """The highest level that the blocks stand for."""
    basis = basis_of(8).astype(np.float32)
    return float(np.clip(max((basis.T @ row @ basis).max() for row in blocks), 1e-3, 255))


def scale_quarters(blocks: Array, factors: Array) -> Array:
    keep = _SPLIT.swapaxes(1, 2) @ _SPLIT  # zeroes all of a block but one half
    parts = (
        factors[down::2, across::2, None, None] * (keep[down] @ blocks @ keep[across])
        for down in (0, 1)
        for across in (0, 1)
    )
    return sum(parts, np.zeros_like(blocks))

"""The cleaning of `auto`, in plain NumPy. The tests hold the kernels to it, and `scripts/fit` differentiates it."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from streamenh.methods.auto.align.move_kernels import SHARPNESS
from streamenh.methods.auto.clean import rule_kernels as rule
from streamenh.methods.auto.clean.deblock_kernels import SPREAD
from streamenh.methods.auto.clean.grids import WINDOW
from streamenh.methods.auto.clean.rule import SEAM
from streamenh.methods.auto.measure.spectrum import LOW
from streamenh.simd.dct import basis_of

DCT = np.kron(basis_of(8), basis_of(8)).astype(np.float32)
GROUP = (3 * np.array(rule.CLASSES)[None, :] + np.array(rule.CLASSES)[:, None]).ravel()
MEMBERS = np.eye(rule.GROUPS, dtype=np.float32)[GROUP]


class Maths(NamedTuple):
    """The kernels' logarithm, power and reciprocal are exact at powers of two, and straight between them."""

    np: ModuleType
    log2: Callable
    exp2: Callable
    reciprocal: Callable


def _log2(x):
    fraction, exponent = np.frexp(x)
    return exponent + 2 * fraction - 2


def _exp2(x):
    return np.exp2(np.floor(x)) * (1 + x - np.floor(x))


NUMPY = Maths(np, _log2, _exp2, lambda x: _exp2(-_log2(x)))


class Noise(NamedTuple):
    variance: np.ndarray  # of each of the 64 coefficients
    traits: np.ndarray
    level: float
    growth: float


def _to_blocks(plane):
    height, width = plane.shape
    return plane.reshape(height // 8, 8, width // 8, 8).swapaxes(1, 2).reshape(height // 8, width // 8, 64)


def _to_plane(blocks):
    rows, columns, _ = blocks.shape
    return blocks.reshape(rows, columns, 8, 8).swapaxes(1, 2).reshape(8 * rows, 8 * columns)


def _cubic(fractions, maths):
    """For each block, the 8 x 11 matrix that interpolates by Keys's cubic."""
    x = maths.np.abs(np.arange(11) - 1 - np.arange(8)[:, None] - fractions[..., None, None])
    a = -SHARPNESS
    near, far = ((a + 2) * x - (a + 3)) * x * x + 1, a * (((x - 5) * x + 8) * x - 4)
    return maths.np.where(x < 1, near, maths.np.where(x < 2, far, 0))


def align(past, vectors, margin, maths=NUMPY):
    """`past` has a margin, and the result has none. `vectors` are across and down, for each 8x8 block."""
    whole = maths.np.floor(vectors)
    left, top = whole.astype(int) + 8 * np.indices(vectors.shape[1:])[::-1] + margin - 1
    rows = (top[..., None, None] + np.arange(11)[:, None]).clip(0, past.shape[0] - 1)
    columns = (left[..., None, None] + np.arange(11)).clip(0, past.shape[1] - 1)
    across, down = _cubic(vectors - whole, maths)
    return _to_plane((down @ past[rows, columns] @ across.swapaxes(-1, -2)).reshape(*left.shape, 64))


def clean_blocks(now, past, known, noise, network, most_past, amount, maths):
    """Coefficients in, and out; and the doubt about each block."""
    xp, (doubt, hint, level, held, noisier) = maths.np, known[..., None]
    sigma = xp.sqrt(noise.variance) * xp.exp2(network.emphasis)
    now, change = now / sigma, (now - past) / sigma
    stops = maths.log2(xp.maximum(level, 0) + rule.LEVEL_OFFSET) - xp.log2(noise.level + rule.LEVEL_OFFSET)
    calmness = maths.exp2(-xp.clip(stops * noise.growth, -rule.MOST_GROWTH, rule.MOST_GROWTH) - noisier)

    def energies(coefficients):
        means = coefficients**2 @ (MEMBERS / MEMBERS.sum(axis=0))
        return xp.minimum(maths.log2(means * calmness + rule.LEAST_ENERGY), rule.MOST_ENERGY)

    inputs = [energies(change), xp.clip(stops, -3, 3), energies(now)[..., 1:], maths.log2(doubt), hint]
    hidden = xp.concatenate(inputs, axis=-1) @ network.by_input + noise.traits @ network.by_trait + network.hidden_bias
    outputs = xp.clip(hidden, 0, rule.MOST_STOPS) @ network.by_hidden + network.output_bias
    outputs = maths.exp2(xp.clip(outputs, -rule.MOST_STOPS, rule.MOST_STOPS))

    def share(base, slope, size):
        base, slope = outputs[..., base : base + rule.GROUPS], outputs[..., slope : slope + rule.GROUPS] * calmness
        return xp.minimum(maths.reciprocal(1 + base @ MEMBERS.T + slope @ MEMBERS.T * size**2), amount)

    blend = now - change * xp.minimum(share(rule.RENEW, rule.RENEW_SLOPE, change), most_past)
    blend = blend - blend * share(rule.KEEP, rule.KEEP_SLOPE, blend) * (GROUP > 0)
    match = xp.minimum(maths.reciprocal(1 + outputs[..., rule.MISMATCH :]), amount)
    new_doubt = 1 - match * (1 - xp.maximum(doubt / (doubt + 1), rule.LEAST_DOUBT))
    return xp.where(held == 1, past, blend * sigma), xp.where(held == 1, doubt, new_doubt)[..., 0]


def _around(known, grid, xp):
    """What is known of the blocks of a shifted grid, from the stored blocks that each overlaps."""
    down, across = (min(shift, 1) for shift in grid)
    padded, (_, rows, columns) = xp.pad(known, ((0, 0), (1, 2), (1, 2)), "edge"), known.shape

    def corners(ahead):
        places = [(1 + ahead - y, 1 + ahead - x) for y in (0, down) for x in (0, across)]
        return xp.stack([padded[:, y : y + rows + down, x : x + columns + across] for y, x in places])

    doubt = corners(int(grid[1] < 4))[:, 0].mean(axis=0)  # stored for the other grid's blocks
    return xp.stack([doubt, *corners(0)[:, 1:3].mean(axis=0), corners(0)[:, 3].min(axis=0)])


def _padded_noise(shift, blocks, length):
    starts = 8 * np.arange(blocks) - shift
    inside = (np.minimum(starts + 8, length) - starts.clip(0)).clip(1)
    return _log2(((9 - inside) ** 2 + inside - 1) / 8)


def clean(now, past, known, noise, network, most_past, grid, amount=1.0, maths=NUMPY, shape=None):
    """Planes are whole blocks, and `known` holds each block's doubt, hint, level and hold.

    `shape` is that of the picture, if the planes end where it does. Returns the plane, and each block's doubt and seam.
    """
    xp, (height, width), (up, left) = maths.np, now.shape, grid
    border = (up, -up % 8), (left, -left % 8)
    planes = [_to_blocks(xp.pad(plane, border, "edge")) @ DCT.T for plane in (now, past)]
    known, stored = _around(known, grid, xp), np.s_[: height // 8, : width // 8]
    noisier = np.add.outer(*map(_padded_noise, grid, known.shape[1:], shape)) if shape else 0 * known[0]
    known = xp.concatenate([known, noisier[None]])
    blocks, doubts = clean_blocks(*planes, known, noise, network, most_past, amount, maths)
    seams = doubts**2 * amount * (1 - known[3]) * SEAM * xp.sqrt(noise.variance[LOW].mean())
    return _to_plane(blocks @ DCT)[up : up + height, left : left + width], doubts[stored], seams[stored]


def deblock(plane, seams, grid, xp=np):
    around = xp.pad(seams, (0, 1), "edge")
    limits = xp.stack([around[:-1, :-1], around[:-1, 1:], around[1:, :-1], around[1:, 1:]]).max(axis=0)[..., None]
    blocks = _to_blocks(plane).reshape(*seams.shape, 8, 8)
    for shift in reversed(grid):  # upright edges, and then level ones
        across = (6 - shift, shift - 2)
        steps = xp.clip(blocks @ np.pad([0.5, -1.5, 1.5, -0.5], across), -limits, limits)
        blocks = (blocks + steps[..., None] * np.pad(SPREAD, across) / 8).swapaxes(-1, -2)
    return _to_plane(blocks.reshape(*seams.shape, 64))


def clean_alone(now, known, noise, network, grids, amount=1.0, maths=NUMPY, shape=None):
    """A frame with no past: the mean of its cleanings on several grids, each under a window."""
    sums = weights = 0
    for grid in grids:
        window = np.tile(np.roll(WINDOW, np.negative(grid), (0, 1)), known.shape[1:])
        sums = sums + window * clean(now, now, known, noise, network, 0.0, grid, amount, maths, shape)[0]
        weights = weights + window
    return sums / weights

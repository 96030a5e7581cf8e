"""The denoiser of `auto`, in plain NumPy. The tests hold the kernels to it, and `scripts/fit` differentiates it."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from streamenh.methods.auto.denoise import network_kernels as kernel
from streamenh.methods.auto.denoise.deblock_kernels import MOST_EIGHTH, SPREAD
from streamenh.methods.auto.denoise.grids import WINDOW
from streamenh.methods.auto.denoise.network import DEBLOCK_SIGMAS
from streamenh.methods.auto.measure.level_kernels import FIRST_STOP, LEVEL_OFFSET, STOPS
from streamenh.methods.auto.measure.spectrum import LOW, TRAITS
from streamenh.methods.auto.motion.warp_kernels import SHARPNESS
from streamenh.methods.auto.plane_kernels import SKIPPED, STATISTICS, UNIT
from streamenh.simd.dct import basis_of
from streamenh.simd.layers import MOST_STOPS

DCT = np.kron(basis_of(8), basis_of(8)).astype(np.float32)
GROUP = (3 * np.array(kernel.CLASSES)[None, :] + np.array(kernel.CLASSES)[:, None]).ravel()
MEMBERS = np.eye(kernel.GROUPS, dtype=np.float32)[GROUP]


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
    by_level: np.ndarray


def to_blocks(plane):
    *others, height, width = plane.shape
    tiles = plane.reshape(*others, height // 8, 8, width // 8, 8).swapaxes(-3, -2)
    return tiles.reshape(*others, height // 8, width // 8, 64)


def to_plane(blocks):
    *others, rows, columns, _ = blocks.shape
    return blocks.reshape(*others, rows, columns, 8, 8).swapaxes(-3, -2).reshape(*others, 8 * rows, 8 * columns)


def keys_cubic(distance, xp=np):
    x, a = xp.abs(distance), -SHARPNESS
    near, far = ((a + 2) * x - (a + 3)) * x * x + 1, a * (((x - 5) * x + 8) * x - 4)
    return xp.where(x < 1, near, xp.where(x < 2, far, 0))


def warp(history, vectors, margin):
    """`history` has a margin, and the result has none. `vectors` are across and down, for each 8x8 block."""
    whole = np.floor(vectors)
    left, top = whole.astype(int) + 8 * np.indices(vectors.shape[1:])[::-1] + margin - 1
    rows = (top[..., None, None] + np.arange(11)[:, None]).clip(0, history.shape[0] - 1)
    columns = (left[..., None, None] + np.arange(11)).clip(0, history.shape[1] - 1)
    across, down = keys_cubic(np.arange(11) - 1 - np.arange(8)[:, None] - (vectors - whole)[..., None, None])
    return to_plane((down @ history[rows, columns] @ across.swapaxes(-1, -2)).reshape(*left.shape, 64))


class Filtered(NamedTuple):
    coefficients: np.ndarray
    statistics: np.ndarray
    edge_step: np.ndarray  # as a share of the largest


def filter_blocks(now, before, context, noisier, noise, weights, most_history, amount=1.0, maths=NUMPY):
    """`now` and `before` hold each block's coefficients, and `context` its layers from PRIOR to LEVEL."""
    xp = maths.np
    dc_variance, ac_variance, activity, drift, own_noise, side_info, speed, backward_variance, step, level = xp.split(
        context, SKIPPED, axis=-1
    )
    gated = xp.tanh(noise.traits[..., :TRAITS] @ weights.gate[:-1] + weights.gate[-1])
    parts = xp.concatenate([xp.ones_like(noise.traits[..., :1]), gated], axis=-1)

    def layer(values, by_part):
        products = parts[..., None] * values[..., None, :]
        return products.reshape(*values.shape[:-1], -1) @ by_part.reshape(-1, by_part.shape[-1])

    sigma = xp.sqrt(noise.variance) * xp.exp2(parts @ weights.emphasis)
    now, before, change = now / sigma, before / sigma, (now - before) / sigma
    logs = maths.log2(xp.maximum(level, 0) + LEVEL_OFFSET)
    stops, place = logs - xp.log2(noise.level + LEVEL_OFFSET), xp.clip(logs - FIRST_STOP, 0, STOPS - 1)
    by_level = xp.sum(noise.by_level * xp.maximum(1 - xp.abs(place - np.arange(STOPS)), 0), axis=-1, keepdims=True)
    calmness = maths.exp2(-by_level - noisier)

    def log_energy(energy):
        return xp.minimum(maths.log2(energy * calmness + kernel.LEAST_ENERGY), kernel.MOST_ENERGY)

    def step_toward(old, new):
        return xp.clip(new - old, -kernel.MOST_STEP, kernel.MOST_STEP)

    changes, nows, befores = (log_energy(each**2 @ (MEMBERS / MEMBERS.sum(axis=0))) for each in (change, now, before))
    drift = drift + (step_toward(0, change[..., :1]) - drift) * kernel.DRIFT_RATE
    sizes = xp.concatenate([dc_variance, ac_variance, backward_variance, speed + kernel.LEAST_SPEED], axis=-1)
    inputs = [changes, xp.clip(stops, -3, 3), nows[..., 1:], log_energy(drift**2), befores[..., 1:]]
    rounding = log_energy(step**2 / 12 / noise.variance.mean(axis=-1, keepdims=True))
    inputs += [maths.log2(xp.maximum(sizes, kernel.VARIANCES[0])), activity, side_info]
    inputs = xp.concatenate([*inputs, maths.log2(xp.maximum(own_noise, 0) + kernel.LEAST_ENERGY), rounding], axis=-1)
    hidden = layer(inputs, weights.by_input) + layer(noise.traits, weights.by_trait) + parts @ weights.hidden_bias
    outputs = layer(xp.clip(hidden, 0, MOST_STOPS), weights.by_hidden) + parts @ weights.output_bias
    outputs = maths.exp2(xp.clip(outputs, -MOST_STOPS, MOST_STOPS))

    def share(base, slope, size):
        base, slope = outputs[..., base : base + kernel.GROUPS], outputs[..., slope : slope + kernel.GROUPS] * calmness
        return maths.reciprocal(1 + base @ MEMBERS.T + slope @ MEMBERS.T * size**2)

    held = share(kernel.UPDATE, kernel.UPDATE_SLOPE, change)
    blend = now - change * xp.minimum(held, xp.minimum(amount, most_history))
    shrunk = xp.minimum(share(kernel.KEEP, kernel.KEEP_SLOPE, blend), amount) * (GROUP > 0)
    losses, gains = outputs[..., kernel.VARIANCE_LOSS : kernel.VARIANCE_GAIN], outputs[..., kernel.VARIANCE_GAIN :]
    variances = xp.maximum(context[..., :2] * maths.reciprocal(1 + losses) + gains, (1 - amount) ** 2)
    activity = activity + step_toward(activity, changes[..., 1:].mean(axis=-1, keepdims=True)) * kernel.ACTIVITY_RATE
    energy = xp.minimum(maths.exp2(changes[..., 1:]).mean(axis=-1, keepdims=True), kernel.MOST_SURPRISE)
    own_noise = own_noise + (energy - own_noise) * kernel.NOISE_RATE
    statistics = xp.concatenate([xp.clip(variances, *kernel.VARIANCES), activity, drift, own_noise], axis=-1)
    old, flat = (maths.reciprocal(1 + outputs[..., base + kernel.LOW_GROUP]) for base in (kernel.UPDATE, kernel.KEEP))
    new = xp.maximum(1 - old, (1 - held[..., 0]) ** 2)
    return Filtered(blend * (1 - shrunk) * sigma, statistics, new * flat * amount)


def context_on(grid, layers):
    """For each block of a shifted grid, from the stored blocks that it overlaps: its context, and if it is skipped."""
    shifts = [min(shift, 1) for shift in grid]
    padded, (_, rows, columns) = np.pad(layers, ((0, 0), (1, 2), (1, 2)), "edge"), layers.shape

    def corners(ahead, down, across):
        places = [(1 + ahead - y, 1 + ahead - x) for y in (0, down) for x in (0, across)]
        return np.stack([padded[:, y : y + rows + shifts[0], x : x + columns + shifts[1]] for y, x in places])

    own = corners(0, *shifts)
    priors = corners(int(grid[1] < 4), 1, 1)[:, :STATISTICS]  # stored for the other grid's blocks
    context = np.concatenate([priors, own[:, STATISTICS:SKIPPED]], axis=1).mean(axis=0)
    return np.moveaxis(context, 0, -1), own[:, SKIPPED].min(axis=0)


def _padded_noise(shift, blocks, length):
    starts = 8 * np.arange(blocks) - shift
    inside = (np.minimum(starts + 8, length) - starts.clip(0)).clip(1)
    return _log2(((9 - inside) ** 2 + inside - 1) / 8)


def filter_plane(now, history, layers, noise, weights, most_history, grid, amount, shape):
    """Planes are whole blocks of a picture of that `shape`. Returns it with its blocks' statistics and steps."""
    (height, width), (up, left) = now.shape, grid
    border, stored = ((up, -up % 8), (left, -left % 8)), np.s_[: height // 8, : width // 8]
    now, before = (to_blocks(np.pad(plane, border, "edge")) @ DCT.T for plane in (now, history))
    context, skipped = context_on(grid, layers)
    noisier = np.add.outer(*map(_padded_noise, grid, skipped.shape, shape))[..., None]
    blocks, statistics, edge_steps = filter_blocks(now, before, context, noisier, noise, weights, most_history, amount)
    blocks = np.where(skipped[..., None], before, blocks)
    statistics = np.where(skipped[..., None], context[..., :STATISTICS], statistics)
    edge_steps = edge_steps * (1 - skipped) * DEBLOCK_SIGMAS * np.sqrt(noise.variance[LOW].mean())
    return to_plane(blocks @ DCT)[up : up + height, left : left + width], statistics[stored], edge_steps[stored]


def deblock(plane, edge_steps, grid):
    around = np.pad(edge_steps, (0, 1), "edge").clip(max=8 * MOST_EIGHTH / UNIT)
    limits = np.stack([around[:-1, :-1], around[:-1, 1:], around[1:, :-1], around[1:, 1:]]).max(axis=0)[..., None]
    blocks = to_blocks(plane).reshape(*edge_steps.shape, 8, 8)
    for shift in reversed(grid):  # vertical edges, and then horizontal ones
        across = (6 - shift, shift - 2)
        steps = np.clip(blocks @ np.pad([0.5, -1.5, 1.5, -0.5], across), -limits, limits)
        blocks = (blocks + steps[..., None] * np.pad(SPREAD, across) / 8).swapaxes(-1, -2)
    return to_plane(blocks.reshape(*edge_steps.shape, 64))


def filter_alone(now, layers, noise, weights, grids, amount, shape):
    """A frame with no history: the mean of its results on several grids, each under a window."""
    sums = total = 0
    for grid in grids:
        window = np.tile(np.roll(WINDOW, np.negative(grid), (0, 1)), layers.shape[1:])
        sums = sums + window * filter_plane(now, now, layers, noise, weights, 0.0, grid, amount, shape)[0]
        total = total + window
    return sums / total

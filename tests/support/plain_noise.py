"""The judging of a sample's noise, in plain NumPy. Samples are 64 x blocks."""

import math

import numpy as np

from streamenh.methods.auto.clean.rule_kernels import LEVEL_OFFSET, MOST_GROWTH
from streamenh.methods.auto.measure.spectrum_kernels import CALM_SHARE, NOTHING, PLAIN_SHARE, QUIET_SHARE


def growth_at(level, reference, growth):
    """The variance at these levels over that at the reference level."""
    stops = growth * np.log2((np.maximum(level, 0) + LEVEL_OFFSET) / (reference + LEVEL_OFFSET))
    return np.exp2(np.clip(stops, -MOST_GROWTH, MOST_GROWTH))


def _in_order(blocks, values):
    return np.array(sorted(blocks, key=lambda block: (values[block], block)), int)


def _least(blocks, values, share):
    return _in_order(blocks, values)[: math.ceil(len(blocks) * share)]


def _mean_of(energy):
    mean = energy.mean(axis=1)
    return np.array([(mean[1] + mean[8]) / 2, *mean[1:]])


def _noisy_blocks(size, level):
    blank = size < NOTHING
    if blank.mean() > 0.6:
        blank &= level < 0.5
    usable = np.flatnonzero(~blank & (level < 250))
    return usable if len(usable) >= len(size) / 20 else np.arange(len(size))


def _growth(unrest, level, roughness, blocks):
    if len(blocks) < 40:
        return 0.0
    by_level = _in_order(blocks, level)[: len(blocks) // 4 * 4].reshape(4, -1)
    chosen = np.array([_in_order(each, roughness)[: len(each) // 3] for each in by_level])
    x = np.log2(np.maximum(level[chosen].mean(axis=1), 0) + LEVEL_OFFSET)
    y = np.log2(np.sort(unrest[chosen], axis=1)[:, chosen.shape[1] // 3])
    x -= x.mean()
    return np.clip((x * y).sum() / ((x * x).sum() + 0.3), -0.5, 1)


def judge_sample(now, before, level, roughness):
    energy, change = now**2, (now - before) ** 2 / 2
    size, unrest = energy[1:].mean(axis=0), change[1:].mean(axis=0)
    changed, usable = unrest > NOTHING, _noisy_blocks(size, level)
    refreshed = changed[usable].mean()
    if refreshed > 0.5:
        usable = usable[changed[usable]]
    quiet, median = _mean_of(energy[:, _least(usable, size, QUIET_SHARE)]), np.sort(size[usable])[len(usable) // 2]
    plain = _least(usable, roughness, PLAIN_SHARE)
    reference, renewed = max(np.sort(level[plain])[len(plain) // 2], 0), plain[changed[plain]]
    if len(renewed) < 3:
        return quiet, np.zeros(64), (median, refreshed, 0, reference, 0)
    growth = _growth(unrest, level, roughness, usable[changed[usable]])
    evened = growth_at(level, reference, growth)
    calm = _least(renewed, unrest / evened, CALM_SHARE)
    found = median, refreshed, len(renewed) / len(plain), reference, growth
    return quiet, _mean_of(change[:, calm] / evened[calm]), found

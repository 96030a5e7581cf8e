"""The judging of a sample's noise, in plain NumPy. Samples are 64 x blocks."""

import math

import numpy as np

from streamenh.methods.auto.measure import spectrum_kernels as kernel
from streamenh.methods.auto.measure.level_kernels import FIRST_STOP, LEVEL_OFFSET, STOPS
from streamenh.methods.auto.measure.spectrum_kernels import CALM_SHARE, NOTHING, PLAIN_SHARE, QUIET_SHARE

ENTRIES = FIRST_STOP + np.arange(STOPS)


def _log(level):
    return np.log2(np.maximum(level, 0) + LEVEL_OFFSET)


def variance_at(level, by_level):
    """At these levels, over that of the plane."""
    return np.exp2(np.interp(_log(level), ENTRIES, by_level))


def _in_order(blocks, values):
    return np.array(sorted(blocks, key=lambda block: (values[block], block)), int)


def _least(blocks, values, share):
    return _in_order(blocks, values)[: math.ceil(len(blocks) * share)]


def _mean_of(energy):
    mean = energy.mean(axis=1)
    return np.array([(mean[1] + mean[8]) / 2, *mean[1:]])


def _noisy_blocks(size, level, is_mostly_skipped):
    blank = size < NOTHING
    if is_mostly_skipped or blank.mean() > 0.6:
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


def _by_level(size, unrest, level, roughness, blocks, reference, growth):
    def measured(centre):
        near = blocks[np.abs(_log(level[blocks]) - centre) < kernel.NEAR]
        if len(near) < kernel.FEWEST:
            return 0, 0
        plainest = _least(near, roughness, 1 / 3)
        change, energy = (np.sort(each[plainest])[len(plainest) // 3] for each in (unrest, size))
        return np.log2(change), np.interp(change / (energy + NOTHING), kernel.NOISY, (0, 1))

    (anchor, anchor_trust), (found, trust) = measured(_log(reference)), np.transpose([*map(measured, ENTRIES)])
    by_law = np.clip(growth * (ENTRIES - _log(reference)), -kernel.MOST_GROWTH, kernel.MOST_GROWTH)
    table = by_law + (np.clip(found - anchor, -kernel.MOST_STOPS, kernel.MOST_STOPS) - by_law) * trust * anchor_trust
    return table - np.log2(variance_at(level[blocks], table)).mean()


def judge_sample(now, before, level, roughness, is_mostly_skipped):
    energy, change = now**2, (now - before) ** 2 / 2
    size, unrest = energy[1:].mean(axis=0), change[1:].mean(axis=0)
    changed, usable = unrest > NOTHING, _noisy_blocks(size, level, is_mostly_skipped)
    refreshed = changed[usable].mean()
    if refreshed > 0.5:
        usable = usable[changed[usable]]
    quiet, median = _mean_of(energy[:, _least(usable, size, QUIET_SHARE)]), np.sort(size[usable])[len(usable) // 2]
    plain = _least(usable, roughness, PLAIN_SHARE)
    reference, renewed = max(np.sort(level[plain])[len(plain) // 2], 0), plain[changed[plain]]
    if len(renewed) < 3:
        return quiet, np.zeros(64), np.zeros(STOPS), (median, refreshed, 0, reference, 0, 0, 0)
    growth = _growth(unrest, level, roughness, usable[changed[usable]])
    by_level = _by_level(size, unrest, level, roughness, usable[changed[usable]], reference, growth)
    evened = variance_at(level, by_level)
    calm = _least(renewed, unrest / evened, CALM_SHARE)
    usual, largest = np.sort((unrest / evened)[renewed])[[len(renewed) // 2, int(len(renewed) * kernel.TAIL)]]
    dc = np.sort((now - before)[0, renewed])
    dc_unrest = np.sort((dc - dc[len(dc) // 2]) ** 2 / 2)[int(len(dc) * kernel.DC_RANK)]
    found = median, refreshed, len(renewed) / len(plain), reference, growth, np.log2(largest / usual), dc_unrest
    return quiet, _mean_of(change[:, calm] / evened[calm]), by_level, found

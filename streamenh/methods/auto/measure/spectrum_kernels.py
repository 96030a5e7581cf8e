"""Judges the noise from sampled blocks, as `sample_blocks` leaves them.

A set of blocks is a list of their numbers. A function that picks some puts them first in a list, and returns how many.
"""

import math
from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import broadcast
from ....simd.compiler import Floats, Floats2, Floats3, Ints, Ints2, Kernel, routine
from ....simd.memory import load, longs, scratch, store
from ....simd.runs import sum_of_lanes
from ....simd.vector import LANES
from .level_kernels import FIRST_STOP, LEVEL_OFFSET, STOPS

MOST_BLOCKS = 1024  # in a sample
PLAIN_SHARE = 0.25  # of the blocks, by the smoothness of what lies around them
ARRIVAL = 2.0  # levels by which noise can make that rougher. More is a snowflake, or somebody, and is not plain
CALM_SHARE = 0.8  # of those, by their change: the rest have moved in a way that was not followed
TAIL, DC_RANK = 0.96, 0.8  # quantiles of their change, and of their DC's, that tell how patchy the noise is
QUIET_SHARE = 0.1  # of the blocks, by their energy
MOST_GROWTH, MOST_STOPS = 1.6, 4.0  # by which the variance at a level may differ: by a power law, and as measured
FEWEST, NEAR = 24, 0.6  # blocks within so many stops of a level, to measure its noise
NOISY = (0.45, 0.75)  # their change over their energy: from texture that has moved, to noise
NOTHING = 1e-4  # an energy under this is a rounding error

# What is noted of each block: the mean energy of its AC and of their change, the luma, and how much that varies around.
_ENERGY, _CHANGE_ENERGY, _LEVEL, _LOG_LEVEL, _ROUGHNESS, _NORMALISED_CHANGE, _WEIGHT, _DC_CHANGE = range(8)
FACTS, LISTS = 8, 4


class Sample(NamedTuple):
    now: Floats3
    before: Floats3  # the same as `now`, if there is no frame before
    around: Ints2  # for each block, places in the luma's block means: four under it, and four further out
    facts: Floats2  # room for the work, with a column for each block
    lists: Ints2


@routine
def _log_level(level: float) -> float:
    return math.log(max(level, 0.0) + LEVEL_OFFSET) / math.log(2.0)


@routine
def _note_facts(sample: Sample, means: Floats, later_means: Floats) -> None:
    now, before, around, facts, _ = sample
    for first in range(0, len(around), LANES):
        energy = change_energy = broadcast(0.0, 1)
        for at in range(64 * first + LANES, 64 * (first + LANES), LANES):
            value, change = load(now, at), load(now, at) - load(before, at)
            energy += value * value
            change_energy += change * change
        store(facts, _ENERGY * len(around) + first, energy * (1 / 63))
        store(facts, _CHANGE_ENERGY * len(around) + first, change_energy * (0.5 / 63))
    for block in range(len(around)):
        level, lowest, highest, least_rise, most_rise = 0.0, math.inf, -math.inf, math.inf, -math.inf
        for index in range(8):
            mean = means[around[block, index]]
            level, lowest, highest = level + mean * (index < 4) / 4, min(lowest, mean), max(highest, mean)
            rise = later_means[around[block, index]] - mean
            least_rise, most_rise = min(least_rise, rise), max(most_rise, rise)
        facts[_LEVEL, block], facts[_ROUGHNESS, block] = level, max(highest - lowest, most_rise - least_rise - ARRIVAL)
        facts[_LOG_LEVEL, block] = _log_level(level)


@routine
def _put_least_first(blocks: Ints, values: Floats, count: int) -> None:
    """Quickselect: then `blocks[count]` is the next in order. Of equal values, the lower number comes first."""
    keys = longs(MOST_BLOCKS)  # each holds a value's bits, which sort as it does, and then its block
    for at in range(len(blocks)):
        bits = np.int64(np.float32(values[blocks[at]] + 0.0).view(np.int32))
        keys[at] = (bits ^ (bits >> 31 & 0x7FFFFFFF)) << 32 | blocks[at]
    low, high = 0, len(blocks) - 1
    while low < high:
        pivot, end = keys[(low + high) >> 1], low
        keys[(low + high) >> 1] = keys[high]
        for at in range(low, high):
            key = keys[at]
            keys[at], keys[end] = keys[end], key
            end += key < pivot  # a branch would be a toss-up
        keys[high], keys[end] = keys[end], pivot
        low, high = end + 1 if end <= count else low, end - 1 if end >= count else high
    for at in range(len(blocks)):
        blocks[at] = keys[at] & 0xFFFFFFFF


@routine
def _least(blocks: Ints, values: Floats, share: float) -> int:
    count = math.ceil(len(blocks) * share)
    _put_least_first(blocks, values, count)
    return count


@routine
def _ranked(blocks: Ints, values: Floats, rank: int) -> float:
    _put_least_first(blocks, values, rank)
    return values[blocks[rank]]


@routine
def _changed(blocks: Ints, change_energy: Floats, out: Ints) -> int:
    count = 0
    for block in blocks:
        out[count] = block
        count += change_energy[block] > NOTHING
    return count


@routine
def _noisy_blocks(energy: Floats, level: Floats, is_mostly_skipped: bool, out: Ints) -> int:
    """Without bars, captions' boxes and clipped parts. If most is blank or skipped, a codec made the blanks."""
    blanks = count = 0
    for block in range(len(energy)):
        blanks += energy[block] < NOTHING
    bar_level = 0.5 if is_mostly_skipped or blanks > 0.6 * len(energy) else math.inf
    for block in range(len(energy)):
        out[count] = block
        count += ((energy[block] >= NOTHING) | (level[block] >= bar_level)) & (level[block] < 250)
    if count >= len(energy) / 20:
        return count
    for block in range(len(energy)):
        out[block] = block
    return len(energy)


@routine
def _mean_energy(sample: Sample, blocks: Ints, of_change: bool, out: Floats) -> None:
    """Of each coefficient, or half that of its change with the growth taken out.

    The DC holds the picture itself, and flicker, so it takes the value of the bands beside it.
    """
    now, before, around, facts, _ = sample
    sums, earlier, weights = scratch(64), 1.0 if of_change else 0.0, facts[_WEIGHT]
    for first in range(0, len(weights), LANES):
        store(weights, first, broadcast(0.0, 1))
    for block in blocks:
        weights[block] = 0.5 * facts[_NORMALISED_CHANGE, block] / facts[_CHANGE_ENERGY, block] if of_change else 1.0
    for at in range(0, 64 * LANES, LANES):
        store(sums, at, broadcast(0.0, 1))
    for first in range(0, len(around), LANES):
        for at in range(0, 64 * LANES, LANES):
            value = load(now, 64 * first + at) - load(before, 64 * first + at) * earlier
            store(sums, at, load(sums, at) + value * value * load(weights, first))
    for index in range(64):
        out[index] = sum_of_lanes(load(sums, index * LANES)) / max(len(blocks), 1)
    out[0] = (out[1] + out[8]) / 2


@routine
def _growth(blocks: Ints, facts: Floats2) -> float:
    """The slope, in logarithms, of the plainest blocks' change against their level, in four classes of level."""
    if len(blocks) < 40:
        return 0.0
    each, xs, ys, squares, products = len(blocks) // 4, 0.0, 0.0, 0.0, 0.0
    for first in range(0, 4 * each, each):
        _put_least_first(blocks[first:], facts[_LEVEL], each)
        _put_least_first(blocks[first : first + each], facts[_ROUGHNESS], each // 3)
        plainest, level = blocks[first : first + each // 3], 0.0
        for block in plainest:
            level += facts[_LEVEL, block] / len(plainest)
        x, y = _log_level(level), math.log(_ranked(plainest, facts[_CHANGE_ENERGY], len(plainest) // 3)) / math.log(2.0)
        xs, ys, squares, products = xs + x, ys + y, squares + x * x, products + x * y
    return min(max((products - xs * ys / 4) / (squares - xs * xs / 4 + 0.3), -0.5), 1.0)


@routine
def _calm(blocks: Ints, facts: Floats2) -> tuple[float, float]:
    """The log of a low quantile of the plainest blocks' change, and how far that can be taken for noise."""
    plainest = blocks[: _least(blocks, facts[_ROUGHNESS], 1 / 3)]
    change_energy = _ranked(plainest, facts[_CHANGE_ENERGY], len(plainest) // 3)
    energy = _ranked(plainest, facts[_ENERGY], len(plainest) // 3)
    trust = (change_energy / (energy + NOTHING) - NOISY[0]) / (NOISY[1] - NOISY[0])
    return math.log(change_energy) / math.log(2.0), min(max(trust, 0.0), 1.0)


@routine
def _stops_at(by_level: Floats, log_level: float) -> float:
    place = min(max(log_level - FIRST_STOP, 0.0), STOPS - 1.001)
    return by_level[int(place)] + (by_level[int(place) + 1] - by_level[int(place)]) * (place - int(place))


@routine
def _fill_levels(blocks: Ints, facts: Floats2, reference: float, growth: float, spare: Ints, by_level: Floats) -> None:
    """As measured where a level has enough blocks of noise, and else by the power law. 0 is the blocks' mean."""
    anchor = anchor_trust = 0.0
    for index in range(-1, STOPS):
        centre, count = FIRST_STOP + index if index >= 0 else reference, 0
        for block in blocks:
            spare[count] = block
            count += abs(facts[_LOG_LEVEL, block] - centre) < NEAR
        found, trust = _calm(spare[:count], facts) if count >= FEWEST else (0.0, 0.0)
        if index < 0:
            anchor, anchor_trust = found, trust
            continue
        by_law = min(max(growth * (centre - reference), -MOST_GROWTH), MOST_GROWTH)
        measured = min(max(found - anchor, -MOST_STOPS), MOST_STOPS)
        by_level[index] = by_law + (measured - by_law) * trust * anchor_trust
    mean = 0.0
    for block in blocks:
        mean += _stops_at(by_level, facts[_LOG_LEVEL, block]) / len(blocks)
    for index in range(STOPS):
        by_level[index] -= mean


@routine
def _tail(blocks: Ints, change_energy: Floats) -> float:
    ratio = _ranked(blocks, change_energy, int(len(blocks) * TAIL)) / _ranked(blocks, change_energy, len(blocks) // 2)
    return math.log(ratio) / math.log(2.0)


@routine
def _dc_change_energy(sample: Sample, blocks: Ints) -> float:
    """Without flicker, which they all share."""
    changes = sample.facts[_DC_CHANGE]
    for block in blocks:
        changes[block] = sample.now[block // LANES, 0, block % LANES] - sample.before[block // LANES, 0, block % LANES]
    flicker = _ranked(blocks, changes, len(blocks) // 2)
    for block in blocks:
        changes[block] = 0.5 * (changes[block] - flicker) ** 2
    return _ranked(blocks, changes, int(len(blocks) * DC_RANK))


@Kernel
def judge_sample(
    sample: Sample,
    means: tuple[Floats, Floats],
    is_mostly_skipped: bool,
    quiet: Floats,
    changing: Floats,
    by_level: Floats,
) -> tuple[float, ...]:
    """Fills `quiet`, `changing` and `by_level`, as `Spectrum` tells. `means` are of the earlier frame and the later.

    Returns the median block's energy, the shares of all blocks and of the plain ones that have changed, the level at
    which the noise was measured, its growth, its tail, and the energy of the DC's change.
    """
    facts, lists = sample.facts, sample.lists
    energy = facts[_ENERGY]
    change_energy = facts[_CHANGE_ENERGY]
    level = facts[_LEVEL]
    normalised = facts[_NORMALISED_CHANGE]
    _note_facts(sample, *means)
    usable = lists[0, : _noisy_blocks(energy, level, is_mostly_skipped, lists[0])]
    changed = lists[1, : _changed(usable, change_energy, lists[1])]
    refreshed = len(changed) / len(usable)
    if refreshed > 0.5:  # then what stands still is drawn over the picture
        usable = changed

    median = _ranked(usable, energy, len(usable) // 2)
    _mean_energy(sample, usable[: _least(usable, energy, QUIET_SHARE)], False, quiet)
    plain = usable[: _least(usable, facts[_ROUGHNESS], PLAIN_SHARE)]
    reference = max(_ranked(plain, level, len(plain) // 2), 0.0)
    renewed = lists[2, : _changed(plain, change_energy, lists[2])]
    if len(renewed) < 3:
        renewed, changed = renewed[:0], changed[:0]
    growth = _growth(changed, facts)
    _fill_levels(changed, facts, _log_level(reference), growth, lists[3], by_level)
    for block in renewed:
        normalised[block] = change_energy[block] * math.exp(
            -_stops_at(by_level, facts[_LOG_LEVEL, block]) * math.log(2.0)
        )
    _mean_energy(sample, renewed[: _least(renewed, normalised, CALM_SHARE)], True, changing)
    tail, dc_change = (_tail(renewed, normalised), _dc_change_energy(sample, renewed)) if len(renewed) else (0.0, 0.0)
    return median, refreshed, len(renewed) / len(plain), reference, growth, tail, dc_change

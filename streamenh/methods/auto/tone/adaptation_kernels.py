"""Follows the wanted curves in time. Each tile has a state, so light that changes on a part moves that part alone."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ....simd.arithmetic import absolute, broadcast, maximum, minimum, sqrt
from ....simd.compiler import Floats, Floats2, Floats3, Floats4, Ints, Kernel, inline
from ....simd.maths import log2
from ....simd.memory import load, load_parts, store
from ....simd.tables import ENTRIES
from ....simd.vector import LANES
from ..ramp_kernels import between
from . import tuning
from .curve_kernels import DETAIL, LAYERS, LEVELS, NODE_PARTS, NODES, WHITE, curve_at, gains_of, mean_under, nodes
from .metering_kernels import AREA, CHANGED, Reading


class Phase(IntEnum):
    """A tile is in the first that applies."""

    SWITCHED = 0  # its light has gone out, or is known to stay on
    NEW = 1  # the shot has only just begun, or a face has just been found
    DIMMED = 2  # its light is being dimmed, and is known to stop short of black
    FADING = 3  # the whole view is getting darker, as in a fade to black
    FLASH = 4  # its light has only just changed, and may change back
    RELIT = 5  # its light has changed
    SETTLED = 6  # its curve is about the wanted one, and the whole view is as bright as it has been
    RIGHT = 7  # its curve is about the wanted one
    WAITING = 8  # its light is as it was, and another curve is wanted because of something elsewhere
    RISING = 9  # that has lasted, and it is too dark
    SINKING = 10  # that has lasted, and it is too bright


# The time constant toward the wanted curve, in smoothing times.
PACES = {
    Phase.SWITCHED: 0.0,
    Phase.NEW: tuning.quick,
    Phase.DIMMED: tuning.quick / 2,
    Phase.FADING: math.inf,
    Phase.FLASH: math.inf,
    Phase.RELIT: tuning.quick,
    Phase.SETTLED: 8.0,  # or a key frame's noise, which is metered as texture, would pulse the curves
    Phase.RIGHT: 2.0,
    Phase.WAITING: math.inf,
    Phase.RISING: 1.0,
    Phase.SINKING: 4.0,  # any slower, and a piece of a long video would not meet the one before
}
_PACES = np.array([PACES[state] for state in Phase])
_CURVE_PARTS = LAYERS * NODE_PARTS

# What is noted of each tile: the stops by which its curve is too bright, and three times in seconds.
_EXCESS, _TOO_DARK_FOR, _TOO_BRIGHT_FOR, SINCE_RELIT, NOTES = range(5)


class Tiles(NamedTuple):
    settled: Floats3  # curves, at the last reading
    gliding: Floats3  # toward those
    caps: Floats2  # on the levels, while light arrives
    notes: Floats2
    states: Ints


class Moment(NamedTuple):
    """What all tiles share at a reading."""

    elapsed: float  # seconds since the reading before
    smoothing: float
    is_new: bool
    jump: bool
    dimming: bool
    lasts: bool  # these two are of the `Outlook`
    settles: bool
    is_drifting: bool  # the whole view's light


class Limiter(NamedTuple):
    """It lets no arriving light overshoot."""

    keeps: bool  # the last caps, since that light is no flash
    sureness: float  # that light is arriving on the relit tiles; at 0 there are no caps
    is_all_relit: bool
    more: float  # times as bright as wanted, that they may be


@inline
def _wrong_for(excess: float, notes: Floats, moment: Moment) -> float:
    """Time counts from the first reading that is wrong. It runs back while they are right, as between flashes."""
    longest = max(tuning.patience) * moment.smoothing + tuning.flash
    for note, sign in (_TOO_DARK_FOR, -1), (_TOO_BRIGHT_FOR, 1):
        is_so = min(sign * excess, sign * notes[_EXCESS]) > tuning.right
        notes[note] = min(max(notes[note] + (moment.elapsed if is_so else -moment.elapsed), 0), longest)
    notes[_EXCESS] = excess
    return notes[_TOO_DARK_FOR if excess < 0 else _TOO_BRIGHT_FOR]


@inline
def _state_of(excess: float, wrong_for: float, relit: bool, moment: Moment) -> Phase:
    too_dark, is_right = excess < -tuning.right, abs(excess) <= tuning.right
    is_fading = excess < 0 and moment.dimming
    if relit and moment.jump and (too_dark or moment.lasts):
        return Phase.SWITCHED
    if moment.is_new and not moment.jump:
        return Phase.NEW
    if moment.settles and (is_fading or (relit and too_dark)):
        return Phase.DIMMED
    if is_fading:
        return Phase.FADING
    if relit:
        return Phase.RELIT if is_right or wrong_for >= tuning.flash else Phase.FLASH
    if is_right:
        return Phase.RIGHT if moment.is_drifting else Phase.SETTLED
    if wrong_for < tuning.patience[0 if too_dark else 1] * moment.smoothing:
        return Phase.WAITING
    return Phase.RISING if too_dark else Phase.SINKING


@inline
def _limit(tiles: Tiles, index: int, wanted: Floats, relit: bool, limiter: Limiter) -> None:
    settled, gliding, cap = tiles.settled[index, LEVELS], tiles.gliding[index, LEVELS], tiles.caps[index]
    if limiter.keeps:
        store(settled, 0, minimum(curve_at(settled, 0), curve_at(cap, 0)))
        store(gliding, 0, minimum(curve_at(gliding, 0), curve_at(cap, 0)))
    levels, sureness = curve_at(wanted, 0), limiter.sureness * (relit or limiter.is_all_relit)
    allowed = levels * limiter.more / (levels * ((limiter.more - 1) / WHITE) + 1.0)
    store(cap, 0, maximum(between(curve_at(gliding, 0), allowed, sureness), allowed))


@Kernel
def adapt_tiles(wanted: Floats3, reading: Reading, moment: Moment, limiter: Limiter, tiles: Tiles) -> tuple[bool, bool]:
    """Returns whether any tile is relit, and whether any is dimmed."""
    any_relit = any_dimmed = False
    for index in range(len(wanted)):
        tile, notes, settled = reading.tiles[index], tiles.notes[index], tiles.settled[index]
        notes[SINCE_RELIT] = 0.0 if tile[CHANGED] > tuning.relit else notes[SINCE_RELIT] + moment.elapsed
        relit = notes[SINCE_RELIT] < tuning.relit_for
        ratios = (curve_at(settled[LEVELS], 0) + NODES[2]) / (curve_at(wanted[index, LEVELS], 0) + NODES[2])
        excess = mean_under(sqrt(curve_at(tile, AREA)), log2(ratios))
        state = _state_of(excess, _wrong_for(excess, notes, moment), relit, moment)
        tiles.states[index], curves = state.value, load_parts(wanted[index], 0, _CURVE_PARTS)
        rate = 1 - math.exp(-moment.elapsed / (moment.smoothing * _PACES[state.value]))
        store(settled, 0, between(load_parts(settled, 0, _CURVE_PARTS), curves, rate))
        if state == Phase.SWITCHED:
            store(tiles.gliding[index], 0, curves)
        _limit(tiles, index, wanted[index, LEVELS], relit, limiter)
        any_relit, any_dimmed = any_relit or relit, any_dimmed or state == Phase.DIMMED
    return any_relit, any_dimmed


@Kernel
def glide(settled: Floats3, rate: float, gliding: Floats3) -> None:
    for at in range(0, gliding.size, LANES):
        store(gliding, at, between(load(gliding, at), load(settled, at), rate))


@Kernel
def effect_of(curves: Floats4, reading: Reading) -> tuple[float, float]:
    """The stops by which the most changed tile is changed, and the usual gain of the picture's dim parts."""
    most, sums = 0.0, broadcast(0.0, NODE_PARTS)
    for index in range(len(reading.tiles)):
        at = index * LAYERS * ENTRIES
        gains, detail = gains_of(curve_at(curves, at + LEVELS * ENTRIES)), curve_at(curves, at + DETAIL * ENTRIES)
        most = max(most, mean_under(curve_at(reading.tiles[index], AREA), absolute(log2(gains)) + detail))
        sums += gains
    return most, mean_under(curve_at(reading.whole, AREA) / (nodes() + 1.0), sums) / len(reading.tiles)

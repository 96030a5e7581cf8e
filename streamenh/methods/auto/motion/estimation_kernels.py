"""The stage that finds what is static and what has moved, and brings the history to where things are now."""

from typing import NamedTuple

from ....simd.compiler import Floats, Floats2, Floats3, inline
from ....simd.pixels import Pixels
from ....simd.work_sharing import Crew, Stage, share
from ..measure.block_kernels import SourceBlocks, release_stale
from ..measure.static_kernels import UNMOVED, Limits, find_static
from ..plane_kernels import PlaneStates
from .compensation_kernels import compensate_planes
from .field_kernels import smooth_field
from .search_kernels import MOVED, Search, find_motion
from .warp_kernels import take_moved

_COARSE_RING, _FINE_RING = 8, 4  # the widest, in pixels of each size
_COARSE_NOISE = 0.3  # the share of the noise that is left at a quarter of the size
_MOSTLY_MOVED = 0.3  # of the blocks: from here on, warping them all costs less than copying the moved ones back


class Level(NamedTuple):
    """The memory of the search at one size."""

    field: Floats3
    tracks: Floats3
    found: Floats3
    tallies: Floats2
    blocks: int  # how many


class Searches(NamedTuple):
    coarse: Level
    fine: Level
    no_field: Floats3  # of the coarse size
    static: Floats3  # from `find_static`


class Tolerances(NamedTuple):
    """In levels."""

    sigma: float  # of one pixel's noise
    slack: float  # as `Search` tells
    stale: tuple[float, float, float]  # for each plane, as `release_stale` takes it
    on_masks: float


@inline
def _moved_share(level: Level) -> float:
    moved = 0.0
    for row in range(level.tallies.shape[1]):
        moved += level.tallies[MOVED, row]
    return moved / level.blocks


@Stage
def follow_motion(
    crew: Crew,
    luma: Pixels,
    row_gains: Floats,
    blocks: SourceBlocks,
    counts: tuple[int, int],
    quarters: tuple[Pixels, Pixels],
    tolerances: Tolerances,
    limits: Limits,
    is_partial: bool,
    searches: Searches,
    states: PlaneStates,
) -> tuple[float, float, bool]:
    """Returns the shares of the fine and the coarse blocks that have moved, and whether the result is in the spares.

    `counts` are of the planes that have ages, and of all. With `limits`, blocks within them are not searched for.
    """
    (coarse, fine, no_field, static), history, no_gains = searches, states[0].history, row_gains[:0]
    for index in range(counts[0]):
        ages = blocks.grids[index], states[index].grids, no_gains if index else row_gains
        share(crew, release_stale, states[index].history.height, (*ages, tolerances.stale[index], tolerances.on_masks))
    unmoved = blocks.unchanged
    if limits.size:
        share(crew, find_static, luma.height, (luma, row_gains, blocks.grids[0], history, fine.field, limits, static))
        unmoved = static[UNMOVED]

    for is_fine in (False, True):
        if is_fine:
            level, now, gains, before, known, guess = fine, luma, row_gains, history, unmoved, coarse.field
            search = Search(tolerances.sigma, tolerances.slack, int(_FINE_RING))
        else:
            level, now, gains, before, known, guess = coarse, quarters[0], no_gains, quarters[1], unmoved[:0], no_field
            search = Search(tolerances.sigma * _COARSE_NOISE, 0.0, int(_COARSE_RING))
        field, tracks, found, tallies, count = level
        share(crew, find_motion, now.height, (now, gains, before, known, field, guess, tracks, search, found, tallies))
        share(crew, smooth_field, now.height, (found, tallies, count, search.sigma, tracks, field))

    moved = _moved_share(fine)
    whole, skips = moved > _MOSTLY_MOVED, is_partial and limits.size > 0
    share(crew, compensate_planes, luma.height, (states, counts[1], blocks, static, skips, fine.field, whole))
    if moved and not whole:
        share(crew, take_moved, luma.height, (states, counts[1], fine.field))
    return moved, _moved_share(coarse), whole

"""The steps that render one line of a span's chroma. `side` is 0 for each square's left value, and 1 for its right."""

from ....simd.compiler import Ints, inline
from ....simd.fixed_point import to_floats
from ....simd.memory import Memory, store
from ....simd.pixels import Pixels
from ....simd.shorts import multiply_rounded, transpose_pairs
from ..plane_kernels import levels_of
from .curve_kernels import Colour, chroma_gain, in_gamut, without_cast
from .detail_kernels import debanded
from .map_kernels import Maps, at_height, pairs_at
from .span_kernels import (
    AFTER,
    BEFORE,
    CB,
    CHROMA,
    CR,
    LEAD,
    LIFTED,
    NOTED,
    SLOT,
    Planes,
    chroma_pairs,
    columns_of,
    note,
    noted,
    noted_floats,
    pair_count,
    samples_for,
)


@inline
def note_chroma(
    y: int, line: int, side: int, runs: Ints, planes: Planes, maps: Maps, band: float, notes: Memory
) -> None:
    smoothed, flatness = at_height(maps.smoothed_chroma, y + 1), at_height(maps.chroma_flatness, y + 1)
    for pair in range(pair_count(runs)):
        columns, at = columns_of(runs, pair), pair * NOTED
        left, right = chroma_pairs(planes, line, columns, planes.shift[1])
        both = right if side else left
        if band > 0:
            share = multiply_rounded(pairs_at(flatness, columns), noted(notes, at + LIFTED))
            both = debanded(both, pairs_at(smoothed, columns), band, share)
        note(notes, at + CB, both)


@inline
def recolour(runs: Ints, side: int, target: Pixels, colour: Colour, notes: Memory) -> None:
    """It leaves pairs of Cb and Cr."""
    places = range(0, pair_count(runs) * NOTED, NOTED)
    for at in places:
        before, lifted = noted_floats(notes, at + BEFORE), to_floats(noted(notes, at + LIFTED), 15, 0.0)[0]
        cb, cr = levels_of(noted(notes, at + CB))
        store(notes, at + CB, without_cast(cb, 0, before, lifted, colour))
        store(notes, at + CR, without_cast(cr, 1, before, lifted, colour))
    for at in places:
        before, after = noted_floats(notes, at + BEFORE), noted_floats(notes, at + AFTER)
        gain = chroma_gain(before + noted_floats(notes, at + LEAD), (after + 0.01) / (before + 0.01), colour)
        store(notes, at + CB, noted_floats(notes, at + CB) * gain + after * colour.warmth[0])
        store(notes, at + CR, noted_floats(notes, at + CR) * gain + after * colour.warmth[1])
    for at in places:
        cb, cr = noted_floats(notes, at + CB), noted_floats(notes, at + CR)
        share = in_gamut(cb, cr, noted_floats(notes, at + AFTER), noted_floats(notes, at + LEAD), colour)
        note(notes, at + CHROMA + side * SLOT, samples_for(target, cb * share, cr * share))


@inline
def separate_planes(runs: Ints, notes: Memory) -> None:
    """From the pairs of both sides to a row of Cb and one of Cr."""
    for at in range(CHROMA, pair_count(runs) * NOTED, NOTED):
        cb, cr = transpose_pairs(noted(notes, at), noted(notes, at + SLOT))
        note(notes, at, cb)
        note(notes, at + SLOT, cr)

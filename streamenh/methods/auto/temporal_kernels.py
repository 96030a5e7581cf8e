"""Noise reduction in time: each block is blended with its cleaned past as far as it has not moved.

The cleaned plane is int16, laid out [row][pixel within its block][block], so that a block at any offset is 8 loads.
"""

from typing import NamedTuple

from ...simd.arithmetic import clamp, filled, maximum, minimum, split, total
from ...simd.compiler import Floats, Floats3, Kernel, Shorts3, inline, routine
from ...simd.dct import ROW
from ...simd.memory import address_of, load, load8, prefetch, scratch, store, store8
from ...simd.pixels import MARGIN, Pixels, read8
from ...simd.vector import LANES, Vector

UNIT = 92.0  # int16 steps in a level: fractions must survive until after the gain
MOST_GAIN = 1.25  # of a row; with more, a level above white would overflow

# Layers of a plane's per-block state.
SHARE = 0  # the part of the noise's variance that is left
AMOUNT = 1  # 0 where the block is lit well enough to be left alone, up to 1
MEAN = 2
MOTION = 3
SHRINK = 4  # the part of the noise's variance that is to be removed in space
LAYERS = 5

_ENERGY_SLACK = 1.4  # the mean square of 64 differences rarely passes this many times the noise's
_QUARTER_SLACK = 3.0  # likewise for the means of the four quarters, which show a dim figure that single pixels hide
_SLIP = 1.2  # a change under this many times a block's own variance is its texture moving by a pixel or so
_CREEPING = 0.55  # the motion that such a block is given: it keeps a third of its past, which stops it shimmering


class Blend(NamedTuple):
    fine_variance: float  # of one pixel's noise
    coarse_variance: float  # the same, judged from the middle bands
    least_weight: float  # of the new frame; 1 ignores the past
    least_amount: float
    shadow: float  # the amount rises to 1 from twice this level down to it
    texture_spared: float  # how far moving texture escapes the shrinking
    shift_down: int  # of chroma against luma
    shift_across: int


@routine
def _luma_at(luma: Floats3, layer: int, row: int, block: int, blend: Blend, out: Vector) -> None:
    """The largest value among the luma blocks under each chroma block."""
    rows, pitch = luma.shape[1:]
    upper = row << blend.shift_down
    lower = min(upper + blend.shift_down, rows - 1)
    for lane in range(LANES):
        left = min(MARGIN + ((block + lane) << blend.shift_across), pitch - 2)
        right = left + blend.shift_across
        out[lane] = max(
            max(luma[layer, upper, left], luma[layer, upper, right]),
            max(luma[layer, lower, left], luma[layer, lower, right]),
        )


@inline
def _scaled(plane: Pixels, gain: float) -> Pixels:
    address, stride, width, height, size, zero, scale, top = plane
    return Pixels(address, stride, width, height, size, zero, scale * gain, top)


@inline
def _quarters(sums: Vector) -> Vector:
    a, b, c, d, e, f, g, h = split(sums)
    left, right = a + b + c + d, e + f + g + h
    return left * left + right * right


@inline
def fetch_cleaned(cleaned: Shorts3, y: int, rows: int, part: int, parts: int) -> None:
    """Prefetch one part of `rows` rows from `y` on, so that a walk along the blocks fetches them all, in order."""
    row_bytes = 2 * 8 * cleaned.shape[2]
    lines = rows * row_bytes // (64 * parts) + 1
    start = address_of(cleaned) + y * row_bytes + 64 * lines * part
    for line in range(lines):
        prefetch(start + 64 * line)


@Kernel
def accumulate(
    top: int,
    bottom: int,
    plane: Pixels,
    row_gains: Floats,
    cleaned: Shorts3,
    state: Floats3,
    luma: Floats3,
    is_chroma: bool,
    blend: Blend,
) -> None:
    """Blend `plane`, times `row_gains`, into `cleaned`, and update `state`. Chroma also heeds the state of `luma`."""
    tile, spare = scratch(64), scratch(1)
    rows, pitch = state.shape[1:]
    layer, blocks = rows * pitch, (plane.width + 7) >> 3
    for y in range(top, bottom, 8):
        for block in range(0, blocks, LANES):
            for index in range(LAYERS):
                prefetch(address_of(state) + 4 * (index * layer + ((y >> 3) + 1) * pitch + MARGIN + block))
            energy = squares = sums = filled(0.0, 8)
            quarters = drift = filled(0.0, 1)
            for row in range(8):
                fetch_cleaned(cleaned, y + 8, 8, 8 * block // LANES + row, 8 * ((blocks + LANES - 1) // LANES))
                now = read8(_scaled(plane, row_gains[y + row] * UNIT), y + row, 8 * block)
                change = now - load8(cleaned, (y + row) * 8 * pitch + MARGIN + block, pitch, 0)
                store8(tile, row * ROW, LANES, 0, change)
                energy += change * change
                squares += now * now
                sums += change
                if row & 3 == 3:
                    quarters += _quarters(sums)
                    drift += total(sums)
                    sums = filled(0.0, 8)

            at = (y >> 3) * pitch + MARGIN + block
            share, mean = load(state, SHARE * layer + at), load(state, MEAN * layer + at)
            motion = maximum(
                total(energy) * (1 / (64 * UNIT**2 * blend.fine_variance)) - (share + 1.0) * _ENERGY_SLACK,
                quarters * (1 / (64 * UNIT**2 * blend.coarse_variance)) - (share + 1.0) * _QUARTER_SLACK,
            )
            level = mean + drift * (1 / (64 * UNIT))
            texture = maximum(total(squares) - level * level * (64 * UNIT**2), 1.0)
            # A change of the mean counts more, because a slip keeps the mean.
            real = clamp((total(energy) + drift * drift * (3 / 64)) / (texture * _SLIP) - 1.0, 0.0, 1.0)
            motion = minimum(motion, _CREEPING) + maximum(motion - _CREEPING, 0.0) * real
            # Without a memory of it, slow motion would stick and jump by turns.
            lingering = minimum(load(state, MOTION * layer + at), _CREEPING) * (1 - blend.least_weight) ** 2
            motion = maximum(motion, lingering)
            if is_chroma:
                _luma_at(luma, MOTION, y >> 3, block, blend, spare)
                motion = maximum(motion, load(spare, 0))
                _luma_at(luma, AMOUNT, y >> 3, block, blend, spare)
                amount = load(spare, 0)
            else:
                amount = clamp(2.0 - level * (1 / blend.shadow), blend.least_amount, 1.0)
            # A Kalman filter's gain, with motion as the doubt about the past.
            doubt = share + motion * (motion + 2.0)
            weight = maximum(maximum(doubt / (doubt + 1.0), blend.least_weight), 1.0 - amount)

            sums = filled(0.0, 8)
            for row in range(8):
                place = (y + row) * 8 * pitch + MARGIN + block
                blended = load8(cleaned, place, pitch, 0) + load8(tile, row * ROW, LANES, 0) * weight
                store8(cleaned, place, pitch, 0, blended)
                sums += blended
            store(state, SHARE * layer + at, weight)
            # Shrinking coefficients makes moving texture crawl, and where a codec has been, it hides little noise.
            textured = clamp(texture * (1 / (64 * UNIT**2 * blend.coarse_variance)) - 1.0, 0.0, 1.0)
            spared = textured * minimum(motion * (1 / _CREEPING), 1.0) * blend.texture_spared
            store(state, SHRINK * layer + at, weight * amount * (1.0 - spared))
            store(state, AMOUNT * layer + at, amount)
            store(state, MEAN * layer + at, total(sums) * (1 / (64 * UNIT)))
            store(state, MOTION * layer + at, motion)

        for row in range(y, y + 8):  # shifted blocks reach one block past each side
            for phase in range(8):
                cleaned[row, phase, MARGIN - 1] = cleaned[row, 7 - phase, MARGIN]
                cleaned[row, phase, MARGIN + blocks] = cleaned[row, 7 - phase, MARGIN + blocks - 1]

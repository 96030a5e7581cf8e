"""Between 8-bit BGR pixels and 16-bit YCbCr planes (BT.601), which keep the fractions that a gain would show."""

from ...simd.arithmetic import absolute, any_positive, clamp, every_nth, join, maximum, split
from ...simd.compiler import Kernel, inline
from ...simd.memory import address_of, pack, scratch, unpack
from ...simd.pixels import Pixels, flush, read_address, read_u16, write_address, write_u16
from ...simd.vector import LANES, Vector

_RED, _GREEN, _BLUE = 0.299, 0.587, 0.114
_CB, _CR = 2 * (1 - _BLUE), 2 * (1 - _RED)
_SPAN = 4 * LANES
_UNIT, _NEUTRAL = 256.0, 32768.0  # as in Plane.fine
_FADE = 3.0  # the source's finest colour is gone once the luma has changed by a third: there, it is noise


@inline
def _read(bgr: Pixels, y: int, x: int) -> tuple[Vector, Vector, Vector]:
    """Luma, and blue and red less luma."""
    samples = unpack(read_address(bgr, y, x, _SPAN, address_of(scratch(3))), 12, 8)
    blue, red = every_nth(samples, 0, 3), every_nth(samples, 2, 3)
    luma = blue * _BLUE + every_nth(samples, 1, 3) * _GREEN + red * _RED
    return luma, blue - luma, red - luma


@inline
def _write(bgr: Pixels, y: int, x: int, luma: Vector, blue: Vector, red: Vector) -> None:
    b0, b1, b2, b3 = split(luma + blue)
    g0, g1, g2, g3 = split(luma - blue * (_BLUE / _GREEN) - red * (_RED / _GREEN))
    r0, r1, r2, r3 = split(luma + red)
    spare = address_of(scratch(3))
    address = write_address(bgr, y, x, _SPAN, spare)
    pack(address, clamp(join((b0, g0, r0, b1, g1, r1, b2, g2, r2, b3, g3, r3)), 0.0, 255.0), 8)
    flush(bgr, y, x, address, spare)


@inline
def _get4(plane: Pixels, y: int, x: int) -> Vector:
    return unpack(read_address(plane, y, x, _SPAN, address_of(scratch(2))), 4, 16)


@inline
def _halve(upper: Vector, lower: Vector) -> Vector:
    sums = upper + lower
    return (every_nth(sums, 0, 2) + every_nth(sums, 1, 2)) * 0.25


@inline
def _double(pair: Vector) -> Vector:
    left, right = split(pair)
    return join((left, left, right, right))


@inline
def _slopes(plane: Pixels, y: int, x: int, scale: float) -> tuple[Vector, Vector]:
    """Half-size chroma at full width, for a block's upper and lower row. Each 2x2 keeps its mean."""
    left, a = split(read_u16(plane, y, x - 1))
    b, right = split(read_u16(plane, y, x + 1))
    across_a, across_b = (b - left) * 0.125, (right - a) * 0.125
    middle = (join((a - across_a, a + across_a, b - across_b, b + across_b)) - _NEUTRAL) * scale
    down = _double((read_u16(plane, y + 1, x) - read_u16(plane, y - 1, x)) * (0.125 * scale))
    return middle - down, middle + down


@Kernel
def to_planes(top: int, bottom: int, bgr: Pixels, luma: Pixels, cb: Pixels, cr: Pixels) -> None:
    for y in range(top, bottom):
        for x in range(0, bgr.width, _SPAN):
            level, blue, red = _read(bgr, y, x)
            write_u16(luma, y, x, _SPAN, level * _UNIT)
            write_u16(cb, y, x, _SPAN, blue * (_UNIT / _CB) + _NEUTRAL)
            write_u16(cr, y, x, _SPAN, red * (_UNIT / _CR) + _NEUTRAL)


@Kernel
def from_planes(top: int, bottom: int, luma: Pixels, cb: Pixels, cr: Pixels, bgr: Pixels) -> None:
    for y in range(top, bottom):
        for x in range(0, bgr.width, _SPAN):
            blue, red = (_get4(cb, y, x) - _NEUTRAL) * (_CB / _UNIT), (_get4(cr, y, x) - _NEUTRAL) * (_CR / _UNIT)
            _write(bgr, y, x, _get4(luma, y, x) * (1 / _UNIT), blue, red)


@Kernel
def to_half_planes(top: int, bottom: int, bgr: Pixels, luma: Pixels, cb: Pixels, cr: Pixels) -> None:
    """With chroma at half the size."""
    for y in range(top, bottom, 2):
        for x in range(0, bgr.width, _SPAN):
            level, blue, red = _read(bgr, y, x)
            write_u16(luma, y, x, _SPAN, level * _UNIT)
            level, blue_below, red_below = _read(bgr, y + 1, x)
            write_u16(luma, y + 1, x, _SPAN, level * _UNIT)
            write_u16(cb, y >> 1, x >> 1, _SPAN // 2, _halve(blue, blue_below) * (_UNIT / _CB) + _NEUTRAL)
            write_u16(cr, y >> 1, x >> 1, _SPAN // 2, _halve(red, red_below) * (_UNIT / _CR) + _NEUTRAL)


@inline
def _kept_share(old: Vector, new: Vector) -> Vector:
    return maximum(1.0 - absolute(new - old) * _FADE / (old + 1.0), 0.0)


@inline
def _flat(plane: Pixels, y: int, x: int, scale: float) -> Vector:
    return _double((read_u16(plane, y, x) - _NEUTRAL) * scale)


@Kernel
def from_half_planes(top: int, bottom: int, luma: Pixels, cb: Pixels, cr: Pixels, source: Pixels, bgr: Pixels) -> None:
    """Where the luma has hardly changed, the colour detail that half-size chroma cannot hold comes from `source`."""
    for y in range(top, bottom, 2):
        for x in range(0, bgr.width, _SPAN):
            new, new_below = _get4(luma, y, x) * (1 / _UNIT), _get4(luma, y + 1, x) * (1 / _UNIT)
            old, blue, red = _read(source, y, x)
            old_below, blue_below, red_below = _read(source, y + 1, x)
            blue_up, blue_down = _slopes(cb, y >> 1, x >> 1, _CB / _UNIT)
            red_up, red_down = _slopes(cr, y >> 1, x >> 1, _CR / _UNIT)
            keep, keep_below = _kept_share(old, new), _kept_share(old_below, new_below)
            if any_positive(keep + keep_below):  # seldom so in a lifted picture
                blue_shift = _flat(cb, y >> 1, x >> 1, _CB / _UNIT) - _double(_halve(blue, blue_below))
                red_shift = _flat(cr, y >> 1, x >> 1, _CR / _UNIT) - _double(_halve(red, red_below))
                blue_up += (blue + blue_shift - blue_up) * keep
                red_up += (red + red_shift - red_up) * keep
                blue_down += (blue_below + blue_shift - blue_down) * keep_below
                red_down += (red_below + red_shift - red_down) * keep_below
            _write(bgr, y, x, new, blue_up, red_up)
            _write(bgr, y + 1, x, new_below, blue_down, red_down)

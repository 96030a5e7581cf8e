"""Between YCbCr planes and planes of red, green and blue."""

from typing import NamedTuple

from ...simd.arithmetic import broadcast, every_nth, floor, join, split
from ...simd.compiler import Kernel
from ...simd.pixels import Pixels, read4, read8, write4, write8
from ...simd.vector import LANES


class Colours(NamedTuple):
    red: float  # its share of luma
    blue: float
    whole_levels: bool  # round to 8-bit values, so that pixels that were equal are equal again


@Kernel
def to_rgb(
    top: int, bottom: int, ycc: tuple[Pixels, Pixels, Pixels], rgb: tuple[Pixels, Pixels, Pixels], colours: Colours
) -> None:
    down, rounding = 1 if ycc[1].height < ycc[0].height else 0, 1.0 if colours.whole_levels else 128.0
    for y in range(top, bottom):
        for x in range(0, ycc[0].width, 8 * LANES):
            luma = green = read8(ycc[0], y, x)
            for channel in (2, 0, 1):
                level = green
                if channel != 1:
                    plane, share = (ycc[1], colours.blue) if channel else (ycc[2], colours.red)
                    if plane.width < ycc[0].width:
                        a, b, c, d = split(read4(plane, y >> down, x >> 1))
                        chroma = join((a, a, b, b, c, c, d, d))
                    else:
                        chroma = read8(plane, y >> down, x)
                    level = luma + chroma * (2 - 2 * share)
                    green -= (level - luma) * (share / (1 - colours.red - colours.blue))
                write8(rgb[channel], y, x, floor(level * rounding + 0.5) * (1 / rounding))


@Kernel
def from_rgb(
    top: int, bottom: int, rgb: tuple[Pixels, Pixels, Pixels], ycc: tuple[Pixels, Pixels, Pixels], colours: Colours
) -> None:
    rows = 2 if ycc[1].height < ycc[0].height else 1
    for y in range(top, bottom, rows):
        for x in range(0, ycc[0].width, 8 * LANES):
            cb = cr = broadcast(0.0, 8)
            for row in range(y, y + rows):
                red, green, blue = read8(rgb[0], row, x), read8(rgb[1], row, x), read8(rgb[2], row, x)
                luma = green + (red - green) * colours.red + (blue - green) * colours.blue
                write8(ycc[0], row, x, luma)
                cb += (blue - luma) * (0.5 / (rows * (1 - colours.blue)))
                cr += (red - luma) * (0.5 / (rows * (1 - colours.red)))
            for plane, chroma in ((ycc[1], cb), (ycc[2], cr)):
                if plane.width < ycc[0].width:
                    write4(plane, y // rows, x >> 1, (every_nth(chroma, 0, 2) + every_nth(chroma, 1, 2)) * 0.5)
                else:
                    write8(plane, y // rows, x, chroma)

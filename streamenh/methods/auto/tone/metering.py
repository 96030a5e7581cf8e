"""Takes readings of a stream's light."""

import math

from ....simd.pixels import aligned_zeros
from ....simd.strips import Strips
from ....simd.vector import LANES
from ..analysis import Analysis
from . import tuning
from .metering_kernels import COUNTS, SAMPLE_LAYERS, MeterMemory, Reading, meter_light

_ROWS = 60  # of samples along the shorter side, at least, if there are that many


class LightMeter:
    """For a `quarter` plane of this shape. Each reading reuses the memory of the one before."""

    def __init__(self, quarter: tuple[int, ...]) -> None:
        side = max(min(quarter) // _ROWS, 1)
        shape = [length // side for length in quarter]
        self.tiles = rows, columns = [min(round(tuning.tiles * length / min(shape)), length) + 1 for length in shape]
        self._memory = MeterMemory(
            side=side,
            samples=aligned_zeros((SAMPLE_LAYERS, *shape)),
            counts=aligned_zeros((rows, columns, COUNTS)),
            turned=aligned_zeros((columns, rows, COUNTS)),
            whole=aligned_zeros((COUNTS,)),
            room=aligned_zeros((3 * math.prod(shape) + 2 * LANES,)),
        )

    def read(self, frame: Analysis, strips: Strips) -> Reading:
        noise, (red, blue), (luma, cb, cr) = frame.noise, frame.source.matrix, frame.blocks.planes
        colour, memory = 2.0 * bool(frame.source.chroma), self._memory
        leads = colour * (1 - red), colour * (1 - blue), tuning.usual_lead, 2 * math.sqrt(noise.chroma.bands.whole)
        changed = frame.cells.logs - frame.change.flicker[:, None] - frame.change.before
        seen = frame.blocks.quarter.pixels, frame.row_gains, (cb, cr), leads, changed
        found = meter_light(strips.crew(luma.height), *seen, noise.sigma, noise.quantum, memory)
        tiles = memory.counts.reshape(-1, COUNTS)
        return Reading(memory.whole, tiles, *found, noise.sigma, noise.quantum, noise.compressed)

"""The kernels that read the light, each against plain NumPy."""

import numpy as np
import pytest
from harness import STRIPS, means_of
from pictures import worst

from streamenh.methods.auto.analysis import Analyser
from streamenh.methods.auto.motion.light_kernels import light_quartiles
from streamenh.methods.auto.tone.metering import read_cells
from streamenh.methods.base import Step
from streamenh.picture import above_luma
from streamenh.simd.pixels import cells, new_grid

pytestmark = pytest.mark.kernels


def sampled(plane, shape, cell, count):
    """The levels at count x count places in each cell."""
    rows, columns = (
        np.minimum(np.arange(number) * size + (2 * np.arange(count)[:, None] + 1) * size // (2 * count), side - 1)
        for number, size, side in zip(shape, cell, plane.shape, strict=True)
    )
    return np.array([plane.levels()[y][:, x] for y in rows for x in columns])


@pytest.mark.parametrize("shape", [None, (530, 700)])
def test_read_cells(case, shape):
    case.shape = shape or case.shape
    source = case.picture()
    source.luma.samples[:16, :32] = source.luma.samples[0, 0]
    frame = Analyser(source).analyse(source, None, Step(STRIPS, 0.04, 0.5, 1))
    grid, flicker = frame.cells, case.random.uniform(-0.2, 0.2, frame.cells.rows).astype("f4")
    found, gains = read_cells(source, grid, flicker, frame.noise, STRIPS), 2 ** -flicker[:, None]

    logs = np.log2(means_of(source.luma).clip(0) + 2)
    logs = np.pad(logs, [(0, -length % grid.side) for length in logs.shape], constant_values=np.nan)
    logs = logs.reshape(grid.rows, grid.side, grid.columns, grid.side)
    mean, spread = np.nanmean(logs, axis=(1, 3)), np.nanstd(logs, axis=(1, 3))
    assert found.level == pytest.approx((2**mean - 2) * gains, rel=0.001, abs=0.002)
    assert found.darkest == pytest.approx((2 ** (mean - 1.5 * spread) - 2).clip(0) * gains, rel=0.005, abs=0.02)
    lumas = sampled(source.luma, mean.shape, (grid.cell, grid.cell), 3)
    assert worst(found.ground, np.median(lumas, axis=0) * gains) < 0.001
    assert np.array_equal(found.blank, np.ptp(lumas, axis=0) == 0)
    cell = [grid.cell >> shift for shift in source.chroma_shift]
    colours = [sampled(plane, mean.shape, cell, 2).mean(axis=0) for plane in source.chroma]
    leads = np.max(above_luma(*colours), axis=0) - frame.noise.chroma.bands.whole**0.5 if colours else 0 * mean
    assert worst(found.lead, leads.clip(0)) < 0.01


@pytest.mark.parametrize("step", [1, 3])
def test_light_quartiles(step):
    random, grids = np.random.default_rng(0), new_grid((200, 300), 3)
    means, history, unchanged = cells(grids, 300)
    history[:], unchanged[:] = random.uniform(0, 255, history.shape), random.random(history.shape) < 0.3
    means[:] = history * random.normal(1.2, 0.1, history.shape)
    found = light_quartiles(*grids, np.float32([0.9]), means.shape[1], step, np.empty(grids[0].size, "f4"))
    now, before, still = means[::step, ::step] * 0.9, history[::step, ::step], unchanged[::step, ::step] > 0
    usable = (np.minimum(now, before) > 3) & (np.maximum(now, before) < 230) & ~still
    rises = np.sort(now[usable] / before[usable]) - 1
    assert found == pytest.approx([usable.mean(), *(rises[len(rises) * part // 4] for part in (1, 2, 3))], abs=3e-4)

"""The kernels of tone mapping and colour correction, against their twin in plain NumPy."""

import numpy as np
import pytest
import tone_twin
from harness import STRIPS, Case, blocks, fill_border, means_of
from pictures import photo, worst

from streamenh.methods.auto.denoise.deblock_kernels import finish_plane
from streamenh.methods.auto.history import History
from streamenh.methods.auto.plane_kernels import EDGE_STEP, FLATNESS, MEAN, PEAK, RANGE, SMOOTHED, TOP, PaddedPlane
from streamenh.methods.auto.tone import base_kernels, map_kernels
from streamenh.methods.auto.tone.base_layer import BaseLayer
from streamenh.methods.auto.tone.curve import ToneCurve
from streamenh.methods.auto.tone.curve_kernels import Colour, Finish, Rendering, Tone
from streamenh.methods.auto.tone.render import Renderer
from streamenh.picture import Picture
from streamenh.scenes.cameras import planes_of
from streamenh.simd.pixels import aligned_zeros, cells, grid_pitch

pytestmark = pytest.mark.kernels

CURVES = {
    "lit": ToneCurve(2, 0.8, 5.5, 0.3, 0.4, black=1, stretch=1.1, detail_gain=1.2),
    "dark": ToneCurve(2, 0.9, 11, 0.15, 0.4, black=-1, detail_gain=0.9),
}


def as_history(picture):
    history = History.blank(picture)
    for index, plane in enumerate(picture.planes):
        history.planes[index].plane.set_levels(plane.levels())
        history.means(index)[:] = means_of(plane)
        cells(history.states[index].grids[RANGE], plane.shape[1])[:] = np.ptp(blocks(plane.levels()), axis=(2, 3))
        cells(history.states[index].grids[PEAK], plane.shape[1])[:] = blocks(plane.levels()).max(axis=(2, 3))
        fill_border(history.planes[index].pixels)
    return history


def rendered_both_ways(source, target, curve, band):
    rendering = Rendering(
        Tone(*curve, local=0.9, most_stops=3.5, usual_lead=0.3, shoulder=200),
        Finish(least=0.3, sharpening=0.2, band=band, chroma_band=3 * band),
        Colour(0.8, 0.5, 3, (1.0, 0.5), (-0.02, 0.03), (-0.04, 0.03), source.matrix),
    )
    shift, base = source.chroma_shift, BaseLayer(source.luma.shape)
    history = as_history(source)
    lines = base.lines(history.states[0].grids[MEAN], 1.5, 0.4, STRIPS)
    Renderer(source, base.cell).render(history.states, lines, rendering, target, STRIPS)
    levels = [padded.plane.levels().astype(float) for padded in history.planes]
    return tone_twin.render(levels, shift, base.cell // 8, (1.5, 0.4), rendering)


@pytest.mark.parametrize("side", [1, 3])
def test_pool_blocks(case, side):
    logs = tone_twin.log_level(means_of(plane := case.plane()))
    padded = np.pad(logs, [(0, -length % side) for length in logs.shape], constant_values=np.nan)
    mean, square = (np.nanmean(blocks(each, side), axis=(2, 3)) for each in (padded, padded**2))
    rows, columns = mean.shape
    pooled = aligned_zeros((3, rows, grid_pitch(8 * columns)))
    STRIPS(
        base_kernels.pool_blocks,
        plane.shape[0],
        as_history(Picture(plane)).states[0].grids[MEAN],
        logs.shape[1],
        side,
        pooled,
    )
    assert worst(cells(pooled, 8 * columns)[:2], np.array([mean, square])) < 0.01


def test_the_mean_range_and_peak_of_each_denoised_block(case):
    history = as_history(Picture(plane := case.plane()))
    denoised = history.states[0]
    expected = cells(denoised.grids[[MEAN, RANGE, PEAK]], case.shape[1])
    denoised.grids[[MEAN, RANGE, PEAK, EDGE_STEP]] = 0
    finish_plane(0, plane.shape[0], denoised.history, denoised.grids, (0, 0), False)
    assert worst(cells(denoised.grids[[MEAN, RANGE, PEAK]], case.shape[1]), expected) < 0.02


@pytest.mark.parametrize("shape", [None, (800, 780)])
def test_the_base_layer(case, shape):
    plane = case.plane(shape)
    base = BaseLayer(plane.shape)
    lines = cells(base.lines(as_history(Picture(plane)).states[0].grids[MEAN], 1, 0.3, STRIPS), plane.shape[1])
    assert worst(lines, tone_twin.base_lines(means_of(plane), base.cell // 8, 1, 0.3)) < 0.01


def test_spread_gains():
    stops, gains = np.float32([0.1, -0.2, 0.3]), np.zeros(56, "f4")
    base_kernels.spread_gains(stops, -0.5, 24, gains)
    assert worst(gains, np.interp(np.arange(56) + 0.5, [12, 36, 60], 2 ** (-0.5 * stops))) < 1e-6


def test_find_bands(case):
    plane = case.plane()
    grids, band = as_history(Picture(plane)).states[0].grids, float(np.ptp(plane.levels())) / 1.4 + 1
    map_kernels.find_bands(0, grids.shape[1], grids, means_of(plane).shape[1], band)
    found = cells(grids[[SMOOTHED, FLATNESS]], case.shape[1])
    assert worst(found, np.array(tone_twin.find_bands(plane.levels(), band))) < 0.02


@pytest.mark.parametrize("curve", CURVES)
def test_rendering_is_its_twin(case, curve):
    source = case.picture()
    target = case.blank_like(source)
    steps = 1.2 + 6 * (case.depth > 8)  # the kernel's power is good to 0.3%
    for plane, levels in zip(target.planes, rendered_both_ways(source, target, CURVES[curve], 5), strict=True):
        case.agrees(plane, levels, steps)


def test_sharpening_a_lamp_at_the_top_of_the_historys_range_leaves_it_white():
    source = Picture(PaddedPlane((16, 32)).plane)
    source.luma.set_levels(np.full((16, 32), 200.0))
    source.luma.samples[8, 8] = TOP
    target = Picture(Case("gentle", (16, 32)).blank())
    rendered_both_ways(source, target, CURVES["lit"], 0)
    assert target.luma.samples[8, 8] == 255


@pytest.mark.parametrize("curve", CURVES)
def test_the_whole_stage_is_its_twin_on_a_room_with_bands_a_window_and_a_caption(curve):
    scene = photo("astronaut", (600, 520)) * 0.15
    scene[:200, :300] = np.rint(np.linspace(5, 12, 300))[:, None]
    scene[260:420, 380:560] = photo(size=(180, 160))
    scene[480:500:3, 40:200:2] = 250
    case, planes = Case("gentle", scene.shape[:2]), []
    for levels in planes_of(scene):
        planes.append(case.blank(levels.shape, chroma=bool(planes)))
        planes[-1].set_levels(levels)
    source = Picture(planes[0], tuple(planes[1:]))
    target = case.blank_like(source)
    for plane, levels in zip(target.planes, rendered_both_ways(source, target, CURVES[curve], 1), strict=True):
        case.agrees(plane, levels, 1.5)

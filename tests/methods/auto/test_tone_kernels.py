"""The kernels of metering, tone mapping and colour correction, against their twin in plain NumPy."""

import av
import numpy as np
import pytest
import tone_twin
from filming import planes_of
from harness import STRIPS, Case, blocks, fill_border, means_of, padded
from pictures import photo, worst
from scipy import ndimage, optimize
from tone_twin import lifted, with_layers

from streamenh.media import frames
from streamenh.methods.auto.denoise.deblock_kernels import finish_plane
from streamenh.methods.auto.history import History
from streamenh.methods.auto.measure.cell_kernels import Cells, pool_blocks, spread_gains
from streamenh.methods.auto.measure.cells import CellGrid
from streamenh.methods.auto.plane_kernels import (
    EDGE_STEP,
    FLATNESS,
    MEAN,
    RANGE,
    SKIPPED,
    SMOOTHED,
    TOP,
    UNIT,
    PaddedPlane,
)
from streamenh.methods.auto.tone import band_kernels, curve_kernels, flicker_kernels, metering_kernels, tuning
from streamenh.methods.auto.tone.colour_kernels import Colour
from streamenh.methods.auto.tone.curve_kernels import NODES, WHITE, WIDTHS, curve_at
from streamenh.methods.auto.tone.render import Renderer
from streamenh.methods.auto.tone.render_kernels import Finish
from streamenh.methods.auto.tone.solver_kernels import DARK, LEAST_CURVE, UNSEEN, solved
from streamenh.picture import Picture, Plane
from streamenh.simd.arithmetic import join
from streamenh.simd.compiler import Floats2, Kernel
from streamenh.simd.memory import store
from streamenh.simd.pixels import aligned_zeros, cells, grid_pitch, three

pytestmark = pytest.mark.kernels


def as_history(picture):
    history = History.blank(picture)
    for index, plane in enumerate(picture.planes):
        history.planes[index].plane.set_levels(plane.levels())
        history.means(index)[:] = means_of(plane)
        cells(history.states[index].grids[RANGE], plane.shape[1])[:] = np.ptp(blocks(plane.levels()), axis=(2, 3))
        fill_border(history.planes[index].pixels)
    return history


def with_flickering_lamps(renderer, history, stops):
    """As if each cell had been swinging, and were now so many stops from its mean."""
    pooled, lamps = renderer._memory.cells, renderer._memory.lamps
    STRIPS(pool_blocks, history.luma.shape[0], history.states[0].grids[MEAN], pooled)
    lamps[flicker_kernels.MEAN], lamps[flicker_kernels.SIZE] = pooled.logs - stops, 1
    return renderer


def rendered_both_ways(source, target, band):
    random, grid, history = np.random.default_rng(2), CellGrid(source.luma.shape), as_history(source)
    curves = with_layers(lifted(NODES, random.uniform(0.8, 4, (3, 4, 1))), random.uniform(0, 1, (3, 4, len(NODES))))
    stops = random.uniform(-0.1, 0.1, (grid.rows, 1)) * random.uniform(0.5, 1, grid.with_margins.shape)
    renderer = with_flickering_lamps(Renderer(source, 3.5), history, stops)
    finish, colour = (
        Finish(26000, 0.2, band, 3 * band, 3.0),
        Colour(0.8, 3.0, 26.0, (1.0, 0.5), (-0.02, 0.03), (-0.04, 0.03)),
    )
    gains = random.uniform(0.8, 1.25, source.luma.shape[0] + 1).astype("f4")
    renderer.render(history.states, curves, gains, 0.0, finish, colour, target, STRIPS)
    flicker = cells(renderer._memory.lamps[flicker_kernels.FLICKER], 8 * grid.columns)
    assert np.abs(flicker).max() > 0.001
    limits = LEAST_CURVE.clip(NODES / 3.5, NODES), 3.5 * NODES
    levels = [each.plane.levels().astype(float) for each in history.planes]
    told = curves, gains, flicker, limits, finish, colour, tuning.usual_lead
    return tone_twin.render(levels, source.chroma_shift, grid.cell, *told)


@pytest.mark.parametrize("side", [1, 3])
def test_pool_blocks(case, side):
    logs = np.log2(np.maximum(means_of(plane := case.plane()), 0) + 2)
    whole = np.pad(logs, [(0, -length % side) for length in logs.shape], constant_values=np.nan)
    mean = np.nanmean(blocks(whole, side), axis=(2, 3))
    pooled, means = (
        aligned_zeros((len(mean), grid_pitch(8 * mean.shape[1]))),
        as_history(Picture(plane)).states[0].grids[MEAN],
    )
    STRIPS(pool_blocks, plane.shape[0], means, Cells(pooled, mean.shape[1], side, logs.shape[1]))
    assert worst(cells(pooled, 8 * mean.shape[1]), mean) < 0.01


def test_the_mean_and_range_of_each_denoised_block(case):
    history = as_history(Picture(plane := case.plane()))
    denoised = history.states[0]
    expected = cells(denoised.grids[[MEAN, RANGE]], case.shape[1])
    denoised.grids[[MEAN, RANGE, EDGE_STEP]] = 0
    finish_plane(0, plane.shape[0], denoised.history, denoised.grids, (0, 0), False)
    assert worst(cells(denoised.grids[[MEAN, RANGE]], case.shape[1]), expected) < 0.02


def test_spread_gains():
    stops, gains = np.float32([0.1, -0.2, 0.3]), np.zeros(56, "f4")
    spread_gains(stops, -0.5, 24, gains)
    assert worst(gains, np.interp(np.arange(56) + 0.5, [12, 36, 60], 2 ** (-0.5 * stops))) < 1e-6


def test_take_samples(case):
    picture, side = case.picture(), min(2, *case.shape)
    quarter, (rows, columns) = padded(picture.luma), (length // side for length in case.shape)
    out = np.zeros((metering_kernels.SAMPLE_LAYERS, rows, columns), "f4")
    chroma = three(picture.planes)[1:]
    metering_kernels.take_samples(0, rows, quarter.pixels, side, np.float32([0.9]), chroma, (1.4, 1.8, 0.1, 2.0), out)
    luma = (0.9 * blocks(quarter.plane.levels(), side).mean(axis=(2, 3))[:rows, :columns]).clip(0, WHITE)
    cb, cr = (plane.levels() for plane in (picture.chroma or [picture.luma] * 2))
    places = np.ix_(
        *(
            ((np.arange(count) + 0.5) * size / count).astype(int)
            for count, size in zip(luma.shape, cb.shape, strict=True)
        )
    )
    lead = np.maximum(1.4 * cr, 1.8 * cb)[places]
    top = np.minimum(luma + lead - 2, WHITE)
    assert worst(out[:2], np.array([luma, np.maximum(luma, top - np.minimum(0.1 * luma, WHITE - top))])) < 0.01


def test_count_levels(case):
    luma = case.plane().levels().clip(0, WHITE)
    samples = np.float32([luma, np.minimum(luma * 1.2, WHITE), luma, luma])
    changed, counts = np.float32([[1], [-1], [0]]), np.ones((3, 4, metering_kernels.COUNTS), "f4")
    STRIPS(metering_kernels.find_texture, len(luma), 0.4, samples)
    STRIPS(metering_kernels.count_levels, 16 * len(counts), samples, 2.5, changed, counts)
    in_cells = changed[np.arange(len(luma)) * 3 // len(luma)] + 0 * luma
    expected = tone_twin.counts_of(*samples[:2].astype(float), 0.4, 2.5, in_cells, (3, 4))
    assert counts[..., : expected.shape[-1]] == pytest.approx(expected, rel=0.002, abs=0.01)


def test_spread_and_turn():
    counts = np.random.default_rng(1).random((5, 3, metering_kernels.COUNTS), "f4")
    out = np.empty((3, 5, metering_kernels.COUNTS), "f4")
    metering_kernels.spread_and_turn(counts, np.float32([3, 2, 1]), out)
    assert worst(out.swapaxes(0, 1), ndimage.convolve1d(counts, [1, 2, 3, 2, 1], 0, mode="constant")) < 1e-5


@Kernel
def on_curves(rows: Floats2, level: float) -> tuple[float, float]:
    curve, shares = curve_at(rows[0], 0), curve_at(rows[1], 0)
    store(rows, 0, curve_kernels.with_layers(curve_kernels.lifted(curve, 3.0), curve_kernels.gains_of(curve)))
    store(rows[3], 0, join((curve_kernels.running_total(shares), curve_kernels.between_nodes(shares))))
    return curve_kernels.value_at(level, curve, shares), curve_kernels.key_of(shares)


@pytest.mark.parametrize("level", [-5, 0, 33.3, 300])
def test_arithmetic_on_curves(level):
    rows = np.random.default_rng(0).uniform(0, 30, (5, 16)).astype("f4")
    rows[0] = curve = rows[0].cumsum()
    shares, gains = rows[1].copy(), curve[1:] / NODES[1:]
    found = on_curves(rows, level)
    assert found == pytest.approx([np.interp(level, curve, shares), np.average(NODES**0.5, weights=shares) ** 2], 1e-4)
    assert worst(rows[:3], with_layers(lifted(curve, 3), np.r_[gains[0], gains])) < 1e-3
    assert worst(rows[3:], np.array([shares.cumsum(), (shares + np.r_[shares[1:], shares[-1]]) / 2])) < 1e-3


@Kernel
def solve(rows: Floats2) -> None:
    wish, none = (curve_at(rows[0], 0), curve_at(rows[1], 0)), (curve_at(rows[0], 0), curve_at(rows[1], 0) * 0.0)
    store(rows, 0, solved(wish, none, curve_at(rows[2], 0), curve_at(rows[3], 0), curve_at(rows[4], 0)))


@pytest.mark.parametrize("seed", range(8))
def test_a_curve_is_the_best_within_its_limits(seed):
    random = np.random.default_rng(seed)
    levels, weights, shares = random.uniform(0, 250, 16), random.uniform(0.01, 3, 16), random.uniform(0, 0.1, 16)
    slopes, stiffness = random.uniform(0, 3, 15), random.uniform(1e-6, 1e-3, 15)
    widths, common = WIDTHS[:-1], np.minimum(((shares[1:] + shares[:-1]) / 2 + UNSEEN) / tuning.common, 1)
    least = tuning.least_slope * (1 + ((NODES[1:] - widths / 2) / WHITE) ** 4) * common * widths
    solve(rows := np.float32([levels, weights, [*slopes, 0], [*stiffness, 0], shares]))
    curve = rows[0]

    def cost(each):
        return (
            weights * (levels + DARK) ** -1.5 @ (each - levels) ** 2
            + stiffness @ (np.diff(each) - slopes * widths) ** 2
        )

    bounds = [(0, 0), *((low, None) for low in LEAST_CURVE[1:-1]), (WHITE, WHITE)]
    steep = optimize.LinearConstraint(np.diff(np.eye(16), axis=0), least)
    best = optimize.minimize(
        cost,
        NODES.astype(float),
        method="SLSQP",
        bounds=bounds,
        constraints=steep,
        options={"maxiter": 999, "ftol": 1e-12},
    )
    assert worst(curve, best.x) < 1.5  # a limit gives a little
    assert np.diff(curve).min() > -0.5


@pytest.mark.parametrize("shape", [(1, 1), (9, 37)])
def test_find_flicker(shape):
    random = np.random.default_rng(3)
    clip = [4 + 0.15 * np.sin(2 * n + np.indices(shape)[0] / 2) + random.normal(0, 0.02, shape) for n in range(15)]
    logs = aligned_zeros((shape[0], grid_pitch(8 * shape[1])))
    state = aligned_zeros((flicker_kernels.LAYERS, *logs.shape))
    for number, each in enumerate(clip):
        cells(logs, 8 * shape[1])[:] = each
        flicker_kernels.find_flicker(logs, shape[1], 0.3 if number else 1.0, state)
    expected = tone_twin.flicker_of(clip, 0.3)
    assert worst(cells(state[flicker_kernels.FLICKER], 8 * shape[1]), expected) < 1e-4 < np.abs(expected).max()


def test_find_bands(case):
    plane = case.plane()
    grids, band = as_history(Picture(plane)).states[0].grids, float(np.ptp(plane.levels())) / 1.4 + 1
    band_kernels.find_bands(0, grids.shape[1], grids, means_of(plane).shape[1], band)
    found = cells(grids[[SMOOTHED, FLATNESS]], case.shape[1])
    assert worst(found, np.array(tone_twin.find_bands(plane.levels(), band))) < 0.02


def test_rendering_is_its_twin(case):
    source = case.picture()
    target = case.blank_like(source)
    for plane, levels in zip(target.planes, rendered_both_ways(source, target, 5.0), strict=True):
        case.agrees(plane, levels, 1.2 + 2 * (case.depth > 8))


def test_sharpening_a_lamp_at_the_top_of_the_historys_range_leaves_it_white():
    source = Picture(PaddedPlane((16, 32)).plane)
    source.luma.set_levels(np.full((16, 32), 200.0))
    source.luma.samples[8, 8] = TOP
    target = Picture(Case("gentle", (16, 32)).blank())
    rendered_both_ways(source, target, 0.0)
    assert target.luma.samples[8, 8] == 255


def test_the_whole_stage_is_its_twin_on_a_room_with_bands_a_window_and_a_caption():
    scene = photo("astronaut", (1100, 780)) * 0.15
    scene[:200, :300] = np.rint(np.linspace(5, 12, 300))[:, None]
    scene[260:420, 380:560] = photo(size=(180, 160))
    scene[480:500:3, 40:200:2] = 250
    case, planes = Case("gentle", scene.shape[:2]), []
    for levels in planes_of(scene):
        planes.append(case.blank(levels.shape, chroma=bool(planes)))
        planes[-1].set_levels(levels)
    source = Picture(planes[0], tuple(planes[1:]))
    target = case.blank_like(source)
    for plane, levels in zip(target.planes, rendered_both_ways(source, target, 1.0), strict=True):
        case.agrees(plane, levels, 1.5)


@pytest.mark.parametrize("size", [(640, 120), (333, 97)])
def test_a_static_block_is_rendered_again_only_if_its_curve_has_changed(size):
    frame = av.VideoFrame.from_ndarray(photo(size=size).astype("u1") // 3, "bgr24").reformat(format="yuv420p")
    source = frames.picture_of(frame)
    history, renderer = as_history(source), Renderer(source, 32)
    look = Finish(0, 0, 0, 0, 2), Colour(1, 3, 26, (0, 0), (0, 0), (0, 0))

    def rendered(gains, renderer=renderer, **how):
        curves, target = lifted(NODES, np.tile(np.float32(gains)[:, None], (2, 1, 1))), source.blank()
        curves = with_layers(curves, np.zeros_like(curves))
        renderer.render(history.states, curves, np.ones(1, "f4"), 1.0, *look, target, STRIPS, **how)
        return np.concatenate([plane.levels().ravel() for plane in target.planes])

    first = rendered([2, 2, 2], keep=True)
    for state in history.states:
        state.grids[SKIPPED] = 1
    assert worst(rendered([2, 2, 2.01], reuse=True), first) == 0
    cells(history.states[0].grids[SKIPPED], size[0])[-1, 3] = 0
    history.planes[0].plane.samples[size[1] - 1, 24:32] += 4000
    fill_border(history.planes[0].pixels)
    assert worst(rendered([2, 2, 3], reuse=True), rendered([2, 2, 3], Renderer(source, 32))) < 2.5


@pytest.mark.parametrize("seed", range(12))
def test_a_brighter_pixel_never_comes_out_darker_in_the_same_place(seed):
    random, picture = np.random.default_rng(seed), Picture(Plane(np.zeros((64, 96), "u1")))
    picture.luma.samples[:] = random.uniform(0, 255, (8, 12)).repeat(8, 0).repeat(8, 1)
    history, renderer, grid = as_history(picture), Renderer(picture, 32), CellGrid(picture.luma.shape)
    curves = with_layers(lifted(NODES, random.uniform(0.8, 16, (3, 4, 1))), random.uniform(0, 8, (3, 4, len(NODES))))
    with_flickering_lamps(renderer, history, random.uniform(-0.3, 0.3, (len(grid.logs), 1)))
    look = Finish(0, 0, 0, 0, 2), Colour(1, 3, 26, (0, 0), (0, 0), (0, 0))
    renderer.render(history.states, curves, np.ones(1, "f4"), 0.0, *look, picture.blank(), STRIPS)
    assert np.diff(renderer._memory.mesh.offsets + NODES * UNIT).min() >= -1  # one step of rounding

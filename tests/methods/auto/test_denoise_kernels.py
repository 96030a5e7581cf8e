"""The kernels that measure, compensate and denoise, each against plain NumPy."""

import numpy as np
import plain_noise
import pytest
import twin
from harness import STRIPS, blocks, means_of, padded, spread
from pictures import worst
from scipy.fft import dctn

from streamenh.methods.auto.analysis import Analyser
from streamenh.methods.auto.denoise import grids
from streamenh.methods.auto.denoise.denoiser import IN_FULL, LONGEST_MEMORY, Denoiser
from streamenh.methods.auto.denoise.merge import GRID, OTHER_GRID, Merger, better_noise, denoise_backward
from streamenh.methods.auto.denoise.merge_kernels import average_into, copy_unskipped
from streamenh.methods.auto.denoise.network import fitted
from streamenh.methods.auto.history import History
from streamenh.methods.auto.measure.block_kernels import (
    FINGERPRINTS,
    LAYERS,
    MEANS,
    SKIP_AFTER,
    reduce_plane,
    release_stale,
)
from streamenh.methods.auto.measure.level_kernels import STOPS
from streamenh.methods.auto.measure.noise_kernels import sample_blocks
from streamenh.methods.auto.measure.spectrum_kernels import ARRIVAL, FACTS, LISTS, Sample, judge_sample
from streamenh.methods.auto.measure.timeline import Timeline
from streamenh.methods.auto.motion.compensation_kernels import move_blocks, take_from_luma
from streamenh.methods.auto.motion.light_kernels import light_quartiles, scale_history
from streamenh.methods.auto.motion.warp_kernels import take_moved, warp_plane
from streamenh.methods.auto.plane_kernels import (
    LEVEL,
    MEAN,
    POSTERIOR,
    PRIOR,
    QUANTISER,
    RANGE,
    SIDE_INFO,
    SKIPPED,
    SPEED,
    STATISTICS,
    UNIT,
    PaddedPlane,
    PlaneState,
)
from streamenh.methods.base import Step
from streamenh.picture import Plane
from streamenh.simd.pixels import MARGIN, aligned_zeros, block_count, cells, grid_pitch, new_grid, pixels
from streamenh.simd.vector import LANES

pytestmark = pytest.mark.kernels

STEP = Step(STRIPS, 1 / 30, 0.5, 1)


def whole_blocks(levels):
    return np.pad(levels, [(0, -side % 8) for side in levels.shape], "edge")


def reduced(plane):
    grid, quarter = new_grid(plane.shape, LAYERS), PaddedPlane([block_count(side, 4) for side in plane.shape])
    STRIPS(reduce_plane, plane.shape[0], pixels(plane), grid, np.zeros((2, grid.shape[1]), "f4"), quarter.pixels)
    return *cells(grid, plane.shape[1])[[MEANS, FINGERPRINTS]], quarter.plane


def test_reduce_plane(case):
    means, _, quarter = reduced(plane := case.plane())
    assert worst(means, means_of(plane)) < 1e-3
    assert worst(quarter.levels(), blocks(plane.levels(), 4).mean(axis=(2, 3))) < 0.01


@pytest.mark.parametrize("axis", [0, 1])
def test_a_block_whose_pixels_only_change_places_gets_another_fingerprint(case, axis):
    before, after = case.blank((16, 16)), case.blank((16, 16))
    levels = np.full((16, 16), 40.0)
    levels[1, 1] = 90
    before.set_levels(levels)
    after.set_levels(np.roll(levels, 1, axis))
    assert (reduced(before)[1] != reduced(after)[1]).tolist() == [[True, False], [False, False]]


@pytest.mark.parametrize("black_rows", [0, 3, 9])
def test_the_changes_of_cells(black_rows):
    random, logs = np.random.default_rng(1), new_grid((72, 296))
    before, change = random.uniform(2, 6, (9, 37)), random.normal(0.05, 0.04, (9, 37))
    before[:black_rows], timeline = 0.5, Timeline(logs, 37)
    for each in before, before + change:
        cells(logs, 296)[:] = each
        found = timeline.observe(STEP)
    ordered = np.sort(change, axis=1)
    common, spread = ordered[:, 18], ordered[:, 27] - ordered[:, 9]
    trust = np.clip(2 - spread / (0.04 + 0.5 * np.abs(common)), 0, 1)
    assert worst(found.flicker, np.full(9, np.median(common) * trust.mean() * (1 - STEP.rate()))) < 5e-4
    lit = np.sort(change[black_rows % 9 :], axis=None)
    assert timeline._speed == pytest.approx(lit[len(lit) // 2] * 30 * (1 - np.exp(-1 / 9)), abs=1e-3)


@pytest.mark.parametrize("shift", [(0, 0), (1, 1), (0, 1)])
def test_sample_blocks(case, shift):
    plane, out, scale = case.plane(), aligned_zeros((32 // LANES, 64, LANES)), 1 << np.array(shift)[:, None]
    places, sides = np.array([case.random.integers(0, side, 32) for side in case.shape], "i4"), np.c_[list(case.shape)]
    rows, columns = block_count(sides * scale, 16).ravel()
    field = case.random.uniform(-9, 9, (2, rows, grid_pitch(8 * columns))).astype("f4")
    row, cell = np.minimum(places + 4, sides - 1) * scale // 16
    padded = np.pad(plane.levels(), (0, 8), "edge")
    for given, moves in (field[:0], 0), (field, np.rint(field[::-1, row, MARGIN + cell] / scale).astype(int)):
        for first in (0, 16):
            sample_blocks(first, first + 16, pixels(plane), places, given, shift, out)
        taken = np.minimum(places - moves, sides - 8).clip(0)
        expected = [dctn(padded[y : y + 8, x : x + 8], norm="ortho").ravel() for y, x in taken.T]
        assert worst(out.swapaxes(1, 2).reshape(32, 64), np.array(expected)) < 0.01


@pytest.mark.parametrize("count", [16, 48, 512])
@pytest.mark.parametrize(("blank", "skipped"), [(0, 0), (0.3, 0.3), (0.7, 0), (0, 0.7), (0.3, 0.7), (0, 1), (1, 1)])
def test_judge_sample(count, blank, skipped):
    random = np.random.default_rng(count)
    means = (random.integers(0, 14, 40) ** 2 * 1.75).astype("f4")  # few values, so that many blocks tie
    later = means + np.float32(random.choice([0, 0, 0, 1, 200], 40))
    around = random.integers(0, 40, (count, 4), "i4").repeat(2, axis=1)
    level, texture = means[around[:, :4]].mean(axis=1), random.normal(0, 2, (64, count)) * random.random(count)
    now, before = (texture + random.normal(0, 0.2, (2, 64, count)) * (level + 4) ** 0.3).astype("f4")
    now[:, random.random(count) < blank] = 0
    before = np.where(random.random(count) < skipped, now, before)
    tiles = (each.reshape(64, -1, LANES).swapaxes(0, 1).copy() for each in (now, before))
    sample = Sample(*tiles, around, aligned_zeros((FACTS, count)), np.zeros((LISTS, count), "i4"))
    (quiet, changing), by_level = np.ones((2, 64), "f4"), np.ones(STOPS, "f4")
    found = judge_sample(sample, (means, later), skipped > 0.5, quiet, changing, by_level)
    roughness = np.maximum(np.ptp(means[around], axis=1), np.ptp((later - means)[around], axis=1) - ARRIVAL)
    expected = plain_noise.judge_sample(now, before, level, roughness, skipped > 0.5)
    assert np.hstack([quiet, changing, by_level, found]) == pytest.approx(np.hstack(expected), rel=1e-4, abs=1e-5)


def state_of(history, out, shift=(0, 0)):
    return PlaneState(history.pixels, out.pixels, np.zeros((0, 0, 0), "f4"), shift)


@pytest.mark.parametrize("shift", [(0, 0), (1, 1), (0, 1)])
def test_warp_plane(case, shift):
    planes, outs = [case.plane(), case.plane()], [PaddedPlane(case.shape), PaddedPlane(case.shape)]
    rows, columns = (block_count(side << half, 16) for side, half in zip(case.shape, shift, strict=True))
    field = aligned_zeros((2, rows, grid_pitch(8 * columns)))
    vectors = field[..., MARGIN : MARGIN + columns]
    vectors[:] = case.random.uniform(-11, 11, vectors.shape)
    vectors[:, ::2, ::2] = 2 * np.rint(vectors[:, ::2, ::2] / 2)
    befores = [padded(plane) for plane in planes]
    STRIPS(warp_plane, case.shape[0] << shift[0], *map(state_of, befores, outs, [shift] * 2), field, True)
    by_block = (
        vectors.repeat(2 - shift[0], 1).repeat(2 - shift[1], 2) / np.array([1 + shift[1], 1 + shift[0]])[:, None, None]
    )
    for index in range(1 + shift[1]):
        expected = twin.warp(planes[index].levels(), by_block, 0)[: case.shape[0], : case.shape[1]]
        assert worst(outs[index].plane.levels(), expected) < 8 / UNIT  # the weights and the products have 16 bits


def test_moving_leaves_level_0_exactly():
    history, out = PaddedPlane((64, 640)), PaddedPlane((64, 640))
    history.plane.set_levels(np.zeros((64, 640)))
    history, field = padded(history.plane), aligned_zeros((2, 4, grid_pitch(320)))
    field[:] = np.random.default_rng(0).uniform(-2, 2, field.shape)
    field[0, 0] = field[1, 1] = 1
    warp_plane(0, 64, state_of(history, out), state_of(history, out), field, True)
    assert not out.plane.levels().any()


def test_moving_only_the_blocks_that_moved_gives_the_same_plane(case):
    history, whole, part = padded(case.plane()), PaddedPlane(case.shape), PaddedPlane(case.shape)
    rows, columns = (block_count(side, 16) for side in case.shape)
    field = aligned_zeros((2, rows, grid_pitch(8 * columns)))
    field[:] = case.random.uniform(-11, 11, field.shape) * case.random.integers(2, size=field.shape[1:])
    STRIPS(warp_plane, case.shape[0], *[state_of(history, whole)] * 2, field, True)
    STRIPS(warp_plane, case.shape[0], *[state_of(history, part)] * 2, field, False)
    STRIPS(take_moved, case.shape[0], (state_of(history, part),) * 3, 1, field)
    assert np.array_equal(history.plane.samples, whole.plane.samples)


def drifting(case, count):
    """Noisy pictures that move to the right, with a frozen corner."""
    first = case.picture()
    for number in range(count):
        source = case.blank_like(first)
        for plane, old in zip(source.planes, first.planes, strict=True):
            plane.set_levels(np.roll(old.levels(), number, 1) + case.random.normal(0, 2, old.shape))
            frozen = np.s_[: plane.shape[0] // 2, : plane.shape[1] * 3 // 4]
            plane.samples[frozen] = old.samples[frozen]
        source.quantisers = case.random.uniform(1, 30, [block_count(side, 16) for side in case.shape])
        yield source


def told(frame, history, index):
    """What the twin needs to know of a plane: its layers, its noise, and its weights."""
    spectrum = frame.noise.chroma if index else frame.noise.luma
    variance = spectrum.variance * frame.noise.inflation
    noise = twin.Noise(variance, np.r_[spectrum.traits(), frame.traits], spectrum.level, spectrum.by_level)
    layers = cells(history.states[index].grids[: SKIPPED + 1], frame.source.planes[index].shape[1])
    return layers, noise, fitted()["chroma" if index else "luma"]


@pytest.mark.parametrize("share", [1, 0.4])
def test_denoising_is_its_twin(case, share):
    sources, history, amount = list(drifting(case, 7)), None, share
    analyser, denoiser = Analyser(sources[0]), Denoiser(sources[0], 1)
    for source in sources:
        frame = analyser.analyse(source, history, STEP)._replace(row_gains=np.float32([1.1]))
        if frame.history:
            befores = [whole_blocks(each.plane.levels()) for each in frame.history.planes]
            grid = grids.after(frame.history.frames)
        history = denoiser.denoise(frame, amount, STEP)
        for index, plane in enumerate(source.planes):
            now, (height, width) = whole_blocks(plane.levels()) * (1 if index else 1.1), plane.shape
            layers, noise, weights = told(frame, history, index)
            if frame.history:
                given = layers, noise, weights.temporal, 1 - STEP.rate(LONGEST_MEMORY), grid, share, plane.shape
                expected, statistics, edge_steps = twin.filter_plane(now, befores[index], *given)
                expected = twin.deblock(whole_blocks(expected[:height, :width]), edge_steps, grid)
                found = cells(history.states[index].grids[POSTERIOR : POSTERIOR + STATISTICS], width)
                assert np.moveaxis(found, 0, -1) == pytest.approx(statistics, abs=0.01, rel=0.005)  # 16-bit layers
            else:
                expected = twin.filter_alone(now, layers, noise, weights.spatial, grids.AT_ONCE, share, plane.shape)
            expected = expected[:height, :width]
            assert worst(history.planes[index].plane.levels(), expected) < 10 / UNIT  # deblocking rounds
            assert worst(history.means(index), blocks(whole_blocks(expected)).mean(axis=(2, 3))) < 0.05


def test_merging_is_its_twin(case):
    sources, runs = list(drifting(case, 5)), []
    for order in sources[:1:-1], sources[:3]:
        analyser, denoiser, history = Analyser(order[0]), Denoiser(order[0], 1), None
        for source in order:
            frame = analyser.analyse(source, history, STEP)
            history, copy = denoise_backward(denoiser, frame, IN_FULL, STEP)
        runs.append(copy)
    merged = Merger(sources[0], 1).merge(frame, history, runs[0], IN_FULL, STRIPS, continues=False)
    for index, plane in enumerate(sources[0].planes):
        layers, noise, weights = told(frame._replace(noise=better_noise(frame, runs[0])), merged, index)
        backward, forward = (
            whole_blocks(each.levels()) for each in (runs[0].planes[index], history.planes[index].plane)
        )
        given, both = (forward, backward, layers, noise, weights.merging, 1.0), [GRID] if index else [GRID, OTHER_GRID]
        expected = np.mean([twin.filter_plane(*given, grid, 1, plane.shape)[0] for grid in both], axis=0)
        inside = np.s_[: plane.shape[0] // 8 * 8, 4 : max(plane.shape[1] - 12, 0)]  # the twin has no margins
        errors = np.abs(merged.planes[index].plane.levels()[inside] - expected[inside])
        assert errors.max(initial=0) < 10 / UNIT  # 16-bit layers


def test_copy_unskipped(case):
    source, old, skipped = case.plane(), case.plane(), new_grid(case.shape)
    skipped[:], gains, out = (
        case.random.random(skipped.shape) < 0.4,
        case.random.uniform(0.8, 1.2, len(old.samples)),
        padded(old),
    )
    STRIPS(copy_unskipped, case.shape[0], pixels(source), np.float32(gains), skipped, out.pixels)
    keeps = skipped[:, MARGIN:].repeat(8, 0).repeat(8, 1)[: case.shape[0], : case.shape[1]]
    assert worst(out.plane.levels(), np.where(keeps, old.levels(), source.levels() * gains[:, None])) < 1 / UNIT


def test_average_into(case):
    source, out = case.plane(), case.plane()
    expected = (source.levels() + out.levels()) / 2
    STRIPS(average_into, case.shape[0], pixels(source), pixels(out))
    assert worst(out.levels(), expected) < 0.51 * out.scale + 1e-4


def test_scale_history(case):
    old, unchanged = case.plane(), new_grid(case.shape)
    unchanged[:], out = case.random.random(unchanged.shape) < 0.4, padded(old)
    STRIPS(scale_history, case.shape[0], out.pixels, unchanged, 0.8)
    keeps = unchanged[:, MARGIN:].repeat(8, 0).repeat(8, 1)[: case.shape[0], : case.shape[1]]
    assert worst(out.plane.levels(), old.levels() * np.where(keeps, 1, 0.8)) < 1 / UNIT


def test_release_stale():
    random, shape = np.random.default_rng(0), (24, 200)
    is_flat, seen, known = random.random((3, 25)) < 0.5, new_grid(shape, LAYERS), new_grid(shape, RANGE + 1)
    levels = spread(random.integers(5, 250, (3, 25)), 8, shape) + np.eye(8)[np.indices(shape)[0] % 8, 0] * spread(
        ~is_flat, 8, shape
    )
    plane = Plane(levels.astype(np.uint8))
    cells(seen, 200)[[MEANS, FINGERPRINTS]] = reduced(plane)[:2]
    (means, _, ages, _, released), errors = cells(seen, 200), random.choice([-0.6, -0.3, 0.05, 0.3, 0.6], (3, 25))
    ages[:], ranges = random.integers(0, 9, (3, 25)), random.choice([0, 0.4], (3, 25))
    cells(known, 200)[[MEAN, RANGE]] = means * 1.1 + errors, ranges
    is_stale = (np.abs(errors) > 0.5) | is_flat & (np.abs(errors) + ranges / 2 > 0.1)
    expected = np.where(is_stale, ages.clip(max=SKIP_AFTER - 1), ages), is_stale & (ages >= SKIP_AFTER)
    STRIPS(release_stale, 24, seen, known, np.float32([1.1]), 0.5, 0.1)
    assert np.array_equal([ages, released], expected)


def test_what_is_known_of_a_block_follows_its_motion(case):
    case.shape, case.chroma_shift = (64, 96), (1, 1)
    field, (side_infos, levels) = aligned_zeros((2, 4, grid_pitch(48))), new_grid(case.shape, 2)
    field[0], field[1], steps = 17, -15, case.random.random(field.shape[1:], np.float32)
    side_infos[:], levels[:] = case.random.random((2, *side_infos.shape))
    for state, side in zip(History.blank(case.picture()).states, (1, 2), strict=False):
        state.grids[:] = case.random.random(state.grids.shape)
        move_blocks(0, 64 // side, state, np.zeros_like(state.grids[0]), np.zeros((0, 0), "f4"), field)
        take_from_luma(0, 64 // side, side_infos, levels, steps, state)
        known, step = cells(state.grids, 96 // side), 2 // side
        moved = np.pad(known[POSTERIOR : POSTERIOR + STATISTICS], ((0, 0), (step, 0), (0, step)), "edge")
        assert worst(known[PRIOR : PRIOR + STATISTICS], moved[:, :-step, step:]) == 0
        assert np.all(known[SPEED] == 32)
        assert worst(known[QUANTISER], spread(cells(steps, 48), step, known.shape[1:])) == 0
        assert worst(known[SIDE_INFO], blocks(cells(side_infos, 96), side).max(axis=(2, 3))) == 0
        assert worst(known[LEVEL], blocks(cells(levels, 96), side).mean(axis=(2, 3))) < 1e-6


@pytest.mark.parametrize("width", [320, 960, 1920, 1984, 3840])
def test_the_rows_of_a_padded_plane_spread_over_the_cache(width):
    assert PaddedPlane((16, width)).pixels.stride % 128 == 64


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

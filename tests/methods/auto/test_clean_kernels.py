"""The kernels that measure, align and clean, each against plain NumPy."""

import numpy as np
import plain_noise
import pytest
import twin
from harness import STRIPS, blocks, canvas_of, means_of
from pictures import worst
from scipy.fft import dctn

from streamenh.methods.auto.align.known_kernels import move_blocks, take_from_luma
from streamenh.methods.auto.align.move_kernels import move_plane, take_moved
from streamenh.methods.auto.canvas_kernels import DOUBT, HINT, LEVEL, UNIT, Canvas, Track
from streamenh.methods.auto.clean import grids
from streamenh.methods.auto.clean.clean_kernels import Need
from streamenh.methods.auto.clean.rule import fitted
from streamenh.methods.auto.denoiser import Denoiser
from streamenh.methods.auto.measure.noise_kernels import sample_blocks
from streamenh.methods.auto.measure.spectrum_kernels import FACTS, LISTS, Sample, judge_sample
from streamenh.methods.auto.measure.still_kernels import FINGERPRINTS, LAYERS, MEANS, reduce_plane
from streamenh.methods.auto.measure.timeline import Timeline
from streamenh.methods.base import Step
from streamenh.simd.pixels import MARGIN, aligned_zeros, block_count, cells, grid_pitch, new_grid, pixels
from streamenh.simd.vector import LANES

pytestmark = pytest.mark.kernels

STEP = Step(STRIPS, 1 / 30, 0.5, 1)


def whole_blocks(levels):
    return np.pad(levels, [(0, -side % 8) for side in levels.shape], "edge")


def reduced(plane):
    grid, quarter = new_grid(plane.shape, LAYERS), Canvas([block_count(side, 4) for side in plane.shape])
    STRIPS(reduce_plane, plane.shape[0], pixels(plane), grid, np.zeros(grid.shape[1], "f4"), quarter.pixels)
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
@pytest.mark.parametrize(("blank", "skipped"), [(0, 0), (0.3, 0.3), (0.7, 0), (0, 0.7), (0, 1), (1, 1)])
def test_judge_sample(count, blank, skipped):
    random = np.random.default_rng(count)
    means = (random.integers(0, 14, 40) ** 2 * 1.75).astype("f4")  # few values, so that many blocks tie
    around = random.integers(0, 40, (count, 4), "i4").repeat(2, axis=1)
    level, texture = means[around[:, :4]].mean(axis=1), random.normal(0, 2, (64, count)) * random.random(count)
    now, before = (texture + random.normal(0, 0.2, (2, 64, count)) * (level + 4) ** 0.3).astype("f4")
    now[:, random.random(count) < blank] = 0
    before = np.where(random.random(count) < skipped, now, before)
    tiles = (each.reshape(64, -1, LANES).swapaxes(0, 1).copy() for each in (now, before))
    sample = Sample(*tiles, around, aligned_zeros((FACTS, count)), np.zeros((LISTS, count), "i4"))
    quiet, changing = np.ones((2, 64), "f4")
    found = judge_sample(sample, means, quiet, changing)
    expected = plain_noise.judge_sample(now, before, level, np.ptp(means[around], axis=1))
    assert np.hstack([quiet, changing, found]) == pytest.approx(np.hstack(expected), rel=1e-4, abs=1e-5)


def track_of(past, out, shift=(0, 0)):
    return Track(past.pixels, out.pixels, np.zeros((0, 0, 0), "f4"), shift)


@pytest.mark.parametrize("shift", [(0, 0), (1, 1), (0, 1)])
def test_move_plane(case, shift):
    planes, outs = [case.plane(), case.plane()], [Canvas(case.shape), Canvas(case.shape)]
    rows, columns = (block_count(side << half, 16) for side, half in zip(case.shape, shift, strict=True))
    field = aligned_zeros((2, rows, grid_pitch(8 * columns)))
    vectors = field[..., MARGIN : MARGIN + columns]
    vectors[:] = case.random.uniform(-11, 11, vectors.shape)
    vectors[:, ::2, ::2] = 2 * np.rint(vectors[:, ::2, ::2] / 2)
    pasts = [canvas_of(plane) for plane in planes]
    STRIPS(move_plane, case.shape[0] << shift[0], *map(track_of, pasts, outs, [shift] * 2), field, True)
    by_block = (
        vectors.repeat(2 - shift[0], 1).repeat(2 - shift[1], 2) / np.array([1 + shift[1], 1 + shift[0]])[:, None, None]
    )
    for index in range(1 + shift[1]):
        expected = twin.align(planes[index].levels(), by_block, 0)[: case.shape[0], : case.shape[1]]
        assert worst(outs[index].plane.levels(), expected) < 8 / UNIT  # the weights and the products have 16 bits


def test_moving_leaves_level_0_exactly():
    past, out = Canvas((64, 640)), Canvas((64, 640))
    past.plane.set_levels(np.zeros((64, 640)))
    past, field = canvas_of(past.plane), aligned_zeros((2, 4, grid_pitch(320)))
    field[:] = np.random.default_rng(0).uniform(-2, 2, field.shape)
    field[0, 0] = field[1, 1] = 1
    move_plane(0, 64, track_of(past, out), track_of(past, out), field, True)
    assert not out.plane.levels().any()


def test_moving_only_the_blocks_that_moved_gives_the_same_plane(case):
    past, whole, part = canvas_of(case.plane()), Canvas(case.shape), Canvas(case.shape)
    rows, columns = (block_count(side, 16) for side in case.shape)
    field = aligned_zeros((2, rows, grid_pitch(8 * columns)))
    field[:] = case.random.uniform(-11, 11, field.shape) * case.random.integers(2, size=field.shape[1:])
    STRIPS(move_plane, case.shape[0], *[track_of(past, whole)] * 2, field, True)
    STRIPS(move_plane, case.shape[0], *[track_of(past, part)] * 2, field, False)
    STRIPS(take_moved, case.shape[0], (track_of(past, part),) * 3, 1, field)
    assert np.array_equal(past.plane.samples, whole.plane.samples)


@pytest.mark.parametrize("amount", [1, 0.4])
def test_cleaning_is_its_twin(case, amount):
    first = case.picture()
    denoiser, gains = Denoiser(first, 1), np.float32([1.1])
    cleaned = [denoiser.cleaner.luma, *denoiser.cleaner.chroma]
    for number in range(7):
        source = case.blank_like(first)
        for plane, old in zip(source.planes, first.planes, strict=True):
            plane.set_levels(np.roll(old.levels(), number, 1) + case.random.normal(0, 2, old.shape))
            frozen = np.s_[: plane.shape[0] // 2, : plane.shape[1] * 3 // 4]
            plane.samples[frozen] = old.samples[frozen]
        denoiser.look(source, STEP)
        denoiser.measure(gains, STEP, cut=number == 0)
        denoiser.align(STEP)
        pasts = [whole_blocks(plane.canvas.plane.levels()) for plane in cleaned]
        denoiser.clean(gains, Need(least=1, most=amount, shadow=1), STEP)
        noise = denoiser.meter.noise
        for index, (plane, result) in enumerate(zip(source.planes, cleaned, strict=True)):
            now, (height, width) = whole_blocks(plane.levels()) * (1 if index else 1.1), plane.shape
            spectrum, networks = (noise.chroma, fitted()["chroma"]) if index else (noise.luma, fitted()["luma"])
            told = twin.Noise(spectrum.variance, spectrum.traits(), spectrum.level, spectrum.growth)
            known = cells(result.grids, width)[:4]
            if number:
                grid, most_past = grids.IN_TURN[(number - 1) % 2], 1 - STEP.rate()
                expected, doubts, seams = twin.clean(
                    now, pasts[index], known, told, networks.later, most_past, grid, amount, shape=plane.shape
                )
                expected = twin.deblock(whole_blocks(expected[:height, :width]), seams, grid)
                assert worst(cells(result.doubts, width), doubts) < 0.01
            else:
                expected = twin.clean_alone(now, known, told, networks.first, grids.AT_ONCE, amount, shape=plane.shape)
            assert worst(result.canvas.plane.levels(), expected[:height, :width]) < 10 / UNIT  # deblocking rounds
            assert (
                worst(cells(result.means, width), blocks(whole_blocks(expected[:height, :width])).mean(axis=(2, 3)))
                < 0.05
            )


def test_what_is_known_of_a_block_follows_its_motion(case):
    case.shape, case.chroma_shift = (64, 96), (1, 1)
    cleaner = Denoiser(case.picture(), 1).cleaner
    field, (hints, levels) = aligned_zeros((2, 4, grid_pitch(48))), new_grid(case.shape, 2)
    field[0], field[1] = 17, -15
    for grid in hints, levels, cleaner.luma.doubts, cleaner.chroma[0].doubts:
        grid[:] = case.random.random(grid.shape)
    for plane, side in (cleaner.luma, 1), (cleaner.chroma[0], 2):
        move_blocks(0, 64 // side, plane.track, np.zeros_like(plane.doubts), np.zeros((0, 0), "f4"), field)
        take_from_luma(0, 64 // side, hints, levels, plane.track)
        known, doubts, step = cells(plane.grids, 96 // side), cells(plane.doubts, 96 // side), 2 // side
        assert worst(known[DOUBT], np.pad(doubts, ((step, 0), (0, step)), "edge")[:-step, step:]) == 0
        assert worst(known[HINT], blocks(cells(hints, 96), side).max(axis=(2, 3))) == 0
        assert worst(known[LEVEL], blocks(cells(levels, 96), side).mean(axis=(2, 3))) < 1e-6


@pytest.mark.parametrize("width", [320, 960, 1920, 1984, 3840])
def test_the_rows_of_a_canvas_spread_over_the_cache(width):
    assert Canvas((16, width)).pixels.stride % 128 == 64

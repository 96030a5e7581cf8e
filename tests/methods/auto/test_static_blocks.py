"""Between full frames, static blocks are left as they are. Nothing that can be seen may be lost by it."""

from itertools import pairwise

import numpy as np
import pytest
from denoising import lumas
from filming import Camera, film, film_clip
from harness import STRIPS, blocks, padded
from pictures import luma, photo, worst

from streamenh import Enhancer
from streamenh.media import frames
from streamenh.methods.auto.measure import static
from streamenh.methods.auto.measure.block_kernels import LAYERS, MEANS, UNCHANGED
from streamenh.methods.auto.measure.static_kernels import STATIC, UNMOVED, Limits, find_static
from streamenh.simd.pixels import MARGIN, aligned_zeros, block_count, cells, grid_pitch, new_grid, pixels

FAINT = 0.6  # levels of noise


@pytest.fixture
def random():
    return np.random.default_rng(3)


def room():
    return luma(photo("coffee", (320, 240))) * 0.12 + 8


def enhanced(shots, **settings):
    return np.array([*map(Enhancer(**settings), shots)], float)


def never_skipping(shots, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(static, "_FIRST_FRAMES", len(shots))
        return enhanced(shots)


def repeats(clip):
    """For each frame after the first 20, whether nearly all of it is as in the frame before."""
    return (clip[20:] == clip[19:-1]).mean(axis=(1, 2)) > 0.93


@pytest.mark.parametrize(
    ("noise", "rate", "share"), [(FAINT, 30, 4 / 5), (FAINT, 10, 2 / 3), (FAINT, 5, 0), (3, 30, 0)]
)
def test_how_many_frames_are_partial(noise, rate, share, random):
    clip = enhanced([film(room(), random, noise) for _ in range(50)], fps=rate)
    assert repeats(clip).mean() == pytest.approx(share, abs=0.1)


@pytest.mark.parametrize("settings", [{"denoise": 0}, {"denoise": 0.5}, {"strength": 0.02}])
def test_grain_that_is_kept_moves_in_every_frame(settings, random):
    assert not repeats(enhanced([film(room(), random, FAINT) for _ in range(30)], **settings)).any()


def test_nothing_is_skipped_in_a_pan(random):
    assert not repeats(enhanced([film(np.roll(room(), n, 1), random, FAINT) for n in range(30)])).any()


@pytest.mark.parametrize("at", range(20, 25))
def test_a_thin_streak_in_any_one_frame_is_kept(at, random, monkeypatch):
    scenes = [room() for _ in range(at + 2)]
    for scene in scenes:
        scene[40:120, 40:200] = 14
    scenes[at][60:74, 50:190:20] += 7
    shots = [film(scene, random, FAINT) for scene in scenes]
    seen, unhurried = (
        (clip[at:] - clip[at - 1])[:, 60:74, 50:190:20].mean(axis=(1, 2))
        for clip in (enhanced(shots), never_skipping(shots, monkeypatch))
    )
    assert seen[0] > 0.95 * unhurried[0] > 15
    assert abs(seen[1]) < 0.15 * seen[0]


@pytest.mark.parametrize("at", range(20, 25))
@pytest.mark.parametrize("noise", [0, FAINT])
def test_a_light_that_changes_its_colour_alone_shows_in_its_frame(at, noise):
    scenes = [photo("coffee", (320, 240)).astype(np.float32) for _ in range(at + 2)]
    for scene in scenes:
        scene[96:112, 128:144] = 120
    scenes[at][96:112, 128:144] += np.float32([0, -0.299 / 0.587, 1]) * 60
    shots = film_clip(scenes, Camera(light=0.2, noise=noise), np.random.default_rng(at))
    before, after = (
        np.array([frames.picture_of(each).chroma[1].levels()[49:55, 65:71].mean() for each in clip][at - 1 :])
        for clip in (shots, map(Enhancer(), shots))
    )
    assert after[1] - after[0] > 2 * (before[1] - before[0]) > 10
    assert abs(after[2] - after[0]) < 0.15 * (after[1] - after[0])


@pytest.mark.parametrize("contrast", [2, 150])
def test_what_moves_is_shown_in_every_frame_and_leaves_no_seam(contrast, random, monkeypatch):
    """A faint thing may wait until it covers three columns of a block; the gain here is about 9."""
    scenes = [room() for _ in range(40)]
    for number, scene in enumerate(scenes[15:]):
        scene[90:150, 9 * number : 9 * number + 40] += contrast
    shots = [film(scene, random, FAINT) for scene in scenes]
    clip, unhurried = enhanced(shots), never_skipping(shots, monkeypatch)
    assert max(np.abs(blocks(difference).mean(axis=(2, 3))).max() for difference in clip - unhurried) < 5


def test_a_slow_fade_comes_in_no_steps(random):
    shots = [film(room() * 0.99**number, random, FAINT) for number in range(-30, 30)]
    assert np.abs(np.diff(enhanced(shots).mean(axis=(1, 2)), 2))[10:].max() < 1


def test_behind_a_codec_that_skips_most_blocks_the_rest_are_static_too(random):
    camera = Camera(light=0.3, noise=2, codec="libx264", quality=18, key_interval=250)
    shots = film_clip([photo("coffee", (320, 240))] * 50, camera, random)
    changed = [(blocks(np.diff(lumas(pair), axis=0)[0]) != 0).any(axis=(2, 3)).mean() for pair in pairwise(shots[20:])]
    assert 0.05 < np.median(changed) < 0.5
    assert repeats(lumas(map(Enhancer(), shots))).mean() > 0.7


def test_the_caller_may_draw_on_a_result(random):
    shots, enhance = [film(room(), random, FAINT) for _ in range(20)], Enhancer()
    for shot in shots[:-1]:
        enhance(shot)[:] = 0
    assert worst(enhance(shots[-1]), enhanced(shots)[-1]) == 0


def test_skipping_is_the_same_on_any_number_of_threads(random):
    scenes = [photo("astronaut", (330, 618)) * 0.15 for _ in range(16)]
    for number, scene in enumerate(scenes):
        scene[30 * number : 30 * number + 70, 100:160] = 40
    shots = [film(scene, random, FAINT) for scene in scenes]
    assert worst(enhanced(shots, threads=4), enhanced(shots, threads=1)) == 0


@pytest.mark.kernels
def test_find_static(case):
    history, now, width = case.plane(), case.blank(), case.shape[1]
    now.set_levels(history.levels() + case.random.normal(0, 1, case.shape))
    seen, out = new_grid(case.shape, LAYERS), new_grid(case.shape, 3)
    field = aligned_zeros((2, block_count(case.shape[0], 16), grid_pitch(8 * block_count(width, 16))))
    seen[MEANS], seen[UNCHANGED] = 28, case.random.random(seen.shape[1:]) < 0.2
    field[0] = 2 * (case.random.random(field.shape[1:]) < 0.1)
    limits = Limits(mean=0.17, size=0.6, peak=1.9, by_level=np.arange(-0.5, 3, 0.5, "f4"), masking=0)
    history = padded(history)
    STRIPS(find_static, case.shape[0], pixels(now), np.ones(1, "f4"), seen, history.pixels, field, limits, out)

    change = blocks(now.levels() - history.plane.levels())
    mean, size, peak = (
        np.abs(change.mean(axis=(2, 3))),
        np.abs(change).mean(axis=(2, 3)),
        np.abs(change).max(axis=(2, 3)),
    )
    excess = np.max([mean / 0.17, size / 0.6, peak / 1.9], axis=0) ** 2 / 2 * (1 - cells(seen[UNCHANGED], width))
    moving = field[0, :, MARGIN:].repeat(2, 0).repeat(2, 1)[: len(excess), : excess.shape[1]] > 0
    for layer, limit in (STATIC, 1), (UNMOVED, 1.5):
        clear = np.abs(excess - limit) > 0.2  # the kernel works in 128ths of a level
        assert np.array_equal(cells(out[layer], width)[clear], ((excess < limit) & ~moving)[clear])

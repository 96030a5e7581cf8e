"""Static blocks are skipped to save time. Whatever the light and the codec do, the picture must not show it."""

import cv2
import numpy as np
from denoising import denoised, grey, nothing_skipped
from filming import Camera, film, film_clip
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pictures import photo

from streamenh import Enhancer
from streamenh.media import frames

FRAMES = 75

CAMERAS = st.builds(
    Camera,
    light=st.sampled_from([0.15, 0.25, 0.4]),
    noise=st.sampled_from([0.5, 1, 2]),
    codec=st.just("libx264"),
    quality=st.integers(18, 27),
    b_frames=st.sampled_from([0, 3]),
    key_interval=st.sampled_from([12, 30, 250]),
)
# When it begins, how many frames it takes, and the factor.
CHANGES_OF_LIGHT = st.lists(
    st.tuples(st.integers(8, 40), st.integers(1, 20), st.floats(0.7, 1.4)), min_size=1, max_size=2
)
# When it comes into view, its speed, and how many times as bright as the room it is.
WALKERS = st.lists(st.tuples(st.integers(5, 50), st.floats(0.5, 9), st.sampled_from([0.6, 1.2, 2])), max_size=2)
# When it is lit, for how many frames, and how much redder it is then at the same luma.
BLINKS = st.lists(st.tuples(st.integers(10, FRAMES - 1), st.integers(1, 3), st.sampled_from([-50, 50])), max_size=3)
MASK, LAMP = np.s_[16:80, 16:112], np.s_[96:128, 192:224]


def scenes(changes, walkers, blinks):
    for number in range(FRAMES):
        scene = photo("chelsea", (256, 160)) * 0.7
        redness = sum(by for at, length, by in blinks if at <= number < at + length)
        scene[LAMP] = 100 + np.clip(redness, -50, 50) * np.array([0, -0.299 / 0.587, 1])
        for lane, (start, speed, shade) in enumerate(walkers):
            right = max(int((number - start) * speed), 0)
            scene[20 + 70 * lane : 70 + 70 * lane, max(right - 24, 0) : right] = 80 * shade
        yield scene * np.prod([np.interp(number, [at, at + length], [1, by]) for at, length, by in changes])


def enhanced(shots):
    """The luma of each frame, and its Cr."""
    pictures = [frames.picture_of(frame) for frame in map(Enhancer(), shots)]
    return [np.array([picture.planes[index].levels() for picture in pictures]) for index in (0, 2)]


@settings(max_examples=20)
@given(CAMERAS, CHANGES_OF_LIGHT, WALKERS, BLINKS)
@example(Camera(light=0.15, noise=0.5, codec="libx264", quality=19, key_interval=12), [(8, 1, 0.75)], [], [])
def test_the_output_stays_close_to_one_that_skips_nothing(camera, changes, walkers, blinks):
    shots = film_clip(list(scenes(changes, walkers, blinks)), camera, np.random.default_rng(1))
    with nothing_skipped():
        unhurried = enhanced(shots)
    luma, red = (one - other for one, other in zip(enhanced(shots), unhurried, strict=True))
    assert luma.any()
    one_code = 255 / 219 / camera.light  # of the input, in levels of the output: 3 to 8
    for differences in luma, red:
        patches = np.abs([cv2.blur(difference, (8, 8)) for difference in differences])
        assert np.percentile(patches, 99, axis=(1, 2)).max() < 1 + 1.25 * one_code
        assert patches.mean(axis=(1, 2)).max() < 1 + one_code / 2


@settings(max_examples=15)
@given(st.floats(0.5, 4), st.integers(0, 40), st.floats(4, 12), st.floats(-8, 30))
def test_no_trail_stays_on_a_flat_mask(sigma, level, speed, contrast):
    random, shots = np.random.default_rng(1), []
    for number in range(FRAMES):
        shots.append(film(grey("chelsea", (256, 160)) * 0.15, random, sigma))
        shots[-1][MASK], right = level, max(int((number - 8) * speed), 0)
        walker = shots[-1][30:66, max(right - 24, 0) : right]
        walker[:] = film(np.full(walker.shape, level + contrast), random, sigma)
    assert np.abs(denoised(shots)[-1][MASK][12:-12, 12:-12] - level).max() < 1 / 8  # a level, at a gain of 8

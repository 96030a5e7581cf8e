"""Static blocks are skipped to save time. Whatever the light and the codec do, the picture must not show it."""

import cv2
import numpy as np
from denoising import nothing_skipped
from hypothesis import given, settings
from hypothesis import strategies as st
from pictures import photo

from streamenh import Enhancer
from streamenh.media import frames
from streamenh.scenes.cameras import Camera, film_clip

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


def scenes(changes, walkers):
    for number in range(FRAMES):
        scene = photo("chelsea", (256, 160)) * 0.7
        for lane, (start, speed, shade) in enumerate(walkers):
            right = max(int((number - start) * speed), 0)
            scene[20 + 70 * lane : 70 + 70 * lane, max(right - 24, 0) : right] = 80 * shade
        yield scene * np.prod([np.interp(number, [at, at + length], [1, by]) for at, length, by in changes])


def lumas(shots):
    return np.array([frames.picture_of(frame).luma.levels() for frame in map(Enhancer(), shots)])


@settings(max_examples=20)
@given(CAMERAS, CHANGES_OF_LIGHT, WALKERS)
def test_the_output_stays_close_to_one_that_skips_nothing(camera, changes, walkers):
    shots = film_clip(list(scenes(changes, walkers)), camera, np.random.default_rng(1))
    with nothing_skipped():
        unhurried = lumas(shots)
    differences = lumas(shots) - unhurried
    assert differences.any()
    patches = np.abs([cv2.blur(difference, (8, 8)) for difference in differences])
    one_code = 255 / 219 / camera.light  # of the input, in levels of the output: 3 to 8
    assert np.percentile(patches, 99, axis=(1, 2)).max() < 1 + 1.25 * one_code
    assert patches.mean(axis=(1, 2)).max() < 1 + one_code / 2

"""How the exposure follows light that arrives, flashes and leaves."""

import cv2
import numpy as np
import pytest
from filming import Camera, film, film_clip
from pictures import luma, photo

from streamenh import Enhancer
from streamenh.media import frames

ROOM = photo("chelsea", (240, 160))
STEADY = np.s_[:, :, 215:]  # where a light on a part of the view does not reach
REACHED = np.s_[:, :, :140]


def part(share):
    return np.clip((share - np.linspace(0, 1, 240)) * 10 + 0.5, 0, 1)[:, None]


def shown(light, count=90):
    """`light` gives the share of the full light in each frame."""
    enhance, random = Enhancer(), np.random.default_rng(5)
    return np.array([luma(enhance(film(ROOM * light(number), random, 1))) for number in range(count)])


def means(clip):
    return clip.mean(axis=(1, 2))


ARRIVALS = {
    "a fade from black": lambda n: np.interp(n, [5, 35], [0, 1]),
    "a quick fade": lambda n: np.interp(n, [5, 17], [0, 1]),
    "a fade into a dark scene": lambda n: np.interp(n, [5, 35], [0, 0.25]),
    "a webcam warming up": lambda n: 2 ** np.interp(n, [5, 50], [-4.3, -0.3]),
    "a door": lambda n: np.interp(n, [20, 35], [0.1, 0.8]),
    "a door that lights a part": lambda n: 0.1 + np.interp(n, [20, 35], [0, 0.7]) * part(0.65),
}


@pytest.mark.parametrize("arrival", ARRIVALS)
def test_light_that_arrives_does_not_overshoot(arrival):
    """Each frame is held against the brightest that a steady light, up to its own, would be shown."""
    clip, numbers = shown(ARRIVALS[arrival])[REACHED], np.arange(12, 90, 3)
    alone = [shown(lambda _, n=n: ARRIVALS[arrival](n), 1)[REACHED].mean() for n in numbers]
    assert (means(clip)[numbers] - np.maximum.accumulate(alone)).max() < 12
    assert means(clip).max() < means(clip)[-1] + 35
    assert means(clip)[-1] == pytest.approx(alone[-1], rel=0.06)


@pytest.mark.parametrize("share", [0.35, 0.5, 0.65, 0.8])
@pytest.mark.parametrize("factor", [1.4, 4])
def test_what_a_beacon_does_not_reach_holds_still(share, factor):
    clip = shown(lambda n: 0.12 * (1 + (factor - 1) * part(share) * (n > 20 and n // 4 % 3 == 2)))
    assert np.ptp(means(clip[STEADY])[28:]) < 0.06 * clip[STEADY][20].mean()
    assert means(clip)[45] > 1.04 * means(clip)[42]


def test_it_holds_still_from_the_second_sweep_of_a_rotating_beacon():
    clip = shown(lambda n: 0.12 * (1 + 3 * part(0.65) * max(0, np.sin((n - 20) * np.pi / 15)) ** 2 * (n > 20)), 130)
    assert np.abs(means(clip[STEADY])[45:] / clip[STEADY][20].mean() - 1).max() < 0.06


def test_a_clip_that_begins_in_a_flash_comes_up_to_the_light_between_flashes():
    clip = shown(lambda n: 0.12 * (1 + 3 * part(0.65) * (n // 4 % 3 == 0)), 240)
    assert means(clip)[-1] == pytest.approx(shown(lambda _: 0.12, 1).mean(), rel=0.15)


def test_the_dark_between_the_flashes_of_a_strobe_holds_still():
    levels = means(shown(lambda n: 0.6 if n > 20 and n % 6 == 0 else 0.1))
    assert np.abs(np.delete(levels, np.s_[24::6])[20:] / levels[20] - 1).max() < 0.04
    assert levels[24::6].min() > 1.15 * levels[20]


def test_lightning_stays_a_flash_and_leaves_the_exposure_as_it_was():
    strokes = {30: 5, 31: 3, 32: 1.5, 33: 4, 34: 2, 35: 1.3}
    clip = shown(lambda n: 0.1 * strokes.get(n, 1))
    levels = means(clip)
    assert levels[[30, 31, 33, 34]].min() > 1.2 * levels[29]
    assert np.abs(levels[38:] / levels[29] - 1).max() < 0.04
    assert (clip[30] > 240).mean() < 0.02


def test_a_lamp_that_twinkles_in_a_faintly_wavering_light_does_not_make_the_picture_flicker():
    def light(n):
        shares = np.full((160, 240, 1), 0.06 * (1 + 0.05 * (n // 5 % 2)))
        shares[16 : 16 + (24 if n % 3 else 12), 16:40] = 1
        return shares

    levels = means(shown(light)[STEADY])[20:]
    assert np.abs(np.diff(levels)).max() < 0.02 * levels.mean()


@pytest.mark.parametrize(("factor", "length"), [(1.3, 10), (0.72, 1), (1.35, 1)])
def test_a_change_of_the_camera_s_exposure_leaves_no_mark(factor, length):
    scenes = [ROOM * np.interp(n, [20, 20 + length], [1, factor]) * 0.7 for n in range(100)]
    shots = film_clip(scenes, Camera(light=0.3, noise=0.7, codec="libx264", quality=23), np.random.default_rng(1))
    clips = (
        [frames.picture_of(frame).luma.levels() for frame in map(Enhancer(), some)] for some in (shots, shots[60:])
    )
    through, after = (np.log(cv2.blur(clip[-1], (8, 8)) + 5).ravel() for clip in clips)
    marks = through - np.polynomial.Polynomial.fit(after, through, 3)(after)
    assert np.percentile(np.abs(marks), 99) < 0.04


@pytest.mark.parametrize("factor", [0.72, 1.38])
def test_a_step_of_the_light_is_not_taken_for_motion(factor):
    """Two steps, since the gain against flicker can take up the first."""
    clip = shown(lambda n: 0.16 * factor ** ((n >= 20) + (n >= 22)), 24)
    before, after = (np.corrcoef(clip[n].ravel(), clip[19].ravel())[0, 1] for n in (18, 23))
    assert before > after > 0.975


@pytest.mark.parametrize("stops_a_minute", [-1, 1])
def test_a_run_that_began_later_shows_dusk_and_dawn_alike(stops_a_minute):
    def run(first):
        enhance, times = Enhancer(), np.arange(first, 300) / 10
        lit = [ROOM * 0.12 * 2 ** (time * stops_a_minute / 60) for time in times]
        filmed = [film(each, np.random.default_rng(first + index), 1) for index, each in enumerate(lit)]
        return np.array([luma(enhance(each, time=time)).mean() for each, time in zip(filmed, times, strict=True)])

    whole = run(0)
    assert all(np.abs(run(first) - whole[first:])[130:].max() < 1 for first in (41, 93, 150))
    assert np.abs(whole[140:] - whole[130:-10]).max() < 1  # no step within a second


def test_a_headlight_that_passes_a_settled_scene_leaves_the_rest_alone():
    clip = shown(lambda n: 0.1 + 0.5 * part(0.3) * (240 <= n < 285), 400)
    assert np.ptp(means(clip[STEADY])[220:]) < 3

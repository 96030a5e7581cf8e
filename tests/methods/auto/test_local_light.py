"""Each place is exposed for itself, in space and in time."""

import inspect
import re

import cv2
import numpy as np
import pytest
from filming import Camera, film, film_clip
from pictures import luma, photo, worst

from streamenh import Enhancer
from streamenh.methods.auto.tone import tuning

YARD = photo("astronaut", (320, 240))
Y, X = np.mgrid[:240, :320]
GREY = np.dstack([luma(YARD)] * 3)


@pytest.fixture
def random():
    return np.random.default_rng(8)


def shown(scenes, random, **settings):
    enhance = Enhancer(fps=15, **settings)
    return np.array([luma(enhance(film(scene, random, 1))) for scene in scenes])


def detail(levels):
    return cv2.GaussianBlur(levels, (0, 0), 1.2) - cv2.GaussianBlur(levels, (0, 0), 5)


def times_as_strong(after, before, part=np.s_[:]):
    return (detail(after) * detail(before))[part].sum() / (detail(before) ** 2)[part].sum()


def test_a_street_that_its_camera_has_exposed_shows_more_than_with_clahe(random):
    street = GREY * (0.25 + 0.75 * np.exp(-((X - 90) ** 2 + (Y - 80) ** 2) / 20000))[..., None] * 0.8 + 12
    shots = film_clip([street] * 8, Camera(light=1, noise=0.7, codec="libx264", quality=23), random)
    clahe, mild, firm = (
        times_as_strong(luma([*map(enhance, shots)][-1].to_ndarray(format="bgr24")), luma(street))
        for enhance in (Enhancer("clahe"), Enhancer(), Enhancer(preset="surveillance"))
    )
    assert 1.25 < mild < firm > clahe


def test_what_lies_behind_a_veil_of_glare_comes_out(random):
    veil = 0.35 * np.exp(-((X - 70) ** 2 + (Y - 180) ** 2) / 24000)
    view = 255 * ((luma(YARD) * 0.25 / 255) ** 2.2 + veil) ** (1 / 2.2)
    after, truth, behind = shown([view] * 10, random)[-1], luma(YARD), veil > 0.05
    assert times_as_strong(after, truth, behind) > 2 * times_as_strong(view, truth, behind)


@pytest.mark.parametrize("arrives", [0, 20], ids=["parked", "driving past"])
def test_a_bright_number_plate_keeps_its_letters(arrives, random):
    letters = cv2.putText(np.zeros((24, 96), np.uint8), "KX58 MRT", (4, 18), 0, 0.55, 1, 2) > 0
    scenes = [luma(YARD) * 0.13 for _ in range(24)]
    for number in range(arrives, 24):
        x = 40 + 8 * (number - arrives) * bool(arrives)
        scenes[number][150:174, x : x + 96] = np.where(letters, 170, 225)
    out = shown(scenes, random)[-1]
    plate = out[150:174, x : x + 96]
    assert np.median(plate[~letters]) - np.median(plate[letters]) > 0.7 * 55
    assert out[:130].mean() > 70


@pytest.mark.parametrize("level", [128, 255], ids=["grey mask", "burnt wall"])
def test_a_flat_bright_part_leaves_the_rest_its_lift(level, random):
    flat, rest = (X < 140) & (Y < 130), (X > 156) | (Y > 146)
    beside, alone = (
        shown([each] * 5, random)[-1] for each in (np.where(flat, level, luma(YARD) * 0.1), luma(YARD) * 0.1)
    )
    assert beside[rest].mean() > 0.8 * alone[rest].mean()


def test_a_dark_coat_on_a_lit_street_gets_brighter_and_keeps_its_folds_and_its_colour(random):
    street, coat = GREY * 0.5 + 45, np.s_[90:190, 140:180]
    street[coat] = np.float32([30, 14, 9]) * (1 + 0.25 * np.sin(X / 2.5))[coat][..., None]
    inside = np.s_[96:184, 146:174]
    after, before = Enhancer()(film(street, random, 0.5))[inside].astype(np.float32), street[inside]
    assert luma(after).mean() > 1.1 * luma(before).mean()
    assert luma(after).mean(axis=0).std() > luma(before).mean(axis=0).std()
    assert after[..., 0].mean() / after[..., 2].mean() > 0.8 * 30 / 9


@pytest.mark.parametrize("wall", [170, 250])
def test_a_dark_face_before_a_bright_wall_is_lifted_with_no_face_finder(wall, random):
    scene, face = np.full((240, 320, 3), wall, np.float32), np.s_[60:, 100:220]
    scene[face] = photo("astronaut", (512, 512))[30:210, 165:285] * 0.25
    assert shown([scene] * 3, random)[-1][face].mean() > 1.8 * luma(scene[face]).mean()


@pytest.mark.parametrize("seconds", [0.6, 2, 12])
def test_a_porch_light_moves_its_own_part_and_is_forgotten_within_two_seconds(seconds, random):
    lit, off = 1 + 5 * np.clip((130 - X) / 30, 0, 1)[..., None], 20 + round(15 * seconds)
    clip = shown([YARD * 0.1 * (lit if 20 <= number < off else 1) for number in range(off + 31)], random)
    near, far = (clip[:, :, part].mean(axis=(1, 2)) for part in (np.s_[:90], np.s_[220:]))
    assert far[20 : min(off, 80)] == pytest.approx(far[19], rel=0.05)
    assert far.min() > 0.6 * far[19]
    assert (near[-1], far[-1]) == pytest.approx((near[19], far[19]), rel=0.1)


@pytest.mark.parametrize("preset", [None, "surveillance"])
@pytest.mark.parametrize("coat", [0.25, 0.5, 3])
def test_a_passer_by_neither_pumps_a_wall_nor_gets_a_halo(coat, preset, random):
    scenes, walls = [], []
    for number in range(60):
        scene, away = luma(YARD) * 0.25, np.abs(X - 8 * (number - 15)) - 20
        scene[60:200] = np.where(away < 0, 32 * coat * (1 + 0.2 * np.sin(away / 2)), 32)[60:200]
        scenes.append(scene)
        walls.append(away[0] > 12)
    clip = shown(scenes, random, preset=preset)[10:, 110:150].mean(axis=1)[np.array(walls[10:])]
    assert np.ptp(np.percentile(clip, [0.5, 99.5])) < 0.11 * np.median(clip)


def test_the_flicker_of_one_lamp_is_removed(random):
    reach, enhance = np.clip((170 - X) / 30, 0, 1), Enhancer()
    shots = [film(YARD * 0.25 * (1 + 0.12 * reach * np.sin(2.3 * n + Y / 16))[..., None], random) for n in range(55)]
    before, after = (
        np.log(np.array([*map(luma, clip)])[30:, :, :120].reshape(25, 30, -1).mean(axis=2)).std(axis=0).mean()
        for clip in (shots, map(enhance, shots))
    )
    assert after < 0.4 * before


def test_max_gain_1_denoises_and_leaves_the_tones_alone(random):
    scene = GREY * 0.15 + 4
    after, before = shown([scene] * 20, random, max_gain=1)[-1], luma(film(scene, random, 1))
    assert (after - luma(scene)).std() < 0.6 * (before - luma(scene)).std()
    assert worst(cv2.blur(after, (16, 16)), cv2.blur(luma(scene), (16, 16))) < 0.6


@pytest.mark.parametrize("light", [(0.88, 1.1, 0.88), (1.1, 0.9, 1.1)], ids=["green", "magenta"])
def test_half_of_a_green_or_magenta_cast_is_removed(light, random):
    scene = GREY * 0.25 * np.float32(light)
    before, after = (each.mean(axis=(0, 1)) for each in (scene, Enhancer()(film(scene, random))))
    assert 0.3 < (2 * after[1] / (after[0] + after[2]) - 1) / (2 * before[1] / (before[0] + before[2]) - 1) < 0.6


@pytest.mark.parametrize("light", [0.2, 1])
def test_tint_runs_from_green_to_magenta_and_leaves_the_brightness(light):
    green, usual, magenta = (Enhancer(tint=tint)(film(GREY * light)).astype(float) for tint in (-1, 0, 1))
    assert np.all(
        np.diff([(each[..., [0, 2]] - each[..., [1]]).mean(axis=(0, 1)) for each in (green, usual, magenta)], axis=0)
        > 15
    )
    assert np.abs(luma(magenta) - luma(usual)).mean() < 2


def test_each_tuned_value_has_a_unit_a_reason_and_lies_inside_its_range():
    rows = re.findall(r"^(\w+) = .*  # [\w ]+, ([\d.]+) to ([\d.]+): \w", inspect.getsource(tuning), re.MULTILINE)
    assert [name for name, *_ in rows] == [name for name in vars(tuning) if not name.startswith("_")]
    for name, low, high in rows:
        assert float(low) < np.min(getattr(tuning, name)) <= np.max(getattr(tuning, name)) < float(high), name


@pytest.mark.parametrize("preset", [None, "surveillance"])
def test_writing_on_a_nearly_white_bag_is_not_burnt_out(preset, random):
    scene, bag = luma(YARD) * 0.5, np.s_[100:160, 120:200]
    letters = cv2.putText(np.zeros((60, 80), np.uint8), "run", (8, 40), 0, 1.1, 1, 4) > 0
    scene[bag] = cv2.GaussianBlur(np.where(letters, 234, 246).astype(np.float32), (0, 0), 1)
    out = shown([scene] * 5, random, preset=preset)[-1][bag]
    assert np.median(out[~letters]) - np.median(out[letters]) > 0.7 * (
        np.median(scene[bag][~letters]) - np.median(scene[bag][letters])
    )


@pytest.mark.parametrize("factor", [0.85, 1.15])
def test_whites_stay_as_they_are_while_a_step_of_the_camera_s_exposure_is_evened_out(factor, random):
    scenes = [luma(YARD) * 0.4 * factor ** (number >= 10) for number in range(12)]
    for scene in scenes:
        scene[100:160, 120:160], scene[100:160, 160:200] = 232, 250
    shirt, lamp = (shown(scenes, random)[-1, 110:150, x : x + 20].mean() for x in (130, 170))
    assert shirt + 5 < lamp > 243


@pytest.mark.parametrize("colour", [(0.1, 0.2, 1), (1, 0.3, 0.1)], ids=["red", "blue"])
def test_the_finest_weave_of_a_deeply_coloured_coat_comes_up_with_it(colour):
    scene, coat = GREY * 0.15, np.s_[80:160, 100:220]
    scene[coat] = np.float32(colour) * (30 + 6 * (-1) ** Y)[coat][..., None]
    after, before = (
        luma(each)[96:144, 116:204] for each in (Enhancer(denoise=0, contrast=0)(film(scene)), film(scene))
    )
    assert after.std() / after.mean() > 0.75 * before.std() / before.mean()


@pytest.mark.parametrize("noise", [1, 2])
def test_a_scene_whose_texture_is_drowned_in_grain_is_still_lifted(noise, random):
    enhance, scene = Enhancer(), photo("chelsea", (480, 320)) * 0.04
    assert luma([enhance(film(scene, random, noise)) for _ in range(20)][-1]).mean() > 80

"""Colour, contrast and back light, on scenes whose truth is known."""

import cv2
import numpy as np
import pytest
from filming import USUAL_CAMERAS, film, film_clip, planes_of
from pictures import luma, photo

from streamenh import Enhancer

SKINS = {"pale": (170, 190, 230), "tan": (105, 140, 195), "brown": (58, 85, 135), "dark": (42, 55, 88)}
THINGS = {"blue coat": (160, 85, 45), "lawn": (45, 125, 70), **SKINS}


@pytest.fixture
def random():
    return np.random.default_rng(4)


def through(camera, scene, random, **settings):
    enhance = Enhancer(**settings)
    return [enhance(shot) for shot in film_clip([scene] * 10, USUAL_CAMERAS[camera], random)][-1].to_ndarray(
        format="bgr24"
    )


def colour_of(patch):
    """Its hue in degrees, and its chroma for each level of luma."""
    y, cb, cr = (plane.mean() for plane in planes_of(patch))
    return np.degrees(np.arctan2(cr, cb)), np.hypot(cb, cr) / y


def turn(hue, other):
    return abs((hue - other + 180) % 360 - 180)


def grey_room():
    return np.dstack([luma(photo("astronaut", (384, 256)))] * 3)


@pytest.mark.parametrize("camera", ["sensor", "webcam", "phone"])
def test_coats_lawns_and_skin_keep_their_hue_and_richness(camera, random):
    scene = grey_room()
    for index, colour in enumerate(THINGS.values()):
        scene[160:224, 64 * index : 64 * index + 64] = colour
    out = through(camera, scene, random)
    for index, name in enumerate(THINGS):
        place = np.s_[172:212, 64 * index + 12 : 64 * index + 52]
        (hue, richness), (true_hue, true_richness) = colour_of(out[place]), colour_of(scene[place])
        assert turn(hue, true_hue) < 8, name
        assert 0.72 < richness / true_richness < 1.2, name


def test_a_lawn_that_fills_the_picture_is_no_cast(random):
    scene = grey_room() * np.float32([0.35, 0.9, 0.5])
    (hue, richness), (true_hue, true_richness) = colour_of(through("webcam", scene, random)), colour_of(scene)
    assert turn(hue, true_hue) < 5
    assert richness > 0.8 * true_richness


def test_sodium_light_is_reduced(random):
    scene = grey_room() * np.float32([0.3, 0.72, 1])
    (hue, richness), (true_hue, true_richness) = colour_of(through("webcam", scene, random)), colour_of(scene)
    assert turn(hue, true_hue) < 8
    assert richness < 0.75 * true_richness


def test_purple_is_taken_off_the_blacks_and_green_is_not():
    def richness(tint):
        scene = grey_room() * 0.12 + 6
        scene[:96] = 3 + np.float32(tint)
        return colour_of(Enhancer()(film(scene))[:80])[1]

    assert richness((2, 0, 2)) < 0.35 * richness((0, 2, 0))


@pytest.mark.parametrize("camera", ["webcam", "phone"])
def test_the_picture_has_whites_and_blacks(camera, random):
    scene = photo("astronaut", (320, 320))
    black, white = np.percentile(luma(through(camera, scene, random)), [3, 99])
    assert black < 13
    assert white > 200


def test_a_nearly_flat_dark_frame_is_no_grey_card(random):
    wall = np.tile(np.linspace(9, 12, 320), (240, 1))
    assert Enhancer()(film(wall, random)).mean() < 30


def night_street():
    scene = np.full((240, 360, 3), 3, np.float32)
    scene[150:] = photo(size=(360, 90)) * 0.1
    scene[200:, 140:220] = (45, 75, 125)  # a lit road
    scene[16:48, 16:80] = (50, 20, 240)  # a caption
    for x in (170, 180):
        scene[140:146, x : x + 6] = (30, 30, 200)  # tail lights
    scene[140:146, 176:180] = (12, 12, 60)  # and their glow
    return scene


def test_a_night_stays_a_night_and_its_lit_parts_stay_as_they_were():
    scene = night_street()
    out = Enhancer()(film(scene)).astype(float)
    assert luma(out[60:130]).mean() < 22
    assert luma(out[155:195]).mean() > 3 * luma(scene[155:195]).mean()
    assert np.abs(out[24:40, 24:72] - scene[24:40, 24:72]).max() < 24  # a tenth
    road, was = np.s_[210:230, 150:210], colour_of(scene[210:230, 150:210])
    assert luma(out[road]).mean() < 180  # far from white
    assert turn(colour_of(out[road])[0], was[0]) < 4
    assert colour_of(out[road])[1] > 0.85 * was[1]
    assert out[143, 173, 2] > 1.2 * out[143, 178, 2]


def test_a_black_sky_does_not_wash_out_what_is_lit_below_it():
    scene = np.ones((320, 320, 3), np.float32)
    scene[170:] = photo(size=(320, 150)) * 0.16
    scene[60:250, 140:190] = photo("astronaut", (50, 190)) * 0.5 + 110
    assert luma(Enhancer()(film(scene))[260:]).mean() < 140


def test_a_caption_in_a_letterbox_changes_nothing(random):
    dark = film(photo() * 0.15, random)
    boxed = np.pad(dark, ((40, 40), (0, 0), (0, 0)))
    boxed[8:32, 8:60] = 200
    assert Enhancer()(boxed)[40:-40].mean() == pytest.approx(Enhancer()(dark).mean(), rel=0.06)


def room_with_a_window():
    scene = photo("chelsea") * 0.16
    scene[30:170, 190:340] = photo("astronaut", (150, 140)) * 0.5 + 120
    return film(scene)


def test_shadows_open_beside_a_window_and_keep_their_contrast():
    scene = room_with_a_window()
    before, after = luma(scene), luma(Enhancer()(scene))
    shade, window = np.s_[:, :180], np.s_[36:164, 196:334]
    details = [np.abs(y - cv2.GaussianBlur(y, (0, 0), 2))[shade].mean() / y[shade].mean() for y in (before, after)]
    assert after[shade].mean() > 2.5 * before[shade].mean()
    assert details[1] > 0.55 * details[0]
    assert after[window].mean() < 1.15 * before[window].mean()


def test_highlights_says_how_firmly_lit_parts_are_held():
    scene = film(night_street())
    roads = [luma(Enhancer(highlights=firmness)(scene))[210:230, 150:210].mean() for firmness in (0, 0.5, 1, 2)]
    assert np.all(np.diff(roads) < -5)
    assert roads[-1] >= luma(scene)[210:230, 150:210].mean()


def test_the_most_strength_keeps_the_colour_of_a_crushed_picture(random):
    scene = film((photo() / 255) ** 1.6 * 24, random)
    usual, strong = (colour_of(Enhancer(strength=strength)(scene)) for strength in (1, 2))
    assert turn(usual[0], strong[0]) < 8
    assert strong[1] > 0.5 * usual[1]

"""Metering, the black point, headroom and debanding, on scenes whose truth is known."""

import av
import cv2
import numpy as np
import pytest
from filming import Camera, film, film_clip, planes_of
from pictures import luma, photo, worst

from streamenh import Enhancer, UsageError
from streamenh.media import frames


@pytest.fixture
def random():
    return np.random.default_rng(6)


def local_contrast(y, part=np.s_[:]):
    around = cv2.GaussianBlur(y, (0, 0), 6)
    return (np.abs(cv2.GaussianBlur(y, (0, 0), 1.2) - around) / (around + 1))[part].mean()


def coded(scenes, random, noise, quality):
    """The luma of each frame through x264, and of the result."""
    shots = film_clip(scenes, Camera(light=1, noise=noise, mono=1, shot=0, codec="libx264", quality=quality), random)
    return (
        np.array([frames.picture_of(each).luma.levels() for each in clip]) for clip in (shots, map(Enhancer(), shots))
    )


def test_an_infra_red_camera_s_veil_is_taken_off(random):
    veiled = film(luma(photo()) * 0.4 + 38, random, 1)
    out = luma(Enhancer()(veiled))
    assert np.percentile(out, 1) < 1.2 * np.percentile(veiled, 1)
    assert np.percentile(out, 99) > 1.25 * np.percentile(veiled, 99)
    assert local_contrast(out) > 1.4 * local_contrast(luma(veiled))


def test_what_is_darker_than_the_black_point_is_not_clipped():
    scene = luma(photo()) * 0.2 + 16
    scene[100:104, 100:104], scene[100:104, 104:108] = 5, 10
    out = Enhancer(denoise=0, detail=0)(film(scene)).astype(int)
    assert out[102, 106] - out[102, 101] >= 4


def test_a_lit_wall_keeps_its_texture_while_the_shadows_are_lifted(random):
    scene = luma(photo("chelsea")) * 0.07 + 2
    bricks = 1 + 0.12 * np.sign(np.sin(np.arange(240) / 2.5))[:, None] * np.sign(np.sin(np.arange(100) / 5))
    scene[:, 260:] = 55 * bricks
    out, wall = luma(Enhancer()(film(scene, random, 0.5))), np.s_[20:-20, 290:350]
    assert out[:, :240].mean() > 5 * scene[:, :240].mean()
    assert out[wall].mean() < 210
    assert local_contrast(out, wall) > 0.75 * local_contrast(scene, wall)


@pytest.mark.parametrize("wall", [110, 200])
def test_a_figure_against_a_lit_wall_gets_no_halo(wall):
    scene = np.full((320, 480), wall, np.float32)
    scene[60:, 100:380] = luma(photo("chelsea", (280, 260))) * 0.15
    out = Enhancer()(film(scene)).astype(float)
    assert out[80:, 120:360].mean() > 2 * scene[80:, 120:360].mean()
    assert np.ptp(out[200, :97]) < 0.05 * out[200, 0]


@pytest.mark.parametrize("surround", [0, 2.5])
def test_a_fisheye_s_surround_is_not_metered(surround, random):
    scene, (y, x) = photo("chelsea", (320, 240)) * 0.3, np.ogrid[-120:120, -160:160]
    circle = np.hypot(y, x) < 118
    out = luma(Enhancer()(film(np.where(circle[..., None], scene, surround), random, 1)))
    assert out[circle].mean() == pytest.approx(luma(Enhancer()(film(scene, random, 1)))[circle].mean(), abs=12)
    assert out[~circle].mean() < 10


def test_a_silhouette_is_no_surround(random):
    scene = photo("chelsea") * 0.3
    scene[110:] = photo(size=(360, 130)) * 0.012 + 1
    assert luma(Enhancer()(film(scene, random, 0.5)))[130:].mean() > 7 * luma(scene[130:]).mean()


def test_bars_do_not_hide_a_veil(random):
    veiled = film(luma(photo()) * 0.4 + 38, random, 1)
    boxed = Enhancer()(np.pad(veiled, ((0, 0), (60, 60))))[:, 60:-60]
    assert np.abs(boxed.astype(float) - Enhancer()(veiled)).mean() < 5


def timestamp(shape, scale):
    ink = cv2.putText(np.zeros(shape, np.uint8), "2031-02-08 04:36:59", (8, 20), 0, scale, 255, 1, cv2.LINE_AA)
    return ink[..., None] / 255


def test_a_caption_is_not_metered(random):
    dark, ink = photo() * 0.1, timestamp((240, 360), 0.7)
    plain, captioned = (Enhancer()(film(each, random, 1))[60:] for each in (dark, dark * (1 - ink) + 255 * ink))
    assert captioned.mean() == pytest.approx(plain.mean(), rel=0.04)


@pytest.mark.parametrize("scale", [0.33, 0.5])
def test_thin_white_text_stays_as_legible_as_it_was(scale, random):
    ink = timestamp((240, 360), scale)
    before, after = (clip[-1] for clip in coded([photo() * 0.1 * (1 - ink) + 255 * ink] * 8, random, 1, 20))
    edges, strokes = (ink[..., 0] > 0.1) & (ink[..., 0] < 0.35), ink[..., 0] > 0.7
    assert after[edges].mean() < 140
    assert after[strokes].mean() > before[strokes].mean() - 3


@pytest.mark.parametrize("light", [(0.55, 0.04, 0.02), (0.02, 0.03, 0.45)], ids=["blue", "red"])
def test_stage_light_keeps_its_shapes(light, random):
    shapes, channel = luma(photo("astronaut")), int(np.argmax(light))
    out = Enhancer()(film(shapes[..., None] * np.float32(light), random, 0.7))[..., channel].astype(float)
    bright, middle = (out[(shapes > low) & (shapes < low + 40)].mean() for low in (190, 90))
    assert (out > 245).mean() < 0.1
    assert bright > 1.3 * middle
    assert middle > 1.2 * 110 * max(light)


@pytest.mark.parametrize("pace", [1, 3])
def test_a_faint_walker_on_a_bare_wall_is_neither_denoised_nor_debanded_away(pace, random):
    scenes, legs = [], []
    for number in range(40):
        scene, x = np.full((240, 320, 3), 9, np.float32), 40 + pace * number
        scene[:100] = photo(size=(320, 100)) * 0.15
        scene[130:220, x : x + 7] = scene[130:220, x + 19 : x + 26] = 7
        scenes.append(scene)
        legs.append((np.s_[140:210, x + 1 : x + 6], np.s_[140:210, x + 10 : x + 16]))
    before, after = (
        np.mean([1 - frame[leg].mean() / frame[gap].mean() for frame, (leg, gap) in zip(clip, legs, strict=True)][15:])
        for clip in coded(scenes, random, 1, 20)
    )
    assert after > 0.8 * before


def deep_frame(levels, bits):
    return av.VideoFrame.from_ndarray(np.rint(levels / 255 * (2**bits - 1)).astype("<u2"), format="gray16le")


@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize("light", [0.15, 1])
def test_ten_or_twelve_bits_in_a_16_bit_file_look_as_if_they_filled_it(bits, light, random):
    scene = (luma(photo()) * light + random.normal(0, 1, (240, 360))).clip(0, 255)
    few, all_16 = (Enhancer()(deep_frame(scene, each)).to_ndarray() / 257 for each in (bits, 16))
    assert all_16.mean() > 85
    assert np.abs(few - all_16).mean() < 6


def test_a_16_bit_stream_that_grows_into_its_top_bits_is_not_clipped():
    enhance, scene = Enhancer(), luma(photo("chelsea"))
    outs = [enhance(deep_frame(scene, bits)).to_ndarray() / 257 for bits in (10, 10, 16, 16)]
    assert np.abs(outs[-1] - scene).mean() < 6


def test_a_lowered_gain_limit_holds_for_a_dark_16_bit_picture():
    frame = deep_frame(luma(photo()), 12)
    assert Enhancer(max_gain=2)(frame).to_ndarray().mean() < 2.05 * frame.to_ndarray().mean()


def test_contrast_0_is_one_curve_for_the_whole_picture():
    scene = film(luma(photo("astronaut")) * 0.25 + 10)
    spreads = []
    for contrast in (0, 1):
        out = Enhancer(contrast=contrast, denoise=0, detail=0)(scene)
        spreads.append(max(np.ptp(out[scene == level]) for level in np.unique(scene)))
    assert spreads[0] <= 1 < 10 < spreads[1]


@pytest.mark.parametrize("light", [0.25, 0.9])
def test_more_contrast_gives_more_local_contrast(light, random):
    scene = film(photo("chelsea") * light + 8, random, 0.5)
    found = [local_contrast(luma(Enhancer(contrast=contrast)(scene))) for contrast in (0, 0.5, 1, 1.5, 2)]
    assert np.all(np.diff(found) > -1e-4)
    assert found[-1] > 1.15 * found[2]


@pytest.mark.parametrize("light", [0.2, 1])
def test_warmth_turns_the_colour_and_leaves_the_brightness(light):
    scene = film(photo("chelsea") * light)
    cool, usual, warm = (Enhancer(warmth=warmth)(scene).astype(float) for warmth in (-1, 0, 1))
    red_over_blue = [(each[..., 2] - each[..., 0]).mean() for each in (cool, usual, warm)]
    assert np.all(np.diff(red_over_blue) > 25)
    assert np.abs(luma(warm) - luma(usual)).mean() < 2


@pytest.mark.parametrize(("name", "value"), [("contrast", 2.5), ("warmth", -1.5)])
def test_a_value_out_of_range_is_refused(name, value):
    with pytest.raises(UsageError, match=name):
        Enhancer(**{name: value})


@pytest.mark.parametrize("light", [0.15, 0.3])
@pytest.mark.parametrize("skin", [(42, 55, 88), (58, 85, 135)], ids=["dark", "brown"])
def test_dark_skin_that_fills_the_view_keeps_its_colour(skin, light, random):
    face = np.float32(skin) * (0.5 + luma(photo("chelsea", (320, 240)))[..., None] / 200)
    shots, enhance = film_clip([face] * 8, Camera(light, 1.5, 0.6, codec="libx264", quality=18), random), Enhancer()
    (y, cb, cr), (true_y, true_cb, true_cr) = (
        [plane.mean() for plane in planes]
        for planes in (
            [each.levels() for each in frames.picture_of([*map(enhance, shots)][-1]).planes],
            planes_of(face),
        )
    )
    assert np.hypot(cb, cr) / y > 0.8 * np.hypot(true_cb, true_cr) / true_y


def test_a_well_lit_picture_passes_through_unchanged():
    lit = film(photo("chelsea") * 1.1)
    frame = av.VideoFrame.from_ndarray(lit, format="bgr24").reformat(format="yuv420p")
    assert worst(Enhancer()(frame).to_ndarray(), frame.to_ndarray()) == 0

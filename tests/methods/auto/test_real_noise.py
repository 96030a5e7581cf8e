"""Noise as real cameras have it, and what a still scene must show in spite of it."""

import cv2
import numpy as np
import pytest
from denoising import analysed, denoised, grey, lumas, rms, shifted, steps
from filming import Camera, film, film_clip, handheld
from pictures import luma, photo
from plain_noise import variance_at

from streamenh import Enhancer

SHAPE = (240, 320)


@pytest.fixture
def random():
    return np.random.default_rng(25)


def room():
    return grey("coffee", SHAPE[::-1]) * 0.15 + 15


def with_tails(random):
    noise = cv2.GaussianBlur(random.normal(size=SHAPE) * np.exp(random.normal(0, 0.6, SHAPE)), (0, 0), 0.5)
    return noise / noise.std()


def with_rows(random):
    return random.normal(size=SHAPE) + random.normal(0, 0.4, (SHAPE[0], 1))


def smeared(random):
    """As from an analogue camera."""
    noise = cv2.GaussianBlur(random.normal(size=SHAPE), (0, 0), 1.3, sigmaY=0.1)
    return noise / noise.std()


@pytest.mark.parametrize("noise", [with_tails, with_rows, smeared])
def test_a_still_scene_is_as_clean_as_a_running_average_and_has_no_specks(noise, random):
    """That of half a second leaves about 0.3 of the noise."""
    shots = np.array([film(room() + 3 * noise(random)) for _ in range(30)])
    before, after = (shots - room())[20:], (denoised(shots) - room())[20:]
    assert rms(after) < 0.3 * rms(before)
    assert np.percentile(np.abs(after), 99.9) < 0.35 * np.percentile(np.abs(before), 99.9)


def test_specks_from_patches_of_noise_that_a_codec_has_kept_are_mostly_removed(random):
    shots = film_clip([np.full((*SHAPE, 3), 120)] * 40, Camera(0.3, 5, 0.5, codec="libx264", quality=24), random)
    before, after = (np.percentile(np.abs(clip[20:] - 36), 99.9) for clip in (lumas(shots), denoised(shots)))
    assert after < 0.4 * before


def test_noise_that_is_strongest_at_middle_levels_is_measured(random):
    levels, sigmas = (np.repeat(each, 320 // 4) for each in ([4, 28, 60, 180], [1, 4, 4, 1.2]))
    noise = analysed([film(levels + random.normal(size=SHAPE) * sigmas) for _ in range(12)]).noise.luma
    found = np.sqrt(noise.changing.mean() * variance_at(np.array([4, 28, 60, 180]), noise.by_level))
    assert found == pytest.approx([1, 4, 4, 1.2], rel=0.3)


def test_patchy_and_blotchy_noise_are_told_from_plain_noise(random):
    def spectrum(noise):
        return analysed([film(room() + noise()) for _ in range(20)]).noise.luma

    def by_block(values):
        return values.repeat(16, 0).repeat(16, 1)

    plain = spectrum(lambda: random.normal(0, 2, SHAPE))
    patchy = spectrum(lambda: random.normal(0, 2, SHAPE) * by_block(1 + 2 * (random.random((15, 20)) < 0.1)))
    blotchy = spectrum(lambda: random.normal(0, 2, SHAPE) + by_block(random.normal(0, 1, (15, 20))))
    flickering = spectrum(lambda: random.normal(0, 2, SHAPE) + random.normal(0, 0.5))
    assert patchy.tail > plain.tail + 1
    assert blotchy.dc_excess > plain.dc_excess + 1
    assert flickering.dc_excess == pytest.approx(plain.dc_excess, abs=0.5)


def test_a_figure_on_a_wall_that_a_codec_has_wiped_clean_is_not_measured_as_noise():
    shots = [film(np.where(np.arange(240)[:, None] < 120, room(), 9)) for _ in range(30)]
    for number, shot in enumerate(shots):
        shot[130:220, 40 + 3 * number : 70 + 3 * number] = 7
    assert analysed(shots).noise.sigma < 0.35  # rounding's


def test_blotchy_noise_is_not_taken_for_motion(random):
    shots = [film(room() + cv2.GaussianBlur(random.normal(0, 9, SHAPE), (0, 0), 1.2)) for _ in range(20)]
    assert np.mean([frame.motion.moved_share for frame, _ in steps(shots)][5:]) < 0.05


def starry(random):
    sky = np.zeros(SHAPE)
    sky[12::24, 12::27] = 1
    sky = cv2.GaussianBlur(sky, (0, 0), 0.8)
    return sky * (5 / sky.max())


def bricks(random):
    """Whose joints are as deep as the noise's sigma."""
    rows, columns = np.indices(SHAPE)
    return cv2.GaussianBlur(2.5 * ((rows % 9 == 0) | ((columns + rows // 9 * 10) % 20 == 0)), (0, 0), 0.5)


def plates(random):
    ink = np.zeros(SHAPE, np.uint8)
    for line in range(8):
        cv2.putText(ink, "KX 48 B3   HM 07 ASE   RX 29", (8, 24 + 28 * line), cv2.FONT_HERSHEY_SIMPLEX, 0.45, 1)
    return cv2.GaussianBlur(3.0 * ink, (0, 0), 0.5)


@pytest.mark.parametrize("draw", [starry, bricks, plates])
def test_detail_under_the_noise_gets_clearer_with_time(draw, random):
    detail = draw(random)
    detail -= detail.mean()
    seen = denoised([film(20 + detail, random, 2) for _ in range(91)])[[5, 30, 90]] - 20
    errors, kept = [rms(each - detail) for each in seen], [np.sum(each * detail) / np.sum(detail**2) for each in seen]
    assert errors[2] < 0.85 * errors[1] < 0.85**2 * errors[0]
    assert kept[0] < kept[1] < kept[2] and kept[2] > 0.75


def test_a_meteor_shows_in_its_frame_and_leaves_nothing(random):
    meteor = cv2.line(np.zeros(SHAPE, np.uint8), (100, 80), (130, 95), 1, 2) > 0
    seen = denoised([film(20 + 8 * meteor * (number == 40), random, 2) for number in range(43)]) - 20
    assert seen[40][meteor].mean() > 0.7 * 8
    assert abs(seen[42][meteor].mean()) < 0.12 * 8


@pytest.mark.parametrize("codec", [None, "libx264"])
@pytest.mark.parametrize("repeats", [2, 3])
def test_repeated_frames_are_not_taken_for_clean_ones(repeats, codec, random):
    shots = [np.dstack([film(room(), random, 3)] * 3) for _ in range(40)]
    camera = Camera(light=1, noise=0, codec=codec, quality=18, b_frames=3)
    clip = film_clip([shot for shot in shots for _ in range(repeats)], camera, random)
    left = [rms(each[20:] - room()) for each in (denoised(clip)[::repeats], denoised(clip[::repeats], 30 / repeats))]
    assert left[0] < 1.2 * left[1]


def lit():
    return photo("chelsea", (320, 240)) * 1.05


def test_a_webcam_that_has_turned_its_gain_up_is_denoised_and_not_brightened(random):
    shots = [film(lit(), random, 7) for _ in range(20)]
    out = np.array([*map(Enhancer(), shots)], float)
    assert out[10:].std(axis=0).mean() < 0.3 * np.std(shots[10:], axis=0).mean()
    assert rms(out[-1] - lit()) < 0.5 * 7
    assert np.abs(out.mean(axis=(1, 2, 3)) - lit().mean()).max() < 1


@pytest.mark.parametrize("settings", [{"denoise": 0}, {"strength": 0}])
def test_its_noise_can_be_kept(settings, random):
    shots = [film(lit(), random, 7) for _ in range(6)]
    assert np.array_equal([*map(Enhancer(**settings), shots)], shots)


def test_a_lit_photo_with_plain_grain_is_denoised(random):
    assert rms(Enhancer()(film(lit(), random, 7)) - lit()) < 0.7 * 7


def test_noise_that_sets_in_on_a_clean_feed_is_noticed_and_let_go(random):
    shots = [film(lit(), random, sigma) for sigma in [0.5] * 40 + [6] * 60 + [0.5] * 330]
    untouched = [np.array_equal(out, shot) for out, shot in zip(map(Enhancer(), shots), shots, strict=True)]
    assert all(untouched[:40]) and not any(untouched[80:100]) and all(untouched[-20:])


@pytest.mark.parametrize("scene", ["swaying", "lawn", "still lawn"])
def test_clean_texture_in_good_light_passes_untouched(scene, random):
    lawn = (
        120 + cv2.GaussianBlur(random.normal(0, 40, SHAPE).astype(np.float32), (0, 0), 0.9) + np.linspace(-80, 80, 320)
    )
    views = {
        "swaying": [luma(each) for each in handheld(photo("chelsea", (400, 320)), (320, 240), 40)],
        "lawn": [shifted(lawn, 1.4 * number, 0.3 * number) for number in range(40)],
        "still lawn": [lawn] * 40,
    }
    shots = [film(view, random, 0.7) for view in views[scene]]
    assert np.array_equal([*map(Enhancer(), shots)], shots)

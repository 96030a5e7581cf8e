"""What the denoiser promises, on moving and compressed footage whose truth is known."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from denoising import analysed, denoised, grey, rms, shifted, steps
from filming import USUAL_CAMERAS, Camera, film, film_clip, handheld, planes_of
from pictures import luma, photo, worst
from plain_noise import variance_at

from streamenh import Enhancer
from streamenh.media import frames
from streamenh.methods.auto.denoise import network
from streamenh.methods.auto.measure.spectrum import BAND
from streamenh.simd.dct import basis_of
from streamenh.simd.pixels import cells


@pytest.fixture
def random():
    return np.random.default_rng(11)


def test_noise_is_measured_for_each_coefficient(random):
    grains = [cv2.GaussianBlur(random.normal(0, 9, (320, 320)), (0, 0), 0.7) for _ in range(20)]
    tiles = np.array(grains).reshape(-1, 8, 40, 8).swapaxes(1, 2)
    truth = np.square(basis_of(8) @ tiles @ basis_of(8).T).mean(axis=(0, 1)).ravel() + 1 / 12
    shots = [film(shifted(grey(), 2 * n, n) * 0.3 + 20 + grain) for n, grain in enumerate(grains)]
    ratios = (analysed(shots).noise.luma.changing / truth)[(BAND > 0) & (BAND < 10)]
    assert 0.7 < ratios.min() < ratios.max() < 1.5
    assert truth[1] > 10 * truth[BAND == 9].mean()


@pytest.mark.parametrize("power", [0, 0.8])
def test_noise_is_measured_by_level(power, random):
    scene = np.tile(np.linspace(12, 90, 320), (240, 1))
    shots = [film(scene + random.normal(0, 1, scene.shape) * 3 * ((scene + 4) / 40) ** (power / 2)) for _ in range(15)]
    spectrum = analysed(shots).noise.luma
    found = spectrum.changing.mean() * variance_at(np.array([20, 80]), spectrum.by_level)
    assert found == pytest.approx(9 * (np.array([24, 84]) / 40) ** power, rel=0.2)


def letterboxed(shots):
    return [np.pad(shot, ((100, 100), (0, 0))) for shot in shots]


def captioned(shots):
    panel = np.full((160, 320), 40, np.uint8)
    for line in range(7):
        cv2.putText(panel, "Gate 2  23:59:07  REC", (4, 18 + 22 * line), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 200)
    return [np.vstack([shot, panel]) for shot in shots]


def repeated(shots):
    return [shot for shot in shots for _ in range(3)]


def half_skipped(shots):
    stale = np.indices((20, 20)).sum(axis=0).repeat(16, 0).repeat(16, 1) % 8 < 3
    return [np.where(stale, shots[0], shot) for shot in shots]


@pytest.mark.parametrize("spoil", [letterboxed, captioned, repeated, half_skipped])
def test_the_noise_measure_is_not_fooled(spoil, random):
    shots = [film(grey() * 0.2 + 10, random, 3) for _ in range(15)]
    assert analysed(spoil(shots)).noise.sigma == pytest.approx(analysed(shots).noise.sigma, rel=0.2)


@pytest.mark.parametrize("speed", [(0.4, -0.25), (3.3, 1.6), (-21.5, 9.25)])
def test_motion_is_found_to_a_fraction_of_a_pixel(speed, random):
    shots = [film(shifted(grey("coffee"), speed[0] * n, speed[1] * n) * 0.3, random, 2) for n in range(5)]
    vectors = cells(analysed(shots).motion.field, 160)[:, 4:-4, 4:-7]
    assert np.median(np.hypot(vectors[0] + speed[0], vectors[1] + speed[1])) < 0.15


def test_a_still_scene_has_no_motion(random):
    vectors = cells(analysed([film(grey() * 0.3, random, 2) for _ in range(10)]).motion.field, 160)
    assert np.mean(vectors == 0) > 0.97


@pytest.mark.parametrize(("name", "decibels"), [("sensor", 7.5), ("webcam", 4.5), ("phone", 1.6), ("cctv", 0.15)])
def test_a_handheld_shot_is_denoised(name, decibels, random):
    camera, lit = USUAL_CAMERAS[name], handheld(photo("astronaut", (400, 400)), (320, 320), 20)
    shots, truth = film_clip(lit, camera, random), np.array([planes_of(bgr)[0] * camera.light for bgr in lit])
    noisy = np.array([frames.picture_of(shot).luma.levels() for shot in shots])
    assert 20 * np.log10(rms((noisy - truth)[8:]) / rms((denoised(shots) - truth)[8:])) > decibels


def test_a_pan_is_denoised_in_time(random):
    truth = [shifted(grey(), 2.4 * n, -0.7 * n) * 0.2 + 8 for n in range(15)]
    shots = [film(each, random, 3) for each in truth]
    assert rms(denoised(shots)[-1] - truth[-1]) < 0.75 * rms(denoised(shots[-1:])[0] - truth[-1])


def test_blocks_are_smoothed_on_what_cannot_be_followed(random, monkeypatch):
    clouds = [cv2.resize(random.normal(30, 7, (12, 12)), (320, 320), interpolation=cv2.INTER_CUBIC) for _ in range(3)]
    truth = [np.where(np.arange(320) < 100, cloud, grey() * 0.2 + 8) for cloud in clouds]
    shots = [film(each, random, 3) for each in [truth[0]] * 12 + truth[1:]]

    def worst_edges():
        errors = (denoised(shots)[-2:] - truth[1:])[..., :96]
        return np.array(
            [max(rms(np.diff(part)[:, x::8]) for x in (1, 5)) for each in errors for part in (each, each.T)]
        )

    smoothed = worst_edges()
    monkeypatch.setattr(network, "DEBLOCK_SIGMAS", 0.0)
    assert (smoothed < 0.7 * worst_edges()).all()


def test_the_outermost_pixels_are_denoised_too(random):
    errors = denoised([film(np.full((320, 320), 30.0), random, 3) for _ in range(32)])[-2:] - 30
    assert max(rms(errors[:, edge]) for edge in (0, -1)) < 0.6
    assert max(rms(errors[..., edge]) for edge in (0, -1)) < 0.6


def test_noise_that_rises_after_a_steady_time_is_followed_in_two_seconds(random):
    shots = [film(grey() * 0.2 + 20, random, sigma) for sigma in [1.5] * 90 + [3] * 60]
    assert analysed(shots).noise.sigma == pytest.approx(analysed(shots[90:]).noise.sigma, rel=0.1)


def test_the_smoothed_means_follow_the_motion(random):
    truth = [shifted(grey(), 5 * n, 0) * 0.2 + 8 for n in range(12)]
    frame, history = list(steps([film(each, random, 3) for each in truth]))[-1]
    true_means = truth[-1].reshape(40, 8, 40, 8).mean(axis=(1, 3))
    errors = [rms((means - true_means)[:, 10:]) for means in (history.means(0), frame.blocks.means)]
    assert errors[0] < 0.75 * errors[1]


@pytest.mark.parametrize(("rate", "pace"), [(5, 28), (30, 6)])
@pytest.mark.parametrize("contrast", [2, -2])
def test_a_figure_as_dim_as_the_noise_is_kept_and_leaves_no_ghost(rate, pace, contrast, random):
    ground, shots, places = grey("coffee") * 0.06 + 10, [], [20 + pace * n for n in range(9)]
    for x in [None] * 12 + places:
        scene = ground.copy()
        if x:
            scene[120:190, x : x + 24] += contrast
        shots.append(film(scene, random, 2))
    seen = (denoised(shots, rate)[12:] - ground)[:, 126:184] / contrast
    assert np.mean([each[:, x + 3 : x + 21].mean() for each, x in zip(seen, places, strict=True)]) > 0.8
    assert abs(np.mean([each[:, x - 20 : x - 3].mean() for each, x in zip(seen, places, strict=True)])) < 0.12


def test_a_number_plate_seen_for_one_frame_can_be_read(random):
    ground, plate = grey("coffee") * 0.1 + 8, np.full((24, 96), 26, np.uint8)
    cv2.putText(plate, "KX 48 B3", (3, 18), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 14, 2)
    scene = ground.copy()
    scene[150:174, 101:197] = plate
    shots = [film(each, random, 2) for each in [ground] * 12 + [scene, ground]]
    out, place = denoised(shots, 5), np.s_[150:174, 101:197]
    assert rms(out[-2][place] - plate) < rms(shots[-2][place] - plate.astype(float))
    assert rms((out[-1] - ground)[place]) < 1.2


def test_rain_keeps_falling(random):
    ground, rains = grey("coffee") * 0.1 + 8, np.zeros((14, 320, 320), np.float32)
    for rain in rains:
        for x, y in random.integers(0, 310, (60, 2)):
            rain[y : y + 14, x] = 7
    seen = denoised([film(ground + rain, random, 1.5) for rain in rains]) - ground
    assert seen[6:][rains[6:] > 0].mean() > 0.7 * 7
    assert abs(seen[7:][(rains[6:-1] > 0) & (rains[7:] == 0)].mean()) < 0.12 * 7


def test_moving_grass_keeps_its_texture(random):
    lawn = cv2.GaussianBlur(random.normal(0, 7, (320, 320)).astype(np.float32), (0, 0), 0.8)
    truth = [shifted(lawn, 1.3 * n, 0.4 * n) for n in range(15)]
    out = denoised([film(30 + each, random, 1.5) for each in truth])[-1] - 30
    assert np.sum(out * truth[-1]) / np.sum(truth[-1] ** 2) > 0.85


def test_clean_footage_stays_sharp():
    truth = [luma(each) * 0.4 for each in handheld(photo("astronaut", (400, 400)), (320, 320), 15)]
    out = denoised([film(each) for each in truth])[-1]
    assert rms(out - truth[-1]) < rms(film(truth[-1]) - truth[-1])  # no further off than rounding has left it
    assert rms(cv2.Laplacian(out, -1)) > 0.95 * rms(cv2.Laplacian(truth[-1], -1))


def test_a_frozen_feed_neither_melts_nor_grows_noisy(random):
    truth = grey() * 0.2 + 8
    shots = [film(truth, random, 3) for _ in range(10)]
    errors = [rms(each - truth) for each in denoised(shots + shots[-1:] * 200)]
    assert max(errors[10:]) < errors[0]


@pytest.mark.parametrize("sigma", [1, 3])
def test_a_figure_leaves_no_lasting_trail_on_pure_black(sigma, random):
    shots = [film(grey("coffee") * 0.05 + 3, random, sigma) for _ in range(30)]
    for shot in shots:
        shot[:80] = 0
    for number, shot in enumerate(shots[10:24]):
        shot[10:60, 12 * number : 12 * number + 50] = film(np.full((50, 50), 4.0), random, sigma)
    assert np.abs(denoised(shots)[-1, :64]).max() < 0.1


def test_bars_that_appear_without_a_cut_are_black(random):
    shots = [film(grey("coffee") * 0.05 + 3, random, 3) for _ in range(30)]
    for shot in shots[20:]:
        shot[:40] = 0
    assert [*map(Enhancer(), shots)][-1][:24].max() == 0


def test_key_frames_of_a_starved_codec_pulse_less(random):
    camera = replace(USUAL_CAMERAS["cctv"], noise=3, quality=27, key_interval=15)
    shots, enhance = film_clip([photo("coffee", (320, 240))] * 47, camera, random), Enhancer()
    before, after = (
        np.array([frames.picture_of(each).luma.levels() for each in clip]) for clip in (shots, map(enhance, shots))
    )
    keys = np.flatnonzero([shot.key_frame for shot in shots])[1:]
    pulses = [rms(clip[keys] - clip[keys - 1]) / clip.std() for clip in (before, after)]
    assert pulses[1] < 0.5 * pulses[0]


def test_a_dark_gradient_shows_no_bands(random):
    sky = np.tile(np.linspace(30, 110, 320, dtype=np.float32)[None, :, None], (240, 1, 3))
    sky[200:] = photo("coffee", (320, 40))
    shots, enhance = film_clip([sky] * 10, Camera(light=0.12, noise=0, codec="libx264", quality=26), random), Enhancer()
    rows = [frames.picture_of(each).luma.levels()[100] for each in (shots[-1], [enhance(shot) for shot in shots][-1])]
    steepest = [np.abs(np.diff(row)).max() / np.ptp(row) for row in rows]
    assert steepest[1] < 0.4 * steepest[0]


def test_debanding_draws_no_outline_around_a_caption():
    scene = np.tile(np.linspace(4, 24, 320), (240, 1))
    scene[60:180, 60:260], scene[110:136, 110:216] = 6, 40
    out = [*map(Enhancer(), [film(scene)] * 3)][-1].astype(int)
    beside = np.concatenate([out[96:104, 120:200].ravel(), out[116:130, 96:104].ravel()])
    assert np.abs(beside - out[88, 160]).max() <= 2


def test_moving_footage_is_the_same_on_any_number_of_threads(random):
    shots = film_clip(handheld(photo("astronaut", (700, 700)), (330, 618), 6), USUAL_CAMERAS["webcam"], random)
    results = [[frame.to_ndarray() for frame in map(Enhancer(threads=threads), shots)] for threads in (1, 2, 4)]
    assert worst(np.array(results[1:]), np.array(results[0])) == 0


def test_more_denoise_leaves_less_noise(random):
    shots = [film(photo() * 0.15, random, 2.5) for _ in range(12)]
    clips = [np.array([*map(Enhancer(denoise=amount), shots)], float)[6:] for amount in (0, 0.15, 0.5, 1, 2, 3)]
    assert np.all(np.diff([clip.std(axis=0).mean() for clip in clips]) < 0)

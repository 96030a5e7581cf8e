"""What `auto` promises, on scenes whose truth is known."""

import cv2
import numpy as np
import pytest
from filming import film
from pictures import luma, photo, worst
from skimage.metrics import structural_similarity

from streamenh import Enhancer


@pytest.fixture
def random():
    return np.random.default_rng(3)


def run(frames, **settings):
    enhance = Enhancer(**settings)
    return np.array([luma(enhance(frame)) for frame in frames])


@pytest.mark.parametrize("name", ["coffee", "astronaut", "chelsea"])
def test_a_dark_room_comes_close_to_the_lit_one(name, random):
    out = Enhancer()(film(photo(name) * 0.12, random))
    assert cv2.PSNR(luma(out), luma(photo(name))) > 20
    assert structural_similarity(luma(out), luma(photo(name)), data_range=255) > 0.68


@pytest.mark.parametrize("name", ["coffee", "astronaut", "chelsea"])
def test_well_lit_pictures_are_left_alone(name):
    lit = film(photo(name))
    assert structural_similarity(Enhancer()(lit), lit, channel_axis=2) > 0.97


def test_hue_is_kept():
    scene = np.full((240, 320, 3), 16, np.float32)
    colours = [(6, 10, 30), (8, 26, 10), (30, 14, 8), (6, 24, 26)]
    for index, colour in enumerate(colours):
        scene[90:150, 80 * index + 10 : 80 * index + 70] = colour
    hues = [
        cv2.cvtColor(p.astype(np.float32), cv2.COLOR_BGR2HSV)[120, 40::80, 0] for p in (scene, Enhancer()(film(scene)))
    ]
    assert np.abs((hues[0] - hues[1] + 180) % 360 - 180).max() < 8


def test_grey_footage_stays_grey(random):
    grey = film(np.repeat(luma(photo())[..., None] * 0.1, 3, axis=2), random)
    out = Enhancer()(grey)
    assert out.mean() > 70
    assert np.ptp(out, axis=2).max() == 0


@pytest.mark.parametrize(("level", "sigma"), [(0, 0), (2, 1), (5, 3), (12, 6)])
def test_pure_noise_stays_dark(level, sigma, random):
    assert run([film(np.full((240, 320, 3), level), random, sigma) for _ in range(15)]).mean(axis=(1, 2)).max() < 32


def test_back_light_is_opened_with_no_halo():
    scene = np.full((256, 384), 190, np.float32)
    scene[:, :187] = 18
    row = Enhancer()(film(scene))[128].astype(int)
    assert row[:187].min() > 2.2 * 18
    assert np.ptp(row[:187]) < 0.12 * row[0]
    assert np.abs(row[189:] - 190).max() < 19  # a tenth
    assert np.ptp(row[189:]) < 0.05 * 190


def test_fog_gains_contrast(random):
    fog = film(photo() * 0.3 + 110, random, 0.5)
    out = luma(Enhancer()(fog))
    assert out.std() > 1.5 * luma(fog).std()
    assert abs(out.mean() - luma(fog).mean()) < 12


def test_lamps_keep_their_shape(random):
    y, x = np.mgrid[:240, :360]
    lamp = 230 * np.exp(-((y - 100) ** 2 + (x - 200) ** 2) / 500)
    row = luma(Enhancer()(film(photo() * 0.06 + lamp[..., None], random)))[100]
    assert (row >= 253).sum() < 12
    assert row[200] - row[225] > 30


def test_letterbox_bars_stay_black_and_change_nothing(random):
    dark = film(photo() * 0.12, random)
    out = Enhancer()(np.pad(dark, ((48, 48), (0, 0), (0, 0))))
    assert out[:32].max() <= 2
    assert out[48:-48].mean() == pytest.approx(Enhancer()(dark).mean(), rel=0.06)


def test_fine_texture_is_not_taken_for_noise(random):
    lawn = cv2.GaussianBlur(random.normal(0, 1, (240, 320)), (0, 0), 0.8)
    out = Enhancer()(film(20 + lawn * 12, random, 1.0))
    assert np.corrcoef(out.ravel(), lawn.ravel())[0, 1] > 0.9


def test_coarse_webcam_noise_is_removed_once_it_is_seen_to_move(random):
    def frame():
        return film(luma(photo()) * 0.25 + cv2.GaussianBlur(random.normal(0, 7, (240, 360)), (0, 0), 0.7))

    frames = np.array([frame() for _ in range(60)])
    before, after = (clip[40:].std(axis=0).mean() / clip[40:].mean() for clip in (frames, run(frames)))
    assert after < 0.35 * before


def test_flicker_of_the_whole_frame_is_removed(random):
    gains = 1 + random.uniform(-0.08, 0.08, 45)
    out = run([film(photo() * 0.15 * gain, random) for gain in gains]).mean(axis=(1, 2))
    assert np.diff(np.log(out[20:])).std() < 0.1 * np.diff(np.log(gains[20:])).std()


def test_rolling_bands_are_removed(random):
    rows = np.arange(240)[:, None, None]
    frames = [film(photo() * 0.15 * (1 + 0.1 * np.sin(rows / 14 + 1.1 * n)), random) for n in range(50)]
    clips = np.array([luma(frame) for frame in frames]), run(frames)
    before, after = (np.log(clip[25:].mean(axis=2)).std(axis=0).mean() for clip in clips)
    assert after < 0.25 * before


@pytest.mark.parametrize(("level", "side"), [(255, 50), (70, 120)], ids=["headlight", "pale coat"])
def test_no_pumping_when_something_bright_passes(level, side, random):
    frames = []
    for number in range(70):
        light = photo() * 0.1
        if number >= 25:
            light[240 - side :, 6 * (number - 25) :][:, :side] = level
        frames.append(film(light, random))
    far = run(frames)[20:, :60].mean(axis=(1, 2))
    assert np.ptp(far) / far.mean() < 0.06


def test_a_dim_figure_leaves_no_trail(random):
    frames = []
    for number in range(50):
        light = photo() * 0.1
        if number >= 25:
            light[80:160, 10 * (number - 25) :][:, :40] += 2  # about as strong as the noise
        frames.append(film(light, random))
    out = run(frames)
    change = [(out[n] - out[20:25].mean(axis=0))[88:152, 10 * (n - 25) - 24 :] for n in range(30, 50)]
    behind, figure = (np.mean([each[:, part].mean() for each in change]) for part in (np.s_[:20], np.s_[28:60]))
    assert abs(behind) < 0.12 * figure


@pytest.mark.parametrize("speed", [1, 5])
def test_a_moving_camera_smears_nothing(speed, random):
    wide = photo(size=(600, 400))
    views = [wide[speed * n // 2 :, speed * n :][:240, :360] for n in range(30)]
    frames = [film(view * 0.15, random) for view in views]
    in_time, alone = (
        np.corrcoef(run(clip)[-1].ravel(), luma(views[-1]).ravel())[0, 1] for clip in (frames, frames[-1:])
    )
    assert 1 - in_time < 1.25 * (1 - alone)


@pytest.mark.parametrize(("first", "second"), [(0.9, 0.1), (0.3, 0.15)])
def test_a_light_that_is_switched_off_is_followed_within_two_frames(first, second, random):
    levels = run([film(photo() * light, random) for light in [first] * 20 + [second] * 25]).mean(axis=(1, 2))
    assert levels[21] == pytest.approx(levels[-1], rel=0.05)


@pytest.mark.parametrize(("first", "second"), [(0.1, 0.9), (0.1, 0.2)])
def test_a_light_that_is_switched_on_never_burns_out_and_is_right_within_a_second(first, second, random):
    """At first it may be lightning, which must be seen as a flash."""
    clip = run([film(photo() * light, random) for light in [first] * 20 + [second] * 70])
    levels = clip.mean(axis=(1, 2))
    assert levels[20:].max() < 1.3 * levels[-1]
    assert (clip[20:] > 245).mean(axis=(1, 2)).max() < 0.02
    assert levels[42:] == pytest.approx(levels[-1], rel=0.05)


def test_a_cut_between_equally_dark_scenes_leaves_nothing_behind(random):
    after = [film(photo("chelsea") * 0.1, random) for _ in range(2)]
    out = run([film(photo() * 0.12, random) for _ in range(20)] + after)[-1]
    assert np.abs(out - run(after)[-1]).mean() < 4


@pytest.mark.parametrize(("light", "seconds"), [(1.0, 1), (1.0, 3), (0.15, 2)])
def test_a_fade_to_black_stays_a_fade(light, seconds, random):
    fade = np.r_[np.ones(15), np.linspace(1, 0, 30 * seconds), np.zeros(10)]
    levels = run([film(film(photo() * light, random) * share) for share in fade]).mean(axis=(1, 2))
    assert np.diff(levels[15:]).max() < 1
    assert levels[15 + 30 * seconds * 3 // 4] < 0.55 * levels[14]
    assert levels[-1] < 3


def test_smoothing_is_in_seconds(random):
    def levels(fps):
        times = np.arange(0, 4, 1 / fps)
        frames = [film(photo(size=(180, 120)) * np.interp(time, [1, 2.5], [0.1, 0.2]), random) for time in times]
        return run(frames, fps=fps).mean(axis=(1, 2))[:: fps // 5]

    assert np.abs(levels(5) / levels(60) - 1).max() < 0.07


def test_strength_runs_smoothly_from_untouched_to_strong(random):
    dark = film(photo() * 0.12, random)
    outs = [Enhancer(strength=strength)(dark) for strength in np.linspace(0, 2, 21)]
    steps = np.diff([out.mean() for out in outs])
    assert worst(outs[0], dark) == 0
    assert worst(Enhancer(strength=0.005)(dark), dark) <= 2
    assert 0 < steps.min() < steps.max() < 20


def test_each_option_does_what_it_is_named_for(random):
    dark = film(photo() * 0.12, random)
    usual = Enhancer()(dark)

    def sharpness(image):
        return np.abs(cv2.Laplacian(luma(image), -1)).mean()

    assert sharpness(Enhancer(denoise=0)(dark)) > 2 * sharpness(usual)
    assert sharpness(Enhancer(detail=4)(dark)) > 1.15 * sharpness(usual)
    assert np.ptp(Enhancer(color=0.3)(dark), axis=2).mean() < 0.6 * np.ptp(usual, axis=2).mean()
    assert 1.5 * dark.mean() < Enhancer(max_gain=2)(dark).mean() < 2.05 * dark.mean()

"""`--lookahead`: what a file's later frames add, and that nothing is lost by waiting for them."""

import gc
import socket
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from clips import command, facts, make_clip
from denoising import lumas, nothing_skipped, rms
from filming import USUAL_CAMERAS, Camera, film_clip, handheld
from pictures import luma, photo

from streamenh import Enhancer, UsageError, enhance_file
from streamenh.jobs.file import lookahead
from streamenh.methods.auto.denoise.merge import Backward
from streamenh.settings.groups import Look
from streamenh.settings.layers import layered

ROOM = photo("chelsea", (240, 160))
SENSOR = USUAL_CAMERAS["sensor"]


def filmed(scenes, camera=SENSOR):
    return film_clip(scenes, camera, np.random.default_rng(2))


def enhanced(shots, seconds, **look):
    return [result for _, result in lookahead.enhanced(shots, Look(lookahead=seconds, **look), None)]


def errors(shots, scenes, seconds):
    """Of each frame, once a curve has been fitted to its tone mapping."""
    results, found = lumas(enhanced(shots, seconds, options={"contrast": 0})), []
    for result, scene in zip(results, scenes, strict=True):
        truth = luma(scene).ravel()
        curve = np.polynomial.Polynomial.fit(truth, result.ravel(), 5)
        found.append(rms(result.ravel() - curve(truth)) / result.std())
    return np.array(found)


def decibels(ratio):
    return 20 * np.log10(ratio)


def test_a_handheld_shot_is_cleaner_in_every_frame_that_has_later_ones():
    scenes = handheld(photo("chelsea", (320, 240)), (240, 160), 80)
    shots = filmed(scenes)
    gains = decibels(errors(shots, scenes, 0) / errors(shots, scenes, 0.3))
    assert gains[10:-10].mean() > 0.5
    assert gains[:-5].min() > 0.2
    assert gains[-5:].min() > -0.2


def test_the_first_frames_of_each_shot_are_as_clean_as_the_rest():
    scenes = [ROOM] * 37 + [photo("coffee", (240, 160))] * 37
    found = errors(filmed(scenes), scenes, 0.5).reshape(2, 37)
    assert np.all(decibels(found[:, :3].max(axis=1) / np.median(found, axis=1)) < 1.5)


def test_nothing_shows_before_it_is_there():
    scenes = [ROOM * 0.5 for _ in range(40)]
    for scene in scenes[20:]:
        scene[50:110, 90:150] += 25
    patch = lumas(enhanced(filmed(scenes), 0.5))[:, 56:104, 96:144].mean(axis=(1, 2))
    step = patch[22:26].mean() - patch[12:16].mean()
    assert abs(patch[19] - patch[12:16].mean()) < 0.1 * step
    assert patch[20] - patch[19] > 0.85 * step


def test_a_bright_noisy_file_is_denoised_from_its_first_frame():
    shots = filmed([ROOM] * 20, Camera(light=1.05, noise=7, grain=0.8))
    before, after = (rms(lumas(clip)[0] - 1.05 * luma(ROOM)) for clip in (shots, enhanced(shots, 0.5)))
    assert after < 0.5 * before


def test_a_clean_lit_file_passes_untouched():
    shots = filmed([ROOM] * 20, Camera(light=1.05, noise=0.5))
    assert np.array_equal(lumas(enhanced(shots, 0.2)), lumas(shots))


def brightness(light, seconds):
    shots = filmed([ROOM * light(number) for number in range(150)], Camera(light=1, noise=1.5))
    return lumas(enhanced(shots, seconds)).mean(axis=(1, 2))


def test_a_light_that_stays_on_is_exposed_for_at_once():
    plain, ahead = (brightness(lambda number: 0.1 if number < 30 else 0.35, seconds) for seconds in (0, 0.5))
    assert plain[30:40].max() > 1.1 * plain[-1]
    assert ahead[30:] == pytest.approx(ahead[-1], rel=0.04)
    assert ahead[:30] == pytest.approx(plain[:30], rel=0.03)


def test_lightning_stays_a_flash():
    ahead = brightness(lambda number: 0.35 if 30 <= number < 34 else 0.1, 0.5)
    assert ahead[30:34].min() > 1.1 * ahead[29]
    assert ahead[36:60] == pytest.approx(ahead[29], rel=0.04)


def test_the_exposure_is_right_when_a_light_has_been_dimmed():
    plain, ahead = (brightness(lambda n: np.interp(n, [30, 60], [0.35, 0.15]), seconds) for seconds in (0, 1))
    assert plain[62] < 0.7 * ahead[-1]
    assert ahead[62:] == pytest.approx(ahead[-1], rel=0.1)
    assert np.abs(np.diff(ahead)).max() < 0.05 * ahead[-1]


def test_a_fade_to_black_stays_a_fade():
    ahead = brightness(lambda number: np.interp(number, [30, 60], [0.3, 0]), 0.5)
    assert np.all(np.diff(ahead[32:58]) < 0.5)
    assert ahead[62:].max() < 10


def test_skipped_blocks_of_a_fixed_camera_keep_up():
    scenes = [ROOM * 0.7 for _ in range(70)]
    for number, scene in enumerate(scenes):
        scene[60:110, 3 * number : 3 * number + 24] = 190
    shots = filmed(scenes, Camera(light=0.25, noise=1, codec="libx264", quality=24))
    with nothing_skipped():
        unhurried = lumas(enhanced(shots, 0.3))
    differences = lumas(enhanced(shots, 0.3)) - unhurried
    assert differences.any()
    assert max(np.abs(cv2.blur(each, (8, 8))).max() for each in differences) < 2 * 255 / 219 / 0.25


@pytest.mark.parametrize("seconds", [0.1, 60])
def test_memory_is_bounded_whatever_the_length_and_the_setting(seconds, monkeypatch):
    shot, taken, most_waiting, most_noted = filmed([ROOM])[0], [], 0, 0
    size = sum(plane.buffer_size for plane in shot.planes)
    monkeypatch.setattr(lookahead, "_MOST_BYTES", 80 * size)

    def source():
        for number in range(200):
            taken.append(number)
            frame = av.VideoFrame.from_ndarray(shot.to_ndarray(), format="yuv420p")
            frame.pts, frame.time_base = number, Fraction(1, 30)
            yield frame

    for done, _ in enumerate(lookahead.enhanced(source(), Look(lookahead=seconds), None)):
        most_waiting = max(most_waiting, len(taken) - done)
        if done % 48 == 0:
            most_noted = max(most_noted, sum(type(each) is Backward for each in gc.get_objects()))
    assert done == 199
    assert most_noted > 0 and most_waiting + 2 * most_noted <= 80


def test_sound_that_outlasts_the_video_does_not_pile_up():
    taken = []

    def source():
        for item in [*filmed([ROOM] * 5), *range(20_000)]:
            taken.append(item)
            yield item

    results = lookahead.enhanced(source(), Look(lookahead=1), None)
    waiting = [len(taken) - done for done, _ in enumerate(results)]
    assert len(waiting) == 20_005 and max(waiting) < 6000


def test_a_dark_stretch_of_a_16_bit_file_is_not_taken_for_12_bits():
    """The backward run sees only the dark frames, whose top bits are empty."""
    random, shots = np.random.default_rng(0), []
    for number in range(60):
        levels = luma(ROOM) * (0.5 if number < 2 else 0.06) + random.normal(0, 0.5, ROOM.shape[:2])
        shots.append(av.VideoFrame.from_ndarray((levels.clip(0) * 257).astype("<u2"), format="gray16le"))
        shots[-1].pts, shots[-1].time_base = number, Fraction(1, 30)
    plain, ahead = (lumas(enhanced(shots, seconds)) for seconds in (0, 0.1))
    assert max(rms(each) for each in ahead - plain) < 4


@pytest.mark.parametrize("count", [1, 2, 17, 41])
def test_every_frame_and_the_sound_come_out_in_their_time(count, tmp_path):
    source = make_clip(tmp_path / "a.mkv", count=count, audio=[("aac", 48000)], beep=0.02)
    for name, seconds in ("plain", 0), ("ahead", 0.15):
        assert enhance_file(source, tmp_path / f"{name}.mkv", lookahead=seconds).frames == count
    plain, ahead = facts(tmp_path / "plain.mkv"), facts(tmp_path / "ahead.mkv")
    assert (ahead.times, ahead.beeps, ahead.audio_seconds) == (plain.times, plain.beeps, plain.audio_seconds)
    assert ahead.level == pytest.approx(plain.level, rel=0.03)


@pytest.mark.parametrize(
    ("pixels", "transfer", "method"),
    [
        ("gray", 1, "auto"),
        ("rgb24", 1, "auto"),
        ("nv12", 1, "auto"),
        ("yuv444p", 1, "auto,unsharp"),
        ("yuv422p", 1, "unsharp,auto"),
        ("yuv420p10le", 18, "auto"),
    ],
)
def test_any_layout_and_chain_is_steadier(pixels, transfer, method):
    shots = [shot.reformat(237, 155, pixels) for shot in filmed([ROOM] * 12)]
    for shot in shots:
        shot.color_trc = transfer
    clips = [enhanced(shots, seconds, method=tuple(method.split(","))) for seconds in (0, 0.5)]
    plain, ahead = (np.array([frame.to_ndarray(format="gray") for frame in clip], float) for clip in clips)
    assert {frame.format.name for frame in clips[1]} == {pixels}
    assert ahead[:6].std(axis=0).mean() < 0.75 * plain[:6].std(axis=0).mean()
    assert ahead.mean() == pytest.approx(plain.mean(), rel=0.03)


def test_the_result_is_the_same_on_any_number_of_threads():
    shots = filmed(handheld(photo("astronaut", (700, 700)), (330, 618), 12))
    assert np.array_equal(*(lumas(enhanced(shots, 0.06, threads=threads)) for threads in (1, 3)))


def test_a_still_from_the_start_of_a_video_is_denoised_with_later_frames(tmp_path):
    with av.open(str(tmp_path / "a.mkv"), "w") as file:
        stream = file.add_stream("ffv1", 30, width=240, height=160)
        for shot in [*filmed([ROOM] * 30), None]:
            file.mux(stream.encode(shot))
    enhance_file(tmp_path / "a.mkv", tmp_path / "still.png")
    enhance_file(tmp_path / "a.mkv", tmp_path / "whole.mkv", codec="ffv1")
    first, *_, last = (luma(frame.to_ndarray(format="bgr24")) for frame in facts(tmp_path / "whole.mkv").frames)
    assert rms(luma(cv2.imread(str(tmp_path / "still.png"))) - last) < 0.75 * rms(first - last)


def test_where_it_is_set(tmp_path):
    (tmp_path / "a.toml").write_text("lookahead = 2")
    assert [
        layered(*layers, {}).lookahead for layers in ((None, None), ("archive", None), (None, tmp_path / "a.toml"))
    ] == [0, 0.5, 2]
    assert Enhancer(preset="archive")(np.zeros((8, 8), np.uint8)).shape == (8, 8)
    with pytest.raises(UsageError, match=r"lookahead must be .*, not -1"):
        layered(None, None, {"lookahead": -1})


def test_a_method_that_cannot_use_it_is_no_different():
    shots = filmed([ROOM] * 5)
    assert np.array_equal(*(lumas(enhanced(shots, seconds, method=("clahe",))) for seconds in (0, 1)))


@pytest.mark.parametrize(("flags", "told"), [(["--lookahead", "1"], True), (["--preset", "archive"], False)])
def test_a_live_run_ignores_it_and_says_so_if_it_was_typed(flags, told, tmp_path):
    source = make_clip(tmp_path / "a.mp4")
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        port = listener.getsockname()[1]
        done = command("enhance", source, "-o", f"udp://127.0.0.1:{port}", "--duration", 0.3, *flags)
    assert done.returncode == 0, done.stderr
    assert ("--lookahead is ignored" in done.stderr) == told

"""What the app shows and plays of a recording."""

import itertools
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from clips import facts, ffmpeg, make_clip, needs_ffmpeg
from pictures import photo

from streamenh import enhance_file
from streamenh.jobs.player.playback import Playback, Sizer
from streamenh.jobs.player.screen import Screen
from streamenh.jobs.player.trial import Trial
from streamenh.media.files.sound import RATE
from streamenh.media.locations import source_location
from streamenh.settings.groups import Framing, Look, Settings
from streamenh.transfer import PQ


def trial_of(path):
    return Trial(source_location(path), Framing())


def halves(jpeg):
    return np.hsplit(cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR), 2)


@pytest.mark.parametrize("name", ["a.mp4", "a.ts", "a.h264"])
def test_a_moment_is_what_the_export_gives(tmp_path, name):
    source = make_clip(tmp_path / name, count=200, rate=5, gop_size=10)
    enhance_file(source, tmp_path / "whole.mkv", codec="ffv1")
    whole, trial = facts(tmp_path / "whole.mkv").frames, Trial(source_location(source), Settings().framing)
    assert trial.facts.seconds == pytest.approx(40, abs=0.5)
    for number in 0, 180, 199:
        both = cv2.imdecode(np.frombuffer(trial.moment(number / 5, Settings()).jpeg, np.uint8), cv2.IMREAD_COLOR)
        likeness = [cv2.PSNR(both[:, 160:].copy(), frame.to_ndarray(format="bgr24")) for frame in whole]
        assert (np.argmax(likeness) % 80, max(likeness) > 28) == (number % 80, True)  # the scene repeats


def test_single_steps_meet_every_frame_of_a_variable_rate_both_ways(tmp_path):
    times = [Fraction(each, 100) for each in itertools.accumulate([0, *[4, 3, 17, 4, 60, 4] * 6])]
    trial = trial_of(make_clip(tmp_path / "a.mkv", times=times))
    shown = [trial.moment(0, Settings())]
    for _ in times[1:]:
        shown.append(trial.moment(shown[-1].time + 0.001, Settings(), quickly=True))
    assert [each.time for each in shown] == pytest.approx(times, abs=1e-4)
    back = [shown[-1]]
    for _ in times[1:]:
        back.append(trial.moment(back[-1].earlier, Settings()))
    assert [each.time for each in back] == pytest.approx(times[::-1], abs=1e-4)


def test_the_end_of_a_file_whose_sound_goes_on_shows_its_last_frame(tmp_path):
    trial = trial_of(make_clip(tmp_path / "a.mp4", audio=[("aac", 8000)], audio_span=(0, 20)))
    assert trial.moment(trial.facts.seconds, Settings()).time == pytest.approx(0.44)


@pytest.mark.parametrize("seconds", [8, 120])
def test_thumbnails_come_from_their_own_places(tmp_path, seconds):
    trial = trial_of(make_clip(tmp_path / "a.mp4", count=40, rate=Fraction(40, seconds), gop_size=4))
    assert len({trial.thumbnail(seconds * share) for share in (0.1, 0.4, 0.7)}) == 3


def played(playback, start):
    """As a player whose clock follows the pictures."""
    clock = start
    while True:
        for part in playback.take(clock, 10**6, 5):
            assert part.kind != "error", part.data
            yield part
            clock = part.time if part.kind == "picture" else clock
            if part.kind == "end":
                return


@pytest.mark.parametrize(("name", "sound"), [("a.mp4", ("aac", 44100)), ("a.ts", ("mp2", 32000))])
def test_playback_has_every_frame_to_the_end_and_its_sound_in_step(tmp_path, name, sound):
    source = make_clip(tmp_path / name, count=200, rate=5, gop_size=10, audio=[sound], beep=36.5)
    parts = list(played(Playback(trial_of(source), 35, Look(), Sizer(), 10**6), 35))
    pictures = [part for part in parts if part.kind == "picture"]
    first = pictures[0].time
    assert (35 <= first < 35.2, [part.time for part in pictures]) == (True, pytest.approx(first + np.arange(25) / 5))
    assert halves(pictures[-1].data)[1].mean() > 2 * halves(pictures[-1].data)[0].mean()
    sounds = [(part.time, np.frombuffer(part.data, np.int16)[::2]) for part in parts if part.kind == "sound"]
    assert [at + len(samples) / RATE for at, samples in sounds[:-1]] == pytest.approx([at for at, _ in sounds[1:]])
    beep = sounds[0][0] + np.argmax(np.abs(np.concatenate([samples for _, samples in sounds])) > 2000) / RATE
    assert beep - first == pytest.approx(facts(source).beeps[0] - 35, abs=0.02)


def test_a_new_look_shows_within_half_a_second_of_the_clock(tmp_path):
    playback = Playback(trial_of(make_clip(tmp_path / "a.mp4", count=75)), 0, Look(), Sizer(), 10**6)
    dark = []
    for part in played(playback, 0):
        playback.look = Look(strength=0) if part.time >= 1 else Look()
        dark += [part.time] if part.data and halves(part.data)[1].mean() < 30 else []
    assert (1 < dark[0] < 1.5, dark[-1]) == (True, pytest.approx(2.96))


@pytest.mark.parametrize(("pixels_a_second", "decoding"), [(3e6, 0.002), (20e6, 0.01), (500e6, 0.001)])
def test_the_picture_gets_as_large_as_keeps_time(pixels_a_second, decoding):
    sizer, full = Sizer(), 1920 * 1080
    for _ in range(300):
        pixels = sizer.pixels(full)
        sizer.note(pixels, 1 / 30, pixels / pixels_a_second, decoding)
    load = 30 * (pixels / pixels_a_second + decoding)
    assert load < 0.9
    assert load > 0.35 or pixels == full


@needs_ffmpeg
def test_hdr_is_shown_as_an_sdr_screen_needs_it(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), picture := photo("astronaut", (160, 120)).astype(np.uint8))
    steps = "zscale=tin=bt709:pin=bt709:min=gbr:rin=full:t=smpte2084:p=bt2020:m=bt2020nc:npl=203,format=yuv420p10le"
    ffmpeg("-i", tmp_path / "a.png", "-vf", f"format=gbrp,{steps}", "-c:v", "ffv1", tmp_path / "a.mkv")
    with av.open(str(tmp_path / "a.mkv")) as container:
        frame = next(container.decode(video=0))
    assert frame.color_trc == PQ
    assert cv2.PSNR(Screen().bgr(frame), picture) > 23 > cv2.PSNR(frame.to_ndarray(format="bgr24"), picture)

"""A live feed keeps real time, with its sound in step, whatever its stamps do."""

import contextlib
import heapq
import math

import numpy as np
import pytest
from clips import facts
from hypothesis import given
from hypothesis import strategies as st
from odd_camera import A_LAW_SILENCE, A_LAW_TONE, odd_camera
from peers import streamenh

from streamenh.media.live.capture.clock import LiveClock

TIMES = np.arange(0, 120, 0.1)


def played(stamp, times=TIMES, arrival=None, sound_stamp=lambda time: time):
    """The errors of the pictures' and the sound's times against the true ones.

    The first second comes in a burst, as it does while FFmpeg opens a stream, and later delays jitter by 40 ms.
    """
    random, clock = np.random.default_rng(1), LiveClock()
    arrival = arrival or (lambda time: max(time, 1) + random.uniform(0, 0.04) * (time > 1))

    def events(kind, true_times):
        arrivals = np.maximum.accumulate([arrival(time) for time in true_times])
        return [(now, time, kind) for now, time in zip(arrivals, true_times, strict=True)]

    errors = [], []
    for now, time, kind in heapq.merge(events(0, times), events(1, np.arange(0.01, times[-1], 0.02))):
        given_time = clock.sound(sound_stamp(time), now, 0.02) if kind else clock.video(stamp(time), now)
        if given_time is not None:
            errors[kind].append(given_time - time)
    return map(np.array, errors)


STAMPS = {
    "frozen": lambda time: 7.0,
    "none": lambda time: None,
    "half speed": lambda time: time / 2,
    "double speed": lambda time: time * 2,
    "3% slow": lambda time: time * 0.97,
    "6% fast": lambda time: time * 1.06,
    "half speed from 30 to 60 s": lambda time: time - (min(max(time, 30), 60) - 30) / 2,
    "frozen from 30 to 60 s": lambda time: time - (min(max(time, 30), 60) - 30),
    "an hour ahead": lambda time: time + 3600 * (time > 30),
    "1.5 s ahead": lambda time: time + 1.5 * (time > 30),
    "wrapping": lambda time: time % 50,
}


@pytest.mark.parametrize("name", STAMPS)
def test_wrong_stamps_give_real_time(name):
    picture, sound = played(STAMPS[name])
    assert np.percentile(abs(picture), 85) < 0.25
    assert abs(picture).max() < 2.5
    assert abs(picture[-1]) < 0.25
    assert abs(sound).max() < 0.1


@pytest.mark.parametrize("name", STAMPS)
def test_wrong_stamps_on_the_sound_alone(name):
    picture, sound = played(lambda time: time, sound_stamp=STAMPS[name])
    assert abs(picture).max() < 1e-6
    assert np.percentile(abs(sound), 85) < 0.25


ARRIVALS = {
    "jitter": None,
    "a stall of 3 s, and then a burst": lambda time: 33.0 if 30 < time < 33 else time,
    "a burst every 2 s": lambda time: 2 * math.ceil(time / 2 + 0.001),
    "3 s from a cache at the start": lambda time: max(time, 3),
}


@pytest.mark.parametrize("name", ARRIVALS)
def test_true_stamps_are_kept_however_they_arrive(name):
    picture, sound = played(lambda time: time + 500, arrival=ARRIVALS[name], sound_stamp=lambda time: time + 500)
    assert max(abs(picture).max(), abs(sound).max()) < 1e-6


def test_a_pause_stays_though_the_frame_before_it_comes_late():
    times = np.concatenate([TIMES[:40], TIMES[80:200]])
    picture, _ = played(lambda time: time, times, arrival=lambda time: 8.0 if time == TIMES[39] else time)
    assert abs(picture).max() < 1e-6


def test_a_pause_that_the_stamps_hide_is_put_back():
    times = np.concatenate([TIMES[:40], TIMES[80:200]])
    picture, _ = played(lambda time: time - 4 * (time > 5), times)
    assert abs(picture[55:]).max() < 0.15


def test_reconnecting_adds_up_no_error():
    clock = LiveClock()
    for began in range(0, 1000, 10):
        clock.restart()
        times = [clock.video(time, began + max(time, 1)) for time in TIMES[:60]]  # the first second comes in a burst
    assert times[-1] == pytest.approx(990 + 5.9, abs=0.01)


@given(st.lists(st.none() | st.floats(-1e6, 1e6), max_size=30))
def test_the_live_clock_rises_and_stays_near_the_wall_whatever_the_source_says(stamps):
    clock = LiveClock()
    times = [clock.video(stamp, number / 10) for number, stamp in enumerate(stamps)]
    assert all(0 < step < 2.2 for step in np.diff(times))


def test_recordings_of_odd_cameras_last_as_long_as_life(tmp_path):
    def beep(seconds):
        return A_LAW_TONE if seconds >= 6 else A_LAW_SILENCE

    cameras = {
        "paused": {"sent_at": lambda number: number / 10 + 3 * (number > 20)},
        "halved": {"sent_at": lambda number: number / 5, "stamp": lambda number, seconds: number / 10},
        "frozen": {"stamp": lambda number, seconds: 5},
    }
    with contextlib.ExitStack() as stack:
        jobs, served = [], {name: stack.enter_context(odd_camera(sound=beep, **each)) for name, each in cameras.items()}
        for name, camera in served.items():
            jobs.append(
                stack.enter_context(streamenh("enhance", camera.url, "-o", tmp_path / f"{name}.mkv", "--duration", 8))
            )
        assert [job.wait(60) for job in jobs] == [0, 0, 0]
    made = {name: facts(tmp_path / f"{name}.mkv") for name in cameras}
    assert np.diff(made["paused"].times).max() == pytest.approx(3.1, abs=0.05)
    assert (len(made["halved"].frames), len(made["frozen"].frames)) == (
        pytest.approx(40, abs=10),
        pytest.approx(80, abs=15),
    )
    for each in made.values():
        assert each.beeps == pytest.approx([6], abs=0.5)
        assert each.audio_seconds == pytest.approx([8], abs=0.6)

"""Noise that a codec has been at, as security cameras send it."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from denoising import denoised, lumas, rms
from filming import Camera, film_clip, through_codec
from pictures import luma, photo

from streamenh import Enhancer

RATE = 10
STARVED = Camera(light=0.13, noise=4, mono=0.7, codec="libx264", quality=20, key_interval=25, most_bits=100_000)
CAMERAS = {
    "H.264": replace(STARVED, tells_quantisers=True),
    "H.264 with B-frames": replace(STARVED, b_frames=3, tells_quantisers=True),
    "H.264 with no quantisers": STARVED,
    "HEVC": replace(STARVED, codec="libx265"),
    "MPEG-4": replace(STARVED, codec="mpeg4", quality=3, tells_quantisers=True),
}


def still_yard(name):
    shots = film_clip([photo("coffee", (320, 240))] * 80, CAMERAS[name.removesuffix(", twice")], random(), RATE)
    return (
        through_codec(shots, replace(CAMERAS["H.264"], most_bits=0, key_interval=250), RATE)
        if "twice" in name
        else shots
    )


def random():
    return np.random.default_rng(40)


def alarms(clip):
    """The share of pixels that fire a motion detector: slightly blurred, they leave their recent mean by a tenth."""
    blurred = np.array([cv2.GaussianBlur(each, (0, 0), 1) for each in clip]) / clip.mean()
    return np.mean([np.abs(blurred[n] - blurred[n - RATE : n].mean(axis=0)) > 0.1 for n in range(40, len(clip))])


@pytest.mark.parametrize("name", [*CAMERAS, "HEVC, twice"])
def test_a_still_yard_shows_no_specks_and_no_pulse_at_key_frames(name):
    shots = still_yard(name)
    before, after = lumas(shots), lumas(map(Enhancer(preset="surveillance"), shots))
    assert alarms(after) < 0.05 * alarms(before)
    pulses = [max(map(rms, np.diff(clip[40:], axis=0))) / clip.mean() for clip in (before, after)]
    assert pulses[1] < 0.25 * pulses[0]


@pytest.mark.parametrize(("preset", "most"), [(None, 0.9), ("surveillance", 1.02)])
def test_the_quantisers_help(preset, most):
    """The preset's long memory leaves them nothing to add, and they must do no harm."""
    clips = (map(Enhancer(preset=preset), still_yard(name)) for name in ("H.264", "H.264 with no quantisers"))
    told, untold = (rms(np.diff(lumas(clip)[40:], axis=0)) for clip in clips)
    assert told < most * untold


@pytest.mark.parametrize("name", CAMERAS)
def test_blocks_and_ringing_are_smoothed_in_a_moving_view(name):
    """With quantisers by half a decibel, as a deblocking filter does. Without them it must still gain."""
    views = [photo("chelsea", (480, 320))[40:280, 5 * number : 5 * number + 320] for number in range(26)]
    shots = film_clip(views, replace(CAMERAS[name], light=0.3, noise=2, most_bits=50_000), random(), RATE)
    truth = np.array([luma(view) * 0.3 for view in views])[10:]
    slopes = np.array([cv2.blur(np.abs(np.diff(each, axis=0)), (9, 9)) for each in truth])[:, 7::8]
    errors = lumas(shots)[10:] - truth, denoised(shots, RATE)[10:] - truth
    before, after = (np.diff(each, axis=1)[:, 7::8][slopes < np.median(slopes)] for each in errors)
    steps, whole = (0.8, 0.94) if CAMERAS[name].tells_quantisers else (0.95, 0.98)
    assert rms(after) < steps * rms(before)  # at its blocks' edges, in smooth parts, where they show
    assert rms(errors[1]) < whole * rms(errors[0])

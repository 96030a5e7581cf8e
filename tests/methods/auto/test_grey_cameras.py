"""An infrared camera sends no colour, so its chroma is left alone until some comes."""

import numpy as np
import pytest
from filming import Camera, film_clip, handheld
from harness import STRIPS
from pictures import luma, photo, worst

from streamenh import Enhancer
from streamenh.media import frames
from streamenh.methods.auto.measure import blocks
from streamenh.simd.pixels import three


def planes(shots, **settings):
    pictures = [frames.picture_of(frame) for frame in map(Enhancer(**settings), shots)]
    return [np.array([picture.planes[index].levels() for picture in pictures]) for index in range(3)]


def grey_then_a_red_lamp(is_moving, at):
    scene = luma(photo("coffee", (400, 300)))[..., None].repeat(3, 2)
    views = handheld(scene, (240, 320), 30) if is_moving else [scene[:240, :320].copy() for _ in range(30)]
    shots = film_clip(views, Camera(light=0.2, noise=0.5), np.random.default_rng(0))
    for number, shot in enumerate(shots):
        cb, cr = frames.picture_of(shot).chroma
        cb.samples[:] = cr.samples[:] = 128
        cr.samples[40:56, 64:80] += 6 * (number >= at)
    return shots


@pytest.mark.parametrize(("is_moving", "at"), [(False, 20), (False, 22), (True, 20), (True, 21)])
def test_it_stays_grey_and_colour_shows_in_the_frame_that_brings_it(is_moving, at):
    shots = grey_then_a_red_lamp(is_moving, at)
    light, cb, cr = planes(shots)
    assert not cb[:at].any() and not cr[:at].any()
    assert cr[at:, 44:52, 68:76].mean(axis=(1, 2)).min() > 12
    cr[:, 24:72, 48:96] = 0
    assert max(np.abs(cb).max(), np.abs(cr).max()) < 1.5
    assert np.abs(np.diff(light.mean(axis=(1, 2))))[at - 1] < 2


def test_its_luma_is_that_of_a_picture_with_no_chroma():
    shots = grey_then_a_red_lamp(True, 99)
    pictures = map(Enhancer(), (np.rint(frames.picture_of(shot).luma.levels().clip(0)).astype("u1") for shot in shots))
    assert worst(planes(shots)[0].mean(axis=(1, 2)), np.array([each.mean() for each in pictures])) < 2


def test_it_can_be_warmed():
    assert planes(grey_then_a_red_lamp(False, 99), warmth=1)[2][-1].mean() > 3


@pytest.mark.kernels
def test_one_sample_of_colour_is_found(case):
    picture = case.picture()
    for plane in picture.chroma:
        plane.samples[:] = plane.zero
    assert blocks.planes_in_use(three(picture.planes), STRIPS) == 1
    for plane in picture.chroma[1:]:
        plane.samples[-1, -1] -= 1
    assert blocks.planes_in_use(three(picture.planes), STRIPS) == len(picture.planes)

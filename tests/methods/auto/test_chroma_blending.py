"""Under faint noise, a moving camera's chroma is only blended in two frames of three. No colour may suffer for it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from denoising import nothing_skipped, rms
from filming import Camera, film_clip, handheld
from harness import STRIPS, blocks, spread
from pictures import photo, worst

from streamenh import Enhancer
from streamenh.media import frames
from streamenh.methods.auto.denoise.blend_kernels import RATE, match_chroma
from streamenh.methods.auto.history import History
from streamenh.methods.auto.measure import static
from streamenh.methods.auto.measure.level_kernels import STOPS
from streamenh.methods.auto.measure.static_kernels import Limits
from streamenh.methods.auto.plane_kernels import SKIPPED, UNIT
from streamenh.simd.pixels import cells, three

PHONE = Camera(light=0.2, noise=2, grain=0.6, codec="libx264", quality=18)


@pytest.mark.kernels
@pytest.mark.parametrize("blends", [True, False])
def test_only_matching_blocks_are_blended_and_skipped(case, blends):
    case.shape, case.chroma_shift = (80, 304), case.chroma_shift or (1, 1)
    source, expected = case.picture(), []
    history = History.blank(source)
    for plane, old, state in zip(source.chroma, history.planes[1:], history.states[1:], strict=True):
        was_skipped, differs = case.random.random((2, *blocks(plane.samples).shape[:2])) < 0.3
        cells(state.grids[SKIPPED], plane.shape[1])[:] = was_skipped
        old.plane.set_levels(plane.levels() + spread(np.where(differs, 9, 0.5), 8, plane.shape))
        blended = old.plane.levels() - spread(~differs & ~was_skipped, 8, plane.shape) * 0.5 * RATE * blends
        expected.append((blended, (was_skipped | blends) & ~differs))
    limits = Limits(mean=1.0, size=1.0, peak=2.0, by_level=np.zeros(STOPS, "f4"), masking=0.0)
    STRIPS(match_chroma, case.shape[0], three(source.planes), history.states, limits, blends)
    for (levels, skipped), new, state in zip(expected, history.planes[1:], history.states[1:], strict=True):
        assert worst(new.plane.levels(), levels) < 2 / UNIT
        assert np.array_equal(cells(state.grids[SKIPPED], levels.shape[1]), skipped)


def chromas(shots):
    return np.array([[plane.levels() for plane in frames.picture_of(shot).chroma] for shot in shots])


def enhanced_both_ways(shots):
    with nothing_skipped():
        filtered = chromas(map(Enhancer(), shots))
    blended = chromas(map(Enhancer(), shots))
    assert (blended != filtered).any()
    return blended, filtered


def swaying():
    return handheld(photo("coffee", (400, 300)), (320, 240), 40)


def test_colour_is_as_true_as_with_the_filter_in_every_frame():
    random = np.random.default_rng(0)
    truth = chromas(film_clip(swaying(), Camera(light=1, noise=0), random))[10:]
    results = (each[10:] for each in enhanced_both_ways(film_clip(swaying(), PHONE, random)))
    blended, filtered = (rms(each * (each * truth).sum() / np.square(each).sum() - truth) for each in results)
    assert blended < 1.02 * filtered


def test_under_a_gain_that_would_show_its_grain_every_frame_is_filtered(monkeypatch):
    shots = film_clip(swaying(), replace(PHONE, light=0.07), np.random.default_rng(0))
    usual = chromas(map(Enhancer(), shots))
    monkeypatch.setattr(static, "_UNSEEN", math.inf)
    assert not np.array_equal(usual, chromas(map(Enhancer(), shots)))  # so the noise itself is faint enough
    monkeypatch.setattr(static, "_UNSEEN", 0)
    assert np.array_equal(usual, chromas(map(Enhancer(), shots)))


@pytest.mark.parametrize("when", [20, 21, 22])
def test_a_change_of_colour_alone_shows_at_once(when):
    views = swaying()
    for view in views[when:]:
        view[96:144, 128:192] += np.float32([60, -11.6, 0])  # bluer, at the same luma
    shots = film_clip([view.clip(0, 255) for view in views], PHONE, np.random.default_rng(0))
    blended, filtered = (each[:, 0, 54:66, 70:90].mean(axis=(1, 2)) for each in enhanced_both_ways(shots))
    assert blended[when] - blended[when - 1] > 0.85 * (filtered[when] - filtered[when - 1]) > 5

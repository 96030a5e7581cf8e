"""What moves or falls must stay, and must spoil nothing beside it."""

import cv2
import numpy as np
import pytest
from denoising import analysed, denoised, grey, lumas, rms, shifted
from filming import Camera, film, film_clip

SHAPE, PLATE = (240, 320), np.s_[94:112, 42:130]


@pytest.fixture
def random():
    return np.random.default_rng(40)


def van(text):
    paint = np.zeros(SHAPE, np.uint8)
    paint[60:130, 20:150], paint[92:114, 40:132] = 70, 210
    cv2.putText(paint, text, (44, 109), cv2.FONT_HERSHEY_SIMPLEX, 0.55, 30, 1, cv2.LINE_AA)
    return cv2.GaussianBlur(paint.astype(np.float32), (0, 0), 0.6)


def plates_seen(vans, places, sigma, random):
    """In each frame, as filmed and as denoised."""
    road = grey("coffee", SHAPE[::-1])
    moved = [
        cv2.warpAffine(each, np.c_[np.eye(2), at], SHAPE[::-1], flags=cv2.INTER_CUBIC)
        for each, at in zip(vans, places, strict=True)
    ]
    shots = np.array([film(np.where(each > 20, each, road) * 0.1 + 12, random, sigma) for each in moved])
    return (
        [shifted(frame.astype(np.float32), *-at)[PLATE] for frame, at in zip(clip, places, strict=True)]
        for clip in (shots, denoised(shots, 15))
    )


def likeness(plate, text):
    return np.corrcoef(plate.ravel(), van(text)[PLATE].ravel())[0, 1]


@pytest.mark.parametrize("speed", [(0.7, 0.1), (1.4, 0.4), (2.6, -0.5)])
def test_letters_on_a_van_in_heavy_noise_get_as_clear_as_on_a_parked_one(speed, random):
    moving, parked = (
        [
            likeness(plate, "HX38 BRK")
            for plate in [*plates_seen([van("HX38 BRK")] * 50, np.outer(range(50), each), 6, random)][1]
        ]
        for each in (speed, (0, 0))
    )
    assert np.mean(moving[2:6]) < np.mean(moving[35:]) > np.mean(parked[35:]) - 0.07


def test_a_van_that_jolts_is_never_less_legible_than_it_was_filmed(random):
    places = np.cumsum(random.normal([2, 0], [3, 1], (40, 2)), axis=0)
    before, after = (
        [likeness(plate, "HX38 BRK") for plate in clip]
        for clip in plates_seen([van("HX38 BRK")] * 40, places, 4, random)
    )
    assert min(np.subtract(after, before)) > -0.03


def test_a_letter_that_changes_is_shown_as_it_is_now(random):
    vans = [van("HX38 BRK")] * 30 + [van("HX71 BRK")] * 3
    _, after = plates_seen(vans, np.outer(range(33), (1.4, 0.4)), 3, random)
    assert all(likeness(plate, "HX71 BRK") > likeness(plate, "HX38 BRK") for plate in after[30:])


@pytest.mark.parametrize("codec", [None, "libx264"])
def test_snow_stays_and_spoils_no_wall_beside_it(codec, random):
    wall = cv2.GaussianBlur(random.normal(0, 7, SHAPE), (0, 0), 0.9)
    yard, covers = np.where(np.arange(240)[:, None] < 130, 12 + wall, 16), np.zeros((45, *SHAPE), np.float32)
    for cover in covers[8:]:
        for x, y, width in random.integers([0, 0, 2], [200, 240, 10], (12, 3)).tolist():
            cv2.line(cover, (x, y), (x - 12, y + 36), 0.6, width)
        cv2.GaussianBlur(cover, (0, 0), 1.5, cover)
    camera = Camera(light=1, noise=1.5, mono=1, codec=codec, quality=22)
    snowy, calm = (
        film_clip([np.dstack([yard + (220 - yard) * cover] * 3) for cover in each], camera, random, 15)
        for each in (covers, 0 * covers)
    )
    assert analysed(snowy).noise.sigma < 1.5 * analysed(calm).noise.sigma
    dry, seen = np.s_[8:120, 224:], denoised(snowy, 15)
    kept = [np.sum((clip[-1] - 12)[dry] * wall[dry]) for clip in (seen, denoised(calm, 15))]
    assert kept[0] > 0.9 * kept[1]
    assert seen[covers > 0.3].mean() > 0.97 * lumas(snowy)[covers > 0.3].mean()


def test_each_place_is_denoised_for_its_own_noise(random):
    """As where a camera turns up its gain for one side, or another picture is set in."""
    truth = grey("coffee", SHAPE[::-1]) * 0.15 + 25
    shots = np.array([film(truth + random.normal(size=SHAPE) * np.repeat([1.5, 4], 160)) for _ in range(60)])
    before, after = (clip[-10:] - truth for clip in (shots, denoised(shots)))
    for half in np.s_[..., :136], np.s_[..., 184:]:
        assert rms(after[half]) < 0.3 * rms(before[half])  # as a running average of half a second

"""Combed video with no flag is deinterlaced, and progressive video is not."""

import cv2
import numpy as np
import pytest
from clips import facts
from planes import SIZE, codes_of, noisy, scene, write_codes

from streamenh import enhance_file, stream

ROWS, COLUMNS = np.mgrid[: SIZE[1], : SIZE[0]]
DARK = 20 + scene() * 0.2


def panned(moment):
    return np.roll(DARK, 3 * moment, axis=1)


def walker(moment):
    """It covers 2% of the view."""
    picture = DARK.copy()
    picture[90:150, 10 + 2 * moment : 34 + 2 * moment] = 20 + scene("astronaut", (24, 60)) * 0.1
    return picture


def woven(view, count, first=0):
    """`first` is the parity of the earlier field's rows."""
    return [np.where(first == ROWS % 2, view(2 * number), view(2 * number + 1)) for number in range(count)]


def shaped(source, **settings):
    out = source.with_name("out.mkv")
    warnings = enhance_file(source, out, overwrite=True, codec="ffv1", strength=0, **settings).warnings
    result = facts(out)
    assert result.times == pytest.approx(facts(source).times)
    return [codes_of(frame) for frame in result.frames], warnings


def untouched(source, pictures):
    return [np.array_equal(codes_of(a), b) for a, b in zip(facts(source).frames, pictures, strict=True)]


def error(picture, truth):
    return np.sqrt(np.mean((picture - truth) ** 2))


@pytest.mark.parametrize(("first", "pixels"), [(0, "yuv420p"), (1, "yuv420p"), (1, "yuv422p10le")])
def test_every_frame_becomes_its_earlier_field(tmp_path, first, pixels):
    combed = woven(panned, 10, first)
    source = write_codes(tmp_path / "a.mp4", noisy(combed, 0.5), pixels=pixels)
    pictures, (warning,) = shaped(source)
    assert warning.startswith(f"{source}: ") and "--no-deinterlace" in warning
    for number, picture in enumerate(pictures):
        assert error(picture, panned(2 * number)) < 0.6 * error(combed[number], panned(2 * number))
    pictures, warnings = shaped(source, deinterlace=False)
    assert all(untouched(source, pictures)) and not warnings


@pytest.mark.parametrize(("view", "sigma"), [(panned, 5), (walker, 1.5)])
def test_it_is_found_in_noise_and_in_a_small_part_of_the_view(tmp_path, view, sigma):
    source = write_codes(tmp_path / "a.mp4", noisy(woven(view, 30), sigma), crf=18)
    pictures, (warning,) = shaped(source)
    assert "combed" in warning and not any(untouched(source, pictures)[15:])


def test_it_starts_and_stops_mid_stream_and_keeps_every_frame_and_time(tmp_path):
    parts = [DARK] * 25 + woven(panned, 25) + [panned(2 * number) for number in range(30)]
    source = write_codes(tmp_path / "a.mp4", noisy(parts))
    pictures, (_warning,) = shaped(source)
    same = untouched(source, pictures)
    assert all(same[:25]) and not any(same[36:50]) and all(same[62:])


def text():
    page = np.zeros(ROWS.shape, np.uint8)
    for line in range(24):
        cv2.putText(page, "THE quick fox = 123 --- " * 3, (-7 * line, 8 + 10 * line), 0, 0.3, 255)
    return page


PATTERNS = {
    "lines": ROWS % 2 * 200,
    "lines on a picture": ROWS % 2 * scene(),
    "blinds": (ROWS % 4 < 2) * scene(),
    "slanting lines": 128 + 100 * np.sin((ROWS + COLUMNS * 0.15) * np.pi),
    "text": text(),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_fine_stripes_stay_as_they_are_still_panning_and_flickering(tmp_path, name):
    pattern, steps = PATTERNS[name] * 0.3, [(0, 0), (0, 3), (1, 0), (2, 0), (1, 2)]
    views = [np.roll(pattern, (down * n, across * n), (0, 1)) for down, across in steps for n in range(16)]
    views += [pattern * (1 + 0.4 * np.sin(2 * n)) for n in range(16)]
    source = write_codes(tmp_path / "a.mp4", noisy([20 + view for view in views]))
    pictures, warnings = shaped(source)
    assert all(untouched(source, pictures)) and not warnings


@pytest.mark.parametrize(("sigma", "row_sigma"), [(1, 6), (12, 0)])
def test_noise_is_not_combing(tmp_path, sigma, row_sigma):
    rows = np.random.default_rng(1).normal(0, row_sigma, (40, SIZE[1], 1))
    source = write_codes(tmp_path / "a.mp4", noisy([20 + walker(n) + rows[n] for n in range(40)], sigma), crf=18)
    pictures, warnings = shaped(source)
    assert all(untouched(source, pictures)) and not warnings


def test_a_live_source_is_deinterlaced_and_warned_of_once(tmp_path, caplog):
    combed = woven(panned, 15)
    *_, last = stream(write_codes(tmp_path / "a.mp4", combed), strength=0)
    number = round(last.time * 25)
    assert error(codes_of(last), panned(2 * number)) < 0.6 * error(combed[number], panned(2 * number))
    assert caplog.text.count("--no-deinterlace") == 1

"""Full-range samples keep their shadows whatever the tag says, and limited range is left alone."""

import json

import cv2
import numpy as np
import pytest
from clips import command, facts
from PIL import Image
from planes import SIZE, codes_of, frame_of, levels_of, noisy, scene, write_codes

from streamenh import Enhancer, UsageError, enhance_batch, enhance_file, stream
from streamenh.jobs.player.trial import Trial
from streamenh.media.frames import FULL, LIMITED
from streamenh.media.locations import source_location
from streamenh.settings.groups import Settings

DARK = 2 + scene() * 0.12  # over half of it lies under code 16
SHADOWS = DARK < 12
NIGHT = 16 + np.maximum(scene() - 100, 0) * 0.3  # in limited range, and half of it black


def enhanced(source, **settings):
    out = source.with_name("out.mkv")
    warnings = enhance_file(source, out, overwrite=True, codec="ffv1", **settings).warnings
    return facts(out).frames, warnings


def shadow_likeness(levels):
    """1 if the shadows are all there."""
    return np.corrcoef(levels[SHADOWS], DARK[SHADOWS])[0, 1]


@pytest.mark.parametrize(
    ("codec", "pixels", "tag"),
    [
        ("libx264", "yuv420p", 0),
        ("libx264", "yuv420p", LIMITED),
        ("libx264", "yuv420p10le", LIMITED),
        ("ffv1", "yuv444p16le", 0),
        ("ffv1", "yuv411p", 0),
        ("rawvideo", "yuyv422", 0),
        ("rawvideo", "nv12", 0),
    ],
)
def test_full_range_is_found_from_the_first_frame(tmp_path, codec, pixels, tag):
    source = write_codes(tmp_path / "a.mkv", noisy([DARK] * 4, 0.5), codec, pixels=pixels, tag=tag)
    found, (warning,) = enhanced(source)
    told, warnings = enhanced(source, input_range="full")
    assert warning.startswith(f"{source}: ") and "--input-range" in warning and not warnings
    assert {frame.color_range for frame in found} == {FULL}
    assert all(np.array_equal(codes_of(a), codes_of(b)) for a, b in zip(found, told, strict=True))
    assert shadow_likeness(levels_of(found[0])) > 0.9


@pytest.mark.parametrize("pixels", ["yuv420p", "yuv420p10le"])
def test_late_evidence_is_converted_to_the_range_that_the_output_began_with(tmp_path, pixels):
    source = write_codes(tmp_path / "a.mkv", [40 + scene() / 2] * 3 + [DARK] * 3, "ffv1", pixels=pixels)
    found, (warning,) = enhanced(source, method="unsharp", amount=0)
    assert "--input-range" in warning and [frame.color_range for frame in found] == [LIMITED] * 6
    assert np.abs(codes_of(found[2]) - (40 + scene() / 2)).max() <= 1
    assert np.abs(levels_of(found[3]) - DARK).max() < 1.5


def blotchy():
    blotches = cv2.GaussianBlur(np.random.default_rng(0).normal(size=NIGHT.shape), (0, 0), 4)
    return NIGHT + 2.5 * blotches / blotches.std()


def with_area(rows, columns, code):
    picture = NIGHT.copy()
    picture[rows, columns] = code
    return picture


@pytest.mark.parametrize(
    ("picture", "sigma", "crf"),
    [
        pytest.param(NIGHT, 8, 14, id="noise"),
        pytest.param(blotchy(), 1, 20, id="blotches"),
        pytest.param(np.where(scene() > 128, 235.0, 16.0), 0, 42, id="ringing"),
        pytest.param(16 + scene() * 1.2, 2, 23, id="super-whites"),
        pytest.param(with_area(np.s_[:44], np.s_[:], 16), 2, 30, id="letterbox"),
        pytest.param(with_area(np.s_[:], np.s_[:44], 6), 0, 20, id="bar below black"),
        pytest.param(with_area(np.s_[20:100], np.s_[30:200], 0), 0, 20, id="mask"),
    ],
)
def test_limited_range_is_not_taken_for_full(tmp_path, picture, sigma, crf):
    found, warnings = enhanced(write_codes(tmp_path / "a.mp4", noisy([picture] * 6, sigma), crf=crf))
    assert (warnings, found[-1].color_range) == ((), LIMITED)


@pytest.mark.parametrize(
    ("tag", "wanted", "result"), [(LIMITED, "auto", LIMITED), (LIMITED, "full", FULL), (FULL, "limited", LIMITED)]
)
def test_strength_0_keeps_the_samples_and_changes_the_tag_only_when_told(tmp_path, tag, wanted, result):
    source = write_codes(tmp_path / "a.mp4", [DARK] * 2, tag=tag)
    found, warnings = enhanced(source, strength=0, input_range=wanted)
    assert (warnings, found[1].color_range) == ((), result)
    assert np.array_equal(codes_of(found[1]), codes_of(facts(source).frames[1]))


def test_limited_range_that_is_tagged_full_is_mended_by_the_setting(tmp_path):
    right, _ = enhanced(write_codes(tmp_path / "a.mp4", [NIGHT] * 3, tag=LIMITED, crf=0))
    mended, _ = enhanced(write_codes(tmp_path / "b.mp4", [NIGHT] * 3, tag=FULL, crf=0), input_range="limited")
    assert np.array_equal(levels_of(mended[2]), levels_of(right[2]))


@pytest.fixture
def untagged(tmp_path):
    return write_codes(tmp_path / "a.mp4", noisy([DARK] * 50, 0.5))


def test_a_still_keeps_its_shadows(untagged, tmp_path):
    (warning,) = enhance_file(untagged, tmp_path / "a.png", start=1.5).warnings
    assert "--input-range" in warning
    assert shadow_likeness(np.asarray(Image.open(tmp_path / "a.png").convert("L"))) > 0.9


def test_the_apps_picture_keeps_its_shadows(untagged):
    jpeg = Trial(source_location(untagged), Settings().framing).moment(0, Settings()).jpeg
    assert shadow_likeness(cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_GRAYSCALE)[:, SIZE[0] :]) > 0.9


def test_a_live_source_is_warned_of_once(untagged, caplog):
    found = list(stream(untagged, duration=0.5))
    assert {frame.color_range for frame in found} == {FULL} and shadow_likeness(levels_of(found[-1])) > 0.9
    assert caplog.text.count("--input-range") == 1
    assert {frame.color_range for frame in stream(untagged, duration=0.2, input_range="limited")} == {0}


def test_compare_warns_once_and_takes_the_flag(untagged):
    found, told = (
        json.loads(command("compare", untagged, "--json", "--methods", "auto", *flags).stdout)
        for flags in ([], ["--input-range", "limited"])
    )
    assert (len(found["warnings"]), told["warnings"]) == (1, [])
    assert found["methods"]["original"]["brightness"] == pytest.approx(DARK.mean(), abs=0.5)
    assert told["methods"]["original"]["brightness"] < DARK.mean() / 2


def test_a_batch_takes_it_from_a_config_file(untagged, tmp_path):
    (tmp_path / "a.toml").write_text('input_range = "full"')
    (row,) = enhance_batch(untagged, tmp_path / "out", config=tmp_path / "a.toml", duration=0.2)
    assert (row.status, row.warnings, facts(row.output).frames[0].color_range) == ("done", (), FULL)


@pytest.mark.parametrize(
    ("pixels", "tag", "wanted", "truth"),
    [("yuv420p", LIMITED, "full", FULL), ("yuvj420p", FULL, "limited", LIMITED), ("yuv420p", LIMITED, None, LIMITED)],
)
def test_an_enhancer_follows_the_setting_or_the_tag_and_leaves_the_frame_alone(pixels, tag, wanted, truth):
    frame = frame_of(DARK, pixels, tag)
    out = Enhancer(input_range=wanted)(frame)
    assert (frame.format.name, frame.color_range, out.color_range) == (pixels, tag, truth)
    assert np.array_equal(codes_of(frame), np.rint(DARK))
    assert np.array_equal(codes_of(out), codes_of(Enhancer()(frame_of(DARK, tag=truth))))


def test_another_range_is_refused():
    with pytest.raises(UsageError, match="input_range must be auto, full or limited, not 'pc'"):
        Enhancer(input_range="pc")

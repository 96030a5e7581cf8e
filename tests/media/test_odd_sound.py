"""All of the sound plays, or a warning says what does not."""

import av
import numpy as np
import pytest
from clips import command, facts, ffmpeg, make_clip, needs_ffmpeg

from streamenh import enhance_file

pytestmark = needs_ffmpeg


def picture(seconds, rate=5):
    return "-f", "lavfi", "-i", f"testsrc2=s=64x48:r={rate}:d={seconds}"


def tone(seconds, rate=16000):
    return "-f", "lavfi", "-i", f"sine=r={rate}:d={seconds}"


def heard(path):
    """Samples by channel, at 8000 a second, as ffmpeg decodes them."""
    with av.open(str(path)) as container:
        channels = container.streams.audio[0].codec_context.channels
    return np.frombuffer(ffmpeg("-i", path, "-ar", 8000, "-f", "f32le", "-"), np.float32).reshape(-1, channels)


@pytest.mark.parametrize("ending", [".mp4", ".mkv"])
@pytest.mark.parametrize("formats", [[(48000, 2), (48000, 6)], [(48000, 1), (16000, 1)], [(16000, 2), (44100, 1)]])
def test_aac_that_changes_on_the_way(tmp_path, formats, ending):
    parts = [
        ffmpeg(*picture(2), *tone(2, rate), "-c:a", "aac", "-ac", count, "-output_ts_offset", at, "-f", "mpegts", "-")
        for at, (rate, count) in zip((0, 2.1), formats, strict=True)
    ]
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    assert enhance_file(tmp_path / "a.ts", out := tmp_path / f"out{ending}").warnings == ()
    assert heard(out).shape == (pytest.approx(4.1 * 8000, rel=0.06), max(count for _, count in formats))
    command("enhance", "-", "-o", piped := tmp_path / f"piped{ending}", input=b"".join(parts), text=False)
    assert len(heard(piped)) == pytest.approx(4.1 * 8000, rel=0.06)


def test_aac_that_does_not_change_is_still_copied(tmp_path):
    source = make_clip(tmp_path / "a.ts", audio=[("aac", 48000)])
    enhance_file(source, tmp_path / "out.mkv")
    assert heard(source)[:3000] == pytest.approx(heard(tmp_path / "out.mkv")[:3000], abs=1e-6)


@pytest.mark.parametrize(
    ("count", "codec", "ending", "kept"),
    [(7, "pcm_s16le", ".mp4", 7), (16, "pcm_s24le", ".mp4", 2), (8, "wavpack", ".mp4", 8),
     (4, "pcm_s16le", ".webm", 4), (12, "pcm_s16le", ".mp4", 2), (16, "pcm_u8", ".webm", 2),
     (6, "flac", ".avi", 2)],
)  # fmt: skip
def test_every_channel_is_kept_or_mixed_in(tmp_path, count, codec, ending, kept):
    pitches = [100 + 200 * index if index != 3 else 60 for index in range(count)]  # the fourth may be for bass alone
    waves = "|".join(f"0.1*sin(2*PI*{pitch}*t)" for pitch in pitches)
    ffmpeg(*picture(1), "-f", "lavfi", "-i", f"aevalsrc={waves}:d=1:s=16000", "-c:a", codec, tmp_path / "a.mkv")
    warnings = enhance_file(tmp_path / "a.mkv", out := tmp_path / f"out{ending}").warnings
    spectra = np.abs(np.fft.rfft(heard(out)[:8000], 8000, axis=0)) / 4000
    assert spectra.shape[1] == kept
    assert spectra[pitches].max(axis=1).min() > 0.005
    if kept == count:
        assert (list(spectra.argmax(axis=0)), warnings) == (pitches, ())
    else:
        assert f"{count} channels (mixed into 2)" in warnings[0]


def test_the_last_of_a_decoder_is_drained(tmp_path):
    source = tmp_path / "a.asf"
    ffmpeg(*picture(1), *tone(0.09, 44100), "-c:a", "wmav2", source)
    enhance_file(source, tmp_path / "out.mp4")
    assert facts(tmp_path / "out.mp4").audio_seconds[0] >= facts(source).audio_seconds[0] > 0


def test_sound_that_cannot_be_decoded_is_named(tmp_path):
    ffmpeg(*picture(1), *tone(1), "-c:a", "ac3", "-ar", 48000, "-bsf:a", "noise=1", tmp_path / "a.mkv")
    (warning,) = enhance_file(tmp_path / "a.mkv", tmp_path / "out.webm").warnings
    assert "left out: audio track 1, which cannot be decoded" in warning


@pytest.mark.parametrize("ending", [".ts", ".mkv", ".mp4"])
@pytest.mark.parametrize(("video_at", "sound_at"), [(0, 20000), (0, 300), (3000, 0)])
def test_sound_whose_clock_is_far_off_is_brought_to_the_picture(tmp_path, ending, video_at, sound_at):
    times = [video_at + number / 25 for number in range(50)]
    spans = {"times": times, "audio_span": (sound_at, sound_at + 2), "beep": sound_at + 1}
    source = make_clip(tmp_path / f"a{ending}", audio=[("aac", 16000)], **spans)
    (warning,) = enhance_file(source, tmp_path / "out.mp4").warnings
    assert "seconds off; it now starts with the picture" in warning
    assert facts(tmp_path / "out.mp4").beeps == pytest.approx([1], abs=0.2)
    with av.open(str(tmp_path / "out.mp4")) as container:
        assert container.duration / av.time_base == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("ending", [".ts", ".mkv", ".mp4"])
@pytest.mark.parametrize(("video", "sound"), [((0, 60), (45, 50)), ((45, 60), (0, 60))])
def test_a_track_that_is_merely_late_stays_late(tmp_path, ending, video, sound):
    spans = {"times": list(range(*video)), "audio_span": sound, "beep": 47}
    source = make_clip(tmp_path / f"a{ending}", "mpeg4", size=(64, 48), audio=[("aac", 8000)], **spans)
    assert not any("seconds off" in warning for warning in enhance_file(source, tmp_path / "out.mkv").warnings)
    assert facts(tmp_path / "out.mkv").beeps == pytest.approx([47 - video[0]], abs=0.2)


def test_sound_after_a_long_silence_is_encoded(tmp_path):
    """In a process of its own, because a hang in FFmpeg cannot be broken off."""
    spans = {"times": list(range(60)), "beep": 47}
    source = make_clip(tmp_path / "a.mkv", "mpeg4", size=(64, 48), audio=[("pcm_s16le", 8000)], **spans)
    assert command("enhance", source, "-o", tmp_path / "out.mp4").returncode == 0
    assert facts(tmp_path / "out.mp4").beeps == pytest.approx([47], abs=0.2)

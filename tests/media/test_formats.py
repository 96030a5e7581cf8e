"""A file comes out with its light changed and nothing else."""

import struct
import subprocess
from fractions import Fraction

import av
import numpy as np
import pytest
from clips import STREAMENH, as_shown, command, facts, ffmpeg, make_clip, needs_ffmpeg

from streamenh import enhance_file
from streamenh.media import frames


def enhanced(source, ending=".mp4", **settings):
    out = source.with_name(f"out{ending}")
    enhance_file(source, out, overwrite=True, **settings)
    return facts(out)


@pytest.mark.parametrize(
    ("name", "codec", "extra"),
    [
        ("a.mpg", "mpeg1video", {}),
        ("a.ts", "mpeg2video", {"max_b_frames": 2}),
        ("a.avi", "mpeg4", {"max_b_frames": 2}),
        ("b.avi", "libx264", {}),
        ("a.h261", "h261", {"size": (176, 144), "rate": Fraction(30000, 1001)}),
        ("a.3gp", "h263", {"size": (176, 144)}),
        ("a.h264", "libx264", {}),
        ("a.hevc", "libx265", {}),
        ("a.flv", "libx264", {}),
        ("a.webm", "libvpx", {}),
        ("a.ivf", "libvpx-vp9", {}),
        ("a.mkv", "libsvtav1", {}),
        ("c.avi", "mjpeg", {"pixels": "yuvj422p"}),
        ("a.mov", "prores_ks", {"pixels": "yuv422p10le"}),
        ("a.gif", "gif", {"pixels": "rgb8", "light": 0.3}),
        ("a.y4m", "rawvideo", {}),
    ],
)
def test_every_kind_of_input_keeps_its_frames_and_is_brighter(tmp_path, name, codec, extra):
    source = make_clip(tmp_path / name, codec, **extra)
    out = enhanced(source)
    assert out.times == pytest.approx(np.arange(12) / float(extra.get("rate", 25)), abs=0.003)
    assert out.level > 1.5 * facts(source).level


@pytest.mark.parametrize(
    ("ending", "video", "audio"),
    [
        (".mp4", "h264", ["aac"]),
        (".MOV", "h264", ["aac"]),
        (".mkv", "h264", ["aac"]),
        (".webm", "vp9", ["opus"]),
        (".ts", "h264", ["aac"]),
        (".avi", "mpeg4", ["mp3"]),
        (".y4m", "rawvideo", []),
    ],
)
@pytest.mark.portable
def test_every_container_gets_its_usual_codecs(clip, ending, video, audio):
    out = enhanced(clip, ending)
    assert (out.codec, out.audio_codecs, out.frames[0].format.name) == (video, audio, "yuv420p")
    assert out.times == pytest.approx(facts(clip).times, abs=0.002)
    assert out.beeps == pytest.approx([0.2] * len(audio), abs=0.04)


@pytest.mark.portable
def test_several_outputs_at_once(clip, tmp_path):
    outputs = [tmp_path / name for name in ("a.avi", "b.mp4", "c.webm")]
    enhance_file(clip, outputs)
    for out in map(facts, outputs):
        assert (len(out.frames), out.beeps) == (12, pytest.approx([0.2], abs=0.04))


@pytest.mark.parametrize("count", [1, 2])
def test_very_short_deep_clips(tmp_path, count):
    assert len(enhanced(make_clip(tmp_path / "a.mkv", "ffv1", count=count, pixels="yuv420p10le")).frames) == count


@pytest.mark.parametrize("ending", [".mp4", ".mkv", ".ts", ".avi", ".webm"])
def test_variable_rate_and_a_false_stated_rate(tmp_path, ending):
    times = [0, 0.03, 0.05, 0.4, 0.41, 0.9, 0.933, 1.7, 1.75]
    assert enhanced(make_clip(tmp_path / "a.mkv", times=times, rate=1000), ending).times == pytest.approx(
        times, abs=0.002
    )


@pytest.mark.parametrize("ending", [".mp4", ".mkv"])
@pytest.mark.parametrize(("name", "video", "sound"), [("a.mp4", 1, 0), ("a.mkv", 0, 0.5), ("a.ts", 600, 599.8)])
def test_late_starts_and_edit_lists_stay_in_step(tmp_path, name, video, sound, ending):
    times = [video + number / 25 for number in range(30)]
    source = make_clip(
        tmp_path / name, times=times, audio=[("aac", 48000)], audio_span=(sound, video + 1.2), beep=video + 0.8
    )
    assert enhanced(source, ending).beeps == pytest.approx(facts(source).beeps, abs=0.01)


def test_late_sound_stays_in_step_in_avi(tmp_path):
    source = make_clip(tmp_path / "a.mkv", count=30, audio=[("pcm_s16le", 16000)], audio_span=(0.5, 1.2), beep=0.8)
    assert enhanced(source, ".avi").beeps == pytest.approx([0.8], abs=0.08)


def test_equal_timestamps_lose_no_frame(tmp_path):
    source = make_clip(tmp_path / "a.ivf", "libvpx")
    data, at = bytearray(source.read_bytes()), 32
    while at < len(data):
        data[at + 4 : at + 12] = bytes(8)
        at += 12 + struct.unpack_from("<I", data, at)[0]
    source.write_bytes(data)
    assert enhanced(source).times == pytest.approx(np.arange(12) / 25)


@pytest.mark.parametrize("first_start", [0, 5000])
def test_joined_recordings_follow_each_other_with_their_sound(tmp_path, first_start):
    first = make_clip(
        tmp_path / "1.ts", times=[first_start + n / 25 for n in range(50)], audio=[("aac", 48000)], beep=1e6
    )
    second = make_clip(tmp_path / "2.ts", count=50, audio=[("aac", 48000)], beep=0.6)
    (source := tmp_path / "joined.ts").write_bytes(first.read_bytes() + second.read_bytes())
    out = enhanced(source)
    assert len(out.frames) == 100
    assert 0 < np.diff(out.times).min() <= np.diff(out.times).max() < 0.25
    assert out.beeps[0] - out.times[50] == pytest.approx(facts(second).beeps[0], abs=0.03)


@pytest.mark.parametrize(
    ("name", "codec", "rate"),
    [("a.mov", "pcm_alaw", 8000), ("a.asf", "wmav2", 22050), ("a.avi", "pcm_s16le", 44100)],
)
def test_sound_that_mp4_cannot_hold_is_encoded_anew(tmp_path, name, codec, rate):
    source = make_clip(tmp_path / name, "mpeg4", count=30, audio=[(codec, rate)], beep=0.6)
    out = enhanced(source)
    assert out.audio_codecs == ["aac"]
    assert out.beeps == pytest.approx(facts(source).beeps, abs=0.06)


@needs_ffmpeg
def test_amr_sound_is_encoded_anew(tmp_path):
    (tmp_path / "a.amr").write_bytes(b"#!AMR\n" + (b"\x3c" + bytes(range(31))) * 50)  # 50 frames of 20 ms
    ffmpeg("-i", make_clip(tmp_path / "a.mp4", count=25), "-i", tmp_path / "a.amr", "-c", "copy", tmp_path / "a.3gp")
    out = enhanced(tmp_path / "a.3gp")
    assert (out.audio_codecs, out.audio_seconds) == (["aac"], pytest.approx([1], abs=0.15))


def packets_of(path, **which):
    with av.open(str(path)) as container:
        return [bytes(packet) for packet in container.demux(**which) if packet.size]


def test_every_audio_track_is_copied_bit_for_bit(tmp_path):
    source = make_clip(tmp_path / "a.mkv", audio=[("aac", 48000), ("ac3", 48000), ("flac", 16000)])
    assert enhanced(source, ".mkv").audio_codecs == ["aac", "ac3", "flac"]
    for track in range(3):
        assert packets_of(tmp_path / "out.mkv", audio=track) == packets_of(source, audio=track)


@pytest.fixture
def rich_clip(tmp_path):
    (tmp_path / "a.srt").write_text(
        "1\n00:00:00,200 --> 00:00:00,600\nGrüße <i>dir</i>\n\n2\n00:00:01,000 --> 00:00:01,500\nBye\n"
    )
    chapters = "".join(f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={n}000\nEND={n + 1}000\ntitle=Part {n}\n" for n in (0, 1))
    (tmp_path / "a.txt").write_text(f";FFMETADATA1\ntitle=Night\ncreation_time=2020-02-03T04:05:06Z\n{chapters}")
    video = make_clip(tmp_path / "a.mp4", count=50, audio=[("aac", 48000)], beep=1.2)
    ffmpeg(
        *(
            "-i",
            video,
            "-i",
            tmp_path / "a.srt",
            "-i",
            tmp_path / "a.txt",
            "-map",
            0,
            "-map",
            1,
            "-map",
            "0:v",
            "-c",
            "copy",
        ),
        *("-map_metadata", 2, "-map_chapters", 2, "-metadata:s:a", "language=fra", "-metadata:s:s", "language=ger"),
        tmp_path / "rich.mkv",
    )
    return tmp_path / "rich.mkv"


def subtitles(container):
    cues = [(packet, line) for packet in container.demux(subtitles=0) if packet.size for line in packet.decode()]
    return [
        (round(float(packet.pts * packet.time_base), 1), line.dialogue.decode())
        for packet, line in cues
        if line.dialogue
    ]


@needs_ffmpeg
@pytest.mark.parametrize("endings", [[".mkv"], [".mp4", ".mkv"], [".mov", ".mp4"], [".webm"]])
def test_subtitles_chapters_languages_and_creation_time(rich_clip, endings):
    source = rich_clip
    for ending in endings:
        summary = enhance_file(source, out := source.with_name(f"{source.stem}+{ending}"))
        assert summary.warnings == ((f"{out}: left out: video track 3 (h264)",) if source == rich_clip else ())
        with av.open(str(source := out)) as container:
            assert [chapter["metadata"]["title"] for chapter in container.chapters()] == ["Part 0", "Part 1"]
            assert container.metadata["creation_time"].startswith("2020-02-03T04:05:06")
            assert (container.streams.audio[0].language, container.streams.subtitles[0].language) == ("fra", "ger")
            assert subtitles(container) == [(0.2, "Grüße dir"), (1.0, "Bye")]


@needs_ffmpeg
def test_all_that_is_dropped_is_in_one_warning(rich_clip):
    (warning,) = enhance_file(rich_clip, rich_clip.with_name("out.y4m")).warnings
    assert all(part in warning for part in ("audio track 1", "subtitle track 2", "video track 3", "chapters"))


@needs_ffmpeg
def test_a_part_keeps_sound_subtitles_and_chapters_in_step(rich_clip):
    out = enhanced(rich_clip, start=0.8, duration=0.8)
    assert len(out.frames) == 20
    assert (out.beeps, out.audio_seconds) == (pytest.approx([0.4], abs=0.045), pytest.approx([0.8], abs=0.05))
    with av.open(str(rich_clip.with_name("out.mp4"))) as container:
        assert [float(each["start"] * each["time_base"]) for each in container.chapters()] == pytest.approx(
            [0, 0.2], abs=0.03
        )
        assert subtitles(container) == [(0.2, "Bye")]


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.avi", "a.h264"])
def test_a_late_start_gives_just_those_frames(tmp_path, name):
    source = make_clip(tmp_path / name, "mpeg4" if "avi" in name else "libx264", count=45, rate=1, gop_size=4, light=1)
    out, whole = enhanced(source, start="0:37", strength=0), facts(source)
    likeness = [np.abs(out.frames[0].to_ndarray().astype(int) - frame.to_ndarray()).mean() for frame in whole.frames]
    assert (len(out.frames), np.argmin(likeness)) == (8, 37)


@needs_ffmpeg
def test_cover_art_is_not_the_video(clip, tmp_path):
    ffmpeg("-f", "lavfi", "-i", "color=red:s=640x640", "-frames:v", 1, tmp_path / "art.jpg")
    ffmpeg(
        "-i",
        tmp_path / "art.jpg",
        "-i",
        clip,
        "-map",
        0,
        "-map",
        1,
        "-c",
        "copy",
        "-disposition:0",
        "attached_pic",
        tmp_path / "a.mp4",
    )
    assert enhanced(tmp_path / "a.mp4").size == (160, 120)


@needs_ffmpeg
@pytest.mark.parametrize(("ending", "settings"), [(".mp4", {}), (".mkv", {}), (".mp4", {"size": "80x80"})])
@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_rotation_and_mirroring(tmp_path, degrees, mirror, ending, settings):
    source = make_clip(
        tmp_path / "a.mov", count=2, light=1, prepare=lambda _, video: video.set_display_rotation(degrees, hflip=mirror)
    )
    enhanced(source, ending, strength=0, **settings)
    assert np.abs(as_shown(tmp_path / f"out{ending}") - as_shown(source)).mean() < 8


@pytest.mark.parametrize("ending", [".mp4", ".mkv", ".webm", ".ts", ".avi", ".y4m"])
def test_pixel_shape(tmp_path, ending):
    out = enhanced(make_clip(tmp_path / "a.mp4", sample_aspect_ratio=Fraction(3, 2)), ending)
    assert out.size[0] * out.pixel_aspect / out.size[1] == pytest.approx(2)


@pytest.mark.parametrize("ending", [".mp4", ".mkv", ".webm"])
@pytest.mark.parametrize("tags", [(1, 1, 1, 1), (2, 5, 5, 6), (1, 9, 9, 14)])
def test_colour_tags(tmp_path, tags, ending):
    names = ("color_range", "colorspace", "color_primaries", "color_trc")
    frame = enhanced(make_clip(tmp_path / "a.mp4", **dict(zip(names, tags, strict=True))), ending).frames[0]
    assert tuple(getattr(frame, name) for name in names) == tags


@needs_ffmpeg
@pytest.mark.parametrize("ending", [".mp4", ".avi"])
@pytest.mark.parametrize(
    ("codec", "pixels"),
    [("mjpeg", "yuvj422p"), ("png", "rgb24"), ("png", "gray"), ("ffv1", "yuv411p"), ("ffv1", "gbrp12le")],
)
def test_a_player_shows_the_same_colours(tmp_path, codec, pixels, ending):
    source = make_clip(tmp_path / "a.nut", codec, pixels=pixels, count=3, light=1)
    enhanced(source, ending, strength=0)
    assert np.abs(as_shown(tmp_path / f"out{ending}") - as_shown(source)).mean() < 3


@pytest.mark.parametrize("pixels", ["gray", "yuv422p", "yuv444p", "yuv420p10le", "yuv444p12le", "yuv420p"])
def test_odd_sizes_layouts_and_depths(tmp_path, pixels):
    source = make_clip(tmp_path / "a.mkv", "ffv1", pixels=pixels, size=(161, 121), count=3)
    exact, usual = enhanced(source, ".mkv", codec="ffv1"), enhanced(source)
    assert (exact.size, exact.frames[0].format.name) == ((161, 121), pixels)
    assert (usual.size, usual.frames[0].format.name) == ((162, 122), "yuv420p10le" if "le" in pixels else "yuv420p")
    assert usual.level == pytest.approx(exact.level, abs=3)


def test_a_size_that_changes_is_fitted_into_the_largest(tmp_path):
    parts = [
        make_clip(tmp_path / f"{n}.h264", size=size, count=5)
        for n, size in enumerate([(160, 120), (320, 240), (120, 160)])
    ]
    (source := tmp_path / "a.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    out = enhanced(source)
    assert [(frame.width, frame.height) for frame in out.frames] == [(320, 240)] * 15
    assert out.frames[-1].to_ndarray(format="gray")[:, :48].max() < 12


@needs_ffmpeg
def test_hdr_keeps_its_depth_tags_and_mastering_data_but_not_its_old_light_levels(tmp_path):
    master = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=1000,400"

    def prepare(_, video):
        video.codec_context.options = {"x265-params": f"log-level=none:{master}"}

    tags = {"colorspace": 9, "color_primaries": 9, "color_trc": 16}
    source = make_clip(tmp_path / "a.mp4", "libx265", pixels="yuv420p10le", light=0.3, prepare=prepare, **tags)
    before, after = facts(source).frames[0], enhanced(source).frames[0]
    assert (after.format.name, after.color_trc, after.color_primaries) == ("yuv420p10le", 16, 9)
    kind = "MASTERING_DISPLAY_METADATA"
    assert bytes(after.side_data[kind]) == bytes(before.side_data[kind])
    levels = [frames.side_data(each).get("CONTENT_LIGHT_LEVEL", b"") for each in (before, after)]
    assert [any(each) for each in levels] == [True, False]  # 0 stands for unknown


def combing(frame):
    rows = frame.to_ndarray(format="gray").astype(int)
    return np.abs(rows[1:-1] * 2 - rows[:-2] - rows[2:]).mean()


@needs_ffmpeg
def test_interlaced_video_is_deinterlaced_unless_asked_not_to_be(tmp_path):
    fields = make_clip(tmp_path / "a.mp4", count=20, rate=50, light=1)
    ffmpeg(
        "-i",
        fields,
        "-vf",
        "interlace=lowpass=0",
        "-flags",
        "+ilme+ildct",
        "-c:v",
        "mpeg2video",
        "-q:v",
        2,
        tmp_path / "a.ts",
    )
    smooth, kept = (enhanced(tmp_path / "a.ts", strength=0, deinterlace=choice) for choice in (True, False))
    assert smooth.times == kept.times == pytest.approx(np.arange(10) / 25)
    assert (smooth.frames[4].interlaced_frame, kept.frames[4].interlaced_frame) == (False, True)
    assert combing(smooth.frames[4]) < 0.6 * combing(kept.frames[4])


def test_embedded_captions_are_kept(tmp_path):
    caption = b"\0\0\0\1\x06\x04\x0e\xb5\x00\x31GA94\x03\xc1\xff\xfc\xc8\xe9\xff\x80"
    raw = make_clip(tmp_path / "a.h264").read_bytes()
    (tmp_path / "a.h264").write_bytes(raw.replace(b"\0\0\1\x65", caption + b"\0\0\1\x65", 1))
    assert bytes(enhanced(tmp_path / "a.h264").frames[0].side_data["A53_CC"]) == b"\xfc\xc8\xe9"


def test_size_rate_and_side_by_side(tmp_path):
    source = make_clip(tmp_path / "a.mp4", count=30, rate=30, audio=[("aac", 48000)], beep=0.5)
    out = enhanced(source, size="80x80", fps=10, side_by_side=True)
    picture = out.frames[3].to_ndarray(format="gray")
    assert (out.size, out.times) == ((160, 60), pytest.approx(np.arange(10) / 10))
    assert out.beeps == pytest.approx([0.5], abs=0.01)
    assert picture[:, 80:].mean() > 3 * picture[:, :80].mean()


def test_quality_flags_reach_the_encoder(clip, tmp_path):
    def size(**settings):
        enhance_file(clip, tmp_path / "out.mp4", overwrite=True, **settings)
        return (tmp_path / "out.mp4").stat().st_size

    assert size(crf=10) > 2 * size(crf=35)
    assert size(bitrate="2M") > 2 * size(bitrate="50k")
    assert enhanced(clip, codec="hevc", encoder_preset="ultrafast").codec == "hevc"
    assert enhanced(clip, ".mkv", codec="av1", preset="archive").codec == "av1"


@pytest.mark.parametrize("name", ["a b.mp4", "12:30:00.mp4", "concat:x.mp4", "100%d.mp4", "ночь 夜.MP4", "[red]x.mp4"])
def test_awkward_names_are_plain_names(clip, tmp_path, name):
    clip.rename(tmp_path / name)
    done = command("enhance", name, "-o", f"{name}.mkv", cwd=tmp_path)
    assert f"{name}.mkv: 12 frames" in done.stderr
    assert len(facts(tmp_path / f"{name}.mkv").frames) == 12


@needs_ffmpeg
@pytest.mark.parametrize(
    ("into", "out_of"), [("nut", []), ("yuv4mpegpipe", ["--format", "y4m"]), ("matroska", ["--format", "mp4"])]
)
def test_between_two_ffmpeg_commands(clip, tmp_path, into, out_of):
    first = subprocess.Popen(["ffmpeg", "-v", "error", "-nostdin", "-i", clip, "-f", into, "-"], stdout=subprocess.PIPE)
    own = subprocess.Popen(
        [*STREAMENH, "enhance", "-", "-o", "-", "--json", *out_of], stdin=first.stdout, stdout=subprocess.PIPE
    )
    subprocess.run(
        ["ffmpeg", "-v", "error", "-i", "-", "-vsync", "0", tmp_path / "out.mkv"], stdin=own.stdout, check=True
    )
    assert (first.wait(), own.wait()) == (0, 0)
    out = facts(tmp_path / "out.mkv")
    assert (len(out.frames), out.level > 60) == (12, True)

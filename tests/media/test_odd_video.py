"""Odd but ordinary videos: what is kept, what is named, and what is no longer refused."""

import itertools
import os
import struct

import av
import cv2
import numpy as np
import pytest
from clips import dark_frame, facts, ffmpeg, make_clip, needs_ffmpeg
from PIL import Image, ImageSequence

from streamenh import InputError, enhance_file
from streamenh.media import frames
from streamenh.media.files.boxes import extend_video_entry


def box(kind, *parts):
    body = b"".join(parts)
    return struct.pack(">I4s", len(body) + 8, kind) + body


@pytest.mark.parametrize("after", [1, 2, 3, 20])
@pytest.mark.parametrize("ending", [".mp4", ".mkv"])
def test_a_pause_among_b_frames_does_not_lengthen_the_video(tmp_path, ending, after):
    times = [number / 25 for number in range(25)] + [11 + number / 25 for number in range(after)]
    source = make_clip(tmp_path / f"a{'.mkv' if after == 2 else '.mp4'}", times=times)
    out = tmp_path / f"out{ending}"
    assert enhance_file(source, out).warnings == ()
    with av.open(str(out)) as container:
        assert container.duration / av.time_base == pytest.approx(times[-1] + 0.04, abs=0.1)
    assert facts(out).times == pytest.approx(times)


@pytest.mark.parametrize("before", [21, 22, 23, 24])
def test_a_pause_before_the_last_frame_counts_whichever_frame_is_coded_last(tmp_path, before):
    """A still picture gets runs of three B-frames, so most of these end in one from before the pause."""
    times, source, out = [*(number / 25 for number in range(before)), 11], tmp_path / "a.mkv", tmp_path / "out.mp4"
    with av.open(str(source), "w") as container:
        stream = container.add_stream("ffv1", 25, width=64, height=64)
        for time in times:
            frame = av.VideoFrame.from_ndarray(np.full((96, 64), 128, np.uint8), "yuv420p")
            frame.pts = round(25 * time)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    enhance_file(source, out)
    with av.open(str(out)) as container:
        assert container.duration / av.time_base == pytest.approx(11.04, abs=0.02)
    assert facts(out).times == pytest.approx(times)


def test_frames_before_the_first_key_frame_are_counted(tmp_path):
    data = make_clip(tmp_path / "a.ts", count=30, gop_size=10, max_b_frames=0).read_bytes()
    with av.open(str(tmp_path / "a.ts")) as container:
        fourth = [packet.pos for packet in container.demux()][3]
    (tmp_path / "b.ts").write_bytes(data[: 3 * 188] + data[fourth:])
    summary = enhance_file(tmp_path / "b.ts", tmp_path / "out.mp4")
    assert (summary.frames, "7 frames could not be read" in summary.warnings[0]) == (20, True)


@pytest.mark.parametrize("container", [".mp4", ".mkv"])
def test_a_crop_in_the_container_is_applied(tmp_path, container):
    source = make_clip(tmp_path / "a.mp4", count=3, light=1)
    whole = facts(source).frames[0].to_ndarray(format="gray")
    extend_video_entry(source, box(b"clap", struct.pack(">8i", 120, 1, 80, 1, 10, 1, -4, 1)))
    if container == ".mkv":
        with av.open(str(source)) as old, av.open(str(source := tmp_path / "a.mkv"), "w") as new:
            stream = new.add_stream_from_template(old.streams.video[0])
            for packet in filter(lambda packet: packet.size, old.demux()):
                packet.stream = stream
                new.mux(packet)
    enhance_file(source, tmp_path / "out.mp4", strength=0)
    assert cv2.PSNR(facts(tmp_path / "out.mp4").frames[0].to_ndarray(format="gray"), whole[16:96, 30:150]) > 30


@pytest.mark.portable
def test_360_and_stereo_tags_are_kept_in_mp4_and_else_named(tmp_path):
    source = make_clip(tmp_path / "a.mp4", audio=[("aac", 48000)])
    projection = box(b"proj", box(b"prhd", bytes(16)), box(b"equi", bytes(20)))
    extend_video_entry(source, box(b"st3d", bytes(4), b"\1") + box(b"sv3d", box(b"svhd", bytes(5)), projection))
    outputs = [tmp_path / f"out.{ending}" for ending in ("mp4", "mov", "mkv")]
    assert enhance_file(source, outputs).warnings == (f"{outputs[2]}: left out: the 360° tag, the stereo tag",)
    for out in map(facts, outputs[:2]):
        assert (len(out.frames), out.beeps) == (12, pytest.approx([0.2], abs=0.04))
        assert frames.side_data(out.frames[0]).keys() >= {"SPHERICAL", "STEREO3D"}


def test_dolby_vision_with_nothing_beneath_it_is_refused(tmp_path):
    extend_video_entry(source := make_clip(tmp_path / "a.mp4"), box(b"dvcC", b"\1\0\x0a\x25\0", bytes(19)))
    with pytest.raises(InputError, match="is Dolby Vision profile 5"):
        enhance_file(source, tmp_path / "out.mp4")
    assert list(tmp_path.iterdir()) == [source]


def test_dolby_vision_and_hdr10_plus_are_named(tmp_path):
    source = make_clip(tmp_path / "a.mp4")
    extend_video_entry(source, box(b"dvvC", b"\1\0\x12\x25\x20", bytes(19)))
    assert "left out: Dolby Vision metadata" in enhance_file(source, tmp_path / "out.mp4").warnings[0]
    # One window, with peaks and nothing optional.
    bits = "01" + f"{400:027b}0" + f"{999:017b}" * 4 + "0000" + f"{1:010b}" + "000"
    message = b"\xb5\x00\x3c\x00\x01\x04\x01" + int(bits.ljust(128, "0"), 2).to_bytes(16, "big")
    unit = b"\0\0\0\1\x4e\x01\x04" + bytes([len(message)]) + message + b"\x80"
    raw = make_clip(tmp_path / "a.hevc", "libx265").read_bytes()
    (tmp_path / "a.hevc").write_bytes(raw.replace(b"\0\0\1\x28\x01", unit + b"\0\0\1\x28\x01", 1))
    assert "left out: HDR10+ metadata" in enhance_file(tmp_path / "a.hevc", tmp_path / "b.mp4").warnings[0]


@needs_ffmpeg
def test_the_tags_of_a_phone_maker_are_kept(clip, tmp_path):
    tags = "-metadata", "com.apple.quicktime.make=Pinhole", "-movflags", "use_metadata_tags"
    ffmpeg("-i", clip, "-c", "copy", *tags, tmp_path / "a.mov")
    enhance_file(tmp_path / "a.mov", tmp_path / "out.mp4")
    with av.open(str(tmp_path / "out.mp4")) as container:
        assert container.metadata["com.apple.quicktime.make"] == "Pinhole"


@pytest.mark.parametrize("ending", [".png", ".jpg", ".tif"])
@pytest.mark.portable
def test_numbered_pictures_from_any_number_and_across_gaps(tmp_path, ending):
    (folder := tmp_path / "it's 100%d").mkdir()
    numbers = [9997, 9998, 9999, 10000, 10007]
    for level, number in enumerate(numbers, 1):
        Image.new("RGB", (64, 48), (40 * level,) * 3).save(folder / f"f{number}{ending}")
    summary = enhance_file(folder / f"f%04d{ending}", tmp_path / "out.mkv", input_fps=3, strength=0)
    out = facts(tmp_path / "out.mkv")
    assert (out.times, summary.warnings) == (pytest.approx(np.arange(5) / 3, abs=0.001), ())
    assert [frame.to_ndarray(format="gray").mean() for frame in out.frames] == pytest.approx(
        [40, 80, 120, 160, 200], abs=3
    )


def test_the_input_rate_is_for_streams_with_no_times(clip, tmp_path):
    enhance_file(make_clip(tmp_path / "a.h264"), tmp_path / "a.mp4", input_fps=12.5)
    assert facts(tmp_path / "a.mp4").times == pytest.approx(np.arange(12) / 12.5)
    assert "--input-fps was ignored" in enhance_file(clip, tmp_path / "b.mp4", input_fps=12.5).warnings[0]


@pytest.mark.parametrize("ending", [".mp4", ".png", ".gif"])
def test_animated_png(tmp_path, ending):
    pictures = [dark_frame(number=number).to_image() for number in range(4)]
    pictures[0].save(tmp_path / "a.png", save_all=True, append_images=pictures[1:], duration=200)
    enhance_file(tmp_path / "a.png", out := tmp_path / f"out{ending}")
    assert (facts(out).times, facts(out).level > 60) == (pytest.approx([0, 0.2, 0.4, 0.6]), True)


def test_a_gif_has_true_colours_and_no_frame_that_browsers_would_slow_down(tmp_path):
    source = make_clip(tmp_path / "a.mp4", count=20, rate=100, light=1)
    enhance_file(source, tmp_path / "out.gif", strength=0)
    with Image.open(tmp_path / "out.gif") as image:
        assert cv2.PSNR(np.asarray(image.convert("RGB")), facts(source).frames[0].to_ndarray(format="rgb24")) > 31
        assert [frame.info["duration"] for frame in ImageSequence.Iterator(image)][:-1] == [20] * 9


def test_a_still_is_the_frame_that_a_whole_run_gives(tmp_path):
    source = make_clip(tmp_path / "a.mp4", count=50)
    enhance_file(source, tmp_path / "still.png", start=1.6)
    enhance_file(source, tmp_path / "whole.mkv", codec="ffv1")
    still = cv2.imread(str(tmp_path / "still.png"))
    likeness = [cv2.PSNR(still, frame.to_ndarray(format="bgr24")) for frame in facts(tmp_path / "whole.mkv").frames]
    assert (np.argmax(likeness), max(likeness) > 30) == (40, True)


@pytest.mark.parametrize(("ending", "codecs"), [(".wmv", ("wmv2", ["wmav2"])), (".3gp", ("h264", ["aac"]))])
def test_old_containers_can_be_written(clip, tmp_path, ending, codecs):
    enhance_file(clip, tmp_path / f"out{ending}")
    out = facts(tmp_path / f"out{ending}")
    assert ((out.codec, out.audio_codecs), len(out.frames), out.level > 60) == (codecs, 12, True)


def test_deep_video_too_small_for_x265(tmp_path):
    source = make_clip(tmp_path / "a.mkv", "ffv1", pixels="yuv420p10le", size=(64, 8))
    enhance_file(source, tmp_path / "out.mp4")
    assert facts(tmp_path / "out.mp4").frames[0].format.name == "yuv420p10le"


@pytest.mark.portable
def test_the_file_date_is_kept_when_asked(clip, tmp_path):
    os.utime(clip, (1.5e9, 1.5e9))
    for keep in True, False:
        enhance_file(clip, tmp_path / "out.mp4", keep_date=keep, overwrite=True)
        assert ((tmp_path / "out.mp4").stat().st_mtime == 1.5e9) == keep


def test_a_concat_script_opens_no_other_file(clip, tmp_path):
    (tmp_path / "script.mp4").write_text(f"ffconcat version 1.0\nfile {clip.name}\n")
    with pytest.raises(InputError, match="not a video"):
        enhance_file(tmp_path / "script.mp4", tmp_path / "out.mp4")


@pytest.mark.parametrize("ending", ["mp4", "mkv"])
def test_a_pause_after_a_reordered_frame_is_no_jump_of_the_clock(tmp_path, ending):
    """Such a frame is decoded well before its long length is over."""
    times = [number / 25 + 3 * (number // 7) for number in range(28)]
    plain = make_clip(tmp_path / "plain.mp4", times=times)
    lengths = {round(time, 2): later - time for time, later in itertools.pairwise(times)}
    with av.open(str(plain)) as source, av.open(str(path := tmp_path / f"a.{ending}"), "w") as output:
        stream = output.add_stream_from_template(source.streams.video[0])
        for packet in filter(lambda each: each.size, source.demux()):
            length = lengths.get(round(float(packet.pts * packet.time_base), 2), 0.04)
            packet.duration, packet.stream = round(length / float(packet.time_base)), stream
            output.mux(packet)
    assert enhance_file(path, tmp_path / "out.mkv").warnings == ()
    assert facts(tmp_path / "out.mkv").times == pytest.approx(times, abs=0.002)

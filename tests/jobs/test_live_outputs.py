"""Recordings and restreams of live sources, against real peers."""

import contextlib
import json
import signal
import socket
import time

import av
import numpy as np
import pytest
from clips import command, facts, make_clip, needs_ffmpeg
from peers import eventually, free_port, needs_rtsp, rtsp_camera, rtsp_server, running, streamenh


def readable_frames(path):
    frames = []
    with contextlib.suppress(av.FFmpegError, IndexError), av.open(str(path)) as container:
        for frame in container.decode(video=0):
            frames.append(frame)
    return frames


@needs_rtsp
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_recording_has_the_sound_and_no_password_and_ends_cleanly(tmp_path, stop):
    outputs = tmp_path / "a.mp4", tmp_path / "a.mkv"
    url = f"rtsp://ann:hunter2@127.0.0.1:{(port := free_port())}/door"
    with (
        rtsp_camera(port, login=("ann", "hunter2"), sound=True),
        streamenh("enhance", url, "-o", outputs[0], "-o", outputs[1], "--json") as job,
    ):
        eventually(lambda: len(readable_frames(outputs[0])) > 30)
        job.send_signal(stop)
        printed, errors = job.communicate(timeout=10)
    assert job.returncode == 0
    assert "320x240 h264, 20 frames/s" in errors
    for path in outputs:
        out = facts(path)
        assert len(out.frames) == pytest.approx(json.loads(printed)["frames"], abs=2)
        assert (out.audio_codecs, out.audio_seconds) == (["aac"], pytest.approx([out.times[-1]], abs=0.5))
        assert out.level > 60
        assert b"hunter2" not in path.read_bytes() + (printed + errors).encode()


@pytest.mark.parametrize("ending", [".mp4", ".mkv", ".ts"])
def test_a_killed_recording_plays_up_to_its_last_two_seconds(camera, tmp_path, ending):
    with streamenh("enhance", f"{camera.url}/mjpeg", "-o", out := tmp_path / f"a{ending}", "--strength", 0):
        eventually(lambda: getattr(camera, "sent", 0) > 70)
    assert camera.sent - readable_frames(out)[-1].to_ndarray(format="gray")[8, 8] < 40


def test_segments_start_on_key_frames_and_lose_no_frame(camera, tmp_path):
    pattern = tmp_path / "%Y" / "%H%M.mp4"  # coarse, so names come twice
    summary = json.loads(
        command("enhance", f"{camera.url}/mjpeg", "-o", pattern, "--segment", 1, "--duration", 4, "--json").stdout
    )
    parts = [facts(path).frames for path in tmp_path.glob("*/*.mp4")]
    assert len(parts) >= 3
    assert all(part[0].key_frame and part[0].time == 0 for part in parts)
    assert sum(map(len, parts)) == summary["frames"]


def test_a_recording_replaces_nothing_unasked(camera, tmp_path):
    (out := tmp_path / "a.webm").write_bytes(b"earlier")
    assert "exists already" in command("enhance", f"{camera.url}/mjpeg", "-o", out).stderr
    done = command("enhance", f"{camera.url}/mjpeg", "-o", out, "--overwrite", "--codec", "libx264")
    assert (done.returncode, out.read_bytes()) == (2, b"earlier")


@needs_rtsp
def test_publishing_to_rtsp_goes_on_after_the_server_restarts(camera, tmp_path):
    url = f"rtsp://127.0.0.1:{(port := free_port())}/door"
    with streamenh("enhance", f"{camera.url}/mjpeg", "-o", url) as job:
        for path in tmp_path / "1.h264", tmp_path / "2.h264":
            pipeline = "rtph264depay name=depay0 ! video/x-h264,stream-format=byte-stream"
            pipeline += f" ! filesink location={path} buffer-mode=2"
            with rtsp_server(port, "record", pipeline):
                eventually(lambda path=path: len(readable_frames(path)) > 10)
            assert readable_frames(path)[5].to_ndarray(format="gray").mean() > 60
        job.terminate()
        assert job.wait(10) == 0


@needs_ffmpeg
@pytest.mark.parametrize("scheme", ["rtmp", "udp", "tcp"])
def test_publishing_a_file_with_sound_to_ffmpeg(tmp_path, scheme):
    url = f"{scheme}://127.0.0.1:{free_port()}{'/live/key' * (scheme == 'rtmp')}"
    source = make_clip(tmp_path / "a.mp4", count=250, audio=[("ac3", 48000)], beep=0)
    listen = ["-listen", 1] * (scheme != "udp")
    receiver = [
        "ffmpeg",
        "-v",
        "quiet",
        *listen,
        "-analyzeduration",
        500000,
        "-i",
        url,
        "-t",
        1,
        "-c",
        "copy",
        tmp_path / "got.mkv",
    ]
    with running(*receiver) as ffmpeg, streamenh("enhance", source, "-o", url):
        assert ffmpeg.wait(40) == 0
    got = facts(tmp_path / "got.mkv")
    assert (got.level > 60, got.audio_codecs) == (True, ["aac"])
    assert {frame.pict_type for frame in got.frames} == {1, 2}  # no B-frames, which add delay


def test_stuck_and_dead_outputs_hold_up_no_other(camera, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        urls = [f"{scheme}://127.0.0.1:{deaf.getsockname()[1]}/a/b" for scheme in ("rtsp", "rtmp")]
        outputs = [word for name in (*urls, "-", "/dev/full", tmp_path / "a.ts") for word in ("-o", name)]
        with streamenh("enhance", f"{camera.url}/mjpeg", *outputs, "--format", "ts", "--crf", 1, text=False) as job:
            eventually(lambda: len(readable_frames(tmp_path / "a.ts")) > 100)
            job.terminate()
            assert job.wait(10) == 1
            assert b"/dev/full: cannot write: No space left on device" in job.stderr.read()
    assert np.diff(facts(tmp_path / "a.ts").times).max() < 1


@pytest.mark.portable
def test_a_reader_that_leaves_the_pipe_ends_the_run_quietly(camera):
    with streamenh("enhance", f"{camera.url}/mjpeg", "-o", "-", "--quiet", text=False) as job:
        assert job.stdout.read(188)[0] == 0x47
        job.stdout.close()
        assert (job.wait(20), job.stderr.read()) == (0, b"")


def test_a_signal_ends_a_run_whose_source_is_silent(camera, tmp_path):
    with streamenh("enhance", f"{camera.url}/mjpeg", "-o", tmp_path / "a.mp4") as job:
        eventually(lambda: readable_frames(tmp_path / "a.mp4"))
        camera.silent = True
        time.sleep(0.3)
        job.terminate()
        assert job.wait(4) == 0  # sooner than the read's time-out


def test_a_server_that_never_took_the_stream_is_a_failure(clip):
    done = command("enhance", clip, "-o", f"rtmp://127.0.0.1:{free_port()}/live/sesame")
    assert (done.returncode, "connection refused" in done.stderr, "sesame" in done.stderr) == (1, True, False)


def test_a_virtual_camera_with_no_driver_says_what_to_install(clip):
    done = command("enhance", clip, "-o", "virtualcam", "--quiet")
    if done.returncode == 0:
        pytest.skip("this machine has a virtual camera")
    assert (done.stderr.count("\n"), "modprobe v4l2loopback" in done.stderr) == (1, True)

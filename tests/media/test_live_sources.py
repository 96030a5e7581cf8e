"""Live sources, against real servers."""

import errno
import itertools
import os
import socket
import subprocess
import threading
import time
import traceback

import av
import numpy as np
import pytest
from clips import command, facts, make_clip, needs_ffmpeg
from hypothesis import given
from hypothesis import strategies as st
from peers import eventually, free_port, needs_rtsp, rtsp_camera, running, streamenh

from streamenh import Enhancer, InputError, stream
from streamenh.jobs.live.job import LiveJob
from streamenh.media.live.capture import webcams
from streamenh.media.live.capture.webcam_drivers import Webcam
from streamenh.media.locations import source_location
from streamenh.redact import scrub, shown_url
from streamenh.settings.groups import Settings


def take(frames, count):
    return list(itertools.islice(frames, count))


def level(frame):
    return frame.to_ndarray(format="gray").mean()


@needs_rtsp
@pytest.mark.parametrize("transport", ["", "#udp"])
def test_rtsp_gives_bright_frames_in_order(transport):
    with rtsp_camera(port := free_port(), login=("ann", "p@ss")):
        frames = take(stream(f"rtsp://ann:p%40ss@127.0.0.1:{port}/door{transport}"), 10)
    assert min(map(level, frames)) > 60
    assert np.diff([frame.time for frame in frames]).min() > 0


@needs_rtsp
def test_a_feed_that_returns_with_another_size_and_clock_goes_on():
    frames = stream(f"rtsp://127.0.0.1:{(port := free_port())}/door")
    with rtsp_camera(port):
        seen = take(frames, 10)
    with rtsp_camera(port, size=(640, 360)):
        seen += take(frames, 20)
        frames.close()
    assert {(frame.width, frame.height) for frame in seen} == {(320, 240)}
    assert np.diff([frame.time for frame in seen]).min() > 0
    assert seen[-1].to_ndarray(format="gray")[:24].mean() < 4  # the wider picture got bars


def test_a_feed_that_changes_its_size_leaves_its_past_behind(camera):
    def is_as_a_first_frame(shot):
        return np.array_equal(shot.enhanced.to_ndarray(), Enhancer()(shot.original).to_ndarray())

    job, shots = LiveJob(source_location(f"{camera.url}/mjpeg"), Settings()), []
    job.listeners.add(shots.append)
    with job:
        eventually(lambda: len(shots) > 5)
        unchanged, camera.size = len(shots), (640, 480)
        eventually(lambda: any(map(is_as_a_first_frame, shots[unchanged:])))
    assert not any(map(is_as_a_first_frame, shots[1:unchanged]))


@needs_rtsp
def test_a_wrong_password_is_told_from_a_dead_host_and_never_shown(tmp_path):
    url = f"rtsp://ann:hunter2@127.0.0.1:{(port := free_port())}/door?token=sesame"
    with rtsp_camera(port, login=("ann", "other")):
        refused = command("enhance", url, "-o", tmp_path / "a.mp4")
    dead = command("enhance", url, "-o", tmp_path / "a.mp4")
    start = f"streamenh: error: rtsp://127.0.0.1:{port}/***: "
    assert (refused.returncode, refused.stderr) == (1, f"{start}the user name or password was refused\n")
    assert (dead.returncode, dead.stderr) == (1, f"{start}connection refused: nothing listens at that host and port\n")
    with pytest.raises(InputError) as raised:
        next(stream(url))
    assert not any(secret in "".join(traceback.format_exception(raised.value)) for secret in ("hunter2", "sesame"))
    assert not os.listdir(tmp_path)


def test_a_server_that_never_answers_times_out():
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        pytest.raises(InputError, match=r"no answer for 1\.5 seconds"),
    ):
        next(stream(f"rtsp://127.0.0.1:{server.getsockname()[1]}/door", timeout=1.5))


def test_a_feed_that_goes_silent_is_reopened(camera, caplog):
    frames = stream(f"{camera.url}/mjpeg")
    before = take(frames, 3)[-1]
    camera.silent = True
    eventually(lambda: "trying again" in caplog.text)
    camera.silent = False
    assert take(frames, 3)[-1].time - before.time > 5


def test_a_slow_loop_gets_the_newest_frame_and_leaving_it_closes_the_source(camera):
    for number, frame in enumerate(stream(f"{camera.url}/mjpeg", strength=0)):
        if number == 2:
            assert camera.sent - frame.to_ndarray(format="gray")[8, 8] < 8
            break
        time.sleep(1)
    eventually(lambda: camera.viewers == 0)
    eventually(lambda: not [thread for thread in threading.enumerate() if thread.name == "streamenh-live"])


def test_a_file_plays_at_its_own_pace_and_ends(clip):
    began = time.monotonic()
    frames = list(stream(clip))
    assert time.monotonic() - began > 0.44
    assert frames[-1].time == pytest.approx(0.44)


def test_an_http_url_of_a_plain_file_is_a_file(camera, tmp_path):
    make_clip(tmp_path / "a.mkv", count=200, audio=[("aac", 48000)])
    done = command("enhance", f"{camera.url}/a.mkv?token=sesame", "-o", tmp_path / "out.mp4", "--json")
    out = facts(tmp_path / "out.mp4")
    assert (len(out.frames), out.audio_codecs) == (200, ["aac"])
    assert "sesame" not in done.stdout + done.stderr


@needs_ffmpeg
@pytest.mark.parametrize("kind", ["tcp", "udp", "rtmp", "hls"])
def test_feeds_from_ffmpeg(camera, tmp_path, kind):
    url = f"{kind}://127.0.0.1:{free_port()}{'/live/key' * (kind == 'rtmp')}"
    output = {
        "tcp": ["-f", "mpegts", f"{url}?listen=1"],
        "udp": ["-f", "mpegts", f"{url}?pkt_size=1316"],
        "rtmp": ["-f", "flv", "-listen", 1, url],
        "hls": ["-f", "hls", "-hls_time", 1, tmp_path / "a.m3u8"],
    }[kind]
    source = make_clip(tmp_path / "a.mp4", count=100, gop_size=10, audio=[("aac", 48000)])
    with running("ffmpeg", "-v", "quiet", "-re", "-stream_loop", 9, "-i", source, "-c", "copy", *output):

        def attempt():
            try:
                return take(stream(f"{camera.url}/a.m3u8" if kind == "hls" else url), 30)
            except InputError:  # not listening yet
                return None

        frames = eventually(attempt)
    assert level(frames[-1]) > 60
    assert np.median(np.diff([frame.time for frame in frames])) == pytest.approx(0.04, abs=0.002)


def test_a_cold_compile_lets_frames_through(camera, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cold")}
    with streamenh("enhance", f"{camera.url}/mjpeg", "-o", "-", env=environment, text=False) as job:
        frames = av.open(job.stdout, "r", options={"analyzeduration": "1", "probesize": "32"}).decode(video=0)
        assert level(next(frames)) < 30
        assert any(level(frame) > 60 for frame in itertools.islice(frames, 2000))
        job.terminate()
        assert b"compiling" in job.communicate()[1]


@given(st.text("abc@:/?#%&=", max_size=6), st.sampled_from(["{}", "cannot open '{}': no", "({})"]))
def test_no_password_or_token_survives_scrubbing(odd, sentence):
    for url in (
        f"rtsp://ann:SE{odd}CRET@cam:554/a",
        f"http://cam/a.mjpg?t=SE{odd.replace('@', '')}CRET",
        "rtmp://site/live/SECRET",
    ):
        assert not any(part in scrub(sentence.format(url)) + shown_url(url) for part in ("SE", "CRET"))


def test_a_password_in_a_mistyped_call_is_not_shown():
    for words in (
        ["ann:hunter2@cam/door", "-o", "a.mp4"],
        ["a.mp4", "rtsp://ann:hunter2@cam", "-o", "a.mp4"],
        ["rstp://ann:hunter2@cam", "-o", "a.mp4"],
    ):
        done = command("enhance", *words)
        assert done.returncode
        assert "hunter2" not in done.stderr


def test_capture_from_a_device(monkeypatch):
    pattern = "testsrc2=s=320x240:r=20,lutyuv=y=16+val/8:u=112+val/8:v=112+val/8,format=yuyv422,realtime"
    monkeypatch.setattr(webcams, "list_webcams", lambda: [Webcam(2, "Desk Cam", "lavfi", pattern)])
    for name in "camera:2", "camera:desk", "camera:":
        assert level(take(stream(name), 3)[-1]) > 60
    with pytest.raises(InputError, match=r"camera:0: no such camera; there are camera:2 \(Desk Cam\)"):
        next(stream("camera:0"))


def test_a_device_that_refuses_the_wanted_size_is_asked_for_less(display, monkeypatch, caplog):
    monkeypatch.setattr(webcams, "list_webcams", lambda: [Webcam(0, "Screen", "x11grab", display["DISPLAY"])])
    caplog.set_level("INFO", "streamenh")
    assert next(stream("camera:0")).width == 800  # 1280x720 is asked for first
    assert "camera:0: 800x600 rawvideo, 30 frames/s" in caplog.text


@pytest.mark.parametrize(
    ("code", "words"),
    [(errno.ENOENT, "plug it in"), (errno.EBUSY, "close the program"), (errno.EACCES, "`video` group")],
)
def test_absent_busy_and_forbidden_cameras_get_their_own_advice(code, words):
    assert words in webcams.advice(Webcam(0, "", "v4l2", "/dev/video77"), OSError(code, os.strerror(code)))


def test_an_absent_camera_from_the_command_line(tmp_path):
    done = command("enhance", "/dev/video77", "-o", tmp_path / "a.mp4", stdin=subprocess.DEVNULL)
    assert (done.returncode, done.stderr) == (
        1,
        "streamenh: error: /dev/video77: no such camera; plug it in, or see `streamenh cameras`\n",
    )
    assert '"cameras": [' in command("cameras", "--json").stdout

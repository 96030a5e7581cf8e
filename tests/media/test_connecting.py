"""Cameras that are slow, or refuse things."""

import contextlib
import itertools
import socket
import time

import cv2
import pytest
from clips import command, facts, make_clip
from odd_camera import odd_camera
from peers import eventually, streamenh
from pictures import photo

from streamenh import InputError, enhance_file, stream
from streamenh.errors import InputLoginRefused
from streamenh.jobs.live.backoff import Backoff
from streamenh.media.live.capture import receiver


def take(frames, count):
    with contextlib.closing(frames):
        return list(itertools.islice(frames, count))


def test_a_distant_key_frame_is_awaited_and_that_is_said(caplog):
    caplog.set_level("INFO", "streamenh")
    with odd_camera(group=60, first=5) as camera:
        assert len(take(stream(camera.url, timeout=1.5), 3)) == 3
    assert caplog.text.count("waiting for a key frame") == 1
    assert receiver.KEY_FRAME_WAIT >= 120


def test_video_that_never_has_a_key_frame_is_given_up(monkeypatch):
    monkeypatch.setattr(receiver, "KEY_FRAME_WAIT", 2)
    with odd_camera(group=60, first=5) as camera, pytest.raises(InputError, match="no key frame for 2 seconds"):
        next(stream(camera.url, timeout=1.5))


def test_a_camera_that_takes_six_seconds_to_answer_opens():
    with odd_camera(answers_after=6) as camera:
        assert len(take(stream(camera.url), 2)) == 2


@pytest.mark.portable
def test_a_dead_feed_is_noticed_after_one_time_out_and_not_two(caplog):
    with odd_camera(count=15) as camera, contextlib.closing(stream(camera.url, timeout=2)) as frames:
        while next(frames).time < 1.25:
            pass
        silent_since = time.time()
        eventually(lambda: "no answer for 2 seconds; trying again" in caplog.text)
    assert caplog.records[-1].created - silent_since < 3.5


@pytest.mark.parametrize("scheme", ["rtsp", "http"])
def test_a_signal_ends_the_wait_for_a_server(tmp_path, scheme):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"{scheme}://127.0.0.1:{server.getsockname()[1]}/"
        with streamenh("enhance", url, "-o", tmp_path / "a.mp4", "--timeout", 600) as job, server.accept()[0]:
            job.terminate()
            assert job.wait(10) in (0, 130)


@pytest.mark.parametrize("refusal", ["461 Unsupported Transport", "500 Internal Server Error"])
@pytest.mark.portable
def test_udp_is_tried_when_tcp_is_refused(refusal):
    with odd_camera(tcp_refusal=refusal) as camera:
        assert len(take(stream(camera.url), 3)) == 3


@pytest.mark.parametrize("path", ["mjpeg-esp32", "mjpeg-esp32.jpg"])
def test_mjpeg_with_no_first_boundary(camera, path):
    assert take(stream(f"{camera.url}/{path}"), 5)[-1].width == 320


def test_a_web_page_is_not_taken_for_mjpeg(camera, tmp_path):
    (tmp_path / "index.html").write_text("<h1>Log in</h1>" * 50)
    with pytest.raises(InputError, match="what it sent is not video"):
        next(stream(camera.url))


@pytest.mark.parametrize("name", ["snap.jpg", "snap.cgi", "snap.mjpg", "unsized.jpg"])
def test_a_url_of_one_picture_is_polled_at_the_rate(camera, tmp_path, name):
    (tmp_path / name).write_bytes(cv2.imencode(".jpg", (photo() * 40).astype("uint8"))[1])
    done = command("enhance", f"{camera.url}/{name}", "-o", tmp_path / "a.mp4", "--fps", 4, "--duration", 1.5)
    assert done.returncode == 0
    assert facts(tmp_path / "a.mp4").times == pytest.approx([0, 0.25, 0.5, 0.75, 1, 1.25], abs=0.1)
    assert camera.requests <= 10


def test_a_file_of_many_jpegs_on_a_server_stays_a_file(camera, tmp_path):
    make_clip(tmp_path / "a.mjpeg", "mjpeg", pixels="yuvj420p")
    assert enhance_file(f"{camera.url}/a.mjpeg", tmp_path / "a.mp4").frames == 12


def test_after_a_refused_password_the_waits_are_minutes():
    backoff = Backoff()
    assert [backoff.failed(InputLoginRefused("no"), 0) / 60 for _ in range(5)] == [2, 5, 15, 30, 30]
    assert backoff.failed(InputError("gone"), 60) == 0.25


TOO_NEW = "SHA3-256"
MD5, SHA = (f'Digest realm="cam", nonce="1", algorithm={name}' for name in ("MD5", TOO_NEW))


@pytest.mark.parametrize(
    ("challenges", "login", "words"),
    [
        ([MD5], "ann:x@", "the user name or password was refused$"),
        ([SHA, MD5], "ann:x@", "the user name or password was refused$"),
        ([SHA], "ann:x@", f"asks for a {TOO_NEW} digest"),
        ([MD5, SHA], "ann:x@", f"asks for a {TOO_NEW} digest"),
        ([MD5], "", "it wants a login"),
    ],
)
def test_a_refused_login_names_its_cause_and_costs_one_try(challenges, login, words):
    with odd_camera(challenges=challenges) as camera, pytest.raises(InputLoginRefused, match=words):
        next(stream(camera.url.replace("//", f"//{login}")))
    assert sum(with_login for _, with_login in camera.manners.requests) == (challenges[-1] == MD5 and bool(login))

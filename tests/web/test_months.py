"""What a server that runs for months must do: say when it fails, leak nothing, and rest."""

import gc
import resource
import signal
import time
from fractions import Fraction

import av
import psutil
import pytest
from clips import command, dark_frame, facts, ffmpeg, make_clip, needs_ffmpeg
from odd_camera import A_LAW_TONE, odd_camera
from peers import eventually, free_port
from served import serving

from streamenh.media.clock import Pace
from streamenh.media.live.capture.feed import Sound
from streamenh.media.live.outputs.sinks import FramePair
from streamenh.media.live.outputs.transport import TransportSink
from streamenh.media.shaper import VideoInfo
from streamenh.settings.groups import Encoding


def test_a_failing_output_shows_in_the_api_the_metrics_and_the_page_until_it_heals(browser, clip, tmp_path):
    (tmp_path / "rec").touch()
    urls = [f"rtsp://ann:hunter2@127.0.0.1:{(port := free_port())}/a"]
    urls.append(urls[0] + "b")
    (tmp_path / "a.toml").write_text(f"[cameras.a]\nsource = '{clip}'\nsegment = 5\noutputs = {['rec/%S.mp4', *urls]}")
    with serving("--config", "a.toml", "--fps", 5, cwd=tmp_path) as server:
        eventually(lambda: all(server.state("a")["outputs"].values()))
        refused = f"rtsp://127.0.0.1:{port}/***: connection refused: nothing listens at that host and port"
        errors = ["rec/%S.mp4: cannot write: rec is not a folder", refused, refused]
        assert list(server.state("a")["outputs"].values()) == errors
        assert [each.labels["error"] for each in server.samples("output_error")] == errors
        assert [each.value for each in server.samples("output_up")] == [0, 0, 0]
        browser.get(server.url)
        eventually(lambda: browser.find_element("id", "overview").text == "1 of 1 cameras online, 3 output(s) failing")
        tile = browser.find_element("class name", "tile")
        assert "an output fails" in tile.text
        tile.click()
        outputs = eventually(lambda: browser.find_elements("class name", "outputs"))[0]
        assert all(error in outputs.text for error in errors)

        (tmp_path / "rec").unlink()
        eventually(lambda: "Writing to rec/%S.mp4" in browser.find_element("class name", "outputs").text)
        assert [each.value for each in server.samples("output_up")] == [1, 0, 0]
        browser.get("about:blank")
    browser.get_log("browser")


@pytest.mark.parametrize("room", [0, 300])
def test_a_failed_write_leaves_no_file_without_a_frame(camera, tmp_path, room):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    outputs = "-o", tmp_path / "%S.mp4", "-o", tmp_path / "%S.mkv", "--segment", 5
    done = command("enhance", f"{camera.url}/mjpeg", *outputs, "--duration", 1.5, "--strength", 0, preexec_fn=limit)
    assert (done.returncode, "File too large" in done.stderr, list(tmp_path.glob("[!.]*"))) == (1, True, [])


def test_viewers_leave_no_threads_behind():
    def visit():
        with server.open("/cameras/door/stream.ts") as response:
            response.read(3000)

    with odd_camera(sound=lambda seconds: A_LAW_TONE) as camera, serving(f"door={camera.url}") as server:
        eventually(lambda: server.state("door")["state"] == "online")
        threads = psutil.Process(server.process.pid).num_threads
        visit()
        before = threads()
        for _ in range(12):
            visit()
            eventually(lambda: server.state("door")["viewers"] == 0)
        eventually(lambda: threads() <= before, 5)


@needs_ffmpeg
def test_sound_that_is_announced_and_never_sent_becomes_silence(tmp_path):
    with odd_camera(sound=lambda seconds: None) as camera, serving(f"door={camera.url}") as server:
        eventually(lambda: server.state("door")["state"] == "online")
        ffmpeg("-i", f"{server.url}/cameras/door/stream.ts", "-map", 0, "-c", "copy", "-t", 2, tmp_path / "a.mp4")
    assert facts(tmp_path / "a.mp4").audio_seconds[0] > 0.5


def test_a_camera_that_nobody_watches_is_not_enhanced_and_wakes_with_a_clean_picture(tmp_path):
    with serving(f"door={make_clip(tmp_path / 'a.mp4', count=50)}") as server:
        eventually(lambda: server.state("door")["frames"] > 20)
        assert (server.state("door")["state"], server.metric("enhanced_frames_total", "door")) == ("online", 0)
        assert server.picture("door").mean() > 60
        eventually(lambda: server.state("door")["resting"])
        time.sleep(0.3)
        enhanced, frames = server.metric("enhanced_frames_total", "door"), server.state("door")["frames"]
        eventually(lambda: server.state("door")["frames"] > frames + 10)
        assert server.metric("enhanced_frames_total", "door") == enhanced


def test_each_camera_has_its_own_time_out_and_a_refused_password_is_not_repeated(tmp_path):
    with odd_camera(answers_after=2) as slow, odd_camera(challenges=['Basic realm="cam"']) as locked:
        tables = [f'[cameras.{name}]\nsource = "{slow.url}"\ntimeout = {value}' for name, value in (("a", 1), ("b", 9))]
        (tmp_path / "a.toml").write_text("\n".join(tables))
        with serving("--config", tmp_path / "a.toml", f"c={locked.url.replace('//', '//ann:x@')}") as server:
            eventually(lambda: server.state("b")["state"] == "online")
            assert "no answer for 1 seconds" in server.state("a")["problem"]
            assert "trying again after 2 minutes" in server.state("c")["problem"]
    assert sum(with_login for _, with_login in locked.manners.requests) == 1


def test_a_closed_encoder_leaves_nothing_for_the_garbage_collector():
    frame, sound = dark_frame().reformat(format="yuv420p"), av.AudioFrame("s16", "mono", 1600)
    frame.pts, frame.time_base, sound.sample_rate = 0, Fraction(1, 1000), 8000
    shot = FramePair(frame, frame, VideoInfo(160, 120, Pace(Fraction(10), False, True)), (8000, "mono"))
    gc.collect()
    sink = TransportSink(Encoding(), lambda data: None, shot)
    sink.write(shot)
    sink.write(Sound(sound, 0))
    sink.close()
    del sink
    assert not [each for each in gc.get_objects() if type(each) is av.filter.Graph]


def test_an_output_that_keeps_failing_leaves_no_threads_behind(camera, tmp_path):
    url = f"rtsp://127.0.0.1:{free_port()}/away"
    (tmp_path / "a.toml").write_text(f"[cameras.a]\nsource = '{camera.url}/mjpeg'\noutputs = '{url}'")
    with serving("--config", tmp_path / "a.toml", "--threads", 2) as server:
        counts = []
        for failures in 1, 4:
            eventually(lambda failures=failures: server.samples("output_failures_total")[0].value >= failures)
            counts.append(psutil.Process(server.process.pid).num_threads())
    assert counts[1] <= counts[0] + 1

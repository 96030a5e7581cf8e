"""`serve --rtsp-port` against the programs that people point at it."""

import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import urllib.parse
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from clips import facts, ffmpeg, make_clip, needs_ffmpeg
from odd_camera import odd_camera
from peers import eventually, free_port, running
from served import serving

TOKEN = "open sesame/ü"
NAME = "Front door"


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@pytest.fixture(scope="module")
def flashing(tmp_path_factory):
    """Two seconds, with sound. A lamp in the corner and a tone come on together, for the second half."""
    path = tmp_path_factory.mktemp("rtsp") / "door.mkv"
    plain = make_clip(path.with_name("plain.mkv"), count=50, size=(320, 240), audio=[("aac", 16000)], beep=1)
    ffmpeg("-i", plain, "-vf", "drawbox=0:0:32:32:black:fill,drawbox=0:0:32:32:white:fill:enable='gte(t,1)'", path)
    return path


@pytest.fixture(scope="module")
def url(flashing):
    with serving(f"{NAME}={flashing}", "--rtsp-port", 0, token=TOKEN) as server:
        eventually(lambda: server.picture(NAME.replace(" ", "%20")).mean() > 60)
        yield server.rtsp(NAME).replace("//", f"//ann:{urllib.parse.quote(TOKEN, safe='')}@")


def sound_after_picture(path):
    """Seconds from the lamp's coming on to the tone's, at the last time that both do."""
    with av.open(str(path)) as container:
        lamp, tone = [], []
        for frame in container.decode(*container.streams):
            if isinstance(frame, av.VideoFrame):
                lamp.append((frame.time, frame.to_ndarray(format="gray")[8:24, 8:24].mean() > 200))
            else:
                blocks = np.abs(frame.to_ndarray()[0]).reshape(8, -1).max(axis=1)
                step = frame.samples / frame.sample_rate / 8
                tone += [(frame.time + step * index, level > 0.1) for index, level in enumerate(blocks)]
    ons = [[time for (_, was), (time, on) in itertools.pairwise(each) if on and not was] for each in (lamp, tone)]
    return min((heard - seen for heard in ons[1] for seen in ons[0]), key=abs)


@needs_ffmpeg
@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_ffmpeg_records_it_with_its_sound_in_step(url, tmp_path, transport):
    ffmpeg("-rtsp_transport", transport, "-i", url, "-t", 3, "-c", "copy", out := tmp_path / "a.mkv")
    recorded = facts(out)
    assert (recorded.size, recorded.audio_codecs) == ((320, 240), ["aac"])
    assert len(recorded.frames) > 50
    assert recorded.level > 60
    assert abs(sound_after_picture(out)) < 0.1  # what a viewer starts to notice


@needs("gst-launch-1.0")
@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_gstreamer_decodes_both_tracks(url, tmp_path, transport):
    pipeline = f"rtspsrc location={url} protocols={transport} latency=300 name=source"
    pipeline += " source. ! rtph264depay ! avdec_h264 ! videoconvert ! video/x-raw,format=GRAY8"
    pipeline += " ! identity eos-after=60 ! filesink location=picture"
    pipeline += " source. ! rtpmp4gdepay ! avdec_aac ! identity eos-after=40 ! filesink location=sound"
    subprocess.run(["gst-launch-1.0", "-q", *pipeline.split()], cwd=tmp_path, check=True, timeout=60)
    pictures = np.fromfile(tmp_path / "picture", np.uint8).reshape(-1, 240, 320)
    assert len(pictures) > 50
    assert pictures.mean(axis=(1, 2)).min() > 60
    assert np.fromfile(tmp_path / "sound", np.float32).max() > 0.2


def test_opencv_reads_it(url):
    program = """
import cv2, json, sys
capture = cv2.VideoCapture(sys.argv[1])
print(json.dumps([float(capture.read()[1].mean()) for _ in range(30)]))
"""
    done = subprocess.run([sys.executable, "-c", program, url], capture_output=True, timeout=60, check=True)
    assert min(json.loads(done.stdout)) > 60


@needs("motion")
@pytest.mark.parametrize("protocol", ["rtsp", "mjpeg"])
def test_motion_takes_it_as_a_camera(flashing, tmp_path, protocol):
    with serving(f"door={flashing}", "--rtsp-port", 0, token="sesame") as server:
        address = server.rtsp("door") if protocol == "rtsp" else f"{server.url}/cameras/door/stream.mjpg"
        lines = [f"netcam_url {address}", "netcam_userpass any:sesame", "width 320", "height 240"]
        lines += ["snapshot_interval 1", "movie_output off", "webcontrol_port 0", "stream_port 0"]
        (tmp_path / "motion.conf").write_text("\n".join([*lines, f"target_dir {tmp_path}", ""]))

        def has_our_picture():
            pictures = [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in tmp_path.glob("*-snapshot.jpg")]
            # Motion's own "no camera" picture is a flat grey.
            return any(each is not None and each.mean() > 60 and each[:200].std() > 35 for each in pictures)

        with running("motion", "-n", "-c", tmp_path / "motion.conf", "-l", tmp_path / "motion.log"):
            eventually(has_our_picture)


@needs("cvlc")
def test_vlc_plays_it(flashing):
    """Debian's build has no RTSP client but that for SAT>IP, which knows no login."""
    nobody = {"user": 65534, "group": 65534} if os.geteuid() == 0 else {}  # it refuses root
    with tempfile.TemporaryDirectory() as home, serving(f"Door={flashing}", "--rtsp-port", 0) as server:
        os.chmod(home, 0o777)
        words = [
            "cvlc",
            "--run-time=3",
            "--play-and-exit",
            server.rtsp("Door"),
            "--sout=#std{mux=ts,dst=a.ts,access=file}",
        ]
        subprocess.run(words, cwd=home, env=os.environ | {"HOME": home}, capture_output=True, timeout=60, **nobody)
        ffmpeg("-i", Path(home, "a.ts"), "-t", 2, out := Path(home, "a.mkv"))
        recorded = facts(out)
    assert (recorded.size, len(recorded.audio_codecs)) == ((320, 240), 1)
    assert len(recorded.frames) > 30
    assert recorded.level > 60


@needs("mediamtx")
def test_mediamtx_starts_it_on_demand_as_the_recipe_says(tmp_path):
    recipes = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text(encoding="utf-8")
    (recipe,) = re.findall(r"```yaml\n(paths:.*?)```", recipes, re.DOTALL)
    port, path = free_port(), os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    alone = f"rtspAddress: 127.0.0.1:{port}\nrtspTransports: [tcp]\nrtmp: no\nhls: no\nwebrtc: no\nsrt: no\n"
    with odd_camera() as camera:
        (config := tmp_path / "mediamtx.yml").write_text(alone + recipe.replace("rtsp://camera/door", camera.url))
        with running(
            "mediamtx", config, cwd=tmp_path, env=os.environ | {"PATH": path}, stdout=subprocess.PIPE
        ) as server:
            try:
                assert any(b"[RTSP]" in line for line in server.stdout)
                with av.open(f"rtsp://127.0.0.1:{port}/door", options={"rtsp_transport": "tcp"}, timeout=40) as stream:
                    assert [frame.width for frame in itertools.islice(stream.decode(video=0), 20)] == [160] * 20
            finally:
                server.terminate()  # so that it stops what it has started
                server.wait()

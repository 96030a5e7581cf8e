"""The container image, run as its own settings say. `scripts/test-on container` builds it and names it."""

import contextlib
import json
import os
import signal
import subprocess
import time

import av
import psutil
import pytest
from clips import facts, make_clip
from odd_camera import odd_camera
from peers import eventually, running
from served import TOKEN, Server, logging_in

IMAGE = os.environ.get("STREAMENH_IMAGE")
pytestmark = pytest.mark.skipif(not IMAGE, reason="scripts/test-on container runs these")


def buildah(*words):
    return subprocess.run(["buildah", *words], check=True, capture_output=True, text=True).stdout.strip()


@pytest.fixture(scope="module")
def image():
    """Its settings, and the name of a container of it."""
    name = buildah("from", "--pull-never", IMAGE)
    settings = json.loads(buildah("inspect", "--type", "image", IMAGE))["Docker"]["config"]
    for volume in settings["Volumes"]:  # Debian 12's Buildah would now and then mount its own over ours
        buildah("config", "--volume", f"{volume}-", name)
    yield settings | {"name": name}
    buildah("rm", name)


@pytest.fixture(scope="module")
def volumes(image, tmp_path_factory):
    folders = {inside: tmp_path_factory.mktemp(inside.strip("/")) for inside in image["Volumes"]}
    for folder in folders.values():
        os.chown(folder, 1000, 1000)
    return folders


@pytest.fixture
def inside(image, volumes):
    def words(*command, token=""):
        mounts = [f"--volume={outside}:{name}" for name, outside in volumes.items()]
        return ["buildah", "run", f"--env=STREAMENH_TOKEN={token}", *mounts, image["name"], "--", *command]

    return words


def test_it_enhances_a_file_and_keeps_its_kernels(image, volumes, inside):
    make_clip(volumes["/recordings"] / "night.mp4")
    for name, method in ("auto.mp4", "auto"), ("clahe.mp4", "clahe"):
        subprocess.run(inside(*image["Entrypoint"], "enhance", "night.mp4", "-o", name, "--method", method), check=True)
        assert (volumes["/recordings"] / name).stat().st_uid == 1000
    assert facts(volumes["/recordings"] / "auto.mp4").level > 60
    assert list(volumes["/cache"].glob("kernels-*/*/*.nbc"))


def test_the_image_holds_its_kernels(image):
    demo = "import numpy, streamenh; streamenh.Enhancer()(numpy.zeros((64, 64), 'u1'))"
    done = subprocess.run(["buildah", "run", image["name"], "--", "python", "-c", demo], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_it_does_not_serve_without_a_token(image, inside):
    done = subprocess.run(inside(*image["Entrypoint"], *image["Cmd"]), capture_output=True, text=True)
    assert (done.returncode, "set a password with $STREAMENH_TOKEN" in done.stderr) == (2, True)


def test_it_serves_records_tells_its_health_and_stops_cleanly(image, volumes, inside):
    def is_healthy():
        return subprocess.run(inside(*image["Healthcheck"]["Test"][1:]), capture_output=True).returncode == 0

    @contextlib.contextmanager
    def started():
        words = inside(*image["Entrypoint"], *image["Cmd"], "--host", "127.0.0.1", token=TOKEN)
        with running(*words, stderr=subprocess.PIPE, text=True) as process:
            server = Server(process)
            server.headers |= logging_in((volumes["/config"] / "streamenh.edit-token").read_text().strip())
            (own,) = [each for each in psutil.Process(process.pid).children(True) if each.name() == "streamenh"]
            try:
                assert own.uids().real == 1000
                yield server
            finally:
                began = time.monotonic()
                own.send_signal(signal.Signals[image["StopSignal"]])
            assert (process.wait(10), "Traceback" in process.stderr.read()) == (0, False)
            assert time.monotonic() - began < 10  # after which an engine kills it

    assert not is_healthy()
    with odd_camera() as camera:
        with started() as server:
            assert is_healthy()
            server.call("/api/cameras", "POST", name="door", source=camera.url, record=True, original=True)
            with av.open(f"rtsp://any:{TOKEN}@127.0.0.1:8554/door", timeout=30) as stream:
                eventually(lambda: next(stream.decode(video=0)).to_ndarray(format="gray").mean() > 60, 90)
        recordings = [*volumes["/recordings"].glob("door/*/*.mp4"), *volumes["/recordings"].glob("door/*/*/*.mkv")]
        assert [len(facts(path).frames) > 5 for path in recordings] == [True, True]
        with started() as server:
            eventually(lambda: server.state("door")["state"] == "online")

"""Real servers and processes on 127.0.0.1 for the tests to talk to."""

import contextlib
import functools
import http.server
import itertools
import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import cv2
import pytest
from clips import STREAMENH
from filming import film
from odd_camera import with_tls
from pictures import photo

SYSTEM_PYTHON = "/usr/bin/python3"
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def _has_rtsp_server():
    probe = [SYSTEM_PYTHON, "-c", "import gi; gi.require_version('GstRtspServer', '1.0')"]
    if sys.platform != "linux" or not Path(SYSTEM_PYTHON).exists():
        return False
    return subprocess.run(probe, capture_output=True).returncode == 0


needs_rtsp = pytest.mark.skipif(not _has_rtsp_server(), reason="GStreamer's RTSP server is not installed; see .ci/run")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def eventually(condition, seconds=40):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


@contextlib.contextmanager
def running(*words, **options):
    with subprocess.Popen(list(map(str, words)), **{"stdin": subprocess.DEVNULL} | options) as process:
        try:
            yield process
        finally:
            process.kill()


def streamenh(*words, **options):
    return running(*STREAMENH, *words, **PIPES | options)


@contextlib.contextmanager
def rtsp_server(port, mode, pipeline, *login):
    script = Path(__file__).with_name("rtsp_server.py")
    with running(
        SYSTEM_PYTHON, script, port, mode, pipeline, *login, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as server:
        assert server.stdout.readline() == b"ready\n"
        yield server


def rtsp_camera(port, size=(320, 240), login=(), sound=False):
    video = "videotestsrc is-live=true horizontal-speed=2"
    video += f" ! video/x-raw,format=I420,width={size[0]},height={size[1]},framerate=20/1"
    video += (
        " ! videobalance contrast=0.15 saturation=0.15 ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=10"
    )
    audio = " audiotestsrc is-live=true ! audio/x-raw,rate=8000,channels=1 ! alawenc ! rtppcmapay name=pay1" * sound
    return rtsp_server(port, "play", f"{video} ! rtph264pay name=pay0 config-interval=1{audio}", *login)


class _Handler(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if not self.path.startswith("/mjpeg"):
            return super().do_GET()
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        self.server.viewers += 1
        with contextlib.suppress(OSError):
            for number in itertools.count():
                if self.server.closing.wait(0.05):
                    break
                if not self.server.silent:
                    image = film(photo(size=self.server.size) * 0.15)
                    image[:16, :16] = number % 200
                    jpeg = cv2.imencode(".jpg", image)[1].tobytes()
                    part = b"Content-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (len(jpeg), jpeg)
                    self.wfile.write(part + b"--frame\r\n" if "esp32" in self.path else b"--frame\r\n" + part)
                    self.server.sent = number
        self.server.viewers -= 1

    def send_header(self, name, value):
        if not (name == "Content-Length" and "unsized" in getattr(self, "path", "")):
            super().send_header(name, value)

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def web_server(folder=".", port=0, tls=None):
    """Serves `folder`, and at /mjpeg a dark camera of 20 frames a second, numbered in its corner."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", port), functools.partial(_Handler, directory=folder)) as server:
        server.closing, server.silent, server.size, server.viewers = threading.Event(), False, (320, 240), 0
        server.url, server.requests = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}", 0
        if tls:
            with_tls(server, tls)
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


@contextlib.contextmanager
def dask_cluster(folder, **environment):
    """A scheduler's address, and the processes of its two workers."""
    dask, address = Path(sys.executable).with_name("dask"), f"tcp://127.0.0.1:{(port := free_port())}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [dask, "worker", address, "--nthreads", 1, "--no-nanny", *local]
    options = {"stderr": subprocess.DEVNULL, "cwd": folder, "env": os.environ | environment}
    with (
        running(dask, "scheduler", "--port", port, *local, **options),
        running(*worker, **options) as one,
        running(*worker, **options) as other,
    ):
        yield address, (one, other)

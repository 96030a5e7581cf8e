"""A running `streamenh app`, with a home folder of its own and stand-ins for a webcam and a virtual camera."""

import contextlib
import http.client
import json
import os
import re
import subprocess
import sys
import urllib.parse

from peers import running

from streamenh.simd.cache import cache_folder

PATTERN = "testsrc2=s=320x240:r=10,lutyuv=y=16+val/8:u=112+val/8:v=112+val/8,realtime"
# It searches for cameras on 127.0.0.1, and never on the real network.
SEARCHING_HERE = """
import json, os
from streamenh.cli import main
from streamenh.media.network import discovery

discovery.GROUP = "127.0.0.1", int(os.environ.get("TEST_SEARCH_PORT", 3702))
"""
PROGRAM = (
    SEARCHING_HERE
    + """
from streamenh.media.live.capture.webcam_drivers import Webcam, this_platforms

found = json.loads(os.environ["TEST_WEBCAMS"])
this_platforms().cameras = lambda: [Webcam(n, name, "lavfi", found[name]) for n, name in enumerate(found)]
main()
"""
)
# What pyvirtualcam would pass to its driver is counted in a file.
VIRTUAL_CAMERA = """
import os

class PixelFormat:
    I420 = "I420"

class Camera:
    def __init__(self, width, height, rate, fmt):
        if os.path.exists("no-driver"):
            raise RuntimeError("no device")
        self.file = open("virtual", "w", buffering=1)

    def send(self, samples):
        print(samples[: len(samples) * 2 // 3].mean(), file=self.file)

    def close(self):
        self.file.close()
        os.remove("virtual")
"""


class App:
    def __init__(self, process):
        self.process = process
        found = next(filter(None, (re.search(r"the app is at (\S+)", line) for line in process.stderr)))
        self.url = found[1]
        self.parts = urllib.parse.urlsplit(self.url)

    def open(self, path, method="GET", body=None, key=None, **headers):
        connection = http.client.HTTPConnection(self.parts.netloc, timeout=120)
        prefix = self.parts.path.rstrip("/") if key is None else key
        headers = {"Connection": "close"} | {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method, prefix + path, json.dumps(body) if isinstance(body, dict) else body, headers)
        return connection.getresponse()

    def call(self, path, method="GET", /, **body):
        return json.load(self.open(path, method, None if method == "GET" else body))


def environment_in(home):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
    return {"NUMBA_CACHE_DIR": str(cache_folder())} | inherited | {"HOME": str(home)}


@contextlib.contextmanager
def app_in(home, *words, webcams=None, **variables):
    (home / "pyvirtualcam.py").exists() or (home / "pyvirtualcam.py").write_text(VIRTUAL_CAMERA)
    environment = environment_in(home) | {"TEST_WEBCAMS": json.dumps(webcams or {})} | variables
    flags = [] if "BROWSER" in variables else ["--no-browser"]
    options = {"cwd": home, "env": environment, "stderr": subprocess.PIPE, "text": True}
    with running(sys.executable, "-c", PROGRAM, "app", *flags, *words, **options) as process:
        yield App(process)
        process.terminate()
        assert process.wait(20) == 0
        assert not re.search("Traceback|None", process.stderr.read())

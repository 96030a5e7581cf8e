"""A running `streamenh serve`, as its clients see it."""

import base64
import contextlib
import http.client
import json
import os
import re
import sys
import urllib.parse

import cv2
import numpy as np
from apps import SEARCHING_HERE
from peers import PIPES, running
from prometheus_client.parser import text_string_to_metric_families

from streamenh.web.config import Config
from streamenh.web.serve import camera_setups

TOKEN, EDIT_TOKEN = "open-sesame-1234", "close-sesame-5678"


class Server:
    def __init__(self, process, headers=None):
        self.process, self.headers = process, {"Connection": "close"} | (headers or {})
        self.url = re.search(r"http://\S+", line := process.stderr.readline())
        assert self.url, line
        self.url = self.url[0]
        self.port = int(self.url.rpartition(":")[2])

    def open(self, path, method="GET", body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        connection.request(
            method,
            path,
            body,
            self.headers | {name.replace("_", "-"): value for name, value in headers.items()},
        )
        return connection.getresponse()

    def call(self, path, method="GET", /, **body):
        return json.load(self.open(path, method, None if method == "GET" else json.dumps(body)))

    def rtsp(self, name):
        return self.state(name)["urls"]["rtsp"]

    def state(self, name):
        return json.load(self.open(f"/api/cameras/{urllib.parse.quote(name)}"))

    def change(self, name, changes, **headers):
        return self.open(f"/api/cameras/{name}", "PATCH", json.dumps(changes), **headers)

    def picture(self, name, query=""):
        return decoded(self.open(f"/cameras/{name}/snapshot.jpg{query}").read())

    def samples(self, metric):
        families = text_string_to_metric_families(self.open("/metrics").read().decode())
        return [sample for family in families for sample in family.samples if sample.name == f"streamenh_{metric}"]

    def metric(self, metric, camera):
        return next(each.value for each in self.samples(metric) if each.labels == {"camera": camera})


def logging_in(token):
    return {"Authorization": f"Basic {base64.b64encode(f'any:{token}'.encode()).decode()}"}


@contextlib.contextmanager
def serving(*words, token=None, edits=False, **options):
    """With a `token`, the server has it and its client gives it. One that `edits` gives the edit token instead."""
    if edits:
        options["env"] = options.get("env", os.environ) | {"STREAMENH_EDIT_TOKEN": EDIT_TOKEN}
    words = "serve", "--port", 0, *words, *(["--token", token] if token else [])
    with running(sys.executable, "-c", SEARCHING_HERE + "main()", *words, **PIPES | options) as process:
        yield Server(process, token and logging_in(EDIT_TOKEN if edits else token))
        process.terminate()
        assert process.wait(10) == (os.name == "nt")  # there, terminating is killing, with status 1
        assert "Traceback" not in process.stderr.read()


def setups_in(path, *words, **flags):
    return camera_setups(Config.read(path), words, None, flags)


def decoded(jpeg):
    return cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_GRAYSCALE)


def parts(response):
    while response.readline():
        length = int(http.client.parse_headers(response)["Content-Length"])
        yield response.read(length + 2)[:-2]

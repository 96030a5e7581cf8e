"""Who may watch and who may change, and what a wrong guess or a broken request gets."""

import base64
import json
import os
import socket
import stat
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from apps import environment_in
from clips import command
from peers import eventually
from rtsp_client import Client
from served import EDIT_TOKEN, TOKEN, logging_in, serving

from streamenh import UsageError
from streamenh.settings.server import ServerSettings
from streamenh.web.policy import Policy

EDIT = "--edit", "--config", "a.toml"


def test_a_token_guards_every_route_but_the_health_check(clip):
    def basic(password):
        return "Basic " + base64.b64encode(f"any:{password}".encode()).decode()

    with serving(f"door={clip}", env=os.environ | {"STREAMENH_TOKEN": "sé:same"}) as server:
        for path in (
            "/",
            "/page.js",
            "/api/cameras",
            "/metrics",
            "/cameras/door/snapshot.jpg",
            "/cameras/door/stream.mjpg",
            "/cameras/door/stream.ts",
        ):
            offers = "", "Basic !!", basic("wrong"), basic("sé:same"), "Bearer sé:same".encode()
            assert [server.open(path, Authorization=offer, Host="nvr.example").status for offer in offers] == [
                401
            ] * 3 + [200] * 2
        assert server.open("/healthz").status == 200
        assert server.change("door", {}, Authorization=basic("sé:same"), Origin="http://other.example").status == 403


def test_other_addresses_need_a_token_or_a_waiver():
    with pytest.raises(UsageError, match="--open-to-anyone"):
        Policy(ServerSettings(host="0.0.0.0"))
    Policy(ServerSettings(host="0.0.0.0", open_to_anyone=True))
    Policy(ServerSettings(host="::", token="twelve signs"))


def test_the_token_watches_and_plays_but_changes_nothing(clip, tmp_path):
    config = f"[cameras.door]\nsource = '{clip}'\noutputs = ['rec/%H%M%S.mp4']\nsegment = 0.5\n"
    (tmp_path / "a.toml").write_text(config)
    with serving(*EDIT, token=TOKEN, cwd=tmp_path) as server:
        eventually(lambda: len(list(tmp_path.glob("rec/*.mp4"))) > 2)
        day = server.call("/api/cameras/door/recordings")["days"][0]["day"]
        recording = server.call(f"/api/cameras/door/recordings?day={day}")["days"][0]["recordings"][-1]["url"]
        changes = [
            ("PATCH", "/api/cameras/door", {"strength": 0}),
            ("PUT", "/api/cameras/door/setup", {"name": "gate"}),
            ("POST", "/api/cameras", {"source": "rtsp://127.0.0.1:1"}),
            ("POST", "/api/test", {"source": "rtsp://127.0.0.1:1"}),
            ("PATCH", f"/api{recording}", {"kept": True}),
            ("DELETE", "/api/cameras/door", {}),
        ]
        for method, path, body in changes:
            assert server.open(path, method, json.dumps(body)).status == 403
        assert server.change("door", {}, X_Edit_Token=TOKEN).status == 403
        assert ((tmp_path / "a.toml").read_text(), list(tmp_path.glob("rec/*keep"))) == (config, [])
        player = server.call(f"/api{recording}", "POST")["player"]
        assert server.open(player, "DELETE").status == 200

        kept = tmp_path / "a.edit-token"
        assert str(kept) in server.process.stderr.readline()
        assert os.name == "nt" or stat.S_IMODE(kept.stat().st_mode) == 0o600
        made = kept.read_text().strip()
        assert server.change("door", {"strength": 0.5}, X_Edit_Token=made).status == 200
    with serving(*EDIT, token=TOKEN, cwd=tmp_path) as server:
        assert server.change("door", {"strength": 0.6}, Authorization=f"Bearer {made}").status == 200


def test_an_edit_token_also_guards_a_server_that_saves_nothing(clip):
    with serving(f"door={clip}", env=os.environ | {"STREAMENH_EDIT_TOKEN": EDIT_TOKEN}) as server:
        assert server.change("door", {"strength": 0}).status == 403
        assert server.change("door", {"strength": 0}, **logging_in(EDIT_TOKEN)).status == 200


@pytest.mark.parametrize(
    ("words", "token", "edit_token", "message"),
    [
        (EDIT, "TOKEN", EDIT_TOKEN, "the token ($STREAMENH_TOKEN) is too easy to guess"),
        (EDIT, TOKEN, "EDIT_TOKEN", "the edit token ($STREAMENH_EDIT_TOKEN) is too easy to guess"),
        (EDIT, TOKEN, TOKEN, "the edit token must differ"),
        (("rtsp://127.0.0.1:1", "--host", "0.0.0.0"), "hunter2", "", "is too easy to guess"),
    ],
)
def test_a_weak_token_is_refused(words, token, edit_token, message, tmp_path):
    environment = environment_in(tmp_path) | {"STREAMENH_TOKEN": token, "STREAMENH_EDIT_TOKEN": edit_token}
    done = command("serve", *words, "--port", 0, cwd=tmp_path, env=environment)
    assert (done.returncode, message in done.stderr, done.stderr.count("\n")) == (2, True, 1)


def test_wrong_guesses_wait_their_turn_over_http_and_rtsp_together(clip):
    def guess(number):
        login = logging_in(f"guess {number}")
        if number % 2:
            return server.open("/api/cameras", **login).status
        with Client(url) as client:
            return client.ask("DESCRIBE", **login).status

    with serving(f"door={clip}", "--rtsp-port", 0, token=TOKEN) as server, ThreadPoolExecutor(9) as pool:
        url, began = server.rtsp("door"), time.monotonic()
        assert set(pool.map(guess, range(9))) == {401}
        assert time.monotonic() - began > 3.5  # five are free, and then it is one a second
        assert server.open("/api/cameras").status == 200


def test_a_request_that_is_cut_off_or_damaged_is_refused(clip):
    def status_for(port, request):
        with socket.create_connection(("127.0.0.1", port), 15) as connection:
            connection.sendall(request)
            return int(connection.recv(12).split()[1])

    start = b"PATCH /api/cameras/door HTTP/1.1\r\nHost: 127.0.0.1\r\n"
    with serving(f"door={clip}", "--rtsp-port", 0) as server, ThreadPoolExecutor(3) as pool:
        ports = server.port, server.port, int(server.rtsp("door").split(":")[2].split("/")[0])
        requests = (
            start + b"Content-Encoding: gzip\r\nContent-Length: 3\r\n\r\nabc",
            start + b'Content-Length: 14\r\n\r\n{"stren',
            b"OPTIONS * RTSP/1.0\r\nCSe",
        )
        assert list(pool.map(status_for, ports, requests)) == [400, 408, 408]

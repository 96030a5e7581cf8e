"""`streamenh serve`, over real sockets and in a real browser."""

import contextlib
import itertools
import json
import os
import re
import socket
import threading
import tomllib
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
import pytest
from clips import command, facts, make_clip
from peers import eventually, free_port, web_server
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select
from served import decoded, parts, serving, setups_in

from streamenh import UsageError
from streamenh.methods import option_values

ODD_NAME = '<img src=x onerror=alert(1)> "Küche" {1}%'


@pytest.fixture(scope="module")
def looping(tmp_path_factory):
    return make_clip(tmp_path_factory.mktemp("serve") / "night.mp4", count=25, size=(320, 180), audio=[("aac", 48000)])


@pytest.fixture(scope="module")
def server(looping):
    dead = f"rtsp://ann:hunter2@127.0.0.1:{free_port()}/door?key=sesame"
    with serving(f"door={looping}", f"yard={looping}", f"dead={dead}", "--max-viewers", 8) as started:
        eventually(lambda: started.state("door")["state"] == started.state("yard")["state"] == "online")
        yield started


def test_snapshots_in_each_view(server):
    enhanced, original, split = (server.picture("door", query) for query in ("", "?view=original", "?view=split"))
    assert enhanced.shape == original.shape == split.shape == (180, 320)
    assert enhanced.mean() > 3 * original.mean()
    assert split[:, 160:].mean() > 3 * split[:, :160].mean()
    assert [
        server.open(path).status
        for path in ("/cameras/door/snapshot.jpg?view=x", "/cameras/no/snapshot.jpg", "/healthz")
    ] == [400, 404, 200]


@pytest.mark.parametrize(("route", "codecs"), [("stream.mjpg", ["mjpeg"]), ("stream.ts", ["h264", "aac"])])
def test_a_recorder_can_read_the_streams_and_join_late(server, route, codecs):
    with server.open(f"/cameras/door/{route}") as first:
        first.read(30_000)
        with av.open(f"{server.url}/cameras/door/{route}", options={"analyzeduration": "300000"}) as container:
            frames = list(itertools.islice(container.decode(video=0), 40))  # longer than the file, which loops
            assert [stream.codec_context.name for stream in container.streams] == codecs
    assert frames[0].key_frame
    assert min(frame.to_ndarray(format="gray").mean() for frame in frames) > 60


def test_a_frame_is_encoded_once_for_all_viewers_and_not_for_none(server):
    def counts():
        return np.array(
            [server.metric(name, "yard") for name in ("jpeg_encodes_total", "ts_encoders_total", "frames_total")]
        )

    idle = counts()
    eventually(lambda: counts()[2] > idle[2] + 5)
    before = counts()
    assert list(before[:2]) == list(idle[:2])
    with contextlib.ExitStack() as stack:
        viewers = [
            stack.enter_context(server.open(f"/cameras/yard/stream.{kind}")) for kind in ["mjpg"] * 5 + ["ts"] * 3
        ]
        assert server.open("/cameras/door/stream.mjpg").status == 503  # a ninth
        assert all(len(list(itertools.islice(parts(viewer), 10))) == 10 for viewer in viewers[:5])
        jpegs, encoders, frames = counts() - before
        assert 10 <= jpegs <= frames + 1
        assert encoders == 1
    eventually(lambda: server.metric("viewers", "yard") == 0)


def test_a_stalled_viewer_slows_nobody(server):
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", server.port))
        stalled.sendall(b"GET /cameras/door/stream.mjpg HTTP/1.1\r\nHost: localhost\r\n\r\n")
        with server.open("/cameras/door/stream.mjpg") as viewer:
            assert sum(map(len, itertools.islice(parts(viewer), 120))) > 700_000  # more than the buffers hold


def test_settings_act_at_once_on_one_camera(server):
    assert json.load(server.change("yard", {"strength": 0, "options": {"denoise": 2}}))["settings"]["strength"] == 0
    eventually(lambda: server.picture("yard").mean() < 30)
    assert server.picture("door").mean() > 60
    table = tomllib.loads(server.state("yard")["toml"])["cameras"]["yard"]
    assert (table["strength"], table["options"]["auto.denoise"]) == (0, 2)
    assert server.change("yard", {"strength": 1, "method": "weber-morph"}).status == 200
    eventually(lambda: server.picture("yard").mean() > 60)


@pytest.mark.parametrize(
    "changes",
    [
        {"source": "a.mp4"},
        {"outputs": ["a.mp4"]},
        {"threads": 9},
        {"strength": 9},
        {"method": "os"},
        {"options": {"x.y": 1}},
        [1],
    ],
)
def test_no_change_opens_a_source_writes_a_file_or_breaks_a_camera(server, changes):
    before = server.state("door")["settings"]
    response = server.change("door", changes)
    assert (response.status, list(json.load(response)), server.state("door")["settings"]) == (400, ["error"], before)


def test_foreign_hosts_foreign_origins_and_large_requests_are_refused(server):
    assert server.open("/cameras/door/snapshot.jpg", Host="rebound.example").status == 403
    assert server.open("/", Host=f"localhost:{server.port}").status == 200
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec_Fetch_Site": "cross-site"},
    ):
        assert server.change("door", {}, **headers).status == 403
    assert server.change("door", {}, Origin=server.url).status == 200
    assert server.change("door", {"method": "a" * 20_000}).status == 413


def test_a_dead_camera_is_offline_and_its_password_is_on_no_route(server):
    assert eventually(lambda: server.state("dead")["state"] == "offline")
    assert [server.open(f"/cameras/dead/{route}").status for route in ("snapshot.jpg", "stream.mjpg", "stream.ts")] == [
        503
    ] * 3
    for path in "/", "/api/cameras", "/api/cameras/dead", "/metrics", "/healthz", "/cameras/dead/snapshot.jpg":
        assert not re.search(b"hunter2|sesame", server.open(path).read())


def test_a_camera_that_dies_shows_a_card_and_comes_back():
    with contextlib.ExitStack() as first_life:
        camera = first_life.enter_context(web_server(port=(port := free_port())))
        with serving(f"door={camera.url}/mjpeg") as server:
            pictures = map(decoded, parts(server.open("/cameras/door/stream.mjpg")))
            assert next(pictures).mean() > 60
            first_life.close()
            assert next(picture for picture in pictures if picture.mean() < 60).shape == (240, 320)
            assert server.open("/cameras/door/snapshot.jpg").status == 503
            with web_server(port=port):
                assert next(picture for picture in pictures if picture.mean() > 60).shape == (240, 320)
                assert server.metric("reconnects_total", "door") == 1


def test_a_camera_that_cannot_start_stops_no_other(looping, tmp_path):
    (tmp_path / "there.mp4").write_bytes(b"mine")
    tables = {
        "gone": "source = 'later.mp4'",
        "taken": f"source = '{looping}'\noutputs = 'there.mp4'",
        "lost": "source = 'rtsps://127.0.0.1:1'\ntls_ca = 'gone.pem'",
        "door": f"source = '{looping}'\noutputs = 'door.mkv'",
    }
    (tmp_path / "a.toml").write_text("\n".join(f"[cameras.{name}]\n{table}" for name, table in tables.items()))
    with serving("--config", "a.toml", cwd=tmp_path) as server:
        eventually(lambda: (tmp_path / "door.mkv").exists())
        eventually(lambda: "later.mp4: No such file" in (server.state("gone")["problem"] or ""))
        eventually(lambda: "gone.pem: No such file" in (server.state("lost")["problem"] or ""))
        assert "exists already" in server.state("taken")["outputs"]["there.mp4"]
        assert (server.picture("taken").shape, server.open("/healthz").status) == ((180, 320), 200)
        os.link(looping, tmp_path / "later.mp4")
        eventually(lambda: server.state("gone")["state"] == "online")
    assert (tmp_path / "there.mp4").read_bytes() == b"mine"


def test_a_config_file_gives_each_camera_its_settings_and_outputs(looping, tmp_path):
    (tmp_path / "a.toml").write_text(
        'fps = 5\n[cameras.a]\nsource = "${CLIP}"\nsize = "160x90"\noutputs = ["a.mp4"]\n'
        '[cameras.b]\nsource = "${CLIP}"'
    )
    with serving("--config", "a.toml", cwd=tmp_path, env=os.environ | {"CLIP": str(looping)}) as server:
        assert (server.picture("a").shape, server.picture("b").shape) == ((90, 160), (180, 320))
        eventually(lambda: server.state("a")["frames"] > 8)
    assert np.median(np.diff(facts(tmp_path / "a.mp4").times)) == pytest.approx(0.2, abs=0.03)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it needs named pipes")
def test_the_config_may_come_through_a_pipe(looping, tmp_path):
    os.mkfifo(pipe := tmp_path / "config")
    text = f"[server]\nmax_viewers = 3\n[cameras.door]\nsource = '{looping}'\n"
    threading.Thread(target=pipe.write_text, args=[text], daemon=True).start()
    with serving("--config", pipe) as server:
        assert server.picture("door").shape == (180, 320)


def test_the_example_config(monkeypatch):
    example = str(Path(__file__).parents[2] / "configs" / "serve.toml")
    with pytest.raises(UsageError, match="DOOR_PASSWORD is not set"):
        setups_in(example)
    monkeypatch.setenv("DOOR_PASSWORD", "p@ss/w")
    door, desk, third = setups_in(example, "rtsp://cam/a?b=c", strength="1.1")
    assert door.source == "rtsp://viewer:p%40ss%2Fw@192.0.2.7/live"
    assert (door.settings.smoothing, desk.settings.smoothing, desk.settings.strength, third.name) == (
        1,
        0.3,
        1.1,
        "camera1",
    )


def test_wrong_calls(looping, tmp_path):
    (tmp_path / "a.toml").write_text('[cameras.a]\nsorce = "x"')
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for words, message in [
            ([], "name a source"),
            ([f"a={looping}", f"a={looping}"], "two cameras are named 'a'"),
            (["a=gone.mp4"], "gone.mp4: No such file"),
            (["--config", tmp_path / "a.toml"], "camera 'a': unknown setting 'sorce'. Did you mean 'source'"),
            ([looping, "--port", taken.getsockname()[1]], "Address already in use"),
        ]:
            errors = command("serve", *words).stderr
            assert (message in errors, errors.count("\n")) == (True, 1), errors


def test_the_page_with_more_cameras_than_connections(browser, looping):
    def halves(card):
        picture = decoded(card.find_element("tag name", "canvas").screenshot_as_png)
        return tuple("bright" if half.mean() > 55 else "dark" for half in np.array_split(picture, 2, axis=1))

    names = [ODD_NAME, *(f"cam{number}" for number in range(7))]
    sources = [f"{name}={looping}" for name in (name.replace("=", ":") for name in names)]
    with serving(*sources, f"dead=rtsp://127.0.0.1:{free_port()}/", "--fps", 5) as server:
        browser.get(server.url)
        eventually(lambda: browser.find_element("id", "overview").text == "8 of 9 cameras online")
        *tiles, dead = browser.find_elements("class name", "tile")
        for tile in tiles:
            eventually(lambda tile=tile: halves(tile) == ("bright", "bright"))
        assert ("connection refused" in dead.text, "offline" in dead.text) == (True, True)
        assert not browser.find_elements("class name", "controls")

        tiles[0].click()
        card, name = eventually(lambda: browser.find_elements("tag name", "article"))[0], ODD_NAME.replace("=", ":")
        assert (card.find_element("tag name", "h2").text, dead.is_displayed()) == (name, False)
        eventually(lambda: halves(card) == ("dark", "bright"))
        divider = card.find_element("class name", "divider")
        ActionChains(browser).move_to_element_with_offset(divider, -0.48 * divider.size["width"], 0).click().perform()
        eventually(lambda: halves(card) == ("bright", "bright"))
        card.find_element("class name", "strength").send_keys(Keys.HOME)
        eventually(lambda: halves(card) == ("dark", "dark"))
        card.find_element("css selector", ".more summary").click()
        Select(card.find_element("class name", "method")).select_by_visible_text("clahe")
        eventually(lambda: server.state(name)["settings"]["method"] == "clahe")
        card.find_element("css selector", ".links summary").click()
        eventually(lambda: 'method = "clahe"' in card.text)
        assert server.open(card.find_element("css selector", "[data-field=snapshot] code").text).status == 200

        browser.execute_cdp_cmd(
            "Emulation.setDeviceMetricsOverride", {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": True}
        )
        assert browser.execute_script("return document.documentElement.scrollWidth") == 360
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
        assert browser.get_log("browser") == []
    eventually(lambda: "does not answer" in card.text)
    browser.back()
    eventually(lambda: "does not answer" in tiles[0].text)
    browser.get("about:blank")
    browser.get_log("browser")


def test_a_switch_among_the_options_is_a_checkbox(browser, looping):
    with serving(f"desk={looping}", "--preset", "webcam", "--fps", 5) as server:
        browser.get(f"{server.url}/#cameras/desk")
        eventually(lambda: browser.find_elements("css selector", ".options input[type=checkbox]"))
        browser.execute_script("document.querySelectorAll('details').forEach((each) => (each.open = true))")
        box = browser.find_element("css selector", ".options input[type=checkbox]")
        assert box.is_selected()
        box.click()
        eventually(lambda: server.state("desk")["settings"]["options"]["auto.faces"] is False)
        browser.get("about:blank")
    browser.get_log("browser")


def test_the_toml_to_copy_gives_the_same_camera(looping, tmp_path):
    table = f"""
        preset = "surveillance"
        [cameras."a b"]
        source = '{looping}'
        outputs = ["rec/%H%M%S.mp4"]
        segment = 600
        keep = "14d"
        keep_size = "1.5T"
        size = "160x90"
        fps = "25/2"
    """
    (tmp_path / "a.toml").write_text(table)
    with serving("--config", "a.toml", cwd=tmp_path) as server:
        (tmp_path / "b.toml").write_text(server.state("a b")["toml"])
    (first,), (second,) = (setups_in(tmp_path / name) for name in ("a.toml", "b.toml"))
    assert first._replace(settings=replace(first.settings, options=option_values(first.settings.look))) == second


def test_a_tile_gets_a_small_picture(tmp_path):
    with serving(f"door={make_clip(tmp_path / 'a.mp4', size=(704, 396))}") as server:
        shapes = [server.picture("door", f"?width={width}").shape for width in (1, 400, 700, 5000)]
        assert shapes == [(180, 320), (270, 480), (396, 704), (396, 704)]
        assert server.picture("door", "?width=1").mean() == pytest.approx(server.picture("door").mean(), abs=5)
        assert server.open("/cameras/door/snapshot.jpg?width=wide").status == 400


def test_presets_and_reset(server):
    tuning = json.load(server.change("yard", {"preset": "surveillance"}))["tuning"]
    assert (tuning["method"], tuning["auto.denoise"], tuning["smoothing"]) == ("auto", 1.3, 1)
    assert json.load(server.change("yard", {"reset": True}))["tuning"]["auto.denoise"] == 1


def test_serve_has_none_of_the_routes_of_the_app(server):
    calls = [("GET", "/api/files"), ("GET", "/app/app.js"), ("PUT", "/api/recording"), ("PUT", "/api/call")]
    calls += [("POST", "/api/test"), ("POST", "/api/cameras"), ("DELETE", "/api/cameras/door")]
    assert {server.open(path, method, "{}").status for method, path in calls} == {404, 405}


def test_the_page_says_that_a_method_is_being_prepared(browser, looping, tmp_path):
    with serving(
        f"a={looping}", "--fps", 5, "--method", "perceptual", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    ) as server:
        browser.get(f"{server.url}/#cameras/a")
        notice = eventually(lambda: browser.find_elements("css selector", "article .notice"))[0]
        eventually(lambda: notice.text == "Preparing perceptual for this computer… This is not enhanced yet.")
        assert not browser.find_element("css selector", "article .after").is_displayed()
        eventually(lambda: not notice.text, 120)
        assert server.state("a")["running"] == "perceptual"
        browser.get("about:blank")
    browser.get_log("browser")

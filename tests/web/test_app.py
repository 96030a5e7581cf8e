"""The app's access rules, its config file, and the pictures that it promises."""

import json
import re
import socket
import stat
import sys
import tomllib
from pathlib import Path

import av
import pytest
from apps import PATTERN, app_in, environment_in
from clips import command, make_clip
from peers import eventually, free_port

from streamenh import UsageError
from streamenh.jobs.live.job import suited_to
from streamenh.jobs.tuning import tuned, tuning_of
from streamenh.media.locations import source_location
from streamenh.web.app.recording import LARGEST_UPLOAD
from streamenh.web.editing.config_file import ConfigFile

ROUTES = """
    GET / GET /page.css GET /app/app.js GET /metrics GET /api/app GET /api/files GET /api/cameras GET /api/methods
    GET /api/cameras/door GET /api/cameras/door/setup GET /cameras/door/snapshot.jpg GET /api/webcams GET /api/call
    GET /api/recording GET /recording/both.jpg GET /recording/strengths.jpg GET /recording/thumbnail.jpg
    GET /api/recording/limits POST /api/player POST /api/player/1 DELETE /api/player/1
    GET /call/snapshot.jpg POST /api/test
    PATCH /api/cameras/door PUT /api/cameras/door/setup POST /api/cameras PUT /api/call PATCH /api/call
    PUT /api/recording PATCH /api/recording PUT /api/recording/part POST /api/recording/dropped
    POST /api/recording/upload DELETE /api/cameras/nobody POST /api/open POST /api/queue/export
    POST /api/queue/settings DELETE /api/queue POST /api/queue/9/open POST /api/queue/9/start DELETE /api/queue/9
    POST /api/queue/9/show/folder GET /api/queue/9/result
"""
WRITTEN = """# My cameras
preset = "surveillance"  # calm

[cameras.door]
# Ask Ann for the password.
source = "rtsp://viewer:${DOOR}@127.0.0.1:PORT/live?key=sesame"
outputs = ["mine/%H%M.mkv"]
segment = 60
options.max-gain = 8  # or it glares

[server]
token = "${NOT_SET}"
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def app(home):
    (home / "a.toml").write_text(WRITTEN.replace("PORT", str(free_port())))
    with app_in(home, make_clip(home / "night.mp4"), "--config", "a.toml", DOOR="hunter2") as started:
        yield started


def test_every_route_needs_the_key_our_origin_and_our_host_and_shows_no_password(app):
    for method, path in re.findall(r"(\w+) (/\S*)", ROUTES):
        refused = [
            app.open(path, method, {}, key=""),
            app.open(path, method, {}, key=app.parts.path[:-2]),
            app.open(path, method, {}, Origin="http://127.0.0.1:1"),
            app.open(path, method, {}, Sec_Fetch_Site="same-site"),
            app.open(path, method, {}, Host="rebound.example"),
        ]
        assert [response.status for response in refused] == [403] * 5, path
        allowed = app.open(path, method, {"editing": "door"})
        assert allowed.status in (200, 400, 404, 503), path
        assert not re.search(b"hunter2|sesame", allowed.read()), path
    assert (app.open("/healthz", key="").status, app.parts.hostname, len(app.parts.path) > 30) == (
        200,
        "127.0.0.1",
        True,
    )


@pytest.mark.parametrize("value", [5, ["x"], {"a": 1}, "\0", "\ud800", "-", "a" * 5000])
def test_odd_values_get_a_message(app, value):
    for method, path, keys in [
        ("POST", "/api/cameras", "source name"),
        ("PUT", "/api/cameras/door/setup", "keep"),
        ("PUT", "/api/call", "source size"),
        ("PUT", "/api/recording", "path paths"),
        ("PUT", "/api/recording/part", "size quality"),
        ("PATCH", "/api/recording", "preset method"),
    ]:
        for key in keys.split():
            assert "error" in app.call(path, method, **{key: value}), (path, key)
    assert "error" in app.call("/api/recording/dropped", "POST", files=[{"name": value, "bytes": value}])


def test_an_upload_has_a_limit_and_its_name_is_only_a_name(app, home):
    with socket.create_connection(("127.0.0.1", app.parts.port)) as connection:
        head = f"POST {app.parts.path}api/recording/upload?name=a.mp4 HTTP/1.1\r\nHost: localhost\r\n"
        connection.sendall(f"{head}Content-Length: {LARGEST_UPLOAD + 1}\r\n\r\n".encode())
        assert b" 413 " in connection.recv(100)
    answer = json.load(
        app.open("/api/recording/upload?name=../../../../up.mp4", "POST", (home / "night.mp4").read_bytes())
    )
    assert (answer["file"]["name"], [path.parts[-3][:8] for path in home.rglob("up.mp4")]) == ("up.mp4", ["uploads-"])


def test_changes_keep_comments_variables_and_a_pattern_that_was_written_by_hand(app, home):
    def door():
        return tomllib.loads((home / "a.toml").read_text())["cameras"]["door"]

    app.call("/api/cameras/door", "PATCH", strength=1.5, options={"auto.max_gain": 4})
    assert "options.max-gain = 4.0  # or it glares" in (home / "a.toml").read_text()
    app.call("/api/cameras/door/setup", "PUT", **app.call("/api/cameras/door/setup") | {"source": ""})
    assert (door()["outputs"], door()["segment"], door()["strength"]) == (["mine/%H%M.mkv"], 60, 1.5)
    assert app.call("/api/cameras/door", "PATCH", method="clahe")["tuning"]["method"] == "clahe"
    text = (home / "a.toml").read_text()
    assert all(
        part in text for part in ("# My cameras", "# calm", "# Ask Ann", "# or it glares", "${DOOR}", "${NOT_SET}")
    )
    assert ("hunter2" in text, stat.S_IMODE((home / "a.toml").stat().st_mode)) == (False, 0o600)


def test_a_refused_change_leaves_the_file_and_the_cameras(app, home):
    before = (home / "a.toml").read_bytes()
    for body, words in [
        ({"source": "rtsp://127.0.0.1:1", "name": "door"}, "a camera named 'door' already"),
        ({"source": "rtsp://127.0.0.1:1", "name": "a/b"}, "with no slash"),
        ({"source": "no address"}, "starts with rtsp"),
        ({"source": "rtsp://${UNSET}@127.0.0.1:1"}, "UNSET is not set"),
        ({"source": "rtsp://127.0.0.1:1", "record": True, "files": "%H.mpg"}, "type its whole path"),
    ]:
        assert words in app.call("/api/cameras", "POST", **body)["error"]
    assert ((home / "a.toml").read_bytes(), len(app.call("/api/cameras")["cameras"])) == (before, 1)


@pytest.mark.parametrize(
    "written",
    [
        "",
        "denoise = 2\n[cameras.a]\nsource = 'camera:0'\ncolor = 0.5",
        "[cameras.a]\nsource = 'x'\npreset = 'webcam'\n[cameras.a.options]\ndetail = 3\n[cameras.b]\nsource = 'y'",
        "[cameras.a]\noptions.auto.denoise = 2\nsource = 'x'\noptions.color = 0",
        "cameras = { a = { source = 'x', options = { denoise = 2 } } }",
        "cameras.a.source = 'x'\ncameras.a.options.'auto.detail' = 2",
    ],
)
def test_whatever_is_tuned_loads_again_however_the_file_is_laid_out(tmp_path, written):
    (path := tmp_path / "a.toml").write_text(written)
    keys = ("cameras", "a") if written else ("app", "recording")
    config = ConfigFile(path)
    for changes in [
        {"options": {"auto.denoise": 0.5, "auto.detail": 1.5, "auto.color": 2}},
        {"method": "clahe", "options": {"clahe.clip": 5}},
        {"preset": "archive"},
        {"reset": True},
        {"method": "clahe"},
    ]:
        earlier = config.settings(*keys)
        settings = suited_to(source_location(config.table(*keys).get("source", "x")), tuned(earlier, changes))
        with config.editing() as draft:
            draft.tune(keys, changes)
        assert tuning_of(ConfigFile(path).settings(*keys)) == tuning_of(settings)


def test_a_file_that_the_user_has_broken_meanwhile_is_not_replaced(tmp_path):
    config = ConfigFile(path := tmp_path / "a.toml")
    path.write_text("strength = = 1")
    with pytest.raises(UsageError, match="not saved"), config.editing():
        pass
    assert path.read_text() == "strength = = 1"
    assert "not valid TOML" in command("app", "--config", path, "--no-browser").stderr


def test_it_opens_the_browser_on_what_is_named_through_a_private_file(camera, tmp_path):
    (tmp_path / "browser.py").write_text("import sys, pathlib; pathlib.Path('opened').write_text(sys.argv[1])")
    with app_in(tmp_path, f"{camera.url}/mjpeg", BROWSER=f"{sys.executable} browser.py %s") as app:
        eventually(lambda: (tmp_path / "opened").exists() and (tmp_path / "opened").read_text())
        page = Path((tmp_path / "opened").read_text().removeprefix("file://"))
        assert (app.parts.path[1:-1] in str(page), stat.S_IMODE(page.stat().st_mode)) == (False, 0o600)
        assert f"url={app.url}" in page.read_text()
        assert (app.url.endswith("#cameras"), app.call("/api/cameras/camera1")["name"]) == (True, "camera1")
    assert not page.exists()


def test_a_second_app_on_one_config_opens_the_first(tmp_path):
    clip = make_clip(tmp_path / "night.mp4")
    with app_in(tmp_path) as first:
        with app_in(tmp_path, "night.mp4") as second:
            assert second.process.wait(20) == 0
        assert (second.url, first.call("/api/recording")["file"]["path"]) == (f"{first.url}#recording", str(clip))
        refused = command("app", "gone.mp4", "--no-browser", cwd=tmp_path, env=environment_in(tmp_path))
        assert (refused.returncode, "gone.mp4: " in refused.stderr) == (2, True)
        with app_in(tmp_path, "--config", "other.toml") as third:
            assert third.parts.port != first.parts.port


def test_a_missing_extra_is_said_before_the_virtual_camera_is_asked_for(tmp_path):
    (tmp_path / "pyvirtualcam.py").write_text("raise ImportError")
    with app_in(tmp_path, "camera:0", webcams={"Desk Cam": PATTERN}) as app:
        assert "pip install pyvirtualcam" in app.call("/api/call")["virtual_problem"]
        assert app.call("/api/call", "PUT", virtual=True)["virtual"] is False


def test_kernels_compile_before_any_file_is_chosen(tmp_path):
    with app_in(tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "kernels")) as app:
        eventually(lambda: app.call("/api/app")["compiling"] and list(tmp_path.glob("kernels/**/*.nbc")))
        assert app.call("/api/recording")["file"] is None


def test_its_cameras_can_be_offered_over_rtsp(clip, tmp_path):
    with app_in(tmp_path, "--rtsp-port", "0") as app:
        app.call("/api/cameras", "POST", name="door", source=str(clip))
        with av.open(app.call("/api/cameras/door")["urls"]["rtsp"], options={"rtsp_transport": "tcp"}) as stream:
            assert next(stream.decode(video=0)).width == 160

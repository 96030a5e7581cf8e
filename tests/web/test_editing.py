"""`serve --edit`: what another machine may change, and what it may not reach."""

import contextlib
import http.server
import json
import os
import socketserver
import threading
import tomllib

import pytest
from apps import environment_in
from clips import command, make_clip
from odd_camera import odd_camera
from peers import eventually, free_port
from served import TOKEN, logging_in, serving

from streamenh import UsageError
from streamenh.web.editing.bounds import Bounds
from streamenh.web.editing.camera_form import source_in


@contextlib.contextmanager
def editing(home, *words):
    environment = environment_in(home) | {"SECRET": "swordfish"}
    with serving("--edit", "--config", "a.toml", *words, token=TOKEN, edits=True, cwd=home, env=environment) as server:
        yield server


def saved(home):
    return tomllib.loads((home / "a.toml").read_text())


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("edit")


@pytest.fixture(scope="module")
def server(home):
    make_clip(home / "private.mp4")
    make_clip(home / "private.ts")
    (home / "outside").mkdir()
    with editing(home, "--recordings", "rec") as server:
        (home / "rec" / "link").symlink_to(home / "outside")
        yield server


@pytest.mark.parametrize("words", [(), ("--open-to-anyone",)])
def test_it_always_needs_the_token(tmp_path, words):
    done = command("serve", "--edit", "--config", tmp_path / "a.toml", "--port", 0, *words)
    assert (done.returncode, "set a password with $STREAMENH_TOKEN" in done.stderr) == (2, True)


def test_nothing_changes_without_the_token_or_from_another_page(server):
    body = json.dumps({"source": "rtsp://127.0.0.1:1"})
    for path in "/api/cameras", "/api/test":
        assert server.open(path, "POST", body, Authorization="").status == 401
        assert server.open(path, "POST", body, Origin="http://evil.example").status == 403
    assert server.call("/api/cameras")["cameras"] == []


def test_it_has_none_of_the_apps_routes_to_files(server):
    calls = [("GET", "/api/files"), ("GET", "/app/app.js"), ("PUT", "/api/recording"), ("PUT", "/api/call")]
    calls += [("GET", "/recording/both.jpg"), ("POST", "/api/open"), ("POST", "/api/recording/upload")]
    assert {server.open(path, method, "{}").status for method, path in calls} == {404}


def test_changes_are_saved_and_outlast_a_restart(camera, tmp_path):
    (tmp_path / "a.toml").write_text("# mine\nfps = 10\n")
    with editing(tmp_path, "--recordings", "rec", "--strength", 0.5, "--keep", "7d") as server:
        for name in "Front door", "yard", "gone":
            server.call("/api/cameras", "POST", name=name, source=f"{camera.url}/mjpeg", record=name != "yard")
        server.call("/api/cameras/yard/setup", "PUT", original=True, keep="")
        server.call("/api/cameras/yard", "PATCH", strength=1.5)
        server.call("/api/cameras/gone", "DELETE")
        assert server.call("/api/cameras/Front%20door/setup")["keep"] == "7d"
        eventually(lambda: list(tmp_path.glob("rec/Front door/*/*.mp4")) and list(tmp_path.glob("rec/yard/*/*/*.mkv")))
    assert (tmp_path / "a.toml").read_text().startswith("# mine\n")
    assert saved(tmp_path)["cameras"]["yard"]["keep"] == "off"
    with editing(tmp_path, "--strength", 0.5) as server:
        cameras = server.call("/api/cameras")["cameras"]
    assert [(each["name"], each["tuning"]["strength"], len(each["outputs"])) for each in cameras] == [
        ("Front door", 0.5, 1),
        ("yard", 1.5, 1),
    ]
    with serving("--config", "a.toml", cwd=tmp_path) as server:
        assert server.state("yard")["outputs"] == cameras[1]["outputs"]


def test_an_original_for_every_camera_stays_in_its_folder_as_others_come_and_can_be_switched_off(tmp_path):
    (tmp_path / "a.toml").write_text("original = 'own/%Y/%H%M%S.mkv'\nsegment = 60\n")
    with editing(tmp_path) as server:
        assert server.call("/api/editing/new")["original"]
        for name in "ab":
            added = server.call("/api/cameras", "POST", name=name, source="rtsp://127.0.0.1:1", original=True)
            assert list(added["outputs"]) == [f"own/{name}/%Y/%H%M%S.mkv"]
        assert server.call("/api/cameras/b/setup", "PUT", original=False)["outputs"] == {}
    with serving("--config", "a.toml", cwd=tmp_path) as server:
        assert [list(server.state(name)["outputs"]) for name in "ab"] == [["own/a/%Y/%H%M%S.mkv"], []]


def test_cameras_on_the_command_line_join_the_file_once(clip, tmp_path):
    for _ in range(2):
        with editing(tmp_path, f"door={clip}", "rtsp://127.0.0.1:1/a") as server:
            assert [each["name"] for each in server.call("/api/cameras")["cameras"]] == ["door", "camera1"]
            refusal = server.call("/api/cameras/door/setup", "PUT", record=True)["error"]
    assert refusal == "to record from this page, start the server with --recordings FOLDER"
    sources = {name: table["source"] for name, table in saved(tmp_path)["cameras"].items()}
    assert sources == {"door": str(clip), "camera1": "rtsp://127.0.0.1:1/a"}


@pytest.mark.parametrize(
    "source",
    [
        "{home}/private.mp4",
        "{home}/missing.mp4",
        "private.mp4",
        "~/private.mp4",
        "file://{home}/private.mp4",
        "file:{home}/private.mp4",
        "concat:{home}/private.ts|rtsp://127.0.0.1:1",
        "/dev/v4l/../..{home}/private.mp4",
        "/dev/v4l/by-id/../../..{home}/private.mp4",
        "camera:/../private.mp4",
        "${{HOME}}/private.mp4",
        "tcp://127.0.0.1:1?listen",
        "-",
    ],
)
def test_a_file_of_the_host_is_no_camera_and_the_answer_does_not_tell_if_it_is_there(server, home, source):
    for path in "/api/test", "/api/cameras":
        assert server.call(path, "POST", source=source.format(home=home)) == {
            "error": "give the camera's address, as in 192.0.2.7, or a URL that starts with rtsp, rtmp, http, tcp or"
            " udp, or a webcam, as in camera:0",
            "field": "source",
        }


def test_a_server_cannot_have_it_read_a_file_of_the_host(server, home, camera, tmp_path):
    private = home / "private.ts"
    for number, part in enumerate([f"file://{private}", f"file:{private}", f"crypto:file:{private}"]):
        (tmp_path / f"{number}.m3u8").write_text(
            f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{part}\n#EXT-X-ENDLIST\n"
        )
    (tmp_path / "list.ffconcat").write_text(f"ffconcat version 1.0\nfile 'file:{private}'\n")
    for path in tmp_path.iterdir():
        assert "error" in server.call("/api/test", "POST", source=f"{camera.url}/{path.name}")


def test_a_webcam_may_be_named(server):
    for source in "camera:no such thing", "/dev/video63":
        assert source in server.call("/api/test", "POST", source=source)["error"]


class _Listener(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.heard.append(f"{self.path} {self.headers.get('Authorization')}")
        self.send_response(401)
        self.send_header("WWW-Authenticate", 'Basic realm="camera"')
        self.end_headers()

    def log_message(self, *_):
        pass


def test_neither_a_variable_nor_a_stored_password_can_be_sent_elsewhere(tmp_path):
    (tmp_path / "a.toml").write_text(f"[cameras.door]\nsource = 'http://ann:${{SECRET}}@127.0.0.1:{free_port()}/a'")
    with http.server.HTTPServer(("127.0.0.1", 0), _Listener) as listener, editing(tmp_path) as server:
        listener.heard, url = [], f"http://127.0.0.1:{listener.server_port}"
        threading.Thread(target=listener.serve_forever, args=(0.05,), daemon=True).start()
        for typed, lacking in ({"user": "bob"}, "password"), ({"password": "new"}, "user"), ({}, "user"):
            assert server.call("/api/test", "POST", editing="door", source=url, **typed)["field"] == lacking
        assert "this is another server" in server.call("/api/cameras/door/setup", "PUT", source=url)["error"]
        assert listener.heard == []
        server.call("/api/test", "POST", source=f"{url}/${{SECRET}}")
        server.call("/api/cameras", "POST", name="b", source=f"{url}/b${{SECRET}}")
        eventually(lambda: any(each.startswith("/b") for each in listener.heard))
        assert all("SECRET" in each for each in listener.heard)
        same = saved(tmp_path)["cameras"]["door"]["source"].replace("ann:${SECRET}@", "") + "b"
        server.call("/api/cameras/door/setup", "PUT", source=same)
        assert "ann:${SECRET}@" in saved(tmp_path)["cameras"]["door"]["source"]
        listener.shutdown()


@pytest.mark.parametrize("earlier", ["rtsp://ann:secret@old/a", "rtsp://${LOGIN}@old/a"])
def test_in_the_app_too_no_part_of_a_login_follows_a_camera_to_another_host(earlier):
    for typed in {}, {"user": "bob"}, {"password": "new"}:
        with pytest.raises(UsageError, match="another server"):
            source_in({"source": "rtsp://new/a", **typed}, earlier, Bounds())
    assert (
        source_in({"source": "rtsp://new/a", "user": "bob", "password": "p@"}, earlier, Bounds())
        == "rtsp://bob:p%40@new/a"
    )
    assert source_in({"source": "rtsp://@new/a"}, earlier, Bounds()) == "rtsp://new/a"
    assert source_in({"source": "rtsp://old/b"}, earlier, Bounds()) == earlier.replace("old/a", "old/b")


def test_half_of_a_login_that_one_variable_holds_cannot_be_changed():
    with pytest.raises(UsageError, match="type both its parts"):
        source_in({"password": "new"}, "rtsp://${LOGIN}@old/a", Bounds())


def listed(server, name):
    return {each["name"] for each in server.call(f"/api/cameras/{name}/day")["recordings"]}


def test_segments_follow_a_camera_across_a_rename_and_a_move_and_are_never_anothers(camera, tmp_path):
    (tmp_path / "a.toml").write_text(f"segment = 0.5\n[cameras.door]\nsource = '{camera.url}/mjpeg'")
    with editing(tmp_path, "--recordings", "rec") as server:
        server.call("/api/cameras/door/setup", "PUT", record=True, files="x")
        eventually(lambda: len(list(tmp_path.glob("rec/x/*/*.mp4"))) > 2)
        server.call("/api/cameras/door/setup", "PUT", name="gate", files="y")
        earlier = {path.relative_to(tmp_path / "rec/x").as_posix() for path in tmp_path.glob("rec/x/*/*.mp4")}
        shed = {"name": "door", "source": f"{camera.url}/mjpeg", "record": True, "files": "x", "keep": "1s"}
        server.call("/api/cameras", "POST", **shed)
        eventually(lambda: server.state("door")["frames"] > 40)
        assert listed(server, "gate") > earlier
        for name in "door", "gate":
            server.call(f"/api/cameras/{name}", "DELETE")
        server.call("/api/cameras", "POST", **shed)
        eventually(lambda: server.state("door")["frames"] > 40)
        assert list(server.state("door")["outputs"]) == [f"{tmp_path}/rec/x/%Y-%m-%d/%H%M%S.mp4"]
        assert all((tmp_path / "rec/x" / name).exists() for name in earlier)
        assert listed(server, "door") and listed(server, "door").isdisjoint(earlier)


def test_recordings_in_an_earlier_folder_and_of_a_kind_that_is_off_stay_listed_and_expire(camera, tmp_path):
    def files():
        return [path for path in tmp_path.glob("rec/**/*.m??") if path.stat().st_size]

    (tmp_path / "a.toml").write_text(f"segment = 0.5\n[cameras.door]\nsource = '{camera.url}/mjpeg'")
    with editing(tmp_path, "--recordings", "rec") as server:
        for folder in "xy":
            server.call("/api/cameras/door/setup", "PUT", record=True, original=True, files=folder)
            eventually(lambda folder=folder: len(list(tmp_path.glob(f"rec/{folder}/**/*.m??"))) > 4)
        server.call("/api/cameras/door/setup", "PUT", record=False, original=False)
    with editing(tmp_path, "--recordings", "rec") as server:
        recordings = server.call("/api/cameras/door/day")["recordings"]
        assert len(recordings) == len(files())
        server.call(f"/api{[each for each in recordings if not each['original']][-1]['url']}", "PATCH", kept=True)
        server.call("/api/cameras/door/setup", "PUT", keep="1s")
        eventually(lambda: all(path.with_name(f"{path.name}.streamenh-keep").exists() for path in files()))
    assert {(path.parts[len(tmp_path.parts) + 1], path.suffix) for path in files()} == {("x", ".mp4"), ("x", ".mkv")}


def test_the_form_is_told_an_address_without_its_passwords_and_only_with_the_edit_token(tmp_path):
    source = f"rtsp://ann:hunter2@127.0.0.1:{free_port()}/live?channel=1&password=hunter3"
    (tmp_path / "a.toml").write_text(f"[cameras.door]\nsource = '{source}'")
    with editing(tmp_path, "--recordings", "rec") as server:
        for path in "cameras/door/setup", "editing/nearby", "editing/folders", "editing/room":
            assert server.open(f"/api/{path}", **logging_in(TOKEN)).status == 403
        setup = server.call("/api/cameras/door/setup")
        assert (setup["user"], setup["source"]) == ("ann", source.replace("ann:hunter2@", "").replace("hunter3", "***"))
        elsewhere = {"source": "rtsp://127.0.0.1:1/a?password=***", "user": "a", "password": "b"}
        assert "that *** stands for" in server.call("/api/cameras/door/setup", "PUT", **elsewhere)["error"]
        server.call("/api/cameras/door/setup", "PUT", source=setup["source"].replace("l=1", "l=2"))
    assert saved(tmp_path)["cameras"]["door"]["source"] == source.replace("l=1", "l=2")


def test_the_chooser_shows_only_folders_under_the_recordings(server, home):
    (home / "rec" / "yard").mkdir(exist_ok=True)
    make_clip(home / "rec" / "a.mp4")
    shown = server.call("/api/editing/folders")
    assert (shown["parent"], shown["places"], [each["name"] for each in shown["entries"]]) == (
        None,
        {},
        ["link", "yard"],
    )
    for route in "folders", "room":
        for folder in "..", "link", home, home / "private.mp4":
            assert "records only under" in server.call(f"/api/editing/{route}?folder={folder}")["error"]


@pytest.mark.parametrize("files", ["{home}/outside", "../outside", "a/../../outside", "link", "link/a", ".streamenh"])
@pytest.mark.parametrize("kind", ["record", "original"])
def test_it_records_only_under_its_folder(server, home, files, kind):
    form = {"source": "rtsp://127.0.0.1:1", "files": files.format(home=home), kind: True}
    assert "error" in server.call("/api/cameras", "POST", **form)
    assert (server.call("/api/cameras")["cameras"], os.listdir(home / "outside")) == ([], [])


def test_a_typed_folder_is_only_a_name(camera, tmp_path):
    with editing(tmp_path, "--recordings", "rec") as server:
        for files in "~/a", "${HOME}", "%Y/%H":
            server.call("/api/cameras", "POST", source=f"{camera.url}/mjpeg", files=files, record=True)
            eventually(lambda files=files: list((tmp_path / "rec" / files).glob("*/*.mp4")))


def test_what_the_config_file_records_elsewhere_can_be_stopped_but_not_thinned_or_started(clip, tmp_path):
    (tmp_path / "a.toml").write_text(f"[cameras.a]\nsource = '{clip}'\nfiles = 'own'\nrecord = true")
    with editing(tmp_path, "--recordings", "rec") as server:

        def refuses(**form):
            return "records only under" in server.call("/api/cameras/a/setup", "PUT", **form).get("error", "")

        assert refuses(keep="1d") and refuses(original=True)
        assert not refuses(record=False) and refuses(record=True)
        assert not refuses(record=True, files="a") and refuses(keep="1d")
    assert saved(tmp_path)["cameras"]["a"]["files"] == f"{tmp_path}/rec/a"


def test_cameras_that_are_given_one_folder_get_their_own_in_it_and_the_original_follows(tmp_path):
    with editing(tmp_path, "--recordings", "rec") as server:

        def outputs(name, /, **form):
            state = server.call(f"/api/cameras/{name}/setup", "PUT", **form)
            return [os.path.relpath(each, tmp_path / "rec").partition("/%")[0] for each in state["outputs"]]

        for name in "ab":
            server.call("/api/cameras", "POST", name=name, source="rtsp://127.0.0.1:1")
        assert outputs("a", record=True, files="house") == ["house"]
        assert outputs("b", record=True, original=True, files="house") == ["house/b", "house/b/original"]
        assert outputs("b", files="house") == ["house/b", "house/b/original"]
        assert outputs("b", record=False) == ["house/b/original"]
        assert outputs("b", files="shed") == ["shed/original"]
        assert outputs("b", original=False) == []
        assert outputs("b", name="c", original=True, record=True) == ["shed", "shed/original"]
        assert outputs("c", files="house/x") == ["house/x", "house/x/original"]
        assert outputs("c", files=".") == ["c", "c/original"]


class _Rtsp(socketserver.StreamRequestHandler):
    def handle(self):
        self.rfile.readline()
        self.wfile.write(b"RTSP/1.0 400 Bad Request\r\n\r\n")


def test_test_tells_a_web_page_from_a_stream(server, camera, tmp_path):
    def said(source):
        return server.call("/api/test", "POST", source=source)["error"]

    (tmp_path / "index.html").write_text("\n<!DOCTYPE html><title>Camera</title>")
    (tmp_path / "noise.bin").write_bytes(bytes(5000))
    advice = "; the camera's manual or its settings page gives the stream's address, mostly RTSP on port 554"
    assert said(camera.url).endswith(f"this is a web page, and not a stream{advice}")
    assert said(f"{camera.url}/index.html").endswith(f"this is a web page, and not a stream{advice}")
    assert said(camera.url.replace("http", "rtsp")).endswith(f"a web server answers at that port{advice}")
    assert said(f"{camera.url}/noise.bin").endswith("what it sent is not video")
    with socketserver.TCPServer(("127.0.0.1", 0), _Rtsp) as other:
        threading.Thread(target=other.serve_forever, args=(0.05,), daemon=True).start()
        assert said(f"http://127.0.0.1:{other.server_address[1]}/a").endswith("the address must start with rtsp")
        other.shutdown()


def test_test_points_at_the_forms_login_fields(server):
    with odd_camera(challenges=['Basic realm="camera"']) as camera:
        answer = server.call("/api/test", "POST", source=camera.url)
        assert (answer["field"], answer["error"].endswith("fill in User name and Password")) == ("user", True)
        assert server.call("/api/test", "POST", source=camera.url, user="ann", password="x")["field"] == "password"


def test_folders_that_cannot_be_written_are_named_at_the_start(clip, tmp_path):
    for words, message in [
        (("--edit", "--config", clip / "a.toml"), "changes cannot be saved in its folder"),
        (("--edit", "--config", tmp_path / "a.toml", "--recordings", clip), "recordings cannot be written there"),
        ((clip, "--recordings", tmp_path), "--recordings is where the page of --edit records"),
    ]:
        done = command("serve", *words, "--token", TOKEN, "--port", 0)
        assert (done.returncode > 0, message in done.stderr, done.stderr.count("\n")) == (True, True, 1)

"""The app changes no more of its config file than it was asked to, and takes what is typed as text."""

import os
import re
import tomllib
import urllib.parse
from unittest import mock

import pytest
from apps import app_in
from clips import make_clip
from hypothesis import given, settings
from hypothesis import strategies as st
from peers import eventually, free_port
from served import setups_in
from toml_styles import flat, in_any_style

from streamenh import UsageError
from streamenh.web.editing.bounds import Bounds
from streamenh.web.editing.camera_form import form_of, source_in, write_form
from streamenh.web.editing.config_file import ConfigFile

TUNING = {"strength": st.sampled_from([0.5, 1.5]), "smoothing": st.just(1), "denoise": st.just(2)}
CAMERA = st.fixed_dictionaries(
    {"source": st.sampled_from(["rtsp://u:p@127.0.0.1/a#udp", "x [1] = {y}, 'z'.mp4"])},
    optional=TUNING
    | {
        "outputs": st.lists(st.sampled_from(["a/%H.mp4", "b/%H.mp4", "udp://127.0.0.1:9"]), unique=True),
        "keep-size": st.just("1G"),
        "options": st.fixed_dictionaries({}, optional={"color": st.just(0.5), "auto.warmth": st.just(0.1)}),
    },
)
CONFIGS = st.fixed_dictionaries(
    {
        "segment": st.just(60),
        "cameras": st.fixed_dictionaries({"door": CAMERA}, optional={"yard.2": CAMERA, "door 2": CAMERA}),
    },
    optional=TUNING
    | {
        "keep": st.just("7d"),
        "server": st.just({"token": "# ${NOT_SET}", "allowed_hosts": ["a", "b"]}),
        "app": st.just({"call": {"virtual_camera": False}}),
    },
)
DOOR = ("cameras", "door")
# Each change, and the keys that are its own.
CHANGES = [
    (lambda draft: draft.tune(DOOR, {"strength": 0.7}), {(*DOOR, "strength"): 0.7}),
    (lambda draft: draft.tune(DOOR, {"options": {"auto.detail": 0.3}}), {(*DOOR, "detail"): 0.3}),
    (lambda draft: draft.tune(("app", "recording"), {"smoothing": 3}), {("app", "recording", "smoothing"): 3}),
    (lambda draft: draft.tune(("app", "call"), {"smoothing": 3}), {("app", "call", "smoothing"): 3}),
    (lambda draft: write_form(draft, "door", "door", {"keep": "9d"}, Bounds()), {(*DOOR, "keep"): "9d"}),
    (lambda draft: write_form(draft, "door", "door", form_of(draft, "door") | {"source": ""}, Bounds()), {}),
    (
        lambda draft: write_form(draft, None, 'a "b"', {"source": "camera:"}, Bounds()),
        {("cameras", 'a "b"', "source"): "camera:", ("cameras", 'a "b"', "camera_id"): mock.ANY},
    ),
]


def edited(folder, text, *changes):
    (path := folder / "a.toml").write_text(text, newline="")
    for change in changes:
        with ConfigFile(path).editing() as draft:
            change(draft)
    return path.read_bytes().decode()


def comments(text):
    return re.findall(r"# note \d+", text)


def is_within(short, long):
    rest = iter(long)
    return all(each in rest for each in short)


@settings(max_examples=150)
@given(in_any_style(CONFIGS), st.sampled_from(CHANGES))
def test_a_change_leaves_every_other_value_and_comment(tmp_path_factory, text, case):
    new = edited(tmp_path_factory.mktemp("config"), text, case[0])
    before = flat(tomllib.loads(text))
    assert flat(tomllib.loads(new)) == before | case[1]
    assert comments(new) == comments(text)
    assert is_within(text, new) or case[1].keys() & before.keys()
    assert ("\r" in new) == ("\r" in text)


@settings(max_examples=100)
@given(in_any_style(CONFIGS))
def test_renaming_and_removing_a_camera_leave_the_others(tmp_path_factory, text):
    folder, before = tmp_path_factory.mktemp("config"), flat(tomllib.loads(text))
    renamed = edited(folder, text, lambda draft: write_form(draft, "door", "front.1", {}, Bounds()))
    moved = {("cameras", "front.1", *keys[2:]) if keys[:2] == DOOR else keys: each for keys, each in before.items()}
    after = flat(tomllib.loads(renamed))
    assert after.pop(("cameras", "front.1", "camera_id")) == "door"
    assert (list(after.items()), comments(renamed)) == (list(moved.items()), comments(text))
    removed = edited(folder, text, lambda draft: draft.toml.remove(DOOR))
    assert flat(tomllib.loads(removed)) == {keys: each for keys, each in before.items() if keys[:2] != DOOR}
    assert set(re.findall(r"(# note \d+) alone", text)) <= set(comments(removed))


@settings(max_examples=100)
@given(in_any_style(CONFIGS))
def test_recording_is_switched_on_and_off_and_outputs_by_hand_stay(tmp_path_factory, text):
    folder = tmp_path_factory.mktemp("config")
    forms = {"record": True, "files": str(folder)}, {"record": False}
    new = edited(folder, text, *(lambda draft, f=f: write_form(draft, "door", "door", f, Bounds()) for f in forms))
    wanted = flat(tomllib.loads(text)) | {(*DOOR, "files"): str(folder), (*DOOR, "record"): False}
    assert (flat(tomllib.loads(new)), comments(new)) == (wanted, comments(text))


VERSION_3 = """segment = 600
[cameras.door]
source = "rtsp://127.0.0.1:1/door"
outputs = ["/rec/100%%/door/%Y-%m-%d/%H%M%S.mp4"]  # the big disk
original = "/rec/100%%/door/original/%Y-%m-%d/%H%M%S.mkv"
keep = "14d"

[cameras.yard]
source = "rtsp://127.0.0.1:1/yard"
outputs = ["udp://127.0.0.1:9", "/rec/yard/%Y-%m-%d/%H%M%S.mp4", "mine/%H.mkv"]

[cameras.shed]
source = "rtsp://127.0.0.1:1/shed"
outputs = []

[cameras.by_hand]
source = "rtsp://127.0.0.1:1/gate"
outputs = ["rec/%Y-%m-%d/%H%M%S.mp4"]

[app.unused_outputs]
shed = ["/rec/shed/%Y-%m-%d/%H%M%S.mp4", "old/%H.mp4"]
gone = ["x/%H.mp4"]

[app.unused_originals]
shed = ["own/%H.mkv"]
"""


def test_a_config_of_version_3_records_as_it_did_and_is_brought_up_to_date_by_the_first_change(tmp_path):
    (path := tmp_path / "a.toml").write_text(VERSION_3)
    config, old = ConfigFile(path), tomllib.loads(VERSION_3)["cameras"]
    setups = config.cameras()
    for setup in setups:
        assert sorted(setup.outputs) == sorted(old[setup.name]["outputs"])
        assert (setup.settings.original, setup.settings.segment) == (old[setup.name].get("original"), 600)
    assert {("/rec/shed/%Y-%m-%d/%H%M%S.mp4", False), ("old/%H.mp4", False), ("own/%H.mkv", True)} < {
        *setups[2].earlier
    }
    forms = [[form_of(config, name)[key] for key in ("files", "record", "original")] for name in old]
    assert forms == [
        ["/rec/100%/door", True, True],
        ["/rec/yard", True, False],
        ["/rec/shed", False, False],
        ["", False, False],
    ]
    assert (setups_in(path), path.read_text()) == (setups, VERSION_3)
    with config.editing():
        pass
    assert (setups_in(path), "unused" in path.read_text()) == (setups, False)
    assert 'files = "/rec/100%/door"  # the big disk' in path.read_text()


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("record = true", "files must name the folder"),
        ("original = true\nfiles = 5", "files must name the folder"),
        ("record = 'yes'\nfiles = 'a'", "record must be true or false"),
        ("earlier-outputs = 5", "earlier_outputs must be a list"),
    ],
)
def test_wrong_keys_for_recording_are_named(tmp_path, lines, words):
    (path := tmp_path / "a.toml").write_text(f"[cameras.door]\nsource = 'camera:0'\n{lines}")
    with pytest.raises(UsageError, match=f"a.toml: camera 'door': {words}"):
        setups_in(path)


@pytest.mark.parametrize(
    ("form", "earlier", "source"),
    [
        ({"source": "rtsp://a/2"}, "rtsp://u:${P}@a/1", "rtsp://u:${P}@a/2"),
        ({"source": "rtsp://a/2", "password": "q"}, "rtsp://u:p@a/1", "rtsp://u:q@a/2"),
        ({"source": "rtsp://v:q@b"}, "rtsp://u:p@a/1", "rtsp://v:q@b"),
        ({"source": "rtsp://@b"}, "rtsp://u:p@a/1", "rtsp://b"),
        ({"user": "u", "password": "${HOME}"}, "rtsp://a/x@y", "rtsp://u:%24%7BHOME%7D@a/x@y"),
        ({}, "${URL}", "${URL}"),
        ({"source": "${URL}"}, "rtsp://u:p@a/1", "${URL}"),
    ],
)
def test_what_is_not_typed_of_an_address_stays(form, earlier, source, monkeypatch):
    monkeypatch.setenv("URL", "rtsp://w:z@c")
    assert source_in(form, earlier, Bounds()) == source


def test_a_login_is_not_dropped_without_a_word(monkeypatch):
    monkeypatch.setenv("URL", "rtsp://c")
    with pytest.raises(UsageError, match="comes from a variable"):
        source_in({"user": "u"}, "${URL}", Bounds())


def test_a_tilde_is_the_home_folder_and_a_dollar_can_be_text(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/100%d")
    (path := tmp_path / "a.toml").write_text(
        "tls-ca = '~/ca.pem'\n[cameras.a]\nsource = '~/${$}{HOME}~${a b}.mp4'\noutputs = '~/a.mp4'\n"
        "[cameras.b]\nsource = 'x'\noutputs = ['~/%H.mp4']\nsegment = 60"
    )
    a, b = setups_in(path)
    assert (a.source, a.settings.tls_ca) == ("/100%d/${HOME}~${a b}.mp4", "/100%d/ca.pem")
    assert a.outputs + b.outputs == ["/100%d/a.mp4", "/100%%d/%H.mp4"]


def test_edits_by_hand_stay_while_the_app_runs(tmp_path):
    text = f"keep = '7d'\nsegment = 60\n[cameras.a]\nsource = 'tcp://127.0.0.1:{free_port()}'\nstrength = 1\n"
    (path := tmp_path / "a.toml").write_text(text)
    with app_in(tmp_path, "--config", path) as app:
        path.write_text(text := "denoise = 2\n" + text.replace("7d", "30d").replace("= 1\n", "= 0.4\n"))
        assert app.call("/api/cameras/a", "PATCH", smoothing=2)["tuning"]["strength"] == 0.4
        assert "error" not in app.call(
            "/api/cameras/a/setup", "PUT", **app.call("/api/cameras/a/setup") | {"source": ""}
        )
        assert path.read_text() == f"{text}smoothing = 2.0\n"
        path.write_text("")
        assert "no longer in it" in app.call("/api/cameras/a", "PATCH", smoothing=3)["error"]
        assert (app.call("/api/cameras/a", "DELETE"), path.read_text()) == ({}, "")


def test_odd_names_and_folders_are_text_and_a_removed_cameras_recordings_stay(tmp_path):
    clip, name, folder = make_clip(tmp_path / "${x}%d.mp4"), "Door {old} #1?%41", tmp_path / "50%discount ${HOME}"
    path = f"/api/cameras/{urllib.parse.quote(name, safe='')}"

    def recorded(place, count, **form):
        app.call("/api/cameras", "POST", source=str(clip), record=True, **form)
        eventually(lambda: sum(bool(each.stat().st_size) for each in place.rglob("*.mp4")) == count, 60)
        return list(place.rglob("*.mp4"))

    with app_in(tmp_path) as app:
        (old,) = recorded(folder, 1, name=name, files=str(folder))
        assert (app.call(f"{path}/setup")["files"], app.call(path, "DELETE")) == (str(folder), {})
        os.utime(old, (0, 0))
        recorded(folder, 2, name=name, files=str(folder), keep="1d")
        for count in 1, 2:
            files = recorded(tmp_path / "Videos", count)
            app.call("/api/cameras/camera1", "DELETE")
    assert old.exists()
    assert {each.parts[-3] for each in files} == {"camera1", "camera1-2"}

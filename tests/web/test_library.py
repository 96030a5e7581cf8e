"""A camera's recordings: listed, sent, kept and played."""

import os
import shutil
import time
import tomllib

import numpy as np
import pytest
from apps import environment_in
from clips import make_clip
from odd_camera import odd_camera
from peers import eventually, free_port
from selenium.webdriver import Keys
from served import EDIT_TOKEN, TOKEN, decoded, serving

NAME = '<b>Door "1"'
QUOTED = "%3Cb%3EDoor%20%221%22"


def plant(source, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, path)
    os.utime(path, (time.time() - 86400,) * 2)
    return path


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("library")
    bright = make_clip(home / "bright.mp4", count=75, size=(320, 180), light=1)
    dark = make_clip(home / "dark.mkv", count=75, size=(320, 180), audio=[("pcm_s16le", 8000)])
    odd = make_clip(home / "odd.mkv", "mpeg2video", count=75, size=(320, 180))
    for name in "2026-03-01/230000.mp4", "2026-03-02/010000.mp4", "2026-03-02/010000_001.mp4":
        plant(bright, home / "rec" / name)
    plant(dark, home / "rec/original/2026-03-02/020000.mkv")
    plant(odd, home / "rec/original/2026-03-02/000000.mkv")
    for foreign in "2026-03-02/mine.mp4", "notes.mp4", "saved/010000.mp4":
        plant(bright, home / "rec" / foreign)
    plant(bright, home / "elsewhere/040000.mp4")
    (home / "rec/2026-03-02/030000.mp4").symlink_to(bright)
    (home / "rec/2026-03-03").symlink_to(home / "elsewhere")
    table = f"source = 'rtsp://127.0.0.1:{free_port()}'\nsegment = 600\nkeep = '14d'\n"
    table += "outputs = 'rec/%Y-%m-%d/%H%M%S.mp4'\noriginal = 'rec/original/%Y-%m-%d/%H%M%S.mkv'"
    (home / "a.toml").write_text(f"[cameras.'{NAME}']\n{table}")
    return home


@pytest.fixture(scope="module")
def server(home):
    with serving("--config", "a.toml", cwd=home) as server:
        yield server


def recordings(server, name=QUOTED, day="2026-03-02"):
    days = server.call(f"/api/cameras/{name}/recordings?day={day}")["days"]
    return next((each["recordings"] for each in days if each["day"] == day), [])


def test_they_are_listed_by_day_with_their_space(server, home):
    bright, dark, odd = ((home / name).stat().st_size for name in ("bright.mp4", "dark.mkv", "odd.mkv"))
    listing = server.call(f"/api/cameras/{QUOTED}/recordings")
    assert listing["days"] == [
        {"day": "2026-03-02", "count": 4, "bytes": 2 * bright + dark + odd, "kept": 0},
        {"day": "2026-03-01", "count": 1, "bytes": bright, "kept": 0},
    ]
    assert (listing["count"], listing["bytes"]) == (5, 3 * bright + dark + odd)
    assert listing["free"] == pytest.approx(shutil.disk_usage(home).free, rel=0.2)
    assert [(each["time"], each["original"]) for each in recordings(server)] == [
        ("02:00:00", True),
        ("01:00:00", False),
        ("01:00:00", False),
        ("00:00:00", True),
    ]


def test_each_is_sent_as_it_is_whole_or_in_part(server, home):
    url, data = recordings(server)[0]["url"], (home / "dark.mkv").read_bytes()
    part, download = server.open(url, Range="bytes=100-199"), server.open(f"{url}?download")
    assert (part.status, part.read(), download.read()) == (206, data[100:200], data)
    assert download.headers["Content-Disposition"] == (
        f"attachment; filename*=UTF-8''{QUOTED}-original-2026-03-02-020000.mkv"
    )


@pytest.mark.parametrize(
    "name",
    [
        *(
            "2026-03-02/mine.mp4",
            "notes.mp4",
            "2026-03-02/030000.mp4",
            "2026-03-03/040000.mp4",
            "2026-03-02/050000.mp4",
        ),
        *("../a.toml", "..%2Fa.toml", "2026-03-02/..%2F..%2Fbright.mp4", "%2Fetc%2Fpasswd", "2026-03-02", "a%00"),
    ],
)
def test_no_other_file_can_be_reached(server, name):
    index = recordings(server)[1]["url"].partition("/2026")[0]
    calls = [("GET", f"{index}/{name}"), ("POST", f"/api{index}/{name}"), ("PATCH", f"/api{index}/{name}")]
    assert [server.open(path, method, '{"kept": true}').status for method, path in calls] == [404] * 3


def test_whoever_opens_the_cameras_to_anyone_has_not_opened_their_recordings(server, home):
    url = recordings(server)[0]["url"]
    with serving("--config", "a.toml", "--open-to-anyone", cwd=home) as opened:
        assert [opened.open(path).status for path in (url, f"/api/cameras/{QUOTED}/recordings")] == [403, 403]
    with serving("--config", "a.toml", token="sesame", cwd=home) as guarded:
        assert [guarded.open(url).status, guarded.open(url, Authorization="").status] == [200, 401]


def test_an_original_opens_enhanced_and_each_player_keeps_its_own_file(server):
    def halves(player):
        assert server.open(f"{player['player']}/recording/both.jpg?time=1", "HEAD").status == 200
        answer = server.open(f"{player['player']}/recording/both.jpg?time=1")
        return [half.mean() for half in np.split(decoded(answer.read()), 2, axis=1)]

    original, enhanced, *_ = (server.call(f"/api{each['url']}", "POST") for each in recordings(server))
    assert (original["seconds"], original["width"], original["path"]) == (pytest.approx(3, abs=0.1), 320, None)
    before, after = halves(original)
    assert after > 3 * before
    before, after = halves(enhanced)
    assert after == pytest.approx(before, abs=0.5)
    server.call(f"/api{recordings(server)[0]['url']}", "POST")
    assert "open the recording again" in server.call(f"{original['player']}/recording/both.jpg")["error"]


def test_one_that_is_marked_outlasts_the_retention_until_its_mark_is_removed(tmp_path):
    def listed():
        return [each for day in ("", time.strftime("%Y-%m-%d")) for each in recordings(server, "a", day)]

    with odd_camera() as camera:
        words = f"a={camera.url}", "--original", "own/%Y%m%d-%H%M%S.mkv", "--segment", 1, "--keep", "2s"
        with serving(*words, cwd=tmp_path) as server:
            kept = eventually(listed)[0]
            assert server.call(f"/api{kept['url']}", "PATCH", kept=True) == {"kept": True}
            later = eventually(lambda: [each for each in listed() if each["name"] > kept["name"]])[0]
            eventually(lambda: not (tmp_path / "own" / later["name"]).exists())
            assert [each["name"] for each in listed() if each["kept"]] == [kept["name"]]
            assert "true or false" in server.call(f"/api{kept['url']}", "PATCH", kept="no")["error"]
            server.call(f"/api{kept['url']}", "PATCH", kept=False)
            eventually(lambda: not list(tmp_path.glob(f"own/{kept['name']}*")))


def test_in_a_browser(server, page, home):
    def row(number):
        return f".library details:first-child li:nth-child({number})"

    def video_plays():
        script = "const [video] = arguments; return video.videoWidth === 320 && video.currentTime > 0.2"
        return eventually(lambda: page.browser.execute_script(script, page.find("#review video")))

    page.browser.get(server.url)
    page.find(".tile").send_keys(Keys.ENTER)
    page.says("Mon, 2 Mar 2026")
    page.says("5 recordings", "library")
    assert page.fits_a_phone("library-phone")
    assert (
        server.open(page.find(f"{row(1)} .download").get_attribute("href")).read() == (home / "dark.mkv").read_bytes()
    )

    page.find(f"{row(2)} .watch").click()
    assert video_plays() and page.find("#review h2").text == f"{NAME}, Mon, 2 Mar 2026 01:00:00"
    page.press("Close")
    page.find(f"{row(1)} .watch").click()
    assert video_plays()
    page.keep("review-as-it-is")
    page.press("Enhanced")
    eventually(lambda: page.picture("#review").mean() > 60)
    page.keep("review-enhanced")
    assert page.fits_a_phone("review-phone")
    page.keys(Keys.END)
    eventually(lambda: page.value("#review .clock") == "0:02.96")
    page.press("Close")
    page.find(f"{row(4)} .watch").click()
    page.says("This browser cannot play the file itself")
    eventually(lambda: 5 < page.picture("#review").mean() < 40)
    page.press("Close")

    mark = home / "rec/original/2026-03-02/020000.mkv.streamenh-keep"
    page.find(f"{row(1)} .keep").click()
    page.says("1 kept")
    page.press("Kept")
    assert mark.exists()
    page.press("Stop keeping? If old, it is deleted at once")
    eventually(lambda: not mark.exists())


def test_a_camera_is_added_and_recorded_from_another_machines_browser(page, tmp_path):
    words = "--edit", "--config", "a.toml", "--recordings", "rec", "--rtsp-port", 0, "--keep", "14d"
    with (
        odd_camera(challenges=['Basic realm="camera"']) as locked,
        odd_camera() as camera,
        serving(*words, token=TOKEN, edits=True, cwd=tmp_path, env=environment_in(tmp_path)) as server,
    ):
        page.browser.get(server.url.replace("//", f"//any:{TOKEN}@"))
        page.press("Add a camera…")
        page.fill("[name=source]", locked.url)
        page.press("Test")
        page.fill("#edit-token input", TOKEN + Keys.ENTER)
        page.says("That is not the edit token.", "edit-token")
        page.fill("#edit-token input", EDIT_TOKEN + Keys.ENTER)
        page.says("fill in User name and Password", "edit-login")
        assert page.browser.switch_to.active_element.get_attribute("name") == "user"
        page.fill("[name=source]", camera.url)
        page.fill("[name=name]", "Door")
        page.find("[name=original]").send_keys(Keys.SPACE)
        assert page.value("[name=keep]") == "14d"
        page.keep("edit-form")
        page.press("Save")
        eventually(lambda: page.picture(".tile").mean() > 60)
        page.says("recording", "edit-grid")
        page.find(".tile").click()
        page.says("and growing")
        page.press("URLs and settings to copy")
        page.says(server.rtsp("Door"), "edit-camera")
        page.press("Edit")
        page.find("[name=original]").send_keys(Keys.SPACE)
        page.fill("[name=name]", "Gate")
        page.press("Save")
        eventually(lambda: page.browser.current_url.endswith("#cameras/Gate"))
        page.says("1 recording ·")  # though it records no more
        page.browser.get("about:blank")
    assert list(tomllib.loads((tmp_path / "a.toml").read_text())["cameras"]["Gate"]) == [
        "source",
        "segment",
        "camera_id",
    ]

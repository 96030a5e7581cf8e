"""A camera's owner at the page: adding a camera, and finding last night's visitor. At a desk, and on a phone."""

import io
import shutil
import time
import tomllib
import zipfile
from datetime import datetime
from zoneinfo import ZoneInfo

import av
import pytest
from apps import environment_in
from clips import make_clip
from odd_camera import odd_camera
from onvif_camera import PASSWORD, USER, found_at, onvif_camera
from pages import opened
from peers import eventually, free_port
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from served import EDIT_TOKEN, TOKEN, serving

from streamenh.media.live.recording.ledger import Ledger, Segment, with_content
from streamenh.media.live.recording.pattern import Pattern
from streamenh.web.camera_folder import places_in

ZONE = "Europe/Berlin"  # whose clocks went back at 03:00 on this day
NAME, DAY = '<b>Door "1"', "2025-10-26"


def at(clock, fold=0):
    return datetime.fromisoformat(f"{DAY} {clock}").replace(tzinfo=ZoneInfo(ZONE), fold=fold).timestamp()


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Both kinds. Three files follow each other, the hour comes again, and then one has an outage in it."""
    folder, starts = tmp_path_factory.mktemp("night"), [at("02:13:46"), at("02:13:52"), at("02:13:58")]
    starts += [at("00:00:00") - 3, at("02:05:00", fold=1), at("05:00:00")]
    for place, light in zip(places_in(str(folder)), (1, 0.15), strict=True):
        pattern, ending, entries = Pattern(place.pattern), place.pattern[-4:], []
        plain = make_clip(folder / f"plain{ending}", count=60, rate=10, size=(320, 180), light=light)
        times = [number / 10 for number in (*range(10), *range(600, 650))]
        broken = make_clip(folder / f"broken{ending}", times=times, rate=10, size=(320, 180), light=light)
        for start in sorted(starts):
            name = datetime.fromtimestamp(start, ZoneInfo(ZONE)).strftime(pattern.below_root)
            (pattern.root / name).parent.mkdir(parents=True, exist_ok=True)
            clip, seconds, gaps = (broken, 65, [(0.9, 60)]) if start == starts[-1] else (plain, 6, ())
            shutil.copy(clip, pattern.root / name)
            entries.append(with_content(pattern.root, Segment(name, NAME, start, 1, seconds=seconds, gaps=gaps)))
        Ledger(pattern).add(entries)
    return folder


@pytest.fixture
def server(night, tmp_path, any_page):
    shutil.copytree(night, tmp_path / "rec")
    table = f"source = 'rtsp://127.0.0.1:{free_port()}'\nfiles = 'rec'\nrecord = true\nkeep = '14d'"
    (tmp_path / "a.toml").write_text(f"[cameras.'{NAME}']\n{table}")
    with serving("--config", "a.toml", cwd=tmp_path, env=environment_in(tmp_path) | {"TZ": ZONE}) as server:
        any_page.browser.get(server.url)
        any_page.find(".tile").send_keys(Keys.ENTER)
        any_page.says("26 Oct 2025, in CEST (UTC+02:00), then CET (UTC+01:00)")
        yield server
        any_page.browser.get("about:blank")


def shows(page, clock, brightness=None):
    eventually(lambda: page.value("#review .clock").startswith(clock))
    if brightness:
        eventually(lambda: (page.picture("#review").mean() > 60) == (brightness == "bright"))


def test_a_moment_is_found_by_its_time_and_plays_on_across_files_and_gaps(any_page, server):
    page = any_page
    hours = page.browser.find_elements("css selector", ".hour")
    assert [each.text for each in hours if each.is_enabled()] == ["00:00 CEST", "02:00 CEST", "02:00 CET", "05:00 CET"]
    eventually(lambda: len(hours) == 25 and page.picture(".hour:nth-child(3)").mean() > 60)
    page.browser.execute_script("arguments[0].scrollIntoView()", page.find(".library"))
    page.fits("day")
    page.fill(".moment", "25:00" + Keys.ENTER)
    page.says('"25:00" is no time of day')
    page.fill(".moment", "02:13:50" + Keys.ENTER)
    shows(page, "02:13:50.0", "bright")
    assert (page.find("#review h2").text, page.find("#review .length").text) == (f"{NAME}, Sun, 26 Oct 2025", "CEST")
    page.fits("moment")
    page.press("Original")
    shows(page, "02:13:50.0", "dark")
    page.press("Play")
    shows(page, "02:13:53", "dark")
    page.fill("#review .clock", "5:00 am" + Keys.ENTER + Keys.TAB)
    eventually(lambda: page.value("#review .clock").startswith("05:01:0"), 15)
    page.press("Pause")
    page.fill("#review .clock", "02:30" + Keys.ENTER + Keys.TAB)
    page.says("Nothing was recorded")
    page.browser.back()
    eventually(lambda: not page.browser.find_element("id", "review").is_displayed())

    page.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", hours[3])
    ActionChains(page.browser).move_to_element_with_offset(
        hours[3], 2 - hours[3].size["width"] // 2, 0
    ).click().perform()
    shows(page, "02:05:00")
    assert page.find("#review .length").text == "CET"
    page.press("Close")
    page.find(".previous").click()
    page.says("25 Oct 2025")
    page.fill(".moment", "23:59:58" + Keys.ENTER)
    shows(page, "23:59:58")
    page.press("Play")
    page.says(f"{NAME}, Sun, 26 Oct 2025")


def test_the_hour_that_comes_twice_is_listed_in_its_order(server):
    day = server.call(f"/api/cameras/{NAME.replace(' ', '%20')}/recordings?day={DAY}")["days"][0]
    times = [each["time"] for each in day["recordings"] if each["original"]]
    assert times == ["05:00:00", "02:05:00", "02:13:58", "02:13:52", "02:13:46"]


def test_a_stretch_is_kept_and_downloaded_and_no_double_click_lets_it_go(any_page, server, tmp_path):
    def marks():
        return sorted(path.name.removesuffix(".streamenh-keep") for path in tmp_path.rglob("*.streamenh-keep"))

    page = any_page
    page.fill(".moment", "02:13:50" + Keys.ENTER)
    shows(page, "02:13:50", "bright")
    page.press("Start here")
    page.fill("#review .end-text", "02:13:55" + Keys.ENTER)
    page.says("hold 02:13:50 to 02:13:55")
    page.double_click("#review .keep")
    page.says("Kept: 4 files")
    assert marks() == ["021346.mkv", "021346.mp4", "021352.mkv", "021352.mp4"]
    data = server.open(page.find("#review .download").get_attribute("href")).read()
    assert len(zipfile.ZipFile(io.BytesIO(data)).namelist()) == 4
    page.press("Close")
    page.says("Kept: 02:13:46 to 02:13:58")
    page.double_click(".let-go")
    page.says("If it is old, it is deleted at once.")
    page.fits("question")
    page.press("Cancel")
    assert len(marks()) == 4
    page.press("Stop keeping")
    page.answer("Stop keeping it")
    eventually(lambda: marks() == [])


def test_a_camera_is_found_tried_and_recorded_into_a_chosen_folder(any_page, tmp_path):
    page, folder = any_page, tmp_path / "my disk"
    with (
        odd_camera() as main,
        odd_camera() as small,
        onvif_camera({"low": (80, 60, small.url), "high": (160, 120, main.url)}) as camera,
        found_at(camera.server_port) as variables,
        opened(page, tmp_path, "--config", "a.toml", tab="#cameras", **variables) as app,
    ):
        page.says("Brighten a night camera")
        page.press("Add a camera…")
        page.says("<b>Yard cam X1")
        page.find(".nearby button").click()
        page.keys(USER, Keys.TAB, "wrong", Keys.ENTER)
        page.says("the user name or password was refused")
        page.fill("[name=password]", PASSWORD + Keys.ENTER)
        page.says("It works: 160x120")
        streams = page.browser.find_elements("css selector", ".streams button:has(img)")
        assert [each.text.split() for each in streams] == [["160\u00d7120", "<b>high"], ["160\u00d7120", "<b>low"]]
        streams[1].click()
        page.fill("[name=name]", "The gate by the long drive")
        page.find("[name=record]").send_keys(Keys.SPACE)
        page.find("#editor .save-in").click()
        for typed, words in ("Videos/door", "type its whole path"), (tmp_path / "a.mp4", "is the name of a file"):
            page.fill("#chooser .folder", str(typed))
            page.press("Save in this folder")
            page.says(words)
        page.fits("folder")
        page.fill("#chooser .folder", f'"{folder}"')
        page.press("Save in this folder")
        page.says("a day, the disk holds about")
        Select(page.find("[name=keep]")).select_by_visible_text("a week")
        page.says("Recordings are deleted after about 7 days")
        page.fits("add")
        page.double_click(".save")
        eventually(lambda: list(folder.glob("*/*.mp4")))
        (table,) = tomllib.loads((tmp_path / "a.toml").read_text())["cameras"].values()
        assert (table["source"], table["files"], table["record"]) == (f"{camera.url}#sub", str(folder), True)

        page.fits("grid")
        page.find(".tile").click()
        page.says("1 file ·")
        page.press("URLs and settings to copy")
        page.says("RTSP is off. To offer it, start streamenh with --rtsp-port 8554.")
        page.fits("camera")
        page.press("Edit")
        shown = [page.value(f"[name={name}]") for name in ("source", "user", "password")]
        assert shown == [f"onvif://{camera.address}#sub", USER, ""]
        page.double_click("#editor .remove")
        time.sleep(1)
        assert len(app.call("/api/cameras")["cameras"]) == 1
        page.answer("Remove it")
        page.says("Brighten a night camera")
        page.browser.get("about:blank")


def test_no_test_answers_for_another_address_or_in_another_dialog(page, tmp_path):
    with (
        odd_camera() as quick,
        odd_camera(answers_after=3) as slow,
        opened(page, tmp_path, "--timeout", "1", tab="#cameras"),
    ):
        page.press("Add a camera…")
        page.fill("[name=source]", quick.url)
        page.press("Test")
        page.says("It works")
        page.fill("[name=source]", slow.url)
        assert "It works" not in page.find("#editor").text
        page.press("Test")
        page.says("no answer for 1 seconds; --timeout waits longer")
        page.press("Test")
        page.press("Cancel")
        page.press("Add a camera…")
        time.sleep(2)
        assert "no answer" not in page.find("#editor").text
        page.browser.get("about:blank")


def test_into_shows_where_an_original_for_every_camera_goes_and_moves_it(page, tmp_path):
    config = f"original = 'own/%H%M%S.mkv'\nsegment = 60\n[cameras.door]\nsource = 'rtsp://127.0.0.1:{free_port()}'"
    (tmp_path / "a.toml").write_text(config)
    with opened(page, tmp_path, "--config", "a.toml", tab="#cameras/door") as app:
        page.press("Edit")
        assert page.find("#editor .save-in").text == str(tmp_path / "own" / "door")
        page.find("#editor .save-in").click()
        page.fill("#chooser .folder", str(tmp_path / "new") + Keys.ENTER)
        eventually(lambda: page.find("#editor .save-in").text == str(tmp_path / "new"))
        page.press("Save")
        eventually(lambda: f"{tmp_path}/new/original/" in str(app.call("/api/cameras/door")["outputs"]))
        page.browser.get("about:blank")
    assert tomllib.loads((tmp_path / "a.toml").read_text())["cameras"]["door"]["earlier_originals"] == [
        "own/door/%H%M%S.mkv"
    ]


def test_what_is_copied_works_and_a_new_token_is_asked_for(any_page, tmp_path):
    page, port = any_page, free_port()
    with odd_camera(challenges=['Basic realm="camera"']) as camera:
        source = camera.url.replace("//", "//ann:x@")
        (tmp_path / "a.toml").write_text(f"preset = 'surveillance'\n[cameras.door]\nsource = '{source}'")
        words = "--edit", "--config", "a.toml", "--rtsp-port", 0, "--port", port
        with serving(*words, token=TOKEN, edits=True, cwd=tmp_path, env=environment_in(tmp_path)) as server:
            page.browser.get(server.url.replace("//", f"//any:{TOKEN}@") + "#cameras/door")
            page.says("trying again after 2 minutes")
            camera.manners.challenges = ()
            page.press("Try now")
            page.fill("#edit-token input", TOKEN + Keys.ENTER)
            page.says("That is not the edit token.")
            page.fill("#edit-token input", EDIT_TOKEN + Keys.ENTER)
            page.shows("dark", "bright")
            page.press("Reset")
            tuning = eventually(lambda: (state := server.state("door"))["preset"] is None and state["tuning"])
            page.press("URLs and settings to copy")
            page.says("Put the token in place of TOKEN.")
            page.fits("addresses")
            for field in "rtsp", "mjpeg", "snapshot", "ts":
                address = page.find(f"[data-field={field}] code").text
                with av.open(address.replace(":TOKEN@", f":{TOKEN}@")) as stream:
                    assert next(stream.decode(video=0)).width == 160
            eventually(lambda: '"auto.contrast" = 1.0' in page.find("[data-field=toml] code").text)
            copied = page.find("[data-field=toml] code").text
        (tmp_path / "a.toml").write_text(f"preset = 'surveillance'\n{copied}")
        with serving("--config", "a.toml", "--port", port, token=f"new {TOKEN}", cwd=tmp_path) as server:
            assert server.state("door")["tuning"] == tuning
            if page.browser.name != "firefox":  # which asks for the new login itself
                page.says("The token has changed.")
                assert page.find(".log-in").text == "Log in again"
            page.browser.get("about:blank")


def test_a_camera_is_added_and_recorded_from_another_machines_browser(page, tmp_path):
    words = "--edit", "--config", "a.toml", "--recordings", "rec", "--rtsp-port", 0, "--keep", "14d"
    with (
        odd_camera(challenges=['Basic realm="camera"']) as locked,
        odd_camera() as camera,
        serving(*words, token=TOKEN, edits=True, cwd=tmp_path, env=environment_in(tmp_path)) as server,
    ):
        page.browser.get(server.url.replace("//", f"//any:{TOKEN}@"))
        page.press("Add a camera…")
        page.fill("#edit-token input", TOKEN + Keys.ENTER)
        page.says("That is not the edit token.", "edit-token")
        page.fill("#edit-token input", EDIT_TOKEN + Keys.ENTER)
        page.fill("[name=source]", locked.url)
        page.press("Test")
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
        page.says("1 file ·")
        page.press("URLs and settings to copy")
        page.says("/Door", "edit-camera")
        page.press("Edit")
        page.find("[name=original]").send_keys(Keys.SPACE)
        page.fill("[name=name]", "Gate")
        page.press("Save")
        eventually(lambda: page.browser.current_url.endswith("#cameras/Gate"))
        page.says("1 file ·")  # though it records no more
        page.browser.get("about:blank")
    table = tomllib.loads((tmp_path / "a.toml").read_text())["cameras"]["Gate"]
    assert (table["files"], table["original"], "keep" in table) == (str(tmp_path / "rec" / "Door"), False, False)

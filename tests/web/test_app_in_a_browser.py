"""The call and the cameras of `streamenh app`, in a real browser, each across a restart."""

import contextlib
import time
import tomllib

import numpy as np
from apps import PATTERN, app_in
from pages import opened
from peers import eventually, free_port
from selenium.webdriver import Keys
from selenium.webdriver.support.ui import Select
from served import serving

from streamenh.web.camera_folder import places_in

CONFIG = ".config/streamenh/streamenh.toml"


def test_the_private_file_leads_to_the_page(page, tmp_path):
    with app_in(tmp_path) as app:
        page.browser.get(next(tmp_path.glob(".cache/streamenh/*.html")).as_uri())
        page.says("Drop it here")
        assert page.browser.current_url.startswith(app.url)


def test_a_call(page, tmp_path):
    def sent():
        with contextlib.suppress(FileNotFoundError):
            return [float(line) for line in (tmp_path / "virtual").read_text().split()]
        return []

    with opened(page, tmp_path, tab="#call"):
        page.says("No webcam was found", "call-empty")
        page.says("/dev/video")
        assert page.fits_a_phone("call-empty-phone")
        page.press("Try the demo scene")
        page.shows("dark", "bright")
        page.says("640×360", "call-demo")  # noqa: RUF001
    webcams = {"Broken Cam": "nothing", "Desk Cam": PATTERN}
    (tmp_path / "no-driver").touch()
    with opened(page, tmp_path, webcams=webcams) as app:
        page.press("A call")
        page.says("cannot capture video from it", "call-failing")
        Select(page.find("select.webcam")).select_by_visible_text("Desk Cam")
        page.shows("dark", "bright")
        plain = page.picture()
        page.find(".mirror").send_keys(Keys.SPACE)
        eventually(lambda: np.abs(page.picture()[:, -60:].mean(axis=0) - plain[:, -60:].mean(axis=0)).mean() > 10)
        Select(page.find("#call .size")).select_by_visible_text("360p")
        page.says("480×360")  # noqa: RUF001
        Select(page.find(".fps")).select_by_visible_text("15")
        page.press("Webcam")
        page.find(".webcam.preset[aria-pressed=true]")
        page.find(".virtual").send_keys(Keys.SPACE)
        page.says("modprobe v4l2loopback", "call-no-driver")
        (tmp_path / "no-driver").unlink()
        eventually(lambda: not page.find(".virtual").is_selected())
        page.find(".virtual").send_keys(Keys.SPACE)
        page.says("It is on.", "call-on")
        assert page.fits_a_phone("call-phone")
        eventually(lambda: sent() and sent()[-1] > 60)
        page.find(".strength").send_keys(Keys.HOME)
        eventually(lambda: sent()[-1] < 45)
        page.browser.get("about:blank")

    with app_in(tmp_path, webcams=webcams) as app:
        assert max(eventually(sent)) < 45  # on again with no page open, and as it was tuned
        state = app.call("/api/call")
        assert (state["mirror"], state["size"], state["fps"]) == (True, "640x360", "15")
        app.call("/api/call", "PUT", virtual=False)
        eventually(lambda: not (tmp_path / "virtual").exists() and app.call("/api/call")["camera"] is None)


def test_cameras(page, camera, tmp_path):
    name = '<i>Door & "1"'
    with opened(page, tmp_path, tab="#cameras"):
        page.says("Brighten a night camera", "cameras-empty")
        page.press("Add a camera…")
        page.fill("[name=source]", f"rtsp://127.0.0.1:{free_port()}/door")
        page.press("Test")
        page.says("connection refused", "cameras-test-failing")
        page.fill("[name=source]", f"{camera.url}/mjpeg")
        page.fill("[name=user]", "ann")
        page.fill("[name=password]", "hunter2/@")
        page.press("Test")
        page.says("It works: 320x240")
        page.fill("[name=name]", name)
        page.press("Save")
        page.find(".tile").click()
        page.shows("dark", "bright")
        page.find(".color").send_keys(Keys.HOME)

        page.press("Edit")
        page.find("[name=record]").send_keys(Keys.SPACE)
        Select(page.find("[name=keep]")).select_by_visible_text("two weeks")
        page.keep("cameras-edit")
        assert page.fits_a_phone("cameras-edit-phone")
        page.press("Save")
        page.says("Writing to", "cameras-recording")
        eventually(lambda: list(tmp_path.glob("Videos/streamenh/*/*/*.mp4")))
        assert "hunter2" not in page.browser.page_source

        page.press("Edit")
        page.find("[name=original]").send_keys(Keys.SPACE)
        page.press("Save")
        eventually(lambda: sum(path.stat().st_size for path in tmp_path.glob("Videos/**/*.mkv")) > 100_000)
        time.sleep(2)
        page.find(".hour:enabled").send_keys(Keys.ENTER)
        page.fill("#review .clock", time.strftime("%H:%M:%S", time.localtime(time.time() - 1)) + Keys.ENTER)
        page.press("Original")
        page.press("Tune and export…")
        assert page.find("#recording .stage h2").text.endswith(".mkv")
        page.browser.get("about:blank")

    table = tomllib.loads((tmp_path / CONFIG).read_text())["cameras"][name]
    assert (table["color"], table["keep"], "ann:hunter2%2F%40@" in table["source"]) == (0, "14d", True)
    with serving("--config", tmp_path / CONFIG) as server:
        assert list(server.state(name)["outputs"]) == [each.pattern for each in places_in(table["files"])]
    with opened(page, tmp_path, tab="#cameras"):
        page.find(".tile").click()
        page.shows("dark", "bright")
        assert (page.find("article h2").text, page.find(".color").get_attribute("value")) == (name, "0")
        page.press("Edit")
        page.press("Remove")
        page.answer("Remove it")
        page.says("Brighten a night camera")
    assert "hunter2" not in (tmp_path / CONFIG).read_text()
    assert list(tmp_path.glob("Videos/streamenh/*/*/*.mp4"))

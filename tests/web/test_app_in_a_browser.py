"""The three uses of `streamenh app`, in a real browser, each across a restart."""

import base64
import contextlib
import os
import shlex
import tomllib

import numpy as np
import pytest
from apps import PATTERN, app_in
from clips import command, dark_frame, facts, make_clip
from peers import eventually, free_port
from selenium.webdriver import Keys
from selenium.webdriver.support.ui import Select
from served import decoded, serving

CONFIG = ".config/streamenh/streamenh.toml"
DROP = """
const [name, data, date] = arguments, transfer = new DataTransfer();
transfer.items.add(new File([Uint8Array.from(atob(data), (sign) => sign.charCodeAt(0))], name, { lastModified: date }));
document.body.dispatchEvent(new DragEvent("drop", { dataTransfer: transfer, bubbles: true, cancelable: true }));
"""


class Page:
    """With $STREAMENH_SCREENSHOTS naming a folder, each state that a test names is saved there."""

    def __init__(self, browser):
        self.browser = browser

    def find(self, selector):
        def shown():
            return [each for each in self.browser.find_elements("css selector", selector) if each.is_displayed()]

        return eventually(shown)[0]

    def press(self, words):
        def shown():
            found = self.browser.find_elements(
                "xpath", f'//*[self::button or self::a or self::summary][text()="{words}"]'
            )
            return [each for each in found if each.is_displayed()]

        eventually(shown)[0].send_keys(Keys.ENTER)

    def fill(self, selector, text):
        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, text)

    def says(self, words, state=None):
        eventually(lambda: words in self.browser.find_element("tag name", "body").text, 90)
        if state:
            self.keep(state)

    def keep(self, state):
        if folder := os.environ.get("STREAMENH_SCREENSHOTS"):
            self.browser.save_screenshot(f"{folder}/{state}.png")

    def shows(self, *expected):
        def halves():
            address = self.browser.execute_script("return arguments[0].toDataURL()", self.find("canvas"))
            picture = decoded(base64.b64decode(address.partition(",")[2]))
            return tuple("bright" if half.mean() > 50 else "dark" for half in np.array_split(picture, 2, axis=1))

        eventually(lambda: halves() == expected, 90)

    def fits_a_phone(self, state):
        screen = {"width": 360, "height": 800, "deviceScaleFactor": 1, "mobile": True}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        width = self.browser.execute_script("return document.documentElement.scrollWidth")
        self.keep(state)
        self.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
        return width == 360

    def drop(self, path, name=None):
        data = base64.b64encode(path.read_bytes()).decode()
        self.browser.execute_script(DROP, name or path.name, data, 1000 * path.stat().st_mtime)


@pytest.fixture
def page(browser):
    yield Page(browser)
    browser.get("about:blank")
    assert [line for line in browser.get_log("browser") if line["source"] != "network"] == []


@contextlib.contextmanager
def opened(page, home, *words, tab="", **options):
    with app_in(home, *words, **options) as app:
        page.browser.get(app.url + tab)
        yield app


def test_the_private_file_leads_to_the_page(page, tmp_path):
    with app_in(tmp_path) as app:
        page.browser.get(next(tmp_path.glob(".cache/streamenh/*.html")).as_uri())
        page.says("Drop it here")
        assert page.browser.current_url.startswith(app.url)


def test_a_recording(page, tmp_path):
    (folder := tmp_path / "Videos" / "<b>Küche").mkdir(parents=True)
    source = make_clip(folder / "it's dark.mp4", count=100, size=(320, 240), audio=[("aac", 48000)])
    (folder / "broken.mp4").write_text("no video")
    with opened(page, tmp_path):
        page.says("Drop it here", "recording-empty")
        page.press("Choose a file…")
        page.press("<b>Küche")
        page.press("broken.mp4")
        page.says("broken.mp4: not a video that can be read", "recording-chooser")
        page.press("it's dark.mp4")
        page.shows("dark", "bright")
        page.find(".strength").send_keys(Keys.HOME)
        page.shows("dark", "dark")
        page.press("Surveillance")
        page.find(".denoise").send_keys(Keys.END)
        page.shows("dark", "bright")

        page.press("Play 4 s")
        page.says("Stop")
        page.says("Play 4 s")
        page.press("Start here")
        page.says("Exports 0:01.0 to 0:04.0")
        page.find(".time").send_keys(*[Keys.RIGHT] * 24)
        page.press("End here")
        page.says("Exports 0:01.0 to 0:02.0", "recording-open")
        assert page.fits_a_phone("recording-phone")
        page.press("Magnify")
        page.press("Large view")
        page.keep("recording-magnified")
        assert page.find("canvas").size["height"] > 600
        page.find("canvas").send_keys(Keys.RIGHT, Keys.ESCAPE)

        page.fill(".output", source.name + Keys.TAB)
        page.press("Export")
        page.says("is the input, which is never replaced", "recording-refused")
        page.fill(".output", "part.mp4" + Keys.TAB)
        page.press("Export")
        page.says(f"Saved {folder / 'part.mp4'}", "recording-saved")
        page.press("The same as a command")
        words = shlex.split(page.find(".command").text)
    page.says("The app has stopped", "stopped")
    exported = (folder / "part.mp4").read_bytes()
    assert command(*words[1:], "--overwrite").returncode == 0
    assert (len(facts(folder / "part.mp4").frames), (folder / "part.mp4").read_bytes() == exported) == (25, True)

    with opened(page, tmp_path):
        page.shows("dark", "bright")
        assert (page.find(".workspace h2").text, page.find(".denoise").get_attribute("value")) == (source.name, "3")


def test_dropped_files_and_a_cancelled_export(page, tmp_path):
    (tmp_path / "a.toml").write_text('encoder_preset = "placebo"')
    source = make_clip(tmp_path / "long.mp4", count=300, size=(480, 360))
    dark_frame().to_image().save(tmp_path / "photo.png")
    with opened(page, tmp_path, "--config", "a.toml") as app:
        page.says("Drop it here")
        page.drop(tmp_path / "a.toml", "notes.mp4")
        page.says("notes.mp4: not a video", "recording-bad-drop")
        page.drop(tmp_path / "photo.png", "from elsewhere.png")
        page.shows("dark", "bright")
        page.press("Export")
        page.says(f"Saved {tmp_path / 'Pictures' / 'from elsewhere-enhanced.png'}", "recording-photo")
        page.browser.execute_cdp_cmd("Page.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
        page.press("Snapshot")
        eventually((tmp_path / "from elsewhere-snapshot.png").exists)
        assert decoded((tmp_path / "from elsewhere-snapshot.png").read_bytes()).shape == (120, 160)

        page.drop(source)
        page.says("long.mp4")
        assert eventually(lambda: app.call("/api/recording")["file"]["path"]) == str(source)  # where it lies
        page.press("Export")
        page.says(" left", "recording-exporting")
        page.press("Cancel")
        page.says("Cancelled. Nothing was written.")
    assert not [*tmp_path.glob("long-*"), *tmp_path.glob(".*.part"), *tmp_path.rglob("uploads-*")]


def test_a_call(page, tmp_path):
    def sent():
        with contextlib.suppress(FileNotFoundError):
            return [float(line) for line in (tmp_path / "virtual").read_text().split()]
        return []

    with opened(page, tmp_path, tab="#call"):
        page.says("No webcam was found", "call-empty")
    webcams = {"Broken Cam": "nothing", "Desk Cam": PATTERN}
    (tmp_path / "no-driver").touch()
    with opened(page, tmp_path, webcams=webcams) as app:
        page.press("A call")
        page.says("cannot capture video from it", "call-failing")
        Select(page.find(".webcam")).select_by_visible_text("Desk Cam")
        page.shows("dark", "bright")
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
        page.browser.get("about:blank")

    table = tomllib.loads((tmp_path / CONFIG).read_text())["cameras"][name]
    assert (table["color"], table["keep"], "ann:hunter2%2F%40@" in table["source"]) == (0, "14d", True)
    with serving("--config", tmp_path / CONFIG) as server:
        assert list(server.state(name)["outputs"]) == table["outputs"]
    with opened(page, tmp_path, tab="#cameras"):
        page.shows("dark", "bright")
        assert (page.find("article h2").text, page.find(".color").get_attribute("value")) == (name, "0")
        page.press("Edit")
        page.press("Remove")
        page.press("Remove it? Its recordings stay")
        page.says("Brighten a night camera")
    assert "hunter2" not in (tmp_path / CONFIG).read_text()
    assert list(tmp_path.glob("Videos/streamenh/*/*/*.mp4"))

"""Playing, tuning and exporting recordings in a real browser."""

import os
import shlex
import shutil

import av
import pytest
from clips import command, dark_frame, facts, ffmpeg, make_clip, needs_ffmpeg
from pages import opened
from peers import eventually, free_port
from selenium.webdriver import Keys
from selenium.webdriver.support.ui import Select
from served import decoded

# Notes the loudest sample that the page hands to the sound device, and the width of each picture that it draws.
SPY = """
const start = AudioBufferSourceNode.prototype.start, draw = CanvasRenderingContext2D.prototype.drawImage;
window.loudest = 0;
AudioBufferSourceNode.prototype.start = function (...when) {
  window.loudest = Math.max(window.loudest, ...this.buffer.getChannelData(0).slice(0, 2000));
  start.apply(this, when);
};
CanvasRenderingContext2D.prototype.drawImage = function (picture, ...place) {
  if (this.canvas.closest(".picture")) window.drawnWidth = picture.width / 2;
  draw.call(this, picture, ...place);
};
"""


@pytest.fixture(scope="module")
def ten_minutes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    make_clip(folder / "once.mp4", count=40, rate=10, size=(320, 240))
    inputs = "-stream_loop", -1, "-i", folder / "once.mp4", "-f", "lavfi", "-i", "sine=r=8000"
    ffmpeg(*inputs, "-t", 600, "-c:v", "copy", folder / "night.mp4")
    return folder / "night.mp4"


def playhead(page):
    return float(page.value(".time"))


def stands_at(page, text):
    eventually(lambda: page.value(".clock") == text)


@needs_ffmpeg
def test_the_player_by_keyboard_alone_and_across_a_restart(page, ten_minutes, tmp_path):
    with opened(page, tmp_path, ten_minutes, "--port", port := free_port()) as first:
        page.shows("dark", "bright")
        page.browser.execute_script(SPY)
        page.find(".thumbnails :last-child[width]")
        page.keys(Keys.SPACE)
        eventually(lambda: playhead(page) > 2)
        page.says("Pause", "player-playing")
        assert page.browser.execute_script("return loudest") == pytest.approx(0.125, abs=0.05)
        page.tab_to(".strength")
        page.keys(Keys.HOME)
        page.shows("dark", "dark")
        page.press("Stronger")
        page.shows("dark", "bright")
        page.tab_to(".time")
        page.keys(Keys.RIGHT * 3)
        eventually(lambda: playhead(page) > 17.5)
        before = playhead(page)
        page.keys(Keys.SPACE)
        page.says("Play")
        assert before <= playhead(page) < before + 5

        page.tab_to(".clock")
        page.keys("soon", Keys.ENTER)
        page.says('"soon" is no time')
        page.fill(".clock", "7:30" + Keys.ENTER + Keys.TAB)
        for keys, text in (".", "7:30.10"), (",", "7:30.00"), (",", "7:29.90"), (Keys.LEFT, "7:24.90"):
            page.keys(keys)
            stands_at(page, text)
        page.keys("i")
        page.fill(".end-text", "8:00" + Keys.ENTER)
        page.find(".end-mark").send_keys(Keys.LEFT)
        eventually(lambda: first.call("/api/recording")["duration"] == pytest.approx(35, abs=0.01))
        page.press("Large view")
        page.keep("player-large")
        screen = {"width": 1200, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        height = page.find(".picture canvas").size["height"]
        page.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
        assert height > 600
        page.find(".play").click()  # which nothing may cover
        page.says("Pause")
        assert page.fits_a_phone("player-large-phone")
        page.keys(Keys.ESCAPE, Keys.END)
        page.says("Play")
        page.fill(".clock", "7:40" + Keys.ENTER)
        eventually(lambda: first.call("/api/recording")["time"] == pytest.approx(460))
        assert page.fits_a_phone("player-phone")
        page.browser.refresh()
        stands_at(page, "7:40.00")
    page.says("The app has stopped, or runs at a new address. Close this tab, and run: streamenh app", "stopped")

    with opened(page, tmp_path, "--port", port):
        stands_at(page, "7:40.00")
        assert (page.value(".start-text"), page.value(".end-text"), page.value(".strength")) == (
            "7:24.90",
            "7:59.90",
            "1.5",
        )
        page.browser.get(first.url)
        page.says("from an earlier start")


@needs_ffmpeg
def test_a_portrait_hdr_clip_plays_shrunk_and_stands_at_full_size(page, tmp_path):
    make_clip(tmp_path / "a.mp4", count=4, size=(1280, 720), light=0.3)
    tags = "-color_trc", "arib-std-b67", "-color_primaries", "bt2020", "-colorspace", "bt2020nc"
    coding = "-pix_fmt", "yuv420p10le", "-preset", "ultrafast", *tags
    ffmpeg("-stream_loop", 20, "-i", tmp_path / "a.mp4", *coding, tmp_path / "b.mp4")
    ffmpeg("-i", tmp_path / "b.mp4", "-c", "copy", "-metadata:s:v", "rotate=90", tmp_path / "phone.mp4")
    with opened(page, tmp_path, "phone.mp4"):
        page.shows("dark", "bright")
        page.says("720×1280", "player-portrait-hdr")  # noqa: RUF001
        assert page.fits_a_phone("player-portrait-phone")
        page.browser.execute_script(SPY)
        page.press("Play")
        eventually(lambda: 100 < (page.browser.execute_script("return window.drawnWidth") or 0) < 400)
        eventually(lambda: playhead(page) > 3.3 and page.browser.execute_script("return drawnWidth") == 720, 60)


def test_choosing_tuning_and_exporting_one_recording(page, tmp_path):
    (folder := tmp_path / "Videos" / "<b>Küche").mkdir(parents=True)
    (tmp_path / "Videos" / "saved").mkdir()
    source = make_clip(folder / "it's dark.mp4", count=100, size=(960, 240), audio=[("aac", 48000)])
    (folder / "broken.mp4").write_text("no video")
    (opener := tmp_path / "xdg-open").write_text('#!/bin/sh\necho "$1" > shown\n')
    opener.chmod(0o700)
    with opened(page, tmp_path, PATH=f"{tmp_path}:{os.environ['PATH']}"):
        page.says("Drop it here", "recording-empty")
        page.press("Choose a file…")
        page.press("<b>Küche")
        page.press("broken.mp4")
        page.says("broken.mp4: not a video that can be read", "recording-chooser")
        page.press("it's dark.mp4")
        page.shows("dark", "bright")
        levels = "return [...document.querySelectorAll('.strengths canvas')].map((each) => each.getContext('2d')"
        levels += ".getImageData(0, 0, each.width, each.height).data.reduce((sum, value) => sum + value))"
        eventually(lambda: (sums := page.browser.execute_script(levels))[0] < sums[1] < sums[2])
        page.press("Archive")
        page.find(".archive[aria-pressed=true]")
        page.find(".denoise").send_keys(Keys.END)
        assert Select(page.find(".quality")).first_selected_option.text.startswith("Best")
        Select(page.find(".size")).select_by_visible_text("480p")
        page.press("Start here")
        page.fill(".end-text", "2" + Keys.ENTER)
        page.press("Magnify")
        page.press("Large view")
        page.keep("recording-magnified")
        page.find(".picture canvas").send_keys(Keys.RIGHT, Keys.ESCAPE)
        assert page.value(".clock") == "0:01.00"

        page.fill(".output", source.name + Keys.TAB)
        page.press("Export")
        page.says("is the input, which is never replaced", "recording-refused")
        page.find(".save-in").send_keys(Keys.ENTER)
        page.press("Up")
        page.press("saved")
        page.says("No folder is in this one", "recording-folder")
        page.press("Save in this folder")
        eventually(lambda: page.find(".save-in").text.endswith("saved"))
        page.fill(".output", "part 1.5" + Keys.TAB)
        page.press("Export")
        page.says(f"Saved {(output := tmp_path / 'Videos/saved/part 1.5.mp4')}", "recording-saved")
        page.press("Show in its folder")
        eventually(lambda: (tmp_path / "shown").exists() and (tmp_path / "shown").read_text() == f"{output.parent}\n")
        page.press("Play it")
        eventually(lambda: page.find("video").get_property("currentTime") > 0.3)
        page.keep("recording-result")
        page.keys(Keys.ESCAPE)
        page.press("The same as a command")
        words = shlex.split(page.find(".command").text)
    assert (len(facts(output).frames), facts(output).size) == (25, (854, 214))
    exported, preset = output.read_bytes(), ["--preset", "archive", "--denoise", 3, "--size", "854x854"]
    for same in words[1:], [source, "-o", output, "--start", 1, "--duration", 1, *preset]:
        assert (command(*same, "--overwrite").returncode, output.read_bytes() == exported) == (0, True)


def test_dropped_files_and_a_photo(page, tmp_path):
    (tmp_path / "notes.txt").write_text("no video")
    dark_frame().to_image().save(tmp_path / "photo.png")
    with opened(page, tmp_path) as app:
        page.says("Drop it here")
        page.drop(tmp_path / "notes.txt", "notes.mp4")
        page.says("notes.mp4: not a video", "recording-bad-drop")
        page.drop(tmp_path / "photo.png", "from elsewhere.png")
        page.shows("dark", "bright")
        page.press("Export")
        page.says(f"Saved {tmp_path / 'Pictures' / 'from elsewhere-enhanced.png'}", "recording-photo")
        page.press("View it")
        eventually(lambda: page.find("#result img").get_property("naturalWidth") == 160)
        page.keys(Keys.ESCAPE)
        page.browser.execute_cdp_cmd("Page.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
        page.press("Snapshot")
        eventually((tmp_path / "from elsewhere-snapshot.png").exists)
        assert decoded((tmp_path / "from elsewhere-snapshot.png").read_bytes()).shape == (120, 160)
        page.drop(source := make_clip(tmp_path / "clip.mp4"))
        eventually(lambda: app.call("/api/recording")["file"]["path"] == str(source))  # where it lies
    assert not list(tmp_path.rglob("uploads-*"))


@needs_ffmpeg
def test_a_queue_from_a_dropped_folder_goes_on_after_a_restart(page, ten_minutes, tmp_path):
    (folder := tmp_path / "Videos" / "yard").mkdir(parents=True)
    (folder / "deeper").mkdir()
    ffmpeg("-i", ten_minutes, "-t", 170, "-c", "copy", folder / "a.mp4")
    (folder / "b.mp4").write_text("no video")
    for name in "c.mp4", "c-enhanced-7.mp4", "deeper/d.mp4":
        make_clip(folder / name)
    shutil.copy(folder / "a.mp4", folder / "e.mp4")
    (folder / "notes.txt").write_text("passed over")

    def statuses():
        return " ".join(job["status"] for job in app.call("/api/recording")["queue"])

    with opened(page, tmp_path) as app:
        page.says("Drop it here")
        page.drop_from_the_desktop(folder)
        page.says("5 files", "queue-new")
        page.press("Export all")
        page.press("c.mp4")
        eventually(lambda: page.find(".stage h2").text == "c.mp4")
        page.find(".strength").send_keys(Keys.HOME)
        page.shows("dark", "dark")
        page.press("Use these settings for all")
        page.says("now has these settings")
        page.find(".queue li:last-child .cancel").send_keys(Keys.ENTER)
        page.says("Cancelled. Nothing was written.")
        eventually(lambda: list(folder.glob(".*/*/*.piece")), 90)
        page.keep("queue-exporting")
        assert statuses() == "running waiting waiting waiting cancelled"
    first = next(folder.glob(".*/*/*.piece"))
    os.link(first, tmp_path / "witness")

    with opened(page, tmp_path) as app:
        page.says("% when the app was closed", "queue-stopped")
        assert page.fits_a_phone("queue-phone")
        page.find(".queue .resume").send_keys(Keys.ENTER)
        eventually(lambda: len(list(folder.glob(".*/*/*.piece"))) > 1, 90)
        assert first.samefile(tmp_path / "witness")
        page.press("Export all")
        eventually(lambda: statuses() == "done failed done done running", 120)
        page.says(" left")
        page.find(".queue li:last-child .cancel").send_keys(Keys.ENTER)
        eventually(lambda: statuses().endswith("cancelled"))
        page.says("b.mp4: not a video that can be read", "queue-done")
        page.press("Clear the finished")
        page.says("3 files")
    with av.open(str(folder / "a-enhanced.mp4")) as result:
        assert result.streams.video[0].frames == pytest.approx(1700, abs=2)
    assert facts(folder / "deeper/d-enhanced.mp4").level < 30
    assert not [*folder.glob(".*"), *folder.glob("e-*")]


def test_several_files_are_ticked_in_the_chooser(page, tmp_path):
    (tmp_path / "Videos" / "empty").mkdir(parents=True)
    for name in "abc":
        make_clip(tmp_path / "Videos" / f"{name}.mp4")
    with opened(page, tmp_path):
        page.press("Choose a file…")
        page.press("empty")
        page.says("No video or photo is in this folder")
        page.press("Add this whole folder")
        page.says("empty: holds no video or photo")
        page.press("Up")
        for name in "ac":
            page.find(f"[aria-label='Tick {name}.mp4']").send_keys(Keys.SPACE)
        assert page.fits_a_phone("chooser-phone")
        page.press("Add 2 ticked")
        page.says("2 files")
        page.find(".queue .remove").send_keys(Keys.ENTER)
        eventually(lambda: page.find(".stage h2").text == "c.mp4")
        page.press("Choose another…")
        page.press("Add this whole folder")
        page.says("3 files")

"""The app's player in Chromium, which shares the machine's cores: its delays, alone and beside an export."""

import os
import re
import shutil
import statistics
import subprocess
import time
from pathlib import Path

from selenium import webdriver

from streamenh.simd.cache import cache_folder

from . import STREAMENH, ffmpeg, table

_THUMBNAILS_ARE_THERE = "return document.querySelector('.thumbnails :last-child')?.hasAttribute('width')"


def _browser() -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    flags = "headless window-size=1400,1000 disable-background-networking autoplay-policy=no-user-gesture-required"
    for flag in [*flags.split(), *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def delays(footage: Path, folder: Path) -> None:
    """Ten minutes of 1080p with sound. A seek decodes from a key frame: cameras set many, and x264 few."""
    _measure(footage, folder, 60, ["alone", "beside an export"])
    _measure(footage, folder, 250, ["alone"])


def _measure(footage: Path, folder: Path, key_interval: int, cases: list[str]) -> None:
    coding = "-s", "1920x1080", "-preset", "veryfast", "-b:v", "8M", "-sc_threshold", 0, "-g", key_interval
    ffmpeg("-stream_loop", -1, "-i", footage, "-frames:v", 500, "-an", *coding, folder / "once.mp4")
    inputs = "-stream_loop", -1, "-i", folder / "once.mp4", "-f", "lavfi", "-i", "sine"
    ffmpeg(*inputs, "-t", 600, "-c:v", "copy", source := folder / f"played{key_interval}.mp4")
    words = [*STREAMENH, "app", source, "--no-browser", "--config", folder / f"app{key_interval}.toml"]
    # The app's list of files must not end up in the user's own cache folder.
    caches = {"XDG_CACHE_HOME": str(folder / "cache"), "NUMBA_CACHE_DIR": str(cache_folder())}
    with (
        subprocess.Popen(words, env=os.environ | caches, stderr=subprocess.PIPE, text=True) as app,
        _browser() as browser,
    ):
        try:
            browser.get(next(filter(None, (re.search(r"the app is at (\S+)", line) for line in app.stderr or [])))[1])
            while not browser.execute_script(_THUMBNAILS_ARE_THERE):
                time.sleep(0.5)
            browser.set_script_timeout(600)
            for title in cases:
                if title != "alone":
                    browser.execute_script("document.querySelector('.start-export').click()")
                rounds = browser.execute_async_script(Path(__file__).with_suffix(".js").read_text())
                columns = {each[0][0]: [float(value) for _, value in each] for each in zip(*rounds, strict=True)}
                rows = [(name, statistics.median(each), min(each), max(each)) for name, each in columns.items()]
                table([f"key frames {key_interval} apart, {title}", "median", "least", "most"], rows)
        finally:
            app.terminate()

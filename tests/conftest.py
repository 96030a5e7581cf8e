import contextlib
import os
import secrets
import shutil
import signal
import subprocess

import pytest
from clips import dark_frame, make_clip
from harness import case  # noqa: F401 - a fixture
from hypothesis import settings
from peers import eventually, running, web_server

from streamenh import Enhancer

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# A shell's background job ignores SIGINT, and so would every process that a test starts and then interrupts.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_ignore_collect(collection_path, config):
    """Where only a marked part runs, the other files may import what that platform lacks."""
    wanted = [f"mark.{name}" for name in ("portable", "kernels") if name in config.option.markexpr.split(" or ")]
    if wanted and collection_path.match("test_*.py"):
        return not any(mark in collection_path.read_text("utf-8") for mark in wanted)
    return None


@pytest.fixture(autouse=True)
def _own_certificates(tmp_path_factory, monkeypatch):
    """A port comes round again, with another certificate."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state" / secrets.token_hex(4)))


@pytest.fixture
def clip(tmp_path):
    """Dark, 12 frames, with sound."""
    return make_clip(tmp_path / "night.mp4", audio=[("aac", 48000)])


@pytest.fixture(scope="session", autouse=True)
def _warm_cache(request):
    """A cold compile would let dark frames through in the live tests, and add its notice to stderr."""
    if all(test.get_closest_marker("kernels") for test in request.session.items):
        return
    enhance = Enhancer()
    for _ in range(2):
        enhance(dark_frame())


@pytest.fixture
def camera(tmp_path):
    with web_server(tmp_path) as server:
        yield server


@pytest.fixture
def display():
    """The environment for a program on a screen of its own."""
    if missing := [tool for tool in ("Xvfb", "xdotool", "openbox") if not shutil.which(tool)]:
        pytest.skip(f"not installed: {', '.join(missing)}")
    quiet = {"stderr": subprocess.DEVNULL}
    # Without -noreset, the server refuses new clients for a moment each time that its last one leaves.
    xvfb = "Xvfb", "-noreset", "-displayfd", 1, "-screen", 0, "800x600x24"
    with running(*xvfb, stdout=subprocess.PIPE, **quiet) as screen:
        environment = os.environ | {"DISPLAY": f":{int(screen.stdout.readline())}"}
        with running("openbox", env=environment, stdout=subprocess.DEVNULL, **quiet):
            # A window that opens before its manager has started never gets the focus.
            asks = ["xdotool", "get_num_desktops"]
            eventually(lambda: subprocess.run(asks, env=environment, capture_output=True).returncode == 0)
            yield environment
        screen.terminate()
        screen.wait()


@pytest.fixture(scope="session")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver")
    if os.environ.get("STREAMENH_BROWSER") == "firefox":
        options = webdriver.FirefoxOptions()
        options.binary_location = shutil.which("firefox") or shutil.which("firefox-esr")
        for flag in "--headless", "--width=1200", "--height=900":
            options.add_argument(flag)
        with webdriver.Firefox(options, webdriver.FirefoxService(shutil.which("geckodriver"))) as started:
            yield started
        return
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "headless no-first-run disable-gpu disable-quic disable-sync"
    flags += " disable-background-networking disable-component-update"
    for flag in (*flags.split(), "window-size=1200,900", *["no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        yield started


@pytest.fixture
def page(browser):
    from pages import Page

    yield Page(browser)
    browser.get("about:blank")
    if browser.name != "firefox":  # which gives no log
        assert [line for line in browser.get_log("browser") if line["source"] != "network"] == []


@pytest.fixture(params=["desk", "phone"])
def any_page(page, request):
    page.place = f"-{request.param}"
    with page.as_a_phone() if request.param == "phone" else contextlib.nullcontext():
        yield page

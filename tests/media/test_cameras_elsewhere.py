"""Webcams on macOS and Windows, against stand-ins that answer as FFmpeg's avfoundation and dshow devices do."""

import contextlib
import errno
import itertools
import time
from fractions import Fraction
from types import SimpleNamespace

import av
import av.device
import pytest
from peers import eventually

from streamenh import InputError, stream
from streamenh.media.live.capture import webcams
from streamenh.media.live.capture.webcam_drivers import DRIVERS
from streamenh.media.live.outputs import window

pytestmark = pytest.mark.portable
EIO = av.error.OSError(errno.EIO, "Input/output error")
REAL_OPEN = av.open


class Device:
    """An open camera. With `impatient`, a read that finds no frame ready fails with EAGAIN."""

    def __init__(self, system, name, size, rate, impatient):
        self._inner = REAL_OPEN(f"testsrc2=s={size}:r={rate},lutyuv=y=16+val/8", format="lavfi")
        self._system, self._name, self._step, self._impatient = system, name, 1 / Fraction(rate), impatient
        self._packets, self._due = self._inner.demux(), time.monotonic()

    def __getattr__(self, name):
        return getattr(self._inner, name)

    def demux(self, _streams):
        while self._name in self._system.names:
            if self._impatient and time.monotonic() < self._due:
                raise av.error.BlockingIOError(errno.EAGAIN, "Resource temporarily unavailable")
            time.sleep(max(0, self._due - time.monotonic()))
            self._due += self._step
            yield next(self._packets)
        raise EIO


class Mac:
    """Devices go by their place in the list, screens included. A mode takes only its highest rate."""

    driver = "avfoundation"

    def __init__(self):
        self.names = ["OBS Virtual Camera", "FaceTime HD Camera", "Desk Cam", "Capture screen 0"]
        self.opened, self.allowed, self.wait = [], True, 0

    def enumerate(self, _driver):
        kinds = [*(["video"] for _ in self.names), ["audio"]]
        names = [*self.names, "Microphone"]
        return [av.device.DeviceInfo(str(index), name, False, kinds[index]) for index, name in enumerate(names)]

    def open(self, address, options):
        time.sleep(self.wait)
        size, rate = options.get("video_size", "160x120"), options.get("framerate", "30000/1001")
        if not self.allowed or size not in ("160x120", "320x240") or rate != "30":
            raise EIO
        self.opened.append((name := self.names[int(address.removesuffix(":none"))], size))
        return Device(self, name, size, rate, impatient=True)


class Windows:
    """It has no sound input. The first mode that holds the size and the rate is taken, whatever its codec."""

    driver = "dshow"
    MODES = (("yuyv", "160x120", 30), ("yuyv", "320x240", 10), ("mjpeg", "320x240", 30))

    def __init__(self):
        self.names, self.opened, self.allowed = ["OBS Virtual Camera", "Küche (USB)"], [], True

    def enumerate(self, _driver):
        raise EIO

    def open(self, address, options):
        if "list_devices" in options:
            for index, name in enumerate(self.names):
                kind = [" (none)"] if "Virtual" in name else [" (video", ")"]
                for piece in (f'"{name}"', *kind, "\n", f'  Alternative name "@device_pnp_{index}"\n'):
                    av.logging.log(av.logging.INFO, "dshow", piece)
            raise av.error.ExitError(1, "Immediate exit requested")
        for codec, size, most in self.MODES:
            rate = Fraction(options.get("framerate", most))
            if self.allowed and options.get("video_size", size) == size and 5 <= rate <= most:
                self.opened.append((name := self.names[int(address.removeprefix("video=@device_pnp_"))], codec))
                return Device(self, name, size, rate, impatient=False)
        raise EIO


@pytest.fixture
def install(monkeypatch):
    def install(system):
        def open(address, _mode, format, container_options):
            assert format == system.driver
            return system.open(address, container_options)

        monkeypatch.setattr(webcams, "this_platforms", lambda: DRIVERS[system.driver])
        monkeypatch.setattr(av.device, "enumerate_input_devices", system.enumerate)
        monkeypatch.setattr(av, "open", open)
        return system

    return install


def take(count, source="camera:0", **settings):
    with contextlib.closing(stream(source, faces=False, **settings)) as frames:
        return list(itertools.islice(frames, count))


def test_a_mac_lists_no_screen_and_virtual_cameras_last(install):
    install(Mac())
    assert [(each.number, each.name) for each in webcams.list_webcams()] == [
        (0, "FaceTime HD Camera"),
        (1, "Desk Cam"),
        (2, "OBS Virtual Camera"),
    ]


def test_a_mac_keeps_the_size_at_a_lower_rate_and_never_reconnects_between_frames(install):
    mac = install(Mac())
    frames = take(15, size="320x240", fps=15)
    assert mac.opened == [("FaceTime HD Camera", "320x240")]
    assert frames[-1].time - frames[0].time > 0.85


def test_a_camera_is_found_again_by_its_name(install):
    mac = install(Mac())
    with contextlib.closing(stream("camera:0", faces=False)) as frames:
        next(frames)
        mac.names.remove("FaceTime HD Camera")
        time.sleep(1)
        mac.names.append("FaceTime HD Camera")
        eventually(lambda: len(mac.opened) > 1)
    assert {name for name, _ in mac.opened} == {"FaceTime HD Camera"}


def test_windows_with_no_sound_input_finds_its_camera_and_gets_mjpeg(install):
    windows = install(Windows())
    assert [each.name for each in webcams.list_webcams()] == ["Küche (USB)", "OBS Virtual Camera"]
    assert take(2, size="320x240")[0].width == 320
    assert windows.opened == [("Küche (USB)", "mjpeg")]


@pytest.mark.parametrize(("system", "place"), [(Mac, "System Settings, Privacy"), (Windows, "Settings, Privacy & sec")])
def test_a_denied_permission_says_where_to_grant_it(install, system, place):
    install(system()).allowed = False
    with pytest.raises(InputError, match=place):
        take(1)


def test_so_does_a_camera_that_hangs(install, monkeypatch, caplog):
    install(Mac()).wait = 0.3
    monkeypatch.setattr(webcams, "_SLOW_TO_OPEN", 0.1)
    take(1, size="320x240")
    assert "sends nothing yet; allow your terminal under System Settings" in caplog.text


@pytest.mark.parametrize(
    ("platform", "visible", "closed"), [("darwin", 0, False), ("darwin", -1, True), ("linux", 0, True)]
)
def test_a_minimised_window_on_a_mac_is_not_closed(monkeypatch, platform, visible, closed):
    monkeypatch.setattr(window, "sys", SimpleNamespace(platform=platform))
    assert window.is_closed(SimpleNamespace(WND_PROP_VISIBLE=4, getWindowProperty=lambda *_: visible)) == closed

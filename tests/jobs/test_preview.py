"""The window, on a real X server."""

import os
import subprocess

import av
import cv2
import pytest
from clips import command
from peers import eventually, streamenh


def xdotool(display, *words):
    return subprocess.run(["xdotool", *words], env=display, capture_output=True, text=True).stdout


def halves(display):
    """How bright the window's left and right are."""
    xdotool(display, "search", "--name", "^streamenh$", "windowmove", "0", "0")
    with av.open(display["DISPLAY"], format="x11grab") as screen:
        grey = next(screen.decode(video=0)).to_ndarray(format="gray")
    return tuple("bright" if part.mean() > 55 else "dark" for part in (grey[60:400, 20:300], grey[60:400, 340:620]))


def test_keys(display, camera, tmp_path):
    def press(*keys, until):
        xdotool(display, "key", "--delay", "100", *keys)
        eventually(until)

    with streamenh("preview", f"{camera.url}/mjpeg", env=display, cwd=tmp_path) as job:
        eventually(lambda: halves(display) == ("bright", "bright"))
        press("b", until=lambda: halves(display) == ("dark", "bright"))
        press("b", "b", *["minus"] * 9, until=lambda: halves(display) == ("dark", "dark"))
        press(*["plus"] * 9, until=lambda: halves(display) == ("bright", "bright"))
        press("space", "s", "m", until=lambda: halves(display) == ("dark", "dark"))  # band-contrast does not brighten
        press("s", "q", until=lambda: job.poll() == 0)
    assert sorted(cv2.imread(str(path)).mean() > 55 for path in tmp_path.glob("streamenh-*.png")) == [False, True]


def test_closing_the_window_ends_it(display, camera):
    with streamenh("preview", f"{camera.url}/mjpeg", env=display) as job:
        eventually(lambda: halves(display) == ("bright", "bright"))
        xdotool(display, "key", "alt+F4")
        assert job.wait(20) == 0


@pytest.mark.parametrize("setting", [{}, {"DISPLAY": ":917"}])
def test_with_no_display_it_points_to_serve(clip, setting):
    done = command(
        "preview", clip, env={name: value for name, value in os.environ.items() if "DISPLAY" not in name} | setting
    )
    assert (done.returncode, done.stderr.count("\n"), "streamenh serve" in done.stderr) == (1, 1, True)

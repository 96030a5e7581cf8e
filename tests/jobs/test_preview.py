"""The window, on a real X server."""

import os
import subprocess
import time

import av
import cv2
import pillow_heif
import pytest
from clips import command, dark_frame, make_clip
from peers import eventually, streamenh

from streamenh.jobs.live.job import LiveJob
from streamenh.jobs.live.preview import status_notes
from streamenh.media.locations import source_location
from streamenh.settings.groups import Settings


def xdotool(display, *words):
    return subprocess.run(["xdotool", *words], env=display, capture_output=True, text=True).stdout


def wait_for_the_window(display):
    """Keys go astray until it has the focus."""
    eventually(lambda: xdotool(display, "getactivewindow", "getwindowname") == "streamenh\n")
    eventually(lambda: halves(display) == ("bright", "bright"))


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
        wait_for_the_window(display)
        press("b", until=lambda: halves(display) == ("dark", "bright"))
        press("b", "b", *["minus"] * 9, until=lambda: halves(display) == ("dark", "dark"))
        press(*["plus"] * 9, until=lambda: halves(display) == ("bright", "bright"))
        press("space", "s", "m", until=lambda: halves(display) == ("dark", "dark"))  # band-contrast does not brighten
        press("s", "q", until=lambda: job.poll() == 0)
    assert sorted(cv2.imread(str(path)).mean() > 55 for path in tmp_path.glob("streamenh-*.png")) == [False, True]


def test_closing_the_window_ends_it(display, camera):
    with streamenh("preview", f"{camera.url}/mjpeg", env=display) as job:
        wait_for_the_window(display)

        def closes():
            xdotool(display, "key", "--delay", "100", "alt+F4")
            return not xdotool(display, "search", "--onlyvisible", "--name", "^streamenh$")

        eventually(closes)
        assert job.wait(20) == 0


@pytest.mark.parametrize("setting", [{}, {"DISPLAY": ":917"}])
def test_with_no_display_it_points_to_serve(clip, setting):
    done = command(
        "preview", clip, env={name: value for name, value in os.environ.items() if "DISPLAY" not in name} | setting
    )
    assert (done.returncode, done.stderr.count("\n"), "streamenh serve" in done.stderr) == (1, 1, True)


@pytest.mark.parametrize("name", ["a.mp4", "a.heic"])
def test_a_photo_and_the_end_of_a_file_stay_and_can_be_tuned(display, tmp_path, name):
    if name == "a.mp4":
        make_clip(tmp_path / name, count=5)
    else:
        pillow_heif.from_pillow(dark_frame().to_image()).save(tmp_path / name)
    with streamenh("preview", tmp_path / name, env=display) as job:
        wait_for_the_window(display)
        time.sleep(1)
        xdotool(display, "key", "--delay", "100", *["minus"] * 9)
        eventually(lambda: halves(display) == ("dark", "dark"))
        assert job.poll() is None


def test_keys_work_while_a_method_is_compiled_for_a_paused_picture(display, camera, tmp_path):
    cold = display | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with streamenh("preview", f"{camera.url}/mjpeg", "--method", "retinex", env=cold) as job:
        wait_for_the_window(display)
        xdotool(display, "key", "--delay", "300", "space", "m")
        assert any("compiling the auto method" in line for line in job.stderr)
        xdotool(display, "key", "q")
        assert job.wait(60) == 0
    assert not list(tmp_path.rglob("tone_kernels*"))  # it had not got that far


def test_an_untouched_picture_is_not_called_enhanced(camera):
    with LiveJob(source_location(f"{camera.url}/mjpeg"), Settings()) as job:
        shot = eventually(lambda: job.latest and job.latest.method and job.latest)
        assert status_notes(job, shot) == []
        assert status_notes(job, shot._replace(method=())) == ["preparing auto for this CPU..."]

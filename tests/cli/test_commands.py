"""The small commands, the terminal, the docs' examples and the built wheel."""

import contextlib
import json
import os
import pty
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import cv2
import numpy as np
from clips import STREAMENH, command, facts, make_clip
from filming import film
from pictures import photo

from streamenh import __version__
from streamenh.methods import METHODS

ROOT = Path(__file__).parents[2]


def test_version_and_methods():
    assert command("--version").stdout == f"streamenh {__version__}\n"
    assert list(json.loads(command("methods", "--json").stdout)) == list(METHODS)
    assert re.search(r"band-contrast +Sharpens.*\n +factor=1.95", command("methods").stdout)


def test_the_demo_says_where_its_result_is_and_replaces_nothing(clip, tmp_path):
    paths = [Path(command("demo", *words, cwd=tmp_path).stdout.partition(": ")[2].strip()) for words in ([], [clip])]
    assert [path.name for path in paths] == ["night-before-after.mp4", "night-before-after-2.mp4"]
    for path in paths:
        left, right = np.hsplit(facts(path).frames[5].to_ndarray(format="gray"), 2)
        assert right.mean() > 3 * left.mean()


def test_json_is_one_object_and_quiet_is_silent(clip, tmp_path):
    done = command("enhance", clip, "-o", tmp_path / "a.mp4", "--json")
    assert (json.loads(done.stdout)["frames"], done.stderr) == (12, "")
    done = command("enhance", clip, "-o", tmp_path / "b.mp4", "--quiet")
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_a_terminal_gets_a_progress_bar_and_a_name_cannot_steer_it(tmp_path):
    source, (screen, terminal) = make_clip(tmp_path / "a.mp4", count=100), pty.openpty()
    words = [*STREAMENH, "enhance", source, "-o", tmp_path / "\x1b]0;x\x07.mp4"]
    with subprocess.Popen(words, stderr=terminal, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"}):
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert re.search(rb"\d+ frames/s, left:.*\d:\d\d", shown)
    assert rb"\x1b]0;x\x07.mp4: 100 frames" in shown


def test_the_examples_in_the_docs_run(clip, camera, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cv2.imwrite("night.png", film(photo() * 0.15))
    (tmp_path / "archive").mkdir()
    shutil.copy(clip, "archive")
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
    names = {"detect": lambda picture: picture.mean() > 60}
    for example in examples:
        exec(example.replace("rtsp://camera/door", f"{camera.url}/mjpeg"), names)
    assert min(facts(name).level for name in ("bright.mp4", "bright/night.mp4")) > 60
    assert names["out"].mean() > 60


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    files = {
        path.relative_to(ROOT).as_posix()
        for path in (ROOT / "streamenh").rglob("*.*")
        if "__pycache__" not in path.parts
    }
    assert "streamenh/settings/presets/webcam.toml" in files
    assert "streamenh/methods/auto/denoise/weights.json" in files
    assert files <= set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())

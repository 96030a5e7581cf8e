"""The scripts that score and fit."""

import json
import re
import subprocess
import sys
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from clips import make_clip, needs_ffmpeg
from filming import film, handheld
from pictures import photo

from streamenh.methods.auto.denoise.network import FITTED

ROOT = Path(__file__).parents[1]


def script(name, *words):
    return subprocess.run([sys.executable, ROOT / "scripts" / name, *map(str, words)], capture_output=True, text=True)


@pytest.fixture
def lit(tmp_path):
    (folder := tmp_path / "lit").mkdir()
    (folder / "notes.txt").write_text("no clip")
    for name in "astronaut", "coffee":
        with av.open(str(folder / f"{name}.mp4"), "w") as output:
            stream = output.add_stream("libx264", 30, {"crf": "10"}, width=192, height=160)
            for view in handheld(photo(name, (240, 200)), (192, 160), 16):
                output.mux(stream.encode(av.VideoFrame.from_ndarray(film(view), format="bgr24")))
            output.mux(stream.encode(None))
    return folder


def test_evaluate(tmp_path):
    for folder, light in ("low", 0.12), ("high", 1):
        (tmp_path / folder).mkdir()
        cv2.imwrite(str(tmp_path / folder / "a.png"), film(photo("astronaut") * light))
    printed = subprocess.run(
        [sys.executable, ROOT / "scripts" / "evaluate", tmp_path], capture_output=True, text=True
    ).stdout
    psnr = {name: float(value) for name, value in re.findall(r"\| ([^|]+) \| ([\d.]+) \|", printed)}
    assert (len(psnr), max(psnr, key=psnr.get), min(psnr, key=psnr.get)) == (5, "auto", "unchanged")


@needs_ffmpeg
def test_evaluate_on_clips(lit):
    head, _, *lines = script("evaluate", lit, "--only", "astronaut").stdout.splitlines()
    rows = {name.strip(): np.array(values, float) for _, name, *values, _ in (line.split("|") for line in lines)}
    assert head == "| 1 clips | sensor | webcam | phone | cctv |"
    assert np.all(rows["auto, dB better"][:2] > rows["hqdn3d, dB better"][:2] + 1)
    assert np.all(rows["hqdn3d, dB better"][:2] > 0.3)
    assert rows["a plain gain, share of the colour"][0] == pytest.approx(1, abs=0.1)


def test_evaluate_on_a_fixed_cameras_noise(tmp_path):
    random, scene = np.random.default_rng(0), photo("coffee", (160, 120)) * 0.2 + 10
    with av.open(str(tmp_path / "yard.mkv"), "w") as output:
        stream = output.add_stream("ffv1", 30, width=160, height=120)
        for _ in range(90):
            output.mux(stream.encode(av.VideoFrame.from_ndarray(film(scene, random, 3), format="bgr24")))
        output.mux(stream.encode(None))
    row = script("evaluate", tmp_path, "--fixed").stdout.splitlines()[-1]
    noise, average, _, _, texture, _ = map(float, re.findall(r"\d\.\d\d", row))
    assert row.startswith("| yard |") and noise < 0.4 and texture > 0.7
    assert average == pytest.approx(0.23, abs=0.04)  # 0.2 of its own, and 0.13 in the truth
    (tmp_path / "notes.txt").write_text("no clip")
    assert script("evaluate", tmp_path, "--fixed").stderr == f"{tmp_path / 'notes.txt'}: is not a video\n"


def test_evaluate_on_the_still_parts_of_a_clip(tmp_path):
    random, scene = np.random.default_rng(0), photo("coffee", (240, 160)) * 0.2 + 10
    with av.open(str(tmp_path / "yard.mkv"), "w") as output:
        stream = output.add_stream("ffv1", 30, width=240, height=160)
        for number in range(44):
            passed = scene.copy()
            passed[10:30, 5 * number : 5 * number + 20] = 200
            output.mux(stream.encode(av.VideoFrame.from_ndarray(film(passed, random, 3), format="bgr24")))
        output.mux(stream.encode(None))
    rows = script("evaluate", tmp_path, "--still").stdout.splitlines()[2:]
    average, own, _ = ([*map(float, re.findall(r"\d\.\d\d", row))] for row in rows)
    assert average[2:] == pytest.approx([1 / 15 / 2**0.5, 0.95], abs=0.05)  # its pulse, and the texture
    assert own[0] < 0.3


def test_fit_changes_the_plane_that_it_is_asked_to(lit, tmp_path):
    noisy = make_clip(tmp_path / "noisy.mkv", count=60, size=(320, 240))
    flags = "--hold-out", "coffee", "--planes", "chroma", "--takes", 4, "--effort", 0.001, "--resume", "--noise", noisy
    done = script("fit", lit, *flags, "--output", tmp_path / "weights.json")
    assert "filming 1 clips" in done.stdout, done.stderr
    old, new = (json.loads(path.read_text()) for path in (FITTED, tmp_path / "weights.json"))
    assert new["luma"] == old["luma"]
    for kind in "spatial", "temporal", "calm", "merging":
        change = np.abs(np.subtract(new["chroma"][kind]["by_input"], old["chroma"][kind]["by_input"]))
        assert 0 < change.max() < 0.1


def test_evaluate_on_night_clips(tmp_path):
    with av.open(str(tmp_path / "lane.mp4"), "w") as output:
        stream = output.add_stream("libx264", 30, {"crf": "18"}, width=360, height=240)
        for _ in range(6):
            output.mux(stream.encode(av.VideoFrame.from_ndarray(film(photo() * 0.5), format="bgr24")))
        output.mux(stream.encode(None))
    rows = script("evaluate", tmp_path, "--night").stdout.splitlines()[2:]
    clahe, mild, firm = (float(row.split("|")[2]) for row in rows)
    assert 1.2 < clahe < firm > mild > 1.2
    (tmp_path / "notes.txt").write_text("no clip")
    assert script("evaluate", tmp_path, "--night").stderr == f"{tmp_path / 'notes.txt'}: is no video\n"


@pytest.mark.parametrize(("name", "flag"), [("fit", "--hold-out"), ("evaluate", "--only")])
def test_a_wrong_folder_or_clip_is_named(name, flag, lit, tmp_path):
    assert script(name, lit, flag, "cofee").stderr == f"{lit}: has no clip named cofee\n"
    assert script(name, tmp_path).stderr == f"{tmp_path}: no clips of 12 frames or more found\n"

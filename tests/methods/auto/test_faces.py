"""Exposing for faces, with the real model, on NASA's portrait of Eileen Collins."""

import logging
import subprocess
import sys
import threading
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from filming import film
from pictures import luma, photo, worst

from streamenh import Enhancer, UsageError
from streamenh.engine import Engine
from streamenh.jobs.live.job import suited_to
from streamenh.media.locations import source_location
from streamenh.methods import build
from streamenh.methods.auto.faces.finder import FaceFinder
from streamenh.settings.layers import layered

FACE = np.s_[105:175, 175:225]


def call(person=1.0, wall=215, left=110, others=()):
    """A head and shoulders, lit by that share, before a wall."""
    scene = np.full((288, 512, 3), wall, np.float32) * np.linspace(0.92, 1.08, 512, dtype=np.float32)[:, None]
    figure, mask = photo("astronaut", (512, 512))[:258, 135:315], np.zeros((258, 180), np.float32)
    cv2.ellipse(mask, (90, 105), (68, 92), 0, 0, 360, 1, cv2.FILLED)
    mask[190:] = 1
    for x, light in [(left, person), *others]:
        if x is not None:
            scene[30:, x : x + 180] += (figure * light - scene[30:, x : x + 180]) * mask[..., None]
    return scene


def shown(scenes, **settings):
    enhance, random = Enhancer(preset="webcam", fps=10, **settings), np.random.default_rng(2)
    return [enhance(film(scene, random, 1)) for scene in scenes]


def level(picture):
    return luma(picture[FACE]).mean()


def test_a_backlit_face_is_lifted_with_no_outline():
    scene = call(0.38)
    out = shown([scene] * 3)[-1]
    assert level(out) > 1.45 * level(scene)
    beside, far = (
        luma(out[100:160, part]).mean() / luma(scene[100:160, part]).mean() for part in (np.s_[272:284], np.s_[440:])
    )
    assert beside == pytest.approx(far, abs=0.04)
    assert far < 1.1


def test_a_lit_face_is_left_alone_in_a_dark_room():
    scene = call(0.9, wall=14)
    assert level(shown([scene] * 3)[-1]) == pytest.approx(level(scene), rel=0.04)


def test_darker_skin_stays_darker():
    levels = [level(shown([call(tone)] * 3)[-1]) for tone in (0.25, 0.5, 0.9)]
    assert levels[0] < 0.85 * levels[1] < 0.85**2 * levels[2]


def covered():
    scene = call(0.38)
    scene[80:200, 150:250] = (45, 55, 75)
    return scene


def turned():
    scene = call(0.38)
    scene[30:, 110:290] = cv2.warpAffine(
        scene[30:, 110:290], np.float32([[0.7, 0, 30], [0, 1, 0]]), (180, 258), borderMode=cv2.BORDER_REPLICATE
    )
    return scene


@pytest.mark.parametrize(
    "event",
    [covered, turned, lambda: call(left=None), lambda: call(0.38, others=[(300, 0.8)])],
    ids=["covered", "turned", "gone", "joined"],
)
def test_it_does_not_pump(event):
    scenes = [call(0.38)] * 10 + [event()] * 25 + [call(0.38)] * 10
    for scene in scenes:
        scene[:40, :40] = 60  # something dim that stays, to show the gain
    gains = np.log([luma(out[4:36, 4:36]).mean() for out in shown(scenes)])
    assert np.abs(np.diff(gains)).max() < 0.02
    assert np.ptp(gains) < 0.1


def test_a_file_gives_the_same_result_every_time():
    scenes = [call(0.38, left=110 + 3 * number) for number in range(10)]
    assert worst(np.array(shown(scenes, threads=1)), np.array(shown(scenes, threads=2))) == 0


def test_on_macos_another_process_finds_the_same_faces(monkeypatch):
    scenes = [call(0.38)] * 8
    expected = np.array(shown(scenes))
    monkeypatch.setattr("streamenh.methods.auto.faces.watch.sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(FaceFinder, "find", lambda *_: [])
    assert worst(np.array(shown(scenes)), expected) == 0


def test_faces_are_looked_for_a_few_times_a_second_of_video(monkeypatch):
    looks, find = [], FaceFinder.find
    monkeypatch.setattr(FaceFinder, "find", lambda *arguments: looks.append(1) or find(*arguments))
    shown([call(0.38)] * 30)
    assert 6 <= len(looks) <= 12


def test_a_live_feed_never_waits_for_the_search(monkeypatch):
    free, find = threading.Event(), FaceFinder.find
    monkeypatch.setattr(FaceFinder, "find", lambda *arguments: free.wait(60) and find(*arguments))
    scene = film(call(0.9, wall=14))
    enhance = Engine(layered("webcam", None, {}).look, live=True)
    early = [enhance(scene) for _ in range(20)][-1]
    (search,) = (thread for thread in threading.enumerate() if thread.name == "streamenh-faces")
    free.set()
    search.join()
    assert level(early) == pytest.approx(level(shown([scene] * 3, faces=False)[-1]), rel=0.03)
    assert level(early) > 1.05 * level(scene)
    assert level([enhance(scene) for _ in range(200)][-1]) == pytest.approx(level(scene), rel=0.04)


@pytest.mark.parametrize(("missing", "advice"), [("deface", "pip install deface"), ("cv2", "OpenCV cannot")])
def test_without_the_model_it_weighs_the_middle_and_says_so_once(missing, advice, tmp_path):
    np.save(tmp_path / "call.npy", scene := film(call(0.3, left=166)))
    program = f"""
import sys; sys.modules[{missing!r}] = None
import numpy, streamenh
for enhance in streamenh.Enhancer(preset="webcam"), streamenh.Enhancer(faces=True):
    print([enhance(numpy.load("call.npy")) for _ in range(12)][-1][105:175, 231:281].mean())
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr.count(advice) == 1
    assert min(map(float, done.stdout.split())) > 1.35 * scene[105:175, 231:281].mean()


def test_with_the_model_nothing_is_said(caplog):
    with caplog.at_level(logging.WARNING, "streamenh"):
        shown([call()])
    assert "faces" not in caplog.text


@pytest.mark.parametrize(
    ("source", "flags", "expected"),
    [
        ("camera:0", {}, True),
        ("/dev/video2", {"options": {"denoise": 2}}, True),
        ("camera:0", {"options": {"faces": "false"}}, False),
        ("camera:0", {"options": {"auto": {"faces": False}}}, False),
        ("rtsp://camera/door", {}, False),
        ("rtsp://camera/door", {"options": {"faces": "on"}}, True),
    ],
)
def test_a_webcam_gets_faces_unless_told_otherwise(source, flags, expected):
    assert build(suited_to(source_location(source), layered(None, None, flags)).look)[0].options.faces is expected


def test_a_webcam_can_use_another_method():
    assert len(build(suited_to(source_location("camera:0"), layered(None, None, {"method": "clahe"})).look)) == 1


def test_a_wrong_switch_is_refused():
    with pytest.raises(UsageError, match="faces must be true or false, not 'maybe'"):
        Enhancer(faces="maybe")

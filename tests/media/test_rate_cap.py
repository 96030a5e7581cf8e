"""A live output takes at most twice its camera's bytes, and a walker still shows."""

import io
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from pictures import photo

from streamenh.jobs.live import meter
from streamenh.media import frames
from streamenh.media.clock import Pace
from streamenh.media.encoders.containers import CONTAINERS
from streamenh.media.live.outputs.sinks import FramePair, LiveMuxer
from streamenh.media.shaper import VideoInfo
from streamenh.settings.groups import Encoding

RATE, SECONDS, SIZE = 10, 40, (320, 240)
WALKER = np.s_[90:190]


@pytest.fixture(scope="module")
def night():
    """Grain, and in the last seconds a walker."""
    random, scene = np.random.default_rng(0), photo("astronaut", (512, 512)).mean(axis=2)
    clean = np.repeat([cv2.resize(scene, SIZE)], RATE * SECONDS, axis=0)
    for step, picture in enumerate(clean[-30:]):
        picture[WALKER, 8 * step : 8 * step + 50] = scene[60:160, 200:250]
    return np.clip(clean + random.normal(0, 3, clean.shape), 16, 235).astype(np.uint8)


def recorded(night, monkeypatch, source_bytes, stated_rate=RATE, **encoding):
    """With a source that sends so many bytes a second."""
    data, sent, muxer = io.BytesIO(), meter.BitRate(), None
    info = VideoInfo(*SIZE, Pace(Fraction(stated_rate), False, True))
    for number, picture in enumerate(night):
        monkeypatch.setattr(meter.time, "monotonic", lambda number=number: number / RATE)
        sent.add(source_bytes // RATE)
        frame = av.VideoFrame.from_ndarray(np.vstack([picture, np.full_like(picture[:120], 128)]), "yuv420p")
        frame.pts, frame.time_base, frame.duration = number, Fraction(1, RATE), 1
        pair = FramePair(frame, frame, info, None, source_rate=sent.recent)
        muxer = muxer or LiveMuxer(data, CONTAINERS["mp4"], pair, Encoding(**encoding), "")
        muxer.write(pair)
    monkeypatch.undo()
    muxer.close()
    return data.getvalue()


@pytest.mark.parametrize("stated_rate", [RATE, 25])
def test_it_takes_at_most_twice_the_cameras_bytes_and_uses_them(night, monkeypatch, stated_rate):
    data = recorded(night, monkeypatch, 4000, stated_rate)
    assert 0.9 < len(data) / (4000 * SECONDS) < 2  # going by a wrong rate would leave it 0.7
    with av.open(io.BytesIO(data)) as container:
        last = frames.plane_array(list(container.decode())[-1], 0)
    assert cv2.PSNR(last[WALKER, 232:282].copy(), night[-1][WALKER, 232:282].copy()) > 30


def test_a_camera_that_sends_almost_nothing_still_gets_a_picture(night, monkeypatch):
    with av.open(io.BytesIO(recorded(night, monkeypatch, 10))) as container:
        assert cv2.PSNR(frames.plane_array(list(container.decode())[-31], 0).copy(), night[-31]) > 30


@pytest.mark.parametrize("wish", [{"crf": 18}, {"bitrate": 400_000}])
def test_a_wish_for_more_lifts_it(night, monkeypatch, wish):
    assert len(recorded(night, monkeypatch, 4000, **wish)) > 4 * 4000 * SECONDS

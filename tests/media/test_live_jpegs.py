"""A camera's JPEGs, and a virtual camera, show its colours, whatever its frames are tagged with."""

import io

import av
import numpy as np
import pytest
from av.video.reformatter import VideoReformatter
from PIL import Image

from streamenh.media import frames
from streamenh.media.live.outputs.jpeg import VIEWS, JpegEncoder
from streamenh.media.live.outputs.recolouring import Recolouring
from streamenh.media.live.outputs.sinks import FramePair

COLOURS = np.array([[200, 30, 40], [20, 180, 60], [30, 50, 210], [0, 0, 0], [255, 255, 255], [120, 120, 120]], np.uint8)


def bars(height, format, matrix, full_range):
    rgb = av.VideoFrame.from_ndarray(np.tile(COLOURS.repeat(32, axis=0), (height, 1, 1)), format="rgb24")
    return frames.convert(VideoReformatter(), rgb, format, matrix=matrix, full_range=full_range)


def shown(encoder, frame):
    picture = np.asarray(Image.open(io.BytesIO(encoder.encode(FramePair(frame, frame, None, None)))))
    return picture[16, 16::32].reshape(-1, *COLOURS.shape).astype(int)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("height", [32, 33])
def test_the_colours_hold_when_the_tags_change_midway(view, height):
    encoder = JpegEncoder(view)
    for format in "yuv420p", "yuv422p", "yuv420p10le":
        for matrix in frames.BT709_MATRIX, frames.UNSPECIFIED, frames.BT601_MATRIX, 9:
            for full_range in False, True:
                frame = bars(height, format, matrix, full_range)
                assert np.abs(shown(encoder, frame) - COLOURS).max() <= 5, (format, matrix, full_range)


@pytest.mark.parametrize(("primaries", "transfer"), [(0, 0), (5, 5), (9, 14), (22, 13)])
def test_odd_primaries_change_nothing(primaries, transfer):
    frame = bars(32, "yuv420p", frames.BT709_MATRIX, full_range=False)
    frame.color_primaries, frame.color_trc = primaries, transfer
    assert np.abs(shown(JpegEncoder("enhanced"), frame) - COLOURS).max() <= 5


@pytest.mark.parametrize("matrix", [0, 3, 4, 5, 7, 8, 11, 12, 13, 14, 15, 16, 17])
def test_a_rare_or_wrong_matrix_is_taken_for_bt601(matrix):
    frame = bars(32, "yuv420p", frames.BT601_MATRIX, full_range=False)
    frame.colorspace = matrix
    assert np.abs(shown(JpegEncoder("enhanced"), frame) - COLOURS).max() <= 5


@pytest.mark.parametrize("height", [32, 33])
@pytest.mark.parametrize("matrix", [frames.BT709_MATRIX, frames.BT601_MATRIX])
@pytest.mark.parametrize("full_range", [False, True])
def test_a_virtual_camera_gets_limited_bt601(height, matrix, full_range):
    plain = Recolouring(full_range=False)(bars(height, "yuv420p", matrix, full_range), (192, 32))
    expected = bars(32, "yuv420p", frames.BT601_MATRIX, full_range=False)
    assert np.abs(plain.to_ndarray().astype(int) - expected.to_ndarray())[:, 8::16].max() <= 2

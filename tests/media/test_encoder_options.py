"""Encoders suit the cores that there are, and share them."""

import io
import os
import sys
from fractions import Fraction

import av
import pytest
from clips import dark_frame

from streamenh import enhance_file
from streamenh.media.clock import Pace
from streamenh.media.encoders import options
from streamenh.media.encoders.containers import CONTAINERS
from streamenh.media.shaper import VideoInfo
from streamenh.settings.groups import Encoding


def chosen_by_x264(size, encoding, live):
    """From the note that it writes into its first frame."""
    info, frame = VideoInfo(*size, Pace(Fraction(30), True, True)), dark_frame().reformat(*size)
    with av.open(file := io.BytesIO(), "w", format="h264") as output:
        stream = output.add_stream("libx264", 30, width=size[0], height=size[1])
        stream.codec_context.options = options.options_for(
            av.Codec("libx264", "w"), CONTAINERS["mp4"], frame, info, encoding, live
        )
        output.mux([*stream.encode(frame), *stream.encode()])
    return file.getvalue().split(b"options: ")[1].split(b"\0")[0].split()


@pytest.mark.parametrize(
    ("cores", "size", "preset", "live", "hurried"),
    [
        (2, (1920, 1080), None, True, True),
        (4, (1920, 1080), None, True, False),
        (2, (1280, 720), None, True, False),
        (2, (1920, 1080), "superfast", True, False),
        (2, (1920, 1080), None, False, False),
    ],
)
def test_only_a_live_encode_that_would_not_fit_is_hurried(cores, size, preset, live, hurried, monkeypatch):
    monkeypatch.setattr(options, "core_count", lambda: cores)
    chosen = chosen_by_x264(size, Encoding(encoder_preset=preset), live)
    assert (b"cabac=0" in chosen, b"deblock=1:0:0" in chosen) == (hurried, True)


@pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="only root on Linux gets real-time priority")
def test_av1_leaves_the_caller_at_its_priority(clip, tmp_path):
    enhance_file(clip, tmp_path / "a.mkv", codec="av1")
    assert os.sched_getscheduler(0) == os.SCHED_OTHER

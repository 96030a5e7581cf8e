"""Reads the clips of fixed cameras, whose noise `fit` learns from and `evaluate` scores."""

import itertools
from pathlib import Path

import av

from streamenh.media.coding import EXPORT_QUANTISERS
from streamenh.picture import Array

_LONGEST, _AVERAGED = 150, 15  # frames


def read_fixed_clip(path: Path, fewest: int) -> list[av.VideoFrame]:
    """Its opening frames, in 4:2:0. A ValueError says what is wrong."""
    try:
        with av.open(str(path)) as clip:
            clip.streams.video[0].codec_context.options = dict(EXPORT_QUANTISERS)
            shots = [shot.reformat(format="yuv420p") for shot in itertools.islice(clip.decode(video=0), _LONGEST)]
    except (av.FFmpegError, IndexError):
        raise ValueError(f"{path}: is not a video") from None
    if len(shots) < fewest:
        raise ValueError(f"{path}: needs {fewest} frames or more")
    return shots


def running_average(clip: list[Array]) -> list[Array]:
    """The peer on a still scene, though it would smear whatever moves."""
    result = clip[:1]
    for number, levels in enumerate(clip[1:], 2):
        result.append(result[-1] + (levels - result[-1]) / min(number, _AVERAGED))
    return result

"""Time a frame, for `auto` on several kinds of footage and for every method, taken turn by turn with the peers."""

import itertools
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import av
import cv2

from streamenh import Enhancer
from streamenh.cores import core_count
from streamenh.methods import METHODS
from streamenh.simd.vector import LANES

from . import ffmpeg, table

SIZES = {"720p": (1280, 720), "1080p": (1920, 1080), "4K": (3840, 2160)}
_FRAMES, _ROUNDS = 12, 5
_CLAHE, _BGR = "OpenCV CLAHE, luma alone", "auto, BGR array"
_SETTLING, _TIMED = 10, 50  # frames
_KINDS = {  # filters and bit rate
    "1080p, as it is": ("scale=1920:1080", "6M"),
    "1080p, handheld": ("scale=2112:1188,crop=1920:1080:96+90*sin(n/11):54+50*sin(n/17)", "6M"),
    "720p, as it is": ("scale=1280:720", "3M"),
    "360p, as it is": ("scale=640:360", "1M"),
}


def _mean_ms(work: Callable, inputs: list[Any]) -> float:
    """The mean, because a live feed pays for the slow frames too."""
    for item in inputs[:_SETTLING]:
        work(item)
    began = time.perf_counter()
    for item in inputs[_SETTLING:]:
        work(item)
    return 1000 * (time.perf_counter() - began) / len(inputs[_SETTLING:])


def _beside_clahe(kinds: Iterable[tuple[str, list[av.VideoFrame]]]) -> None:
    def row(kind: str, frames: list[av.VideoFrame]) -> tuple[object, ...]:
        if len(frames) <= _SETTLING:
            sys.exit(f"{kind}: it needs more than {_SETTLING} frames")
        planes = [frame.to_ndarray()[: frame.height].copy() for frame in frames]
        clahe = cv2.createCLAHE(2.0, (8, 8)).apply
        rounds = [(_mean_ms(Enhancer(), frames), _mean_ms(clahe, planes)) for _ in range(_ROUNDS)]
        own, peer = map(statistics.median, zip(*rounds, strict=True))
        return kind, own, peer, own / peer

    cv2.setNumThreads(core_count())
    table([f"ms a frame, {LANES} lanes", "auto", _CLAHE, "ratio"], itertools.starmap(row, kinds))


def _first_frames(path: Path) -> list[av.VideoFrame]:
    with av.open(str(path)) as container:
        return [
            frame.reformat(format="yuv420p")
            for frame in itertools.islice(container.decode(video=0), _SETTLING + _TIMED)
        ]


def auto_by_footage(footage: Path, folder: Path, real: Iterable[Path] = ()) -> None:
    """Scaling or encoding would smooth a `real` camera's noise away, so its clips are taken as they are."""

    def coded(filters: str, rate: str) -> list[av.VideoFrame]:
        coding = ["-vf", filters, "-pix_fmt", "yuv420p", "-preset", "veryfast", "-b:v", rate]
        ffmpeg("-stream_loop", -1, "-i", footage, "-an", "-frames:v", _SETTLING + _TIMED, *coding, folder / "kind.mp4")
        return _first_frames(folder / "kind.mp4")

    made = ((kind, coded(*coding)) for kind, coding in _KINDS.items())
    _beside_clahe(itertools.chain(made, ((path.name, _first_frames(path)) for path in real)))


def _contenders(
    source: list[av.VideoFrame], size: tuple[int, int], threads: int
) -> dict[str, tuple[Callable, list[Any]]]:
    frames = [frame.reformat(*size, "yuv420p") for frame in source]
    planes = [frame.to_ndarray() for frame in frames]
    return {
        **{name: (Enhancer(name, threads=threads), frames) for name in METHODS},
        _BGR: (Enhancer(threads=threads), [frame.to_ndarray(format="bgr24") for frame in frames]),
        _CLAHE: (cv2.createCLAHE(2.0, (8, 8)).apply, [plane[: size[1]].copy() for plane in planes]),
        "plain copy": (lambda plane: plane.copy(), planes),
    }


def every_method(footage: Path, _folder: Path) -> None:
    with av.open(str(footage)) as container:
        source = list(itertools.islice(container.decode(video=0), _FRAMES))
    columns = list(itertools.product(SIZES, dict.fromkeys((1, core_count()))))
    times: dict[str, dict[tuple[str, int], list[float]]] = defaultdict(lambda: defaultdict(list))
    for _round, (size, threads) in itertools.product(range(_ROUNDS), columns):
        cv2.setNumThreads(threads)
        for name, (work, inputs) in _contenders(source, SIZES[size], threads).items():
            work(inputs[0])
            deadline = time.perf_counter() + 0.25  # so that slow methods do not take all day
            for item in itertools.takewhile(lambda _, end=deadline: time.perf_counter() < end, inputs[1:]):
                began = time.perf_counter()
                work(item)
                times[name][size, threads].append(1000 * (time.perf_counter() - began))
    ms = {name: {column: statistics.median(each) for column, each in found.items()} for name, found in times.items()}
    most = core_count()
    heads = [
        f"ms a frame, {LANES} lanes",
        *(f"{size} x{threads}" for size, threads in columns),
        f"1080p x{most} over CLAHE",
    ]
    table(heads, ([name, *row.values(), row["1080p", most] / ms[_CLAHE]["1080p", most]] for name, row in ms.items()))
    ratios = {
        "a BGR array over a YUV frame": ms[_BGR]["1080p", most] / ms["auto"]["1080p", most],
        "4K's time a pixel over 720p's": ms["auto"]["4K", most] / ms["auto"]["720p", most] / 9,
    }
    table(["auto", "ratio"], ratios.items())

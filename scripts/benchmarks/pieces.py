"""One long file in pieces: against an unbroken run, at ten times the length, and the part that cannot be shared."""

import os
import statistics
import time
from pathlib import Path

from streamenh import enhance_file
from streamenh.media.files.survey import survey
from streamenh.media.locations import source_location
from streamenh.settings.groups import Framing

from . import STREAMENH, Cost, cost, ffmpeg, table

_SECONDS = 240


def _looped(footage: Path, folder: Path, seconds: int, *flags: object) -> Path:
    ffmpeg("-i", footage, "-t", 10, "-an", "-preset", "veryfast", *flags, short := folder / "short.mp4")
    inputs = ["-stream_loop", -1, "-i", short, "-f", "lavfi", "-i", "sine"]
    ffmpeg(*inputs, "-t", seconds, "-c:v", "copy", long := folder / "long.mp4")
    return long


def _enhance(source: Path, output: Path, jobs: int) -> Cost:
    return cost(*STREAMENH, "enhance", source, "-o", output, "--overwrite", "--quiet", "--jobs", jobs)


def against_one_run(footage: Path, folder: Path) -> None:
    source, whole, cut = _looped(footage, folder, _SECONDS, "-s", "1280x720"), folder / "a.mp4", folder / "b.mp4"
    rounds = [(_enhance(source, whole, 1), _enhance(source, cut, 2)) for _ in range(2)]
    time_ratio = statistics.fmean(two.seconds / one.seconds for one, two in rounds)
    rows = [
        ("unbroken", rounds[-1][0].seconds, 1.0, "1.000", rounds[-1][0].megabytes),
        (
            "two jobs",
            rounds[-1][1].seconds,
            time_ratio,
            f"{cut.stat().st_size / whole.stat().st_size:.3f}",
            rounds[-1][1].megabytes,
        ),
    ]
    table([f"{_SECONDS} s of 720p", "seconds", "time over unbroken", "size over unbroken", "peak MB"], rows)
    _serial_part(source, cut)
    small = "-s", "640x360", "-r", 10
    peaks = [(length, _enhance(_looped(footage, folder, length, *small), cut, 2).megabytes) for length in (120, 1200)]
    table(["seconds of 360p10 in two jobs", "peak MB, all processes"], peaks)


def _serial_part(source: Path, output: Path) -> None:
    began = time.process_time()
    survey(source_location(source), Framing())
    surveying, before = time.process_time() - began, os.times()
    enhance_file(source, output, jobs=2, overwrite=True)
    user, system, *children, _ = (now - then for now, then in zip(os.times(), before, strict=True))
    rows = [("surveying", surveying), ("joining", user + system - surveying), ("the workers", sum(children))]
    table(["part", "CPU seconds"], rows)

"""Whole runs on files: against ffmpeg, from a cold start, at length, and in batches."""

import itertools
import os
import shutil
import statistics
import time
from pathlib import Path

import av

from streamenh.jobs.file.lookahead import enhanced
from streamenh.scenes.street import write_night_clip
from streamenh.settings.groups import Look

from . import FFMPEG, STREAMENH, Cost, cost, ffmpeg, table

_FILTERS = "hqdn3d,lutyuv=y=16+(val-16)*{gain}:u=128+(val-128)*{gain}:v=128+(val-128)*{gain},unsharp=5:5:0.3"


def generated_footage(folder: Path) -> Path:
    write_night_clip(folder / "night.mp4", (1920, 1080), 150)
    ffmpeg("-stream_loop", 1, "-i", folder / "night.mp4", "-c", "copy", folder / "footage.mp4")
    return folder / "footage.mp4"


def _enhance(source: Path, folder: Path, *flags: object, **options: object) -> Cost:
    return cost(*STREAMENH, "enhance", source, "-o", folder / "out.mp4", "--overwrite", "--quiet", *flags, **options)


def _brightness(path: Path) -> float:
    with av.open(str(path)) as container:
        frames = itertools.islice(container.decode(video=0), 0, None, 10)
        return statistics.fmean(frame.to_ndarray(format="gray").mean() for frame in frames)


def file_to_file(footage: Path, folder: Path) -> None:
    """The filters give as bright a picture as ours, and so as much work for the encoder."""
    with av.open(str(footage)) as container:
        frames = sum(bool(packet.size) for packet in container.demux(video=0))

    def own() -> Cost:
        return _enhance(footage, folder, "--codec", "libx264", "--encoder-preset", "veryfast", "--crf", 20)

    def peer(source: Path, filters: str) -> Cost:
        coding = ["-c:v", "libx264", "-preset", "veryfast", "-crf", 20]
        return cost(*FFMPEG, "-i", source, "-vf", filters, *coding, folder / "peer.mp4")

    own()
    gain = round(_brightness(folder / "out.mp4") / max(_brightness(footage), 1), 1)
    runs = {
        "streamenh": own,
        f"ffmpeg: hqdn3d, a gain of {gain} and unsharp": lambda: peer(footage, _FILTERS.format(gain=gain)),
        "ffmpeg: a plain transcode of streamenh's output": lambda: peer(folder / "out.mp4", "null"),
    }
    rounds = [[run() for run in runs.values()] for _ in range(3)]
    rows = [
        (
            name,
            frames / statistics.median(each[index].seconds for each in rounds),
            statistics.median(each[0].seconds / each[index].seconds for each in rounds),
            max(each[index].megabytes for each in rounds),
        )
        for index, name in enumerate(runs)
    ]
    table(["file to file", "frames/s", "streamenh's time over this", "peak MB"], rows)


def lookahead(footage: Path, folder: Path) -> None:
    """The enhancing alone, on frames that are decoded already; and a whole run."""
    with av.open(str(footage)) as container:
        frames = list(itertools.islice(container.decode(video=0), 150))

    def enhancing(seconds: float) -> float:
        began = time.perf_counter()
        for _ in enhanced(frames, Look(lookahead=seconds, threads=1), None):
            pass
        return time.perf_counter() - began

    settings = 0, 0.5, 10
    rounds = [[enhancing(seconds) for seconds in settings] for _ in range(3)]
    runs = [_enhance(footage, folder, "--lookahead", seconds) for seconds in settings]
    rows = [
        (
            str(seconds),
            statistics.median(each[index] / each[0] for each in rounds),
            run.seconds / runs[0].seconds,
            run.megabytes,
        )
        for index, (seconds, run) in enumerate(zip(settings, runs, strict=True))
    ]
    table(["lookahead, s", "time of the enhancing over that with none", "of the whole run", "peak MB"], rows)


def start_up(footage: Path, folder: Path) -> None:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cold")}
    cold, *warm = (_enhance(footage, folder, "--duration", 0.01, env=environment).seconds for _ in range(6))
    table(["a whole run of one frame", "seconds"], [("cold cache", cold), ("warm cache", statistics.median(warm))])


def memory_and_length(footage: Path, folder: Path) -> None:
    ffmpeg("-i", footage, "-t", 10, "-an", "-s", "640x360", "-preset", "veryfast", short := folder / "short.mp4")
    sounds = {
        "sound throughout": ("sine", ["-shortest"]),
        "sound ends after 1 s": ("sine=d=1", []),
        "sound stored far ahead": ("sine", ["-shortest", "-audio_preload", 2 * 10**9, "-max_interleave_delta", 0]),
    }

    def peak(loops: int, sound: str, flags: list[object]) -> float:
        inputs = ["-stream_loop", loops - 1, "-i", short, "-f", "lavfi", "-i", sound]
        ffmpeg(*inputs, "-c:v", "copy", "-c:a", "pcm_s16le", *flags, folder / "long.mkv")
        return _enhance(folder / "long.mkv", folder).megabytes

    table(
        ["peak MB at 360p", "3 loops", "30 loops"],
        ((name, peak(3, *how), peak(30, *how)) for name, how in sounds.items()),
    )


def batches(footage: Path, folder: Path) -> None:
    ffmpeg("-i", footage, "-frames:v", 10, "-s", "320x180", small := folder / "small.mp4")

    def run(count: int) -> tuple[object, ...]:
        (inputs := folder / f"in{count}").mkdir()
        for number in range(count):
            shutil.copy(small, inputs / f"{number}.mp4")
        spent = cost(*STREAMENH, "batch", inputs, "-o", folder / f"out{count}", "--quiet")
        return count, spent.seconds, 1000 * spent.seconds / count, spent.megabytes

    table(["files of 10 frames", "seconds", "ms a file", "peak MB, all processes"], map(run, (100, 1000)))

"""What the benchmarks share."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import psutil

STREAMENH = [sys.executable, "-m", "streamenh"]
FFMPEG = ["ffmpeg", "-v", "error", "-nostdin", "-y"]


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak, children included


def ffmpeg(*words: object) -> None:
    subprocess.run([*FFMPEG, *map(str, words)], check=True)


def megabytes(pid: int) -> float:
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True))) / 1e6
    return 0.0


def cost(*words: object, **options: Any) -> Cost:
    began, peak = time.perf_counter(), 0.0
    with subprocess.Popen(list(map(str, words)), **options) as process:
        while process.poll() is None:
            peak = max(peak, megabytes(process.pid))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
    if process.returncode:
        sys.exit(f"failed: {' '.join(map(str, words))}")
    return Cost(time.perf_counter() - began, peak)


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(heads)} |\n|{'---|' * len(heads)}", flush=True)
    for row in rows:
        cells = (
            f"{cell:.{2 if cell < 10 else 1 if cell < 100 else 0}f}" if isinstance(cell, float) else cell
            for cell in row
        )
        print(f"| {' | '.join(map(str, cells))} |", flush=True)

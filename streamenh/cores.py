"""How many cores this process may use."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def core_count() -> int:
    return min(_visible_cores(), _quota() or _visible_cores())


def codec_threads(wanted: int = 0) -> int:
    """For FFmpeg, to which 0 means a thread for each core that it sees."""
    return wanted or (core_count() if core_count() < _visible_cores() else 0)


def _visible_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _quota() -> int | None:
    """Of a container or a service, as from `--cpus=2`. It limits the time, and hides no core."""
    quotas = []
    for files in _quota_files():
        with contextlib.suppress(OSError, ValueError):  # no limit reads "max", or -1
            allowed, period = map(int, " ".join(file.read_text() for file in files).split())
            quotas += [math.ceil(allowed / period)] * (allowed > 0)
    return min(quotas, default=None)


def _quota_files() -> Iterator[list[Path]]:
    """Those of our control group and of each above it, in version 2 and 1."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = PurePosixPath(name.lstrip("/"))
            for folder in group, *group.parents:
                if not controllers:
                    yield [_GROUPS / folder / "cpu.max"]
                elif "cpu" in controllers.split(","):
                    yield [_GROUPS / "cpu" / folder / f"cpu.cfs_{part}_us" for part in ("quota", "period")]

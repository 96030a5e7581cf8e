"""Live frames for Python."""

import contextlib
import queue
import time
from collections.abc import Generator, Iterator
from typing import Any

import av

from ...enhancer import settings_from_keywords
from ...media.live.capture.feed import Sound
from ...media.live.outputs.sinks import FramePair
from ...media.locations import source_location
from ...settings.groups import NETWORK, PART, PICTURE, RECORDING, SHAPE
from ...settings.toml_file import PathLike
from ...stats import stats_file
from .job import LiveJob
from .outputs import Outputs

_CLOSING = 10  # seconds for the original to be written


def stream(
    source: PathLike, *, preset: str | None = None, config: PathLike | None = None, **settings: Any
) -> Generator[av.VideoFrame, None, None]:
    """Yield enhanced frames from a camera, a URL, or a file at its own pace. Leaving the loop closes the source.

    Each frame is the newest there is: those that a slow loop misses are dropped. A feed that breaks off is reopened for
    as long as it takes; one that cannot be opened at first raises InputError. All frames have the first one's size.
    Keywords are those of `Enhancer`, and `size`, `fps`, `deinterlace`, `start`, `duration`, `timeout`, `tls_verify`
    and `tls_ca`. `original` records the source's own packets meanwhile, and heeds `segment`, `keep`, `keep_size` and
    `overwrite`. Unlike `Enhancer`, it detects full-range samples that are not tagged so.
    """
    accepted = (*PICTURE, *SHAPE, *PART, *NETWORK, *RECORDING, "stats", "overwrite")
    chosen = settings_from_keywords(preset, config, settings, accepted)
    return _newest_frames(LiveJob(source_location(source), chosen, stats=stats_file(chosen)))


def _newest_frames(job: LiveJob) -> Generator[av.VideoFrame, None, None]:
    newest: queue.Queue[av.VideoFrame] = queue.Queue(1)

    def keep(item: FramePair | Sound) -> None:
        if isinstance(item, FramePair):
            with contextlib.suppress(queue.Empty):
                newest.get_nowait()
            newest.put(item.enhanced)

    job.listeners.add(keep)
    with _recording(job) as original, job:
        while not (job.ended.is_set() and newest.empty()):
            original.warn_of_dead()
            try:
                frame = newest.get(timeout=0.1)
            except queue.Empty:
                continue
            yield frame
    if job.error:
        raise job.error


@contextlib.contextmanager
def _recording(job: LiveJob) -> Iterator[Outputs]:
    outputs = Outputs(job, [])
    try:
        outputs.require_unclaimed()
        yield outputs
    finally:
        outputs.finish()
        failures = outputs.join(time.monotonic() + _CLOSING, stopped=True)
    if failures:
        raise failures[0]

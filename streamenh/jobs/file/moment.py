"""One moment of a recording, enhanced with the frames before it and after it."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import av

from ...media import frames
from ...media.files.reader import no_frames
from ...media.files.samples import shaped_frames
from ...stats import StatsFile
from .job import FileJob
from .lookahead import enhanced

RUN_UP = 1.0  # seconds
_LOOKAHEAD = 0.5  # seconds, unless a setting gives another


def has_reached(frame: av.VideoFrame, seconds: float) -> bool:
    return frames.seconds(frame) >= seconds - 0.0005  # times are rounded to the container's clock


def _up_to(seconds: float, shaped: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    """With the first frame from that time on."""
    for frame in shaped:
        yield frame
        if has_reached(frame, seconds):
            return


def moment_of(
    job: FileJob, warn: Callable[[str], None], stats: StatsFile | None
) -> tuple[av.VideoFrame, av.VideoFrame]:
    """The first frame from `start` on, before and after."""
    source, settings = job.source, job.settings
    lead = min(RUN_UP, settings.start)
    framing = replace(settings.framing, start=settings.start - lead, duration=None)
    look = replace(settings.look, lookahead=settings.lookahead or _LOOKAHEAD)
    shaped = shaped_frames(source, framing, job.opened, detect_range=settings.strength > 0, warn=warn)
    with contextlib.closing(shaped):
        needed = _up_to(lead + look.lookahead, shaped)
        for frame, result in enhanced(needed, look, settings.fps, stats):
            if result and has_reached(frame, lead):
                return frame, result
    raise no_frames(source, replace(settings.framing, duration=None))

"""Tries a live source once, and says what it gives or what is wrong."""

import time
from dataclasses import replace

from ...errors import InputError
from ...media.locations import Location
from ...settings.groups import Settings
from .job import LiveJob

_SPARE = 5  # seconds beyond the time-out


def probe(source: Location, settings: Settings) -> str:
    """Raises the Error that a run would end with."""
    plain = replace(settings, strength=0.0, size=None, start=0.0, duration=None)
    deadline = time.monotonic() + settings.answer_timeout + _SPARE
    with LiveJob(source, plain) as job:
        while not (job.info or job.status.reason or job.ended.wait(0.05)) and time.monotonic() < deadline:
            pass
    if job.info:
        return f"It works: {job.info.width}x{job.info.height} at {float(job.info.pace.rate):.3g} frames a second."
    if job.status.reason and not job.error:
        return "It sends video, but key frames are rare, so the picture may take a minute to appear."
    raise job.error or InputError(f"{source}: it answers, but sends no picture")

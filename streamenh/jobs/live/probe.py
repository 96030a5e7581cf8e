"""Tries a live source once, and says what it gives or what is wrong."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

from ...errors import Error, InputError
from ...media.encoders.rate_cap import expected_rate
from ...media.live.outputs.jpeg import JpegEncoder
from ...media.locations import Location
from ...settings.groups import Settings
from .job import LiveJob

_SPARE = 5  # seconds beyond the time-out
_MEASURING = 3  # seconds, at the most, for its bit rate
_PICTURE_WIDTH = 320
_MOST_TRIED, _AT_ONCE = 8, 3  # of a recorder's many streams
_RARE_KEY_FRAMES = "It sends video, but key frames are rare, so the picture may take a minute to appear."


class Probed(NamedTuple):
    result: str
    size: tuple[int, int] | None = None
    jpeg: bytes | None = None
    daily: dict[str, float] | None = None  # as `daily_bytes` gives it
    choice: str = ""  # what an onvif:// address ends in, to mean this stream
    name: str = ""


def daily_bytes(job: LiveJob) -> dict[str, float] | None:
    """What each kind of recording would take, by the camera form's names for them. None until that is known."""
    rate, info = job.meter.source_rate.mean, job.info
    if rate is None or info is None:
        return None
    rates = {"original": rate, "record": job.settings.bitrate or expected_rate(rate, info)}
    return {kind: each / 8 * 86400 for kind, each in rates.items()}


def probe_streams(source: Location, settings: Settings) -> list[Probed]:
    """An ONVIF camera has several. It raises the Error that a run would end with, for the first."""
    if source.scheme != "onvif":
        return [_probe(source, settings)]
    from ...media.network.onvif import streams_of  # which takes half a second

    profiles, (main, *others) = zip(*streams_of(source, settings.network), strict=True)
    found = [_probe(main, settings)]  # alone, so that a wrong login is tried only once
    with ThreadPoolExecutor(_AT_ONCE) as threads:
        found += threads.map(lambda each: _probe_or_tell(each, settings), others[: _MOST_TRIED - 1])
    found += [Probed("It was not tried.")] * (len(profiles) - len(found))
    return [
        each._replace(size=each.size or (profile.width, profile.height), choice=profile.choice, name=profile.name)
        for each, profile in zip(found, profiles, strict=True)
    ]


def _probe_or_tell(source: Location, settings: Settings) -> Probed:
    try:
        return _probe(source, settings)
    except Error as error:
        return Probed(str(error))


def _probe(source: Location, settings: Settings) -> Probed:
    deadline = time.monotonic() + settings.answer_timeout + _SPARE
    with LiveJob(source, replace(settings, size=None, start=0.0, duration=None)) as job:
        while not (daily_bytes(job) or job.status.reason or job.ended.wait(0.05)) and time.monotonic() < deadline:
            deadline = min(deadline, time.monotonic() + _MEASURING) if job.latest else deadline
    if job.info:
        size = job.info.width, job.info.height
        jpeg = JpegEncoder("enhanced", _PICTURE_WIDTH).encode(job.latest) if job.latest else None
        result = f"It works: {size[0]}x{size[1]} at {float(job.info.pace.rate):.3g} frames a second."
        return Probed(result, size, jpeg, daily_bytes(job))
    if job.status.reason and not job.error:
        return Probed(_RARE_KEY_FRAMES)
    raise job.error or InputError(f"{source}: it answers, but sends no picture")

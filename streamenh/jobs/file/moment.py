"""One moment of a recording, enhanced with the frames before it, as a whole run would give it."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import av
from av.container import InputContainer

from ...engine import Engine
from ...media import frames
from ...media.files.reader import no_frames
from ...media.files.samples import shaped_frames
from ...media.locations import Location
from ...settings.groups import Settings

RUN_UP = 1.0  # seconds


def has_reached(frame: av.VideoFrame, seconds: float) -> bool:
    return frames.seconds(frame) >= seconds - 0.0005  # times are rounded to the container's clock


def moment_of(
    source: Location,
    settings: Settings,
    opened: InputContainer | None = None,
    warn: Callable[[str], None] | None = None,
) -> tuple[av.VideoFrame, av.VideoFrame]:
    """The first frame from `start` on, before and after."""
    lead = min(RUN_UP, settings.start)
    framing = replace(settings.framing, start=settings.start - lead, duration=None)
    enhance = Engine(settings.look, settings.fps)
    shaped = shaped_frames(source, framing, opened, detect_range=settings.strength > 0, warn=warn)
    with contextlib.closing(shaped):
        for frame in shaped:
            enhanced = enhance(frame)
            if has_reached(frame, lead):
                return frame, enhanced
    raise no_frames(source, replace(settings.framing, duration=None))

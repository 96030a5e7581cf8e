"""What a backward run over a file's later frames has found, for the forward run to use."""

from collections.abc import Sequence
from typing import NamedTuple

from .denoise.merge import Backward
from .tone import tuning
from .tone.adaptation import Outlook

_BLACK = 2.6  # the mean log level of a light that has gone out
_LASTING = 0.15  # stops by which a light that lasts may fall
_SETTLED = 0.03  # stops by which one that has settled may vary


class Foresight(NamedTuple):
    """Of one frame."""

    denoised: Backward | None  # None if it needed no denoising, or is too far ahead
    noisiness: float  # as `NoiseWatch` tells
    light: float  # the mean log level
    seconds: float  # to the next frame
    ends_shot: bool  # a cut follows, or nothing
    spare_bits: int = 0  # by which that run has shifted the samples


def outlook_of(ahead: Sequence[Foresight]) -> Outlook:
    """`ahead` begins with the present frame."""
    lights, seconds = [], 0.0
    for frame in ahead:
        lights.append(frame.light)
        if frame.ends_shot:
            break
        seconds += frame.seconds
    if len(lights) < 4:
        return Outlook()
    last = lights[-max(len(lights) // 3, 3) :]
    return Outlook(
        lasts=seconds >= tuning.flash and min(lights) > lights[0] - _LASTING,
        settles=max(last) - min(last) < _SETTLED and min(last) > _BLACK,
    )

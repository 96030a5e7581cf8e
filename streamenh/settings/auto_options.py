"""The options of the default method. They lie here so that `--help` can list them without loading its kernels."""

from dataclasses import dataclass

from . import values
from .declaration import declare


@dataclass(frozen=True)
class AutoOptions:
    denoise: float = declare(1.0, values.number(0, 3), "How much noise to remove; 0 keeps all the grain.")
    detail: float = declare(1.0, values.number(0, 4), "How much to sharpen what stands clear of the noise.")
    color: float = declare(1.0, values.number(0, 2), "How much colour to bring up with the light.")
    max_gain: float = declare(32.0, values.number(1, 64), "The most that any part is brightened, in times.")
    highlights: float = declare(1.0, values.number(0, 2), "How firmly parts that are already lit are held as they are.")
    faces: bool = declare(False, values.on_or_off, "Expose for faces. On for a webcam unless told otherwise.")
    contrast: float = declare(1.0, values.number(0, 2), "Local contrast and depth of black; 0 uses one plain curve.")
    warmth: float = declare(0.0, values.number(-1, 1), "Cooler or warmer than the automatic white balance.")
    tint: float = declare(0.0, values.number(-1, 1), "Greener or more magenta than the automatic white balance.")

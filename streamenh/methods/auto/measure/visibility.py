"""Decides whether noise can be seen in parts of a picture that are not brightened."""

import math
from typing import NamedTuple

from ...base import Step
from ..ramps import between, ramp
from .noise import Noise
from .spectrum import Spectrum

# Sigmas of the coarser frequencies, in levels, from which noise shows. Texture hides it, and mimics it as it moves.
_ON_PLAIN, _ON_TEXTURE = 1.5, 3.0
_PLAIN = (0.15, 0.35)  # the noise's share of the median block's energy: from a textured picture to a plain one
_IN_FULL = 1.35  # times that sigma
_OVER_QUIET = 1.7  # noise is about this much, and not much more, above the quietest blocks' sigma
_CHANGING = (0.55, 0.8)  # the change over that sigma: from texture that stays, to noise
_FINE_GRAIN = (1.8, 2.6)  # sigmas of the highest frequencies, which in one picture tell of noise
_WHITE = (2.2, 1.6)  # those of the coarser ones over them: from a lawn to noise
_RELEASE = 2.0  # smoothing times


class Verdict(NamedTuple):
    noisiness: float  # from 0 for a picture to leave alone, to 1 for one to denoise in full
    needs_motion: bool  # it may be noisy, and only a motion search in the next frame can tell


def _visibility(luma: Spectrum, sigma: float, gain: float) -> float:
    share = sigma**2 / (luma.median_energy + 1e-6)
    least = between(_ON_TEXTURE, _ON_PLAIN, ramp(share, *_PLAIN))
    return ramp(sigma * gain, least, least * _IN_FULL)


def _in_time(luma: Spectrum, gain: float) -> float:
    quiet, changing = luma.coarse_sigmas
    return _visibility(luma, min(changing, _OVER_QUIET * quiet), gain) * ramp(changing / (quiet + 1e-6), *_CHANGING)


def _in_space(luma: Spectrum, gain: float) -> tuple[float, bool]:
    """What is sure from one picture, and whether there may be more."""
    quiet, fine = luma.coarse_sigmas[0], math.sqrt(luma.quiet_bands.high)
    sure = ramp(fine * gain, *_FINE_GRAIN) * ramp(quiet / (fine + 1e-6), *_WHITE)
    return sure, _visibility(luma, _OVER_QUIET * quiet, gain) > 0


class NoiseWatch:
    def __init__(self) -> None:
        self._noise: Noise | None = None
        self._found = self._noisiness = 0.0

    def follow(self, noise: Noise, activity: float, step: Step) -> Verdict:
        """`activity` is the tone curve's: beside parts that are lifted and denoised, less noise shows."""
        needs_motion = False
        if noise is not self._noise:
            self._noise, gain = noise, 1 + activity
            if noise.luma.confirmed >= 0.5:
                self._found = _in_time(noise.luma, gain)
            else:
                sure, needs_motion = _in_space(noise.luma, gain)
                self._found = max(sure, self._found * needs_motion)  # after a cut, it is likely the same camera
                self._noisiness *= needs_motion
        self._noisiness = max(self._found, self._noisiness * (1 - step.rate(_RELEASE)))
        return Verdict(self._noisiness if self._noisiness > 0.02 else 0.0, needs_motion)

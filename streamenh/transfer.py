"""The transfer curves of HDR, and the levels at which an SDR screen shows the same light."""

import numpy as np

from .picture import Array

PQ, HLG = 16, 18  # their numbers in ITU-T H.273
GAMMA = 2.4
_REFERENCE_WHITE = 203.0  # cd/m2
_WHITE_LEVEL = 230.0  # where it lands; the levels above hold the highlights
_KNEE = 0.8  # of the way to reference white


def pq_light(code: Array) -> Array:
    """SMPTE ST 2084, to cd/m2."""
    power = code ** (4096 / (2523 * 128))
    return 10000 * (np.maximum(power - 3424 / 4096, 0) / (2413 / 128 - 2392 / 128 * power)) ** (16384 / 2610)


def hlg_light(code: Array) -> Array:
    """ITU-R BT.2100, to cd/m2 on a 1000 cd/m2 screen."""
    scene = np.where(code <= 0.5, code**2 / 3, (np.exp((code - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    return 1000 * scene**1.2


HDR_CURVES = {PQ: pq_light, HLG: hlg_light}


def sdr_levels(nits: Array) -> Array:
    """They pass 255 at 260 cd/m2."""
    return _WHITE_LEVEL * (nits / _REFERENCE_WHITE) ** (1 / GAMMA)


def folded_levels(nits: Array) -> Array:
    """For rising lights, with the highlights folded in so that the last becomes 255."""
    levels, knee = sdr_levels(nits), _KNEE * _WHITE_LEVEL
    over = np.maximum(levels - knee, 0)
    return levels - over + over / (1 + over * (1 / (255 - knee) - 1 / over[-1]))

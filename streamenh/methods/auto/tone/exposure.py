"""Chooses the tone curve for a meter reading."""

import math

import numpy as np

from ....settings.auto_options import AutoOptions
from ...block_kernels import DARK_OFFSET
from ..measure.noise import Noise
from ..ramps import between, ramp
from .constants import Constants
from .curve import ToneCurve, log_level
from .metering import Reading

_LEAST_GAMMA = 0.5  # any lower, and a picture looks like an HDR filter's
_NOISE_LEVEL, _NOISE_GAIN = 24.0, 3.0  # a picture of nothing is lifted no further
_SKY = (6.0, 4.0)  # quanta: from a dark scene to a black one
_LAMPS = (1.7, 2.3)  # the highlight level over the key
_DEEP = (1.3, 1.6)  # stops from the median down to the shadows: from a well-lit picture's own to back light
_DEEPER_BLACK = 0.3  # for each unit of contrast over 1
_FOG = (0.28, 0.5)  # the floor over the peak: from a clear picture to fog
_MOST_STRETCH, _WHITE = 2.5, 240.0
_MOST_STOPS = 6.0
_TRIED_STOPS = np.arange(0, 7.1, 0.25)


def curve_for(reading: Reading, noise: Noise, options: AutoOptions, constants: Constants) -> ToneCurve:
    most = min(_most_stops(reading, noise, constants), math.log2(options.max_gain))
    short = _stops_short(reading, constants)
    need = min(2 * min(short, most), 1)
    crushed = ramp(reading.floor / noise.quantum, constants.crushed_floor, 0) * (1 - reading.empty) * need
    given_back = constants.crushed_black * crushed * ramp(options.max_gain, 4, 16)  # it would break a low limit
    depth = reading.structure * min(options.contrast, between(1, options.contrast, _DEEPER_BLACK))
    black = (_veil(reading, min(short, most), constants) - given_back) * need * depth
    without_toe = 1 - constants.sensor_toe * crushed * noise.raw
    curve = ToneCurve(
        0,
        between(1, _gamma(reading, short, noise, constants), need),
        *_knee(reading, max(black, 0), options.highlights, constants),
        bend=constants.bend,
        saturation=without_toe,
        black=black,
        detail_gain=constants.detail_gain * without_toe,
    )
    curve = _with_gain(curve, reading, short, most, constants)
    if (sky := _sky(reading, noise)) and (over := _over_sky_level(curve, reading, constants)) > 0:
        curve = _with_gain(curve._replace(black=black + over * sky * depth), reading, short, most, constants)
    stretch = between(1, _fog_stretch(reading), reading.structure * min(options.contrast, 1) * (1 - need))
    return curve._replace(black=curve.black + reading.median * (1 - 1 / stretch), stretch=stretch)


def _with_gain(curve: ToneCurve, reading: Reading, short: float, most: float, constants: Constants) -> ToneCurve:
    stops = max(_stops_for_key(curve, reading, reading.key * 2**short, constants), _fill(reading, constants))
    return curve._replace(stops=stops).capped(most, reading.key)


def _sky(reading: Reading, noise: Noise) -> float:
    """From 0 to 1: how far a quarter of the picture is a night's black. In a sensor's own output, that takes lamps."""
    lamps = ramp(reading.highlight / reading.key, *_LAMPS)
    return ramp(reading.quantile(0.25) / noise.quantum, *_SKY) * max(1 - noise.raw, lamps)


def _over_sky_level(curve: ToneCurve, reading: Reading, constants: Constants) -> float:
    """The levels to take off the darkest quarter, so that it comes out as a night sky."""
    level = reading.quantile(0.2)
    return float(curve.without_black(level)) - constants.sky_level / 2 ** curve.stops_at(level)


def _stops_short(reading: Reading, constants: Constants) -> float:
    """By which the key should rise."""
    short = math.log2(constants.key_target / reading.key)
    for_white = math.log2(constants.white_target / reading.quantile(0.99)) - short
    further = min(max(for_white, 0) * constants.white_weight, 1) * ramp(short, 0, constants.white_band)
    return short * ramp(short, 0, constants.dead_band) + further


def _stops_for_key(curve: ToneCurve, reading: Reading, key: float, constants: Constants) -> float:
    """The gain with which this curve gives that key, or comes as near as its knee allows."""
    if key <= reading.key:
        return 0.0
    levels = reading.quantiles
    logs = np.log2(levels + DARK_OFFSET)
    for_shadows = _TRIED_STOPS[:, None] - (1 - curve.gamma) * (logs - log_level(0))
    stops = np.minimum(for_shadows, (1 - curve.highlight_gamma) * (curve.knee - logs)).clip(0)
    results = between(levels, curve.without_black(levels), np.minimum(stops, 1)) * np.exp2(stops)
    keys = np.maximum.accumulate(results.mean(axis=1))
    wanted = min(keys[0] * key / reading.key, between(keys[0], keys[-1], constants.reach))
    return float(np.interp(wanted - 1e-6, keys, _TRIED_STOPS))


def _fill(reading: Reading, constants: Constants) -> float:
    """For the shadows of a picture whose key is right: if they are wide, or if it was exposed for a window or a sky."""
    short = math.log2(constants.shadow_target / reading.quantile(1 / 3))
    backlit = ramp(reading.median / constants.fill_from, 1, 1.2)
    deep = ramp(math.log2(reading.median / reading.shadow + 1e-9), *_DEEP)
    wide = min(short, 2) * ramp(short, constants.shadow_band / 2, constants.shadow_band)
    return max(wide, constants.fill_stops * backlit * deep)


def _most_stops(reading: Reading, noise: Noise, constants: Constants) -> float:
    for_scene = between(_MOST_STOPS, math.log2(constants.codec_gain / noise.quantum), reading.empty)
    for_noise = math.log2(min(max(_NOISE_LEVEL / (reading.median + 0.1), 1), _NOISE_GAIN))
    return between(for_noise, for_scene, reading.structure)


def _veil(reading: Reading, stops: float, constants: Constants) -> float:
    veil = (reading.floor - constants.black_level / 2**stops) * constants.black_share
    # A large part of the picture that is as dark as its floor is a wall in shadow, and no veil.
    return max(min(veil, 0.75 * reading.shadow), constants.empty_share * reading.empty_level * reading.empty)


def _gamma(reading: Reading, stops: float, noise: Noise, constants: Constants) -> float:
    wide = math.log2(reading.highlight / reading.key) - constants.usual_range
    fall = constants.gamma_for_range * wide + constants.gamma_for_sensor * stops * noise.raw
    return min(max(1 - fall, _LEAST_GAMMA), 1)


def _knee(reading: Reading, veil: float, highlights: float, constants: Constants) -> tuple[float, float]:
    """And the gamma under it. `highlights` moves the knee: beyond white at 0, and at 2 half-way to a lit picture's."""
    lit = ramp(reading.highlight - veil, constants.lit_from, constants.lit_at)
    lit = between(lit, 1, max(highlights - 1, 0) / 2)
    smallness = max(reading.lights / (2 * reading.key), 1) ** (constants.knee_for_small * (1 - reading.empty))
    under_lights = min(max(constants.lit_knee * (reading.lights / 128) ** constants.knee_power * smallness, 96), _WHITE)
    knee = between(log_level(_WHITE), log_level(under_lights), lit)
    knee += 3 * max(1 - highlights, 0) ** 2 - 0.3 * max(highlights - 1, 0)
    # In a dark picture, the curve leads from the ceiling at its brightest parts to white.
    bright = min(max(reading.bright, reading.highlight * (1 - reading.empty), _WHITE / 16), _WHITE / 2)
    ceiling = between(constants.ceiling, constants.night_ceiling, reading.empty)
    dark_gamma = math.log2(_WHITE / max(ceiling, bright)) / math.log2(_WHITE / bright)
    return knee, between(min(dark_gamma, _LEAST_GAMMA), constants.lit_gamma, lit)


def _fog_stretch(reading: Reading) -> float:
    """How far to spread the levels about their median, short of clipping at either end."""
    to_white = (_WHITE - reading.median) / (reading.peak - reading.median + 1)
    to_black = 0.7 * reading.median / (reading.median - reading.floor + 1)
    return between(1, max(1, min(_MOST_STRETCH, to_white, to_black)), ramp(reading.floor / (reading.peak + 1), *_FOG))

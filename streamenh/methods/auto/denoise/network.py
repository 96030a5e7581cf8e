"""The denoiser's weights, which `scripts/fit` writes, and their form for the kernels."""

import functools
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..measure.level_kernels import LEVEL_OFFSET
from ..measure.noise import Noise
from ..measure.spectrum import Spectrum
from ..plane_kernels import UNIT
from .network_kernels import BIAS_ROOM, INPUTS, OUTPUTS, Layer, TunedNetwork
from .tuner_kernels import Weights, tune_network

FITTED = Path(__file__).with_name("weights.json")
DEBLOCK_SIGMAS = 2.0  # sigmas of the lowest bands, in the temporal filter
IN_TIME = ("temporal", "calm")  # the kinds of network that blend a frame with its history
FRAME_TRAITS = 6  # of `Analysis.traits`


class PlaneWeights(NamedTuple):
    spatial: Weights  # for a frame with no history
    temporal: Weights
    calm: Weights  # in its place, where a steady picture is worth more than the faintest changes
    merging: Weights  # for a frame that has been denoised with earlier ones, and with later ones


AllWeights = dict[str, PlaneWeights]  # for `luma` and `chroma`


@functools.cache
def fitted() -> AllWeights:
    tables = json.loads(FITTED.read_text(encoding="utf-8"))
    return {
        plane: PlaneWeights(*(_weights(kinds[name]) for name in PlaneWeights._fields))
        for plane, kinds in tables.items()
    }


def _weights(table: dict[str, list[float]]) -> Weights:
    return Weights(*(np.array(table[name], np.float32) for name in Weights._fields))


class Networks:
    """The luma's and the chroma's of one `kind`. `noise_factor` scales the measured sigmas."""

    def __init__(self, kind: str, noise_factor: float, weights: AllWeights | None = None) -> None:
        planes = weights or fitted()
        self._luma, self._chroma = (
            _Tuner(getattr(planes[name], kind), kind, noise_factor) for name in ("luma", "chroma")
        )

    def tuned(self, noise: Noise) -> tuple[TunedNetwork, TunedNetwork]:
        """They hold until the next call."""
        return self._luma.tuned(noise.luma, noise.inflation), self._chroma.tuned(noise.chroma, noise.inflation)


def _blank_layer(inputs: int, outputs: int, traits: int) -> Layer:
    weights = np.zeros((outputs // 8, (inputs + 1) // 2, 8, 2), np.int16)
    return Layer(weights, np.zeros(outputs, np.int32), np.zeros((1 + traits, BIAS_ROOM), np.float32))


class _Tuner:
    def __init__(self, weights: Weights, kind: str, noise_factor: float) -> None:
        self._weights = Weights(*(np.ascontiguousarray(each, np.float32) for each in weights))
        self._has_history, self._noise_factor = kind != "spatial", noise_factor
        self._deblock_sigmas = DEBLOCK_SIGMAS * noise_factor if kind in IN_TIME else 0.0
        units = weights.hidden_bias.shape[1]
        self._layers = _blank_layer(INPUTS, units, FRAME_TRAITS), _blank_layer(units, OUTPUTS, 0)
        self._tables = np.zeros((8, 8), np.float32), np.zeros((8, 8), np.float32)
        self._spectrum: Spectrum | None = None
        self._inflation = 1.0

    def tuned(self, spectrum: Spectrum, inflation: float) -> TunedNetwork:
        if spectrum is not self._spectrum or inflation != self._inflation:
            self._spectrum, self._inflation = spectrum, inflation
            sigmas = np.sqrt(spectrum.variance * (inflation * (self._noise_factor * UNIT) ** 2), dtype=np.float32)
            tune_network(self._weights, spectrum.traits(), sigmas, *self._layers, *self._tables)
            self._network = TunedNetwork(
                *self._tables,
                *self._layers,
                math.log2(spectrum.level + LEVEL_OFFSET),
                spectrum.by_level,
                self._deblock_sigmas * math.sqrt(spectrum.bands.low),
                1 / (12 * spectrum.bands.whole * inflation),
                self._has_history,
            )
        return self._network

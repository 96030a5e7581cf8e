"""The denoiser's weights, which `scripts/fit` writes, and their form for the kernels."""

import functools
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ....simd.dct import SCALE
from ..measure.level_kernels import LEVEL_OFFSET
from ..measure.noise import Noise
from ..measure.spectrum import Spectrum
from ..plane_kernels import UNIT
from .network_kernels import INPUT_STEPS, MOST_STOPS, Layer, Network, Traits

FITTED = Path(__file__).with_name("weights.json")
DEBLOCK_SIGMAS = 2.0  # sigmas of the lowest bands, in the temporal filter
IN_TIME = ("temporal", "calm")  # the kinds of network that blend a frame with its history
MOST_OWN = {"calm": 2.5}  # as `Network` has it, for the kinds whose weights were fitted so
FRAME_TRAITS = 6  # of `Analysis.traits`


class Weights(NamedTuple):
    by_input: Array  # inputs x hidden units
    by_trait: Array  # traits of the noise, and then of the frame, x hidden units
    hidden_bias: Array
    by_hidden: Array  # hidden units x outputs
    output_bias: Array
    emphasis: Array  # stops added to the sigma of each of the 64 coefficients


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

    def tuned(self, noise: Noise, traits: Traits, most_history: float = 0.0) -> tuple[Network, Network]:
        """For this noise and a frame's `traits`. They hold until the next call."""
        told = noise.inflation, traits, most_history
        return self._luma.tuned(noise.luma, *told), self._chroma.tuned(noise.chroma, *told)


def _layer(weights: Array, biases: Array) -> Layer:
    """`weights` is inputs x outputs. They become whole numbers, as large as 16 bits and a sum of 32 allow."""
    sizes = np.abs(weights)
    steps = np.maximum(sizes.max(axis=0) / 2**15, sizes.sum(axis=0) * MOST_STOPS * INPUT_STEPS / 2**31) * 1.01 + 1e-12
    whole = np.pad(np.rint(weights / steps), ((0, len(weights) % 2), (0, 0)))
    in_order = whole.reshape(len(whole) // 2, 2, -1, 8).transpose(2, 0, 3, 1).astype(np.int16, order="C")
    return Layer(in_order, (steps / INPUT_STEPS).astype(np.float32), biases.astype(np.float32))


class _Tuner:
    def __init__(self, weights: Weights, kind: str, noise_factor: float) -> None:
        self._weights, self._has_history = weights, kind != "spatial"
        self._deblock_sigmas = DEBLOCK_SIGMAS * noise_factor if kind in IN_TIME else 0.0
        self._most_own = MOST_OWN.get(kind, 0.0)
        self._emphasis = np.exp2(weights.emphasis) * noise_factor * UNIT
        self._hidden = _layer(weights.by_input, np.vstack([weights.hidden_bias, weights.by_trait[-FRAME_TRAITS:]]))
        self._output = _layer(weights.by_hidden, weights.output_bias[None])
        self._spectrum: Spectrum | None = None
        self._inflation = 1.0

    def tuned(self, spectrum: Spectrum, inflation: float, traits: Traits, most_history: float) -> Network:
        if spectrum is not self._spectrum or inflation != self._inflation:
            self._spectrum, self._inflation = spectrum, inflation
            self._follow(spectrum, inflation)
        return Network(
            self._to_sigmas,
            self._from_sigmas,
            self._hidden,
            self._output,
            math.log2(spectrum.level + LEVEL_OFFSET),
            spectrum.by_level,
            self._deblock_sigmas * math.sqrt(spectrum.bands.low),
            1 / (12 * spectrum.bands.whole * inflation),
            self._most_own,
            self._has_history,
            traits,
            most_history,
        )

    def _follow(self, spectrum: Spectrum, inflation: float) -> None:
        sigmas = (np.sqrt(spectrum.variance * inflation) * self._emphasis).reshape(8, 8).T.astype(np.float32, order="C")
        self._to_sigmas, self._from_sigmas = SCALE / sigmas, SCALE * sigmas
        weights = self._weights
        self._hidden.biases[0] = weights.hidden_bias + spectrum.traits().dot(weights.by_trait[:-FRAME_TRAITS])

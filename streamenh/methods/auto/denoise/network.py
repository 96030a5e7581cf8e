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
from ..measure.spectrum import TRAITS, Spectrum
from ..plane_kernels import UNIT
from .network_kernels import INPUT_STEPS, MOST_INPUT, MOST_STOPS, Layer, Network, Traits

FITTED = Path(__file__).with_name("weights.json")
DEBLOCK_SIGMAS = 2.0  # sigmas of the lowest bands, in the temporal filter
IN_TIME = ("temporal", "calm")  # the kinds of network that blend a frame with its history
FRAME_TRAITS = 6  # of `Analysis.traits`


class Weights(NamedTuple):
    """A network is a sum of parts. The first always counts, and the others as far as the kind of noise calls for them.

    So a sensor's grain and a codec's errors each get weights of their own, at no cost for a block.
    """

    by_input: Array  # parts x inputs x hidden units
    by_trait: Array  # parts x traits of the noise, and then of the frame, x hidden units
    hidden_bias: Array
    by_hidden: Array  # parts x hidden units x outputs
    output_bias: Array
    emphasis: Array  # parts x stops added to the sigma of each of the 64 coefficients
    gate: Array  # traits of the noise, and then 1, x the parts but the first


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


def _layer(weights: Array, biases: Array, middle: float, reach: float) -> Layer:
    """`weights` is inputs x outputs. They become whole numbers, as large as 16 bits and a sum of 32 allow.

    No input is further from `middle` than `reach`.
    """
    sizes = np.abs(weights)
    largest_sums = np.abs(weights.sum(axis=0)) * middle + sizes.sum(axis=0) * reach
    steps = np.maximum(sizes.max(axis=0) / 2**15, largest_sums * INPUT_STEPS / 2**31) * 1.01 + 1e-12
    whole = np.pad(np.rint(weights / steps), ((0, len(weights) % 2), (0, 0)))
    in_order = whole.reshape(len(whole) // 2, 2, -1, 8).transpose(2, 0, 3, 1).astype(np.int16, order="C")
    return Layer(in_order, (steps / INPUT_STEPS).astype(np.float32), biases.astype(np.float32))


class _Tuner:
    def __init__(self, weights: Weights, kind: str, noise_factor: float) -> None:
        self._weights, self._has_history, self._noise_factor = weights, kind != "spatial", noise_factor
        self._deblock_sigmas = DEBLOCK_SIGMAS * noise_factor if kind in IN_TIME else 0.0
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
            self._has_history,
            traits,
            most_history,
        )

    def _follow(self, spectrum: Spectrum, inflation: float) -> None:
        traits, (*parts, gate) = spectrum.traits(), self._weights
        shares = np.append(1, np.tanh(traits @ gate[:-1] + gate[-1]))
        by_input, by_trait, bias, by_hidden, output_bias, emphasis = (np.tensordot(shares, each, 1) for each in parts)
        self._hidden = _layer(
            by_input, np.vstack([bias + traits @ by_trait[:TRAITS], by_trait[TRAITS:]]), 0, MOST_INPUT
        )
        self._output = _layer(by_hidden, output_bias[None], MOST_STOPS / 2, MOST_STOPS / 2)
        sigmas = np.sqrt(spectrum.variance * inflation) * np.exp2(emphasis) * self._noise_factor * UNIT
        sigmas = sigmas.reshape(8, 8).T.astype(np.float32, order="C")
        self._to_sigmas, self._from_sigmas = SCALE / sigmas, SCALE * sigmas

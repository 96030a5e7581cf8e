"""The fitted constants of the cleaning, which `scripts/fit` writes, and their form for the kernels."""

import functools
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....picture import Array
from ....simd.dct import SCALE
from ..canvas_kernels import UNIT
from ..measure.spectrum import Spectrum
from .rule_kernels import LEVEL_OFFSET, Rule

FITTED = Path(__file__).with_name("rule.json")
SEAM = 0.9  # sigmas of the lowest bands


class Network(NamedTuple):
    by_input: Array  # inputs x hidden units
    by_trait: Array  # traits of the noise x hidden units
    hidden_bias: Array
    by_hidden: Array  # hidden units x outputs
    output_bias: Array
    emphasis: Array  # stops added to the sigma of each of the 64 coefficients


class Networks(NamedTuple):
    first: Network  # for a frame with no past
    later: Network


@functools.cache
def fitted() -> dict[str, Networks]:
    """For `luma` and `chroma`."""
    tables = json.loads(FITTED.read_text(encoding="utf-8"))
    return {plane: Networks(*(_network(pair[name]) for name in Networks._fields)) for plane, pair in tables.items()}


def _network(table: dict[str, list[float]]) -> Network:
    return Network(*(np.array(table[name], np.float32) for name in Network._fields))


class Tuning:
    """Makes one network's rule, anew when the noise has been measured anew. `denoise` scales the assumed noise."""

    def __init__(self, network: Network, denoise: float, *, has_past: bool) -> None:
        self._network, self._denoise, self._has_past = network, denoise, has_past
        self._emphasis = np.exp2(network.emphasis) * denoise * UNIT
        self._hidden_layer = np.vstack([network.by_input, network.hidden_bias]).astype(np.float32)
        output_layer = np.vstack([network.by_hidden, network.output_bias])
        self._output_layer = np.pad(output_layer, ((0, 0), (0, -len(network.output_bias) % 8))).astype(np.float32)
        self._spectrum: Spectrum | None = None

    def rule(self, spectrum: Spectrum, most_past: float) -> Rule:
        if spectrum is not self._spectrum:
            self._spectrum, self._rule = spectrum, self._rule_for(spectrum)
        return Rule(*self._rule[:-1], most_past) if self._has_past else self._rule

    def _rule_for(self, spectrum: Spectrum) -> Rule:
        sigmas = (np.sqrt(spectrum.variance) * self._emphasis).reshape(8, 8).T.astype(np.float32, order="C")
        self._hidden_layer[-1] = self._network.hidden_bias + spectrum.traits().dot(self._network.by_trait)
        return Rule(
            to_sigmas=SCALE / sigmas,
            from_sigmas=SCALE * sigmas,
            hidden_layer=self._hidden_layer,
            output_layer=self._output_layer,
            log_level=math.log2(spectrum.level + LEVEL_OFFSET),
            growth=spectrum.growth,
            seam=SEAM * math.sqrt(spectrum.bands.low) * self._denoise,
            has_past=self._has_past,
            most_past=0.0,
        )

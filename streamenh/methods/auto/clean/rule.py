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
from ..measure.spectrum import LOW, Spectrum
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


def rule_for(network: Network, spectrum: Spectrum, quantum: float, denoise: float) -> Rule:
    """`denoise` scales the noise that is assumed. The result ignores the past until its last two fields are set."""
    variance = spectrum.variance(quantum)
    sigmas = (np.sqrt(variance) * np.exp2(network.emphasis) * denoise).reshape(8, 8).T
    biases = network.hidden_bias + spectrum.traits(quantum) @ network.by_trait
    output_layer = np.zeros((len(network.by_hidden) + 1, 8 * math.ceil(len(network.output_bias) / 8)), np.float32)
    output_layer[:, : len(network.output_bias)] = np.vstack([network.by_hidden, network.output_bias])
    return Rule(
        to_sigmas=np.ascontiguousarray(SCALE / (sigmas * UNIT), np.float32),
        from_sigmas=np.ascontiguousarray(SCALE * sigmas * UNIT, np.float32),
        hidden_layer=np.vstack([network.by_input, biases], dtype=np.float32, casting="same_kind"),
        output_layer=output_layer,
        log_level=math.log2(spectrum.level + LEVEL_OFFSET),
        growth=spectrum.growth,
        seam=SEAM * math.sqrt(variance[LOW].mean()) * denoise,
        has_past=False,
        most_past=0.0,
    )

"""Gives each tile its own curve: steep at the levels where it has texture, and giving up range where it has none."""

from typing import NamedTuple

from ....simd.arithmetic import broadcast, clamp, maximum, minimum, sqrt
from ....simd.compiler import Floats, Floats3, Kernel, inline
from ....simd.maths import exp2, log2
from ....simd.memory import store
from ..ramp_kernels import between, over
from . import tuning
from .curve_kernels import (
    NODE_PARTS,
    Curve,
    between_nodes,
    curve_at,
    gains_of,
    key_of,
    lifted,
    nodes,
    slopes_of,
    total,
    value_at,
    widths,
    with_layers,
)
from .exposure_kernels import Scene, Taste
from .metering_kernels import AREA, CONTRAST, FLAT, TEXTURE, Reading
from .solver_kernels import UNSEEN, solved


class Portrait(NamedTuple):
    curve: Floats
    presence: float  # from 0 to 1


@inline
def _exposed(whole: Curve, key: float, scene: Scene) -> Curve:
    """The whole picture's curve, for a tile of that `key`."""
    own_light = over(key / (scene.shadows + 1), tuning.own_light, 1.0) * over(key, tuning.exposed, 1.0)
    gain = (scene.key / key) ** (tuning.own_key[0] if key < scene.key else tuning.own_key[1])
    return between(maximum(lifted(whole, gain), nodes()), nodes(), own_light)


@inline
def _own_curve(whole: Curve, tile: Floats, reading: Reading, scene: Scene, firm: float) -> tuple[Curve, Curve]:
    """And the slopes that it adds for detail. `firm` runs from 0 for a mild look to 1."""
    more_anchor, more_detail, more_least = tuning.firmness
    texture, flat = curve_at(tile, TEXTURE), curve_at(tile, FLAT)
    shares, key = texture / total(texture), key_of(texture)
    exposed = _exposed(whole, key, scene)

    gains, key_gain = gains_of(exposed), value_at(key, nodes(), gains_of(whole))
    boost = min(max(tuning.contrast / (tile[CONTRAST] * key_gain + UNSEEN), tuning.boost[0]), tuning.boost[1])
    left = max(tuning.grain_left * reading.sigma, tuning.codec_left * reading.quantum * reading.compressed)
    allowed = exp2(log2(gains * gains * key_gain) * (-1 / 3)) * (tuning.noise_shown / left)  # as a boost
    slopes = between_nodes(gains * clamp(allowed, 1.0, boost))

    coverage = min(total(texture) * tuning.flatness, 1)
    stiffness = (sqrt(between_nodes(shares) / widths()) * coverage + UNSEEN / 2) / (slopes * slopes * widths())
    own = exposed, (shares + UNSEEN) * (tuning.anchor * between(1.0, more_anchor, firm))
    plain = whole, flat * flat * tuning.flat_anchor
    curve = solved(own, plain, slopes, stiffness, maximum(shares, curve_at(tile, AREA)))

    # More would ring a lamp's glow.
    detail = min(tuning.detail * between(1.0, more_detail, firm) * (boost / tuning.boost[0]) ** 2, 1)
    least = clamp(allowed, 1.0, tuning.least_detail * between(1.0, more_least, firm))
    return curve, gains * minimum(allowed * (1 / boost), 1.0) * detail + maximum(least - slopes_of(curve), 0.0)


@Kernel
def fit_tile_curves(
    first: int, end: int, whole: Floats, reading: Reading, scene: Scene, taste: Taste, portrait: Portrait, out: Floats3
) -> None:
    """`contrast` runs from the `whole` picture's curve to mild tiles at 1, and on to firm ones."""
    firm, share = max(taste.contrast - 1, 0), min(taste.strength, 1)
    local = min(taste.contrast, 1) * max(scene.need, firm)
    for index in range(first, end):
        curve, detail = curve_at(whole, 0), broadcast(0.0, NODE_PARTS)
        if local:
            own, detail = _own_curve(curve, reading.tiles[index], reading, scene, firm)
            curve = between(curve, own, local)
        curve = between(nodes(), between(curve, curve_at(portrait.curve, 0), portrait.presence), share)
        store(out[index], 0, with_layers(curve, detail * (local * (1 - portrait.presence) * share)))

"""Gives each tile its own curve: steep at the levels where it has texture, and giving up range where it has none."""

import numpy as np

from ....picture import Array
from ..measure.noise import Noise
from ..ramps import between, over
from .curve import between_nodes, gains_of, key_of, lifted, slopes_of, total
from .curve_kernels import NODES, WIDTHS
from .exposure import Scene
from .metering import Reading
from .solver import UNSEEN, solved
from .tuning import Tuning


def tile_curves(whole: Array, reading: Reading, scene: Scene, noise: Noise, firm: float) -> tuple[Array, Array]:
    """And the slopes that they add for detail. `firm` runs from 0 for a mild look to 1."""
    more_anchor, more_detail, more_least = (between(1, each, firm) for each in Tuning.firmness)
    texture = reading.tiles.texture
    shares, keys = texture / total(texture)[..., None], key_of(texture)[..., None]
    own_light = over(keys / (scene.shadows + 1), Tuning.own_light) * over(keys, Tuning.exposed)
    exposed = between(
        np.maximum(
            lifted(whole, (scene.key / keys) ** np.where(keys < scene.key, *Tuning.own_key).astype(np.float32)), NODES
        ),
        NODES,
        own_light,
    )

    gains, key_gains = gains_of(exposed), np.interp(keys, NODES, gains_of(whole)).astype(np.float32)
    boosts = np.clip(Tuning.contrast / (reading.contrast[..., None] * key_gains + UNSEEN), *Tuning.boost)
    left = max(Tuning.grain_left * noise.sigma, Tuning.codec_left * noise.quantum * noise.compressed)
    allowed = Tuning.noise_shown / (left * np.cbrt(gains * gains * key_gains))  # as a boost
    slopes = between_nodes(gains * np.minimum(boosts, np.maximum(allowed, 1)))

    coverage = np.minimum(total(texture)[..., None] * Tuning.flatness, 1)
    stiffness = (np.sqrt(between_nodes(shares) / WIDTHS) * coverage + UNSEEN / 2) / (slopes * slopes * WIDTHS)
    wishes = [
        (exposed, (shares + UNSEEN) * (Tuning.anchor * more_anchor)),
        (whole, Tuning.flat_anchor * reading.tiles.flat**2),
    ]
    curves = solved(wishes, slopes, stiffness, np.maximum(shares, reading.tiles.area))

    detail = np.minimum(Tuning.detail * more_detail * (boosts / min(Tuning.boost)) ** 2, 1)  # more rings a lamp's glow
    detail = detail * gains * np.minimum(allowed / boosts, 1)
    return curves, detail + np.maximum(np.clip(allowed, 1, Tuning.least_detail * more_least) - slopes_of(curves), 0)

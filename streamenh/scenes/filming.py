"""Films a scene whose light is known, as a camera would."""

import numpy as np

from ..picture import Array


def film(light: Array, random: np.random.Generator | None = None, sigma: float = 1.5) -> Array:
    """8-bit samples of these levels. With `random`, they get white noise, the same in every channel."""
    if random is not None:
        noise = random.normal(0, sigma, light.shape[:2])
        light = light + (noise if light.ndim == 2 else noise[..., None])
    return np.clip(light + 0.5, 0, 255).astype(np.uint8)

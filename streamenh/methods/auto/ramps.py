"""Soft thresholds, so that no decision of `auto` ever jumps."""

from typing import Any

import numpy as np

from ...picture import Array


def ramp(value: float, zero_at: float, one_at: float) -> float:
    """0 at `zero_at`, rising smoothly to 1 at `one_at`, which may be the lower of the two."""
    t = float((value - zero_at) / (one_at - zero_at))
    return 0.0 if t <= 0 else 1.0 if t >= 1 else t * t * (3 - 2 * t)


def between(start: Any, end: Any, share: Any) -> Any:
    return start + (end - start) * share


def ramps(values: Array, zero_at: float, one_at: float) -> Array:
    """`ramp` for each of them."""
    t = np.clip((values - zero_at) / (one_at - zero_at), 0, 1)
    return t * t * (3 - 2 * t)

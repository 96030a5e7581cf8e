"""Soft thresholds, so that no decision of `auto` ever jumps."""

from typing import Any

import numpy as np


def ramp(value: float, zero_at: float, one_at: float) -> float:
    """0 at `zero_at`, rising smoothly to 1 at `one_at`, which may be the lower of the two."""
    t = float((value - zero_at) / (one_at - zero_at))
    return 0.0 if t <= 0 else 1.0 if t >= 1 else t * t * (3 - 2 * t)


def between(start: Any, end: Any, share: Any) -> Any:
    return start + (end - start) * share


def over(values: Any, threshold: float, stops: float = 1.0) -> Any:
    """As `ramp`, for a number or an array. It rises over so many stops, with the threshold in their middle."""
    first = threshold / 2 ** (stops / 2)
    t = np.minimum(np.maximum(values / first - 1, 0) / (2**stops - 1), 1)
    return t * t * (3 - 2 * t)


def under(values: Any, threshold: float, stops: float = 1.0) -> Any:
    return 1 - over(values, threshold, stops)

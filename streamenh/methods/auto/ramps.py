"""Soft thresholds, so that no decision of `auto` ever jumps."""

from typing import Any


def ramp(value: float, zero_at: float, one_at: float) -> float:
    """0 at `zero_at`, rising smoothly to 1 at `one_at`, which may be the lower of the two."""
    t = float((value - zero_at) / (one_at - zero_at))
    return 0.0 if t <= 0 else 1.0 if t >= 1 else t * t * (3 - 2 * t)


def between(start: Any, end: Any, share: Any) -> Any:
    return start + (end - start) * share

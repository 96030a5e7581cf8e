"""Drops frames, to keep at most so many a second."""

import math
from fractions import Fraction


class Decimator:
    """Frames that stay keep their own time. Which ones stay depends on all before, through `next_slot` alone."""

    def __init__(self, fps: Fraction, source_rate: Fraction) -> None:
        self._fps = float(fps)
        self._slack = 0.25 * min(1.0, float(fps / source_rate))  # for timestamps that jitter
        self.next_slot = -math.inf

    def keeps(self, seconds: float) -> bool:
        slot = seconds * self._fps
        if slot < self.next_slot - self._slack:
            return False
        self.next_slot = max(self.next_slot + 1, slot + 0.25) if self.next_slot > -math.inf else slot + 1
        return True

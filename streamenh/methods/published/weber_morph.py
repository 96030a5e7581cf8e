"""Narasimhan, Sudarshan and Raju, equations 8 to 11."""

from ...picture import Array
from ..base import Step
from .weber import Channel, WeberMethod


class WeberMorph(WeberMethod):
    """A strong logarithmic lift over a background taken by erosion and dilation."""

    k_by_midpoint = True

    def find_backgrounds(self, channels: list[Channel], step: Step) -> list[tuple[Array, Array]]:
        return self._local_extremes(channels, step, in_blocks=False)

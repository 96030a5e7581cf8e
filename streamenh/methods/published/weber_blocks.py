"""Narasimhan, Sudarshan and Raju, equations 4 to 7."""

from ...picture import Array
from ..base import Step
from .weber import Channel, WeberMethod


class WeberBlocks(WeberMethod):
    """A strong logarithmic lift over a background taken from small blocks."""

    def find_backgrounds(self, channels: list[Channel], step: Step) -> list[tuple[Array, Array]]:
        return self._local_extremes(channels, step, in_blocks=True)

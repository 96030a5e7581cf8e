"""Narasimhan, Sudarshan and Raju, equations 12 to 16."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ...picture import Array
from ..base import Step
from .weber import Channel, WeberMethod
from .weber_kernels import extremes, reconstruct


class WeberReconstruction(WeberMethod):
    """A strong logarithmic lift over a background taken by opening by reconstruction. The smoothest of the three."""

    def __init__(self, options: Any) -> None:
        super().__init__(options)
        self._queues: list[tuple[Array, Array]] = []

    def find_backgrounds(self, channels: list[Channel], step: Step) -> list[tuple[Array, Array]]:
        self._queues = self._queues or [
            (np.empty(each.low.size, np.int32), np.zeros_like(each.low)) for each in channels
        ]
        self._local_extremes(channels, step, in_blocks=False)

        def open_channel(index: int) -> None:
            each, (queue, queued) = channels[index], self._queues[index]
            reconstruct(each.low, each.samples, each.width, queue, queued)
            extremes(0, len(each.low), each.low, each.width, 1, False, each.high, queued, each.spare)  # no dilation
            queued.fill(0)

        with ThreadPoolExecutor(step.strips.threads) as threads:  # a channel cannot be cut into strips
            list(threads.map(open_channel, range(len(channels))))
        return [(each.high, each.high) for each in channels]

"""One pass of the DCT filter over a frame's planes."""

from typing import NamedTuple

from ....picture import Array
from ....simd.pixels import Pixels
from ....simd.strips import Strips
from ..history import History
from ..plane_kernels import NO_GAIN
from . import grids
from .deblock_kernels import finish_planes
from .filter_kernels import filter_planes
from .network_kernels import Network

LUMA, CHROMA = (0, 1), (1, 3)  # ranges of planes


class Filter(NamedTuple):
    sources: tuple[Pixels, Pixels, Pixels]
    row_gains: Array  # for the luma
    networks: tuple[Network, Network]  # for the luma, and the chroma
    amount: float  # from 0 to 1

    def run(self, history: History, planes: tuple[int, int], grid: tuple[int, int], strips: Strips) -> None:
        """Into the history's planes; or, with networks that take no history, into its spares."""
        gains, network = (self.row_gains, self.networks[0]) if planes == LUMA else (NO_GAIN, self.networks[1])
        strips(
            filter_planes,
            self.sources[0].height,
            self.sources,
            history.states,
            planes,
            gains,
            network,
            self.amount,
            grid,
        )


def finished(history: History, strips: Strips, *, all_changed: bool = False) -> History:
    """Deblocked, with its borders and its blocks' means, and one frame older. Skipped blocks too have `all_changed`."""
    height, count = history.states[0].history.height, len(history.planes)
    strips(finish_planes, height, history.states, count, grids.after(history.frames), all_changed)
    return History(history.planes, history.spares, history.states, history.frames + 1)

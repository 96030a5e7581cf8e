"""The stage that denoises a frame with its history."""

from ....simd.compiler import Floats
from ....simd.work_sharing import Crew, Stage, share
from ..measure.block_kernels import SourceBlocks
from ..measure.static_kernels import Limits
from ..motion.compensation_kernels import share_with_planes
from ..plane_kernels import DC_VARIANCE, POSTERIOR, Planes, PlaneStates
from .blend_kernels import match_chroma
from .deblock_kernels import finish_planes
from .filter_kernels import CHROMA, LUMA, filter_planes
from .network_kernels import Order, TunedNetwork


@Stage
def denoise_frame(
    crew: Crew,
    sources: Planes,
    count: int,
    row_gains: Floats,
    blocks: SourceBlocks,
    networks: tuple[TunedNetwork, TunedNetwork],
    order: Order,
    grid: tuple[int, int],
    chroma_limits: Limits,
    blends_chroma: bool,
    states: PlaneStates,
) -> None:
    """For `count` planes. Skipped chroma is filtered all the same where it is outside its limits."""
    height = sources[0].height
    share(crew, filter_planes, height, (sources, states, LUMA, row_gains, networks[0], order, grid))
    if count > 1:
        variances = states[0].grids[POSTERIOR + DC_VARIANCE]
        share(crew, share_with_planes, height, (states, CHROMA, variances, blocks.levels, blocks.quantisers))
        if chroma_limits.size:
            share(crew, match_chroma, height, (sources, states, chroma_limits, blends_chroma))
        share(crew, filter_planes, height, (sources, states, CHROMA, row_gains, networks[1], order, grid))
    share(crew, finish_planes, height, (states, count, grid, blends_chroma))

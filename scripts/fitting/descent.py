"""Gradient descent on runs of blocks, through the NumPy twin of the filter and through time.

The runs hold what the real kernels made, with their warp and their deblocking. So only the difference that other
weights would make has to be carried from frame to frame, and one shift for the whole square will do for that.
"""

from collections import deque
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import twin

from streamenh.methods.auto.denoise import network_kernels as kernel
from streamenh.methods.auto.denoise.grids import WINDOW
from streamenh.methods.auto.denoise.network import FRAME_TRAITS, IN_TIME
from streamenh.methods.auto.denoise.tuner_kernels import Weights
from streamenh.methods.auto.measure.spectrum import TRAITS
from streamenh.methods.auto.plane_kernels import SPEED, STATISTICS
from streamenh.methods.auto.ramps import between
from streamenh.picture import Array

from .optimiser import Optimiser
from .runs import SIDE, Runs

_BATCH = {"spatial": 64, "temporal": 16, "calm": 16, "merging": 96}  # runs
# What each part of the cost counts, against the squared error.
_SHIMMER = 0.08  # the error's change between frames
_UNREST = {"temporal": 2.5, "calm": 70.0}  # more where the scene stands still
_WATCHED = 5.0  # times that for a security camera, whose error is mostly what its codec has erased
_FADING = 3.5  # the part of the error that takes contrast from fine texture
_FADING_ALONE, _CLEAR_ALONE = (
    5.0,
    30.0,
)  # in a single frame, where a lawn looks like noise; for texture that is so clear
_NEWS, _CLEAR = 14.0, 2.3  # the error where the truth of a block at rest has just changed by so many sigmas
_CODE_STEP = 0.3  # levels squared, added to that noise: a codec that holds it still also errs
_SPOILT = 6.0  # the error of a merged block, beyond twice that without later frames: it is their ghost
_VARIANCES = 0.01  # how badly the block's variances describe its error
_JITTER, _JITTER_ALONE = 0.2, 0.3  # of the traits, or the network would learn each take by them
_ONE = 2.0**23

_STEP_SIZES = 0.7, 1.6, 0.5, 0.5  # for each of `_layers`
_OUTLIER = 8.0  # times the usual size: a gradient is cut down to this
_REMEMBERED = 400  # batches' worth of the latest runs. One round's are too few takes to learn from

Filtered = tuple[Array, Array]  # coefficients and statistics


def _with_slope(function: Callable, slope: Callable) -> Callable:
    """A function with the gradient of the smooth one that it stands for."""
    function = jax.custom_jvp(function)
    function.defjvps(lambda tangent, result, x: tangent * slope(x, result))
    return function


_MATHS = twin.Maths(
    jnp,
    _with_slope(lambda x: x.view(jnp.int32) / _ONE - 127, lambda x, _: 1 / (x * np.log(2))),
    _with_slope(lambda x: ((x + 127) * _ONE).astype(jnp.int32).view(jnp.float32), lambda _, y: y * np.log(2)),
    _with_slope(lambda x: ((254 << 23) - x.view(jnp.int32)).view(jnp.float32), lambda x, y: -y / x),
)


def random_weights(hidden: int, parts: int, kind: str, random: np.random.Generator) -> Weights:
    """They start as a mild filter. Frames that are merged have less noise than was measured."""
    band, ones = np.add.outer([0, 1.5, 5], [0, 1.5, 5]).ravel(), np.ones(kernel.GROUPS)
    keep = 1 - 0.7 * band.clip(max=5) + {"spatial": 0, "merging": 3}.get(kind, 2)
    first = Weights(
        by_input=random.normal(0, 0.1, (kernel.INPUTS, hidden)),
        by_trait=random.normal(0, 0.1, (TRAITS + FRAME_TRAITS, hidden)),
        hidden_bias=np.full(hidden, 0.5),
        by_hidden=random.normal(0, 0.04, (hidden, kernel.OUTPUTS)),
        output_bias=np.concatenate(
            [(0 if kind == "merging" else -1.5) * ones, -4.5 * ones, keep, -ones, [-1, -1, -3, -3]]
        ),
        emphasis=np.full(64, -1.0 if kind == "merging" else 0.0),
        gate=random.normal(0, 0.4, (TRAITS + 1, parts - 1)),
    )
    stacked = (np.stack([each, *[0 * each] * (parts - 1)]) for each in first[:-1])
    return Weights(*(each.astype(np.float32) for each in (*stacked, first.gate)))


def _shifted(squares: Array, offsets: Array) -> Array:
    """With zeros where they come from outside."""
    steps = np.arange(squares.shape[-1])
    down, across = (twin.keys_cubic(steps - steps[:, None] - each[:, None, None], jnp) for each in offsets.T)
    return down @ squares @ across.swapaxes(-1, -2)


def _shifted_blocks(statistics: Array, offsets: Array) -> Array:
    steps = np.arange(SIDE)
    down, across = (jnp.maximum(1 - jnp.abs(steps - steps[:, None] - each[:, None, None] / 8), 0) for each in offsets.T)
    return jnp.einsum("nij,njks,nlk->nils", down, statistics, across)


def _filtered(weights: Weights, runs: Runs, most_history: Array | float) -> Filtered:
    told = runs.now, runs.before, runs.context, 0.0, runs.noise
    coefficients, statistics, _ = twin.filter_blocks(*told, weights, most_history, maths=_MATHS)
    unchanged = runs.context[..., :STATISTICS]
    return jnp.where(runs.skipped, runs.before, coefficients), jnp.where(runs.skipped, unchanged, statistics)


def _misfit(errors: Array, statistics: Array, runs: Runs) -> Array:
    """Of the variances, as a negative log likelihood."""
    shares = jax.lax.stop_gradient(errors**2 / runs.noise.variance)
    found = jnp.stack([shares[..., 0], shares[..., 1:].mean(axis=-1)], axis=-1).clip(max=kernel.VARIANCES[1])
    said = statistics[..., :2].clip(*kernel.VARIANCES)
    return _VARIANCES * jnp.mean((found / said + jnp.log(said)) * (1 - runs.skipped))


def _losses(errors: Array, frame: Runs) -> Array:
    """For each square: what has been taken from the picture. Rain and trails are too rare for the error to heed."""
    at_rest = frame.context[..., SPEED, None] == 0
    variance = jnp.maximum(frame.noise.variance, frame.grain[:, None, None, None]) + _CODE_STEP
    lost = jnp.where(at_rest & (frame.news**2 > _CLEAR**2 * variance), errors**2, 0)
    return _NEWS * jnp.mean(lost, axis=(1, 2, 3)) + _FADING * _faded(errors, frame)


def _faded(errors: Array, frame: Runs, clear: float = 0.0) -> Array:
    """The mean square of the contrast that each square has lost, group by group, beyond what its codec took.

    Texture counts as far as it has `clear` times the energy of its noise.
    """
    truth, noise = frame.truth, frame.now - frame.truth
    along, by_codec, energy, noise_energy = (
        jnp.mean(each, axis=(1, 2)) @ twin.MEMBERS[:, 1:]
        for each in (errors * truth, noise * truth, truth**2, noise**2)
    )
    lost = jnp.minimum(along - jnp.clip(by_codec, -energy, 0), 0)
    return jnp.sum(lost**2 * energy / (energy**2 + (clear * noise_energy) ** 2 + 1e-6), axis=-1) / 64


def _spatial_cost(weights: Weights, runs: Runs, _made: None) -> Array:
    """The two grids are summed under a window, as four are for a photo."""
    coefficients, statistics = _filtered(weights, runs, 0.0)
    errors, offsets = twin.to_plane((coefficients - runs.truth) @ twin.DCT), runs.offset[:, 1]
    window = np.tile(WINDOW, (SIDE, SIDE))
    other = _shifted(jnp.broadcast_to(window, errors[:, 0].shape), offsets)
    both = (_shifted(errors[:, 0] * window, offsets) + errors[:, 1] * window) / (other + window)
    first = jax.tree.map(lambda each: each[:, 0], runs)
    faded = _faded(coefficients[:, 0] - first.truth, first, _CLEAR_ALONE)
    squares = jnp.mean(both**2 * (other > 0), axis=(1, 2)) + _FADING_ALONE * faded
    return jnp.mean(squares * runs.weight[:, 0]) + _misfit(coefficients - runs.truth, statistics, runs)


def _merging_cost(weights: Weights, runs: Runs, _made: None) -> Array:
    frame = jax.tree.map(lambda each: each[:, 0], runs)
    merged, forward = (
        jnp.mean((each - frame.truth) ** 2, axis=-1) for each in (_filtered(weights, frame, 1.0)[0], frame.now)
    )
    return jnp.mean(jnp.mean(merged + _SPOILT * jnp.maximum(merged - 2 * forward, 0), axis=(1, 2)) * frame.weight)


def _in_time(weights: Weights, runs: Runs) -> Filtered:
    return _filtered(weights, runs, runs.most_history[..., None, None, None])


def _temporal_cost(kind: str, weights: Weights, runs: Runs, made: Filtered) -> Array:
    """`made` is the result of the weights with which the runs were made."""

    def advance(carried: tuple[Array, ...], given: tuple[Runs, Filtered]) -> tuple[tuple[Array, ...], Array]:
        (pixels, statistics, last_errors), (frame, real) = carried, given
        before = frame.before + twin.to_blocks(_shifted(pixels, frame.offset)) @ twin.DCT.T
        context = frame.context.at[..., :STATISTICS].add(_shifted_blocks(statistics, frame.offset))
        coefficients, statistics = _in_time(weights, frame._replace(before=before, context=context))
        pixels, errors = (twin.to_plane((coefficients - each) @ twin.DCT) for each in (real[0], frame.truth))
        known = _shifted(jnp.where(last_errors == 0, 0.0, 1.0), frame.offset) > 0.99
        still = jnp.broadcast_to(jnp.all(frame.news == 0, axis=-1, keepdims=True), frame.news.shape)
        unrest = known * (errors - _shifted(last_errors, frame.offset)) ** 2
        stillness = _UNREST[kind] * between(1, _WATCHED, frame.is_watched)[:, None, None]
        squares = errors**2 + (_SHIMMER + stillness * twin.to_plane(still)) * unrest
        squares = squares.mean(axis=(1, 2)) + _losses(coefficients - frame.truth, frame)
        cost = jnp.mean(squares * frame.weight) + _misfit(coefficients - frame.truth, statistics, frame)
        return (pixels, statistics - real[1], errors), cost

    nothing = jnp.zeros((len(runs.now), 8 * SIDE, 8 * SIDE))
    start = nothing, jnp.zeros((len(runs.now), SIDE, SIDE, STATISTICS)), nothing
    return jax.lax.scan(advance, start, jax.tree.map(lambda each: each.swapaxes(0, 1), (runs, made)))[1].mean()


_COSTS: dict[str, Callable] = {kind: partial(_temporal_cost, kind) for kind in IN_TIME}
_COSTS |= {"spatial": _spatial_cost, "merging": _merging_cost}


@partial(jax.jit, static_argnames="kind")
def _gradient(weights: Weights, runs: Runs, made: Filtered | None, kind: str) -> Weights:
    return jax.grad(_COSTS[kind])(weights, runs, made)


def _layers(weights: Weights) -> list[Array]:
    """As matrices, in which each part has its rows, and its biases in the last of them."""
    hidden = np.hstack([weights.by_input, weights.by_trait, weights.hidden_bias[:, None]])
    output = np.hstack([weights.by_hidden, weights.output_bias[:, None]])
    return [np.vstack(hidden), np.vstack(output), weights.emphasis.reshape(-1, 8), weights.gate]


def _from_layers(hidden: Array, output: Array, emphasis: Array, gate: Array) -> Weights:
    hidden, output = (each.reshape(gate.shape[1] + 1, -1, each.shape[1]) for each in (hidden, output))
    first = hidden[:, : kernel.INPUTS], hidden[:, kernel.INPUTS : -1], hidden[:, -1]
    tables = *first, output[:, :-1], output[:, -1], emphasis.reshape(-1, 64), gate
    return Weights(*(each.astype(np.float32) for each in tables))


class Descent:
    """Of one network."""

    def __init__(self, weights: Weights, kind: str) -> None:
        self.weights, self._kind, self._usual_size = weights, kind, 0.0
        self._optimisers = [Optimiser(layer.shape) for layer in _layers(weights)]
        self._recent: deque[tuple[Runs, Filtered | None]] = deque(maxlen=_REMEMBERED * _BATCH[kind])

    def learn(self, runs: Runs, steps: int, rate: float, random: np.random.Generator) -> None:
        """`runs` were made with the present weights."""
        made = jax.device_get(jax.jit(_in_time)(self.weights, runs)) if self._kind in IN_TIME else None
        for index in range(len(runs.now)):
            self._recent.append(jax.tree.map(lambda each, index=index: each[index], (runs, made)))
        jitter = _JITTER_ALONE if self._kind == "spatial" else _JITTER
        for _ in range(steps):
            picks = [self._recent[index] for index in random.integers(len(self._recent), size=_BATCH[self._kind])]
            runs, made = jax.tree.map(lambda *each: np.array(each), *picks)
            runs.noise.traits[:] += random.normal(0, jitter, runs.noise.traits[:, :1].shape)
            slopes = self._tamed(_layers(jax.device_get(_gradient(self.weights, runs, made, self._kind))))
            layers = zip(_layers(self.weights), self._optimisers, slopes, _STEP_SIZES, strict=True)
            self.weights = _from_layers(
                *(old - optimiser.direction(slope) * size * rate for old, optimiser, slope, size in layers)
            )

    def _tamed(self, slopes: list[Array]) -> list[Array]:
        size = float(np.sqrt(sum(np.sum(each**2) for each in slopes))) + 1e-12
        allowed = min(size, _OUTLIER * self._usual_size or size)
        self._usual_size = between(self._usual_size or allowed, allowed, 0.05)
        return [each * (allowed / size) for each in slopes]

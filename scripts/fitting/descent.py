"""Gradient descent through the NumPy twin of the cleaning, and through time."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
import twin

from streamenh.methods.auto.clean import rule_kernels as rule
from streamenh.methods.auto.clean.grids import IN_TURN
from streamenh.methods.auto.clean.rule import Network, Networks
from streamenh.methods.auto.measure.spectrum import TRAITS
from streamenh.picture import Array

from .scenes import FRAMES
from .takes import MARGIN, STEP, Track, random_crop

_CROP, _CLIPS, _STILLS = 48, 8, 24  # pixels; and how many runs of frames, and first frames, make one step
_SHIMMER = 0.35  # the weight of the error's change between frames, against the error's own
_LOSS = 6.0  # and of patches that end up further from the truth than noise would put them: ghosts, and lost things
_NEGLIGIBLE = 0.06  # levels squared; without it, the cleanest takes would rule the gradient
_INSIDE = np.s_[..., MARGIN:-MARGIN, MARGIN:-MARGIN]
_ONE = 2.0**23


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


def random_networks(hidden: int, random: np.random.Generator) -> Networks:
    band = np.add.outer([0, 1.5, 5], [0, 1.5, 5]).ravel()
    curves = (
        np.full(rule.GROUPS, -1.5),
        np.full(rule.GROUPS, -4.5),
        1 - 0.7 * band.clip(max=5),
        np.full(rule.GROUPS, -1.0),
    )

    def network() -> Network:
        return Network(
            by_input=random.normal(0, 0.12, (rule.INPUTS, hidden)),
            by_trait=random.normal(0, 0.1, (TRAITS, hidden)),
            hidden_bias=np.full(hidden, 0.2),
            by_hidden=random.normal(0, 0.05, (hidden, rule.OUTPUTS)),
            output_bias=np.concatenate([*curves, [-3]]),
            emphasis=np.zeros(64),
        )

    return jax.tree.map(lambda each: each.astype(np.float32), Networks(network(), network()))


# Inputs and outputs are in stops and span several, so their weights want steps of other sizes.
_STEP_SIZES = Network(by_input=0.35, by_trait=1, hidden_bias=1, by_hidden=4, output_bias=4, emphasis=0.5)


def _first_frame(network: Network, crop: Track) -> Array:
    now = crop.noisy[0][_INSIDE]
    known = jnp.stack([jnp.ones_like(crop.hints[0]), crop.hints[0], crop.levels[0], 0 * crop.hints[0]])
    noise = jax.tree.map(lambda each: each[0], crop.noise)
    return twin.clean_alone(now, known, noise, network, IN_TURN, maths=_MATHS)  # two grids teach as much as four


def _clean(network: Network, now: Track, past: Array, known: Array, grid: tuple[int, int]) -> tuple[Array, Array]:
    plane, doubts, seams = twin.clean(
        now.noisy[_INSIDE], past, known, now.noise, network, 1 - STEP.rate(), grid, maths=_MATHS
    )
    return twin.deblock(plane, seams, grid, jnp), doubts


def _later_frames(networks: Networks, crop: Track) -> tuple[Array, Array]:
    """Each frame's error, and that of its aligned past."""
    blocks = crop.hints.shape[1]

    def advance(
        state: tuple[Array, Array], frames: tuple[Track, Track, Array]
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        (cleaned, doubts), (last, now, turn) = state, frames
        past = twin.align(last.noisy.at[_INSIDE].set(cleaned), now.vectors, MARGIN, _MATHS)
        rows, columns = (jnp.floor(np.indices((blocks, blocks)) + now.vectors[::-1] / 8 + 1.5).astype(int)).clip(
            0, blocks + 1
        )
        never_held = 0 * now.hints  # a held block would teach nothing
        known = jnp.stack([jnp.pad(doubts, 1, constant_values=1)[rows, columns], now.hints, now.levels, never_held])
        state = jax.lax.switch(turn, [partial(_clean, networks.later, now, past, known, grid) for grid in IN_TURN])
        return state, (state[0] - now.truth[_INSIDE], past - twin.align(last.truth, now.vectors, MARGIN, _MATHS))

    start = _first_frame(networks.first, crop), jnp.ones((blocks, blocks))
    pairs = jax.tree.map(lambda each: each[:-1], crop), jax.tree.map(lambda each: each[1:], crop)
    return jax.lax.scan(advance, start, (*pairs, np.arange(FRAMES - 1) % len(IN_TURN)))[1]


def _patches(error: Array) -> Array:
    """The means of 4x4 pixels."""
    *frames, height, width = error.shape
    return error.reshape(*frames, height // 4, 4, width // 4, 4).mean(axis=(-3, -1))


def _cost(error: Array, noise: Array, shimmer: Array | float) -> Array:
    """A logarithm, so that a decibel counts the same on clean footage as on noisy."""
    error, noise = error[..., 2:-2, 2:-2], noise[..., 2:-2, 2:-2]
    lost = jnp.maximum(jnp.abs(_patches(error)) - 1.5 * jnp.sqrt(jnp.mean(_patches(noise) ** 2)), 0)
    return jnp.log(
        jnp.mean(error**2) + _SHIMMER * shimmer + _LOSS * jnp.mean(lost**2) + 0.1 * jnp.mean(noise**2) + _NEGLIGIBLE
    )


def _clip_cost(networks: Networks, crop: Track) -> Array:
    error, past_error = _later_frames(networks, crop)
    return _cost(error, (crop.noisy - crop.truth)[1:][_INSIDE], jnp.mean((error - past_error)[..., 2:-2, 2:-2] ** 2))


def _still_cost(networks: Networks, crop: Track) -> Array:
    return _cost(_first_frame(networks.first, crop) - crop.truth[0][_INSIDE], (crop.noisy - crop.truth)[0][_INSIDE], 0)


def _batch_cost(networks: Networks, clips: Track, stills: Track) -> Array:
    in_time = jax.vmap(_clip_cost, (None, 0))(networks, clips)
    return in_time.mean() + jax.vmap(_still_cost, (None, 0))(networks, stills).mean()


def descend(
    networks: Networks,
    tracks: Sequence[Track],
    steps: int,
    rate: float,
    random: np.random.Generator,
    report: Callable[[str], None],
) -> Networks:
    schedule = optax.warmup_cosine_decay_schedule(0, rate, steps // 20, steps)
    optimiser = optax.chain(optax.clip_by_global_norm(0.5), optax.adam(schedule, b2=0.98))

    @jax.jit
    def step(
        networks: Networks, state: optax.OptState, clips: Track, stills: Track
    ) -> tuple[Networks, optax.OptState, Array]:
        cost, slopes = jax.value_and_grad(_batch_cost)(networks, clips, stills)
        changes, state = optimiser.update(slopes, state)
        changes = jax.tree.map(jnp.multiply, changes, Networks(_STEP_SIZES, _STEP_SIZES))
        return optax.apply_updates(networks, changes), state, cost

    def batch(crops: int, frames: int) -> Track:
        chosen = [
            random_crop(tracks[index], _CROP, frames, random) for index in random.integers(len(tracks), size=crops)
        ]
        return jax.tree.map(lambda *each: np.stack(each), *chosen)

    state, costs = optimiser.init(networks), []
    for number in range(1, steps + 1):
        networks, state, cost = step(networks, state, batch(_CLIPS, FRAMES), batch(_STILLS, 1))
        costs.append(float(cost))
        if number % 100 == 0:
            report(f"step {number} of {steps}: cost {np.mean(costs[-100:]):.3f}")
    return jax.tree.map(np.asarray, networks)

"""Fits one network in rounds. Each runs the real denoiser with the latest weights, and learns from what it met."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from streamenh.methods.auto.denoise.network import AllWeights
from streamenh.methods.auto.denoise.tuner_kernels import Weights

from .descent import Descent, random_weights
from .runs import joined, runs_of
from .takes import Take

DIGITS = 4  # that are stored of a weight
# Hidden units, in multiples of 8; parts; and rounds. One frame tells too little of its noise to choose parts by.
_PLANS = {
    ("luma", "spatial"): (24, 1, 75),
    ("luma", "temporal"): (32, 4, 250),
    ("luma", "calm"): (32, 4, 35),
    ("luma", "merging"): (32, 4, 60),
    ("chroma", "spatial"): (8, 1, 30),
    ("chroma", "temporal"): (8, 4, 40),
    ("chroma", "calm"): (8, 4, 16),
    ("chroma", "merging"): (8, 1, 10),
}
_ORIGINS = {"calm": "temporal"}  # from which a network starts, in place of random weights
_TAKES, _STEPS = 20, 110  # in a round
# Stops of noise that are added at the end. They trade a little of the texture for fewer of a codec's specks.
_FIRMER = {("luma", "temporal"): 0.15, ("luma", "calm"): 0.3}
_RATE, _RESUMED_RATE = 0.005, 0.002


def fit_network(
    weights: AllWeights,
    plane: str,
    kind: str,
    takes: Sequence[Take],
    effort: float,
    seed: int,
    report: Callable[[str], None],
    *,
    resume: bool,
) -> AllWeights:
    """Each has random numbers of its own, so that fitting it alone gives what fitting them all does."""
    hidden, parts, rounds = _PLANS[plane, kind]
    random = np.random.default_rng([seed, *f"{plane} {kind}".encode()])
    steps = math.ceil(rounds * _STEPS * effort)
    origin = kind if resume else _ORIGINS.get(kind)
    start = getattr(weights[plane], origin) if origin else random_weights(hidden, parts, kind, random)
    descent = Descent(start, kind)
    for done in range(0, steps, _STEPS):
        weights = weights | {plane: weights[plane]._replace(**{kind: descent.weights})}
        chosen = random.permutation(len(takes))[:_TAKES]
        index = 0 if plane == "luma" else random.integers(1, 3)
        runs = joined([runs_of(takes[number], index, kind, weights, random) for number in chosen])
        rate = (_RESUMED_RATE if origin else _RATE) * min(1.3 * (1 - done / steps), 1)
        descent.learn(runs, min(_STEPS, steps - done), rate, random)
        if done % (10 * _STEPS) == 0:
            report(f"step {done} of {steps}")
    if not resume:
        descent.weights.emphasis[0] += _FIRMER.get((plane, kind), 0)
    stored = Weights(*(each.astype(float).round(DIGITS).astype(np.float32) for each in descent.weights))
    return weights | {plane: weights[plane]._replace(**{kind: stored})}

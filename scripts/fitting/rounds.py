"""Fits one network in rounds. Each runs the real denoiser with the latest weights, and learns from what it met."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from streamenh.methods.auto.denoise.network import AllWeights

from .descent import Descent, random_weights
from .runs import joined, runs_of
from .takes import Take

# Hidden units, in multiples of 8; and rounds.
_PLANS = {
    ("luma", "spatial"): (24, 50),
    ("luma", "temporal"): (32, 250),
    ("luma", "calm"): (32, 200),
    ("luma", "merging"): (32, 80),
    ("chroma", "spatial"): (8, 20),
    ("chroma", "temporal"): (8, 24),
    ("chroma", "calm"): (8, 16),
    ("chroma", "merging"): (8, 8),
}
_TAKES, _STEPS = 20, 110  # in a round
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
    (hidden, rounds), random = _PLANS[plane, kind], np.random.default_rng([seed, *f"{plane} {kind}".encode()])
    steps = math.ceil(rounds * _STEPS * effort)
    descent = Descent(getattr(weights[plane], kind) if resume else random_weights(hidden, kind, random), kind)
    for done in range(0, steps, _STEPS):
        weights = weights | {plane: weights[plane]._replace(**{kind: descent.weights})}
        chosen = random.permutation(len(takes))[:_TAKES]
        index = 0 if plane == "luma" else random.integers(1, 3)
        runs = joined([runs_of(takes[number], index, kind, weights, random) for number in chosen])
        rate = (_RESUMED_RATE if resume else _RATE) * min(1.3 * (1 - done / steps), 1)
        descent.learn(runs, min(_STEPS, steps - done), rate, random)
        if done % (10 * _STEPS) == 0:
            report(f"step {done} of {steps}")
    return weights | {plane: weights[plane]._replace(**{kind: descent.weights})}

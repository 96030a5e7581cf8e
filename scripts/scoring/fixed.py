"""Scores denoising on a fixed camera's own noise. The mean of a still scene's later frames is the truth."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from fixed_clips import read_fixed_clip, running_average

from streamenh import Enhancer
from streamenh.media import frames
from streamenh.picture import Array

_SETTLE, _SCORED = 20, 10  # frames
_LEVELS = (4, 200)  # between which the noise is not clipped
_EDGE = 0.15  # of the level: more is an edge, which a tone curve changes


def score_fixed(paths: Sequence[Path]) -> None:
    """Prints a table. A ValueError says what is wrong."""
    if not paths:
        raise ValueError("no clips found")
    rows = [(path.stem, *_scores(path)) for path in paths]
    print("| auto (and a running average) | noise left | specks left | fine texture kept |\n|---|---|---|---|")
    for name, own, average in rows:
        print(f"| {name} | {' | '.join(f'{a:.2f} ({b:.2f})' for a, b in zip(own, average, strict=True))} |")


def _scores(path: Path) -> list[tuple[float, float, float]]:
    shown = _SETTLE + _SCORED
    shots = read_fixed_clip(path, 2 * shown)
    source = [frames.picture_of(shot).luma.levels() for shot in shots]
    own = [frames.picture_of(shot).luma.levels() for shot in map(Enhancer(contrast=0), shots[:shown])]
    average = running_average(source[:shown])
    truth = np.mean(source[shown:], axis=0)
    is_plain = cv2.dilate(np.abs(_fine(truth)), np.ones((7, 7))) < _EDGE
    part = is_plain & (truth > _LEVELS[0]) & (truth < _LEVELS[1])
    before, *results = (
        np.array([_fine(each)[part] for each in clip[_SETTLE:shown]]) for clip in (source, own, average)
    )
    return [_shares(before, after, _fine(truth)[part]) for after in results]


def _fine(levels: Array) -> Array:
    """As a share of the level around, so that a gain does not count."""
    return (levels + 0.5) / (cv2.GaussianBlur(levels.clip(0), (0, 0), 2) + 0.5) - 1


def _shares(before: Array, after: Array, truth: Array) -> tuple[float, float, float]:
    """The truth holds some noise of its own, so the texture is a ratio of covariances."""
    texture = float((after * truth).sum() / (before * truth).sum())
    errors = np.abs(before - truth), np.abs(after - texture * truth)
    sizes, specks = [np.sqrt(np.mean(each**2)) for each in errors], [np.percentile(each, 99.9) for each in errors]
    return float(sizes[1] / sizes[0]), float(specks[1] / specks[0]), texture

"""Scores how calm the still parts of a fixed camera's clip are. It needs no truth, and little more than a second."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from fixed_clips import read_fixed_clip, running_average

from streamenh import Enhancer
from streamenh.media import frames
from streamenh.picture import Array

_SETTLE, _SCORED = 20, 24  # frames
_STILLEST = 0.6  # of the picture


def score_still(paths: Sequence[Path]) -> None:
    """Prints a table of the medians. A ValueError says what is wrong."""
    if not paths:
        raise ValueError("no clips found")
    scores = [_scores(path) for path in paths]
    print(f"| {len(paths)} clips, share of the input's | unrest | specks | worst pulse | fine texture |\n{'|---' * 5}|")
    for name in scores[0]:
        print(f"| {name} | {' | '.join(f'{each:.2f}' for each in np.median([row[name] for row in scores], axis=0))} |")


def _scores(path: Path) -> dict[str, Array]:
    shots = read_fixed_clip(path, _SETTLE + _SCORED)[: _SETTLE + _SCORED]
    clips = {"`auto`": map(Enhancer(), shots), "`surveillance` preset": map(Enhancer(preset="surveillance"), shots)}
    source, *results = ([frames.picture_of(each).luma.levels() for each in clip] for clip in (shots, *clips.values()))
    average = running_average(source)
    events = cv2.dilate(np.ptp([cv2.GaussianBlur(each, (0, 0), 3) for each in source], axis=0), np.ones((15, 15)))
    part = events <= np.quantile(events, _STILLEST)
    before, *afters = (_measures(clip, source, part) for clip in (source, average, *results))
    return {name: after / before for name, after in zip(["a running average", *clips], afters, strict=True)}


def _measures(clip: list[Array], source: list[Array], part: Array) -> Array:
    """At the source's contrast, so that a gain does not count."""
    (fine, broad), (true_fine, true_broad) = (_bands(each[_SETTLE:], part) for each in (clip, source))
    texture, shapes = true_fine.mean(axis=0), true_broad.mean(axis=0)
    fine = fine / np.mean(broad * shapes)
    changes = np.abs(fine - np.median(fine, axis=0))
    pulse = np.diff(fine, axis=0).std(axis=1).max()
    return np.array([np.sqrt(np.mean(changes**2)), np.quantile(changes, 0.999), pulse, np.mean(fine * texture)])


def _bands(clip: list[Array], part: Array) -> tuple[Array, Array]:
    """What is finer than 2 pixels, and what is up to 8, as shares of the level around."""
    near, far = (np.array([cv2.GaussianBlur(each, (0, 0), sigma)[part] for each in clip]) for sigma in (2, 8))
    return (np.array(clip)[:, part] - near) / (far.clip(0) + 4), (near - far) / (far.clip(0) + 4)

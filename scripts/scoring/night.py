"""Scores real night clips, which have no truth, by how much of their own detail the result shows. CLAHE is the peer."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

import av
import cv2
import numpy as np

from streamenh import Enhancer
from streamenh.picture import Array

_FRAMES = 20  # of each clip; the last is scored
_WIDTH = 640
_PARTS = {"dark parts": (6, 60), "middle parts": (60, 160), "bright parts": (160, 240)}
_PLACE = 24  # pixels
_WAYS: dict[str, Callable[[], Enhancer]] = {
    "CLAHE": lambda: Enhancer("clahe"),
    "`auto`": Enhancer,
    "`auto`, `surveillance` preset": lambda: Enhancer(preset="surveillance"),
}


def score_night(paths: Sequence[Path]) -> None:
    """Prints a table. A ValueError says what is wrong."""
    if not paths:
        raise ValueError("no clips found")
    scores = np.array([_scores(path) for path in paths])
    print(f"| detail, times the input's | {' | '.join(_PARTS)} | places that show less, % |\n{'|---' * 5}|")
    for way, found in zip(_WAYS, scores.transpose(1, 2, 0), strict=True):
        known = [each[np.isfinite(each)] for each in found]
        details = " | ".join(f"{np.median(each):.2f}" if len(each) else "" for each in known[:-1])
        print(f"| {way} | {details} | {found[-1].mean():.1f} |")


def _scores(path: Path) -> list[list[float]]:
    try:
        with av.open(f"file:{path}") as container:
            shots = list(itertools.islice(container.decode(video=0), _FRAMES))
    except (av.FFmpegError, IndexError):
        shots = []
    if len(shots) < 2:
        raise ValueError(f"{path}: is no video")
    (earlier, _), (detail, level) = map(_detail_and_level, shots[-2:])
    return [_shown(earlier, detail, level, _detail_and_level([*map(way(), shots)][-1])[0]) for way in _WAYS.values()]


def _detail_and_level(frame: av.VideoFrame) -> tuple[Array, Array]:
    luma = cv2.cvtColor(frame.to_ndarray(format="bgr24").astype(np.float32), cv2.COLOR_BGR2GRAY)
    scale = min(_WIDTH / max(luma.shape), 1)
    luma = cv2.resize(luma, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    level = cv2.GaussianBlur(luma, (0, 0), 8)
    return cv2.GaussianBlur(luma, (0, 0), 1.5) - level, level


def _shown(earlier: Array, detail: Array, level: Array, result: Array) -> list[float]:
    """Detail counts as far as the frame before has it too, so noise does not. Nor does the edge of a lamp."""
    witness = earlier * (np.abs(detail) < 0.3 * level)
    before, after = detail * witness, result * witness
    parts = [(level >= low) & (level < high) for low, high in _PARTS.values()]
    gains = [after[part].sum() / before[part].sum() if part.mean() > 0.02 else np.nan for part in parts]
    before, after = (
        cv2.blur(each, (_PLACE, _PLACE))[_PLACE // 2 :: _PLACE, _PLACE // 2 :: _PLACE] for each in (before, after)
    )
    textured = before > 1
    return [*gains, 100 * np.count_nonzero(textured & (after < 0.85 * before)) / max(np.count_nonzero(textured), 1)]

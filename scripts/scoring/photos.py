"""PSNR and SSIM on photos of the same scenes, dark and lit."""

from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from streamenh import Enhancer, metrics

CANDIDATES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "unchanged": lambda dark: dark,
    "CLAHE": lambda dark: Enhancer("clahe")(dark),
    "histogram equalisation": lambda dark: Enhancer("histeq")(dark),
    "gamma 2.2": lambda dark: np.rint(255 * (dark / 255) ** (1 / 2.2)),
    "auto": lambda dark: Enhancer()(dark),
}


def score_photos(darks: Path, lits: Path) -> None:
    """Prints a table. A ValueError says what is wrong with the folders."""
    scores: dict[str, list[tuple[float, float]]] = {name: [] for name in CANDIDATES}
    for path in sorted(path for path in darks.glob("*") if path.is_file() and cv2.haveImageReader(str(path))):
        if not (lits / path.name).is_file():
            raise ValueError(f"{lits / path.name}: missing, so {path} has no lit twin")
        dark, lit = cv2.imread(str(path)), cv2.imread(str(lits / path.name))
        if dark is None or lit is None or dark.shape != lit.shape:
            raise ValueError(f"{path}: it and its lit twin must be photos of one size")
        for name, candidate in CANDIDATES.items():
            result = candidate(dark)
            scores[name].append((metrics.psnr(result, lit), metrics.ssim(result, lit)))
    if not scores["auto"]:
        raise ValueError(f"{darks}: no photos found")
    print(f"| {len(scores['auto'])} pairs | PSNR, dB | SSIM |\n|---|---|---|")
    for name, found in scores.items():
        print("| {} | {:.2f} | {:.3f} |".format(name, *np.mean(found, axis=0)))

"""The kinds of footage in the fit. Each measures a rendering of its own picture, and names its figures."""

from collections.abc import Sequence
from typing import Protocol

import av
import cv2
import numpy as np

from streamenh.methods.auto.tone.constants import Constants
from streamenh.picture import Array, above_luma
from streamenh.scenes.cameras import planes_of

from .stills import Still, levels_at

_SIDE = 320  # pixels of the longer side at which figures are taken
_SHADOW, _LIT = (4, 40), (40, 200)  # levels
_EMPTY, _DARK_CLIP = 3, 40


class Trial(Protocol):
    still: Still

    def figures(self, constants: Constants) -> dict[str, float]: ...


def _small(image: Array) -> Array:
    scale = min(1, _SIDE / max(image.shape[:2]))
    size = round(image.shape[1] * scale), round(image.shape[0] * scale)
    return cv2.resize(image.astype(np.float32), size, interpolation=cv2.INTER_AREA)


def _small_luma(image: av.VideoFrame | Array) -> Array:
    bgr = image.to_ndarray(format="bgr24") if isinstance(image, av.VideoFrame) else image
    return cv2.cvtColor(_small(bgr), cv2.COLOR_BGR2GRAY)


def _band_pass(luma: Array) -> tuple[Array, Array]:
    """Things from about 1% to 6% of the picture's width, and the level around them."""
    around = cv2.GaussianBlur(luma, (0, 0), 4)
    return cv2.GaussianBlur(luma, (0, 0), 0.7) - around, around


def _similarity(a: Array, b: Array) -> float:
    """SSIM, over squares of 5x5 pixels."""
    mean_a, mean_b, squares, product = (cv2.blur(each, (5, 5)) for each in (a, b, a * a + b * b, a * b))
    cross, energy = mean_a * mean_b, mean_a * mean_a + mean_b * mean_b
    return float(
        ((2 * cross + 6.5) / (energy + 6.5) * (2 * (product - cross) + 58.5) / (squares - energy + 58.5)).mean()
    )


class Night:
    """Real footage with no truth. Detail counts as far as the frame before shows it too, so noise does not."""

    def __init__(self, images: Sequence[av.VideoFrame | Array]) -> None:
        self.still, luma = Still(images), _small_luma(images[-1])
        self._witness = _band_pass(_small_luma(images[-2:][0]))[0]
        self._detail, self._around = _band_pass(luma)
        texture = np.abs(self._detail) < 0.3 * self._around
        parts = {"shadows": _SHADOW, "lit parts": _LIT}
        masks = {name: texture & (self._around >= low) & (self._around < high) for name, (low, high) in parts.items()}
        self._parts = {name: self._witness * mask for name, mask in masks.items() if mask.mean() > 0.1}
        self._smooth = cv2.blur(luma, (3, 3))

    def figures(self, constants: Constants) -> dict[str, float]:
        luma = levels_at(self.still.rendered(constants).luma, self._smooth.shape)
        (detail, around), smooth = _band_pass(luma), cv2.blur(luma, (3, 3))
        found = {
            "level of the darkest 1%": np.percentile(smooth[::2, ::2], 1),
            "newly washed out, %": 100 * np.mean((smooth > 210) & (self._smooth < 160)),
        }
        for name, witness in self._parts.items():
            weights = witness / (self._around + 0.5)
            contrasts = np.sum(detail / (around + 0.5) * weights), np.sum(self._detail / (self._around + 0.5) * weights)
            found[f"local contrast in the {name}"] = contrasts[0] / contrasts[1]
            if name == "shadows":
                found["detail in the shadows"] = np.sum(detail * witness) / np.sum(self._detail * witness)
        if self._smooth.mean() < _DARK_CLIP:
            found["mean level of a dark clip"] = luma.mean()
        if (empty := self._smooth < _EMPTY).mean() > 0.25:
            found["level of empty black"] = luma[empty].mean()
        return found


class Pair:
    """Dark footage with a well-lit truth."""

    def __init__(self, kind: str, images: Sequence[av.VideoFrame | Array], lit: Array) -> None:
        self._kind, self.still, self._lit = kind, Still(images), _small(lit)
        self._luma = _small_luma(lit)

    def figures(self, constants: Constants) -> dict[str, float]:
        luma, cb, cr = (levels_at(plane, self._luma.shape) for plane in self.still.rendered(constants).planes)
        bgr = cv2.merge([luma + each for each in above_luma(cb, cr)[::-1]]).clip(0, 255)
        return {f"{self._kind}, PSNR": cv2.PSNR(bgr, self._lit), f"{self._kind}, SSIM": _similarity(luma, self._luma)}


class WellLit:
    def __init__(self, kind: str, bgr: Array) -> None:
        self._kind, self.still = kind, Still([bgr])
        self._luma = _small(self.still.denoised.levels())

    def figures(self, constants: Constants) -> dict[str, float]:
        luma = levels_at(self.still.rendered(constants).luma, self._luma.shape)
        return {f"{self._kind}, SSIM with itself": _similarity(luma, self._luma)}


class Backlit:
    """A picture with a part in shadow, and perhaps a part that must stay as it is."""

    def __init__(self, kind: str, bgr: Array, shadow: Array, window: Array | None = None) -> None:
        self._kind, self.still, self._luma = kind, Still([bgr]), _small(planes_of(bgr)[0])
        masks = {"shadows": shadow, "window": window}
        self._parts = {name: _small(mask) > 0.99 for name, mask in masks.items() if mask is not None}

    def figures(self, constants: Constants) -> dict[str, float]:
        luma = levels_at(self.still.rendered(constants).luma, self._luma.shape)
        return {
            f"{self._kind}, gain of the {name}": luma[part].mean() / self._luma[part].mean()
            for name, part in self._parts.items()
        }


class Halo:
    """A dark figure before a plain wall, which should stay plain."""

    def __init__(self, bgr: Array, wall: float) -> None:
        height, width = bgr.shape[:2]
        scene, figure = np.full_like(bgr, wall), np.s_[height // 5 :, width // 4 : width * 3 // 4]
        scene[figure] = bgr[figure]
        self.still, self._wall = Still([scene]), np.s_[height // 3 :, : width // 4 - 3]

    def figures(self, constants: Constants) -> dict[str, float]:
        across = self.still.rendered(constants).luma.levels()[self._wall].mean(axis=0)
        return {"halo, %": 100 * np.ptp(across) / across[0]}


class Dawn:
    """One picture in ever more light. It should not come out darker for that, or a fade-in would seem to overshoot."""

    def __init__(self, pictures: Sequence[Array]) -> None:
        self._stills = [Still([bgr]) for bgr in pictures]
        self.still = self._stills[-1]

    def figures(self, constants: Constants) -> dict[str, float]:
        means = [levels_at(still.rendered(constants).luma, (8, 8)).mean() for still in self._stills]
        return {"fall of the mean level as the light rises": max(np.maximum.accumulate(means) - means)}

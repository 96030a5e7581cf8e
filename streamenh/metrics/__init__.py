"""Measures of picture quality. Images are arrays on 0..255: HxW grey, or HxWx3 in OpenCV's BGR order.

A measure that is undefined for an image, as JPQM is for a flat one, is NaN.
"""

from .likeness import psnr, ssim, wbqm
from .sharpness import blockiness, cpbd, jpqm
from .tone import cef, colorfulness, entropy, entropy_ratio, flicker

__all__ = [
    "blockiness",
    "cef",
    "colorfulness",
    "cpbd",
    "entropy",
    "entropy_ratio",
    "flicker",
    "jpqm",
    "psnr",
    "ssim",
    "wbqm",
]

"""Pictures with a known truth, made from the public-domain photos that scikit-image ships."""

import functools

import cv2
import numpy as np
import skimage.data


@functools.cache
def photo(name="coffee", size=(360, 240)):
    """Well lit, BGR, float32."""
    return cv2.resize(getattr(skimage.data, name)()[..., ::-1], size, interpolation=cv2.INTER_AREA).astype(np.float32)


def luma(bgr):
    return bgr.astype(np.float32) if bgr.ndim == 2 else cv2.cvtColor(bgr.astype(np.float32), cv2.COLOR_BGR2GRAY)


def worst(a, b):
    return np.abs(a.astype(float) - b).max()

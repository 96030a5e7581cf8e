"""Runs `auto`'s denoiser alone, with no tone mapping after it."""

import contextlib
import math

import cv2
import numpy as np
import pytest
from pictures import luma, photo

from streamenh.media import frames
from streamenh.media.coding import coded_picture_of
from streamenh.methods.auto.analysis import Analyser
from streamenh.methods.auto.denoise.denoiser import IN_FULL, Denoiser
from streamenh.methods.auto.measure import static
from streamenh.methods.auto.measure.block_kernels import AGES
from streamenh.methods.auto.measure.blocks import BlockAnalyser
from streamenh.methods.base import Step
from streamenh.picture import Picture, Plane
from streamenh.simd.strips import Strips


def grey(name="astronaut", size=(320, 320)):
    return luma(photo(name, size))


def steps(shots, rate=30):
    """Each frame's analysis and history, which hold until the next."""
    pictures = [Picture(Plane(shot)) if isinstance(shot, np.ndarray) else coded_picture_of(shot) for shot in shots]
    step, history = Step(Strips(1), 1 / rate, 0.5, 1), None
    analyser, denoiser = Analyser(pictures[0]), Denoiser(pictures[0], 1)
    for picture in pictures:
        frame = analyser.analyse(picture, history, step)
        history = denoiser.denoise(frame, IN_FULL, step)
        yield frame, history


def analysed(shots):
    """The last frame."""
    return list(steps(shots))[-1][0]


def denoised(shots, rate=30):
    return np.array([history.luma.levels() for _, history in steps(shots, rate)])


def lumas(shots):
    return np.array([frames.picture_of(shot).luma.levels() for shot in shots])


@contextlib.contextmanager
def nothing_skipped():
    analyse = BlockAnalyser.analyse

    def ageless(self, *arguments):
        blocks = analyse(self, *arguments)
        for grid in blocks.source.grids:
            grid[AGES] = 0
        return blocks

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(static, "_FIRST_FRAMES", math.inf)
        patch.setattr(BlockAnalyser, "analyse", ageless)
        yield


def rms(error):
    return np.sqrt(np.mean(np.square(error)))


def shifted(picture, across, down):
    move = np.float32([[1, 0, across], [0, 1, down]])
    return cv2.warpAffine(picture, move, picture.shape[1::-1], flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)

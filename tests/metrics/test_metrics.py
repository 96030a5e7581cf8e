import math

import cpbd
import cv2
import numpy as np
import pytest
import skimage.metrics
from filming import film
from pictures import luma, photo

from streamenh import UsageError, metrics

LIT = film(photo())
NOISY = film(photo() * 0.8, np.random.default_rng(0), 6)


def test_psnr_and_ssim_agree_with_scikit_image():
    assert metrics.psnr(NOISY, LIT) == pytest.approx(skimage.metrics.peak_signal_noise_ratio(LIT, NOISY))
    expected = skimage.metrics.structural_similarity(
        LIT, NOISY, channel_axis=2, gaussian_weights=True, use_sample_covariance=False
    )
    assert metrics.ssim(NOISY, LIT) == pytest.approx(expected, abs=1e-6)
    assert (metrics.psnr(LIT, LIT), metrics.ssim(LIT, LIT)) == (math.inf, pytest.approx(1))


@pytest.mark.parametrize("name", ["coffee", "astronaut", "chelsea"])
@pytest.mark.parametrize("blur", [0.3, 0.7, 1.2])
def test_cpbd_agrees_with_the_cpbd_package(name, blur):
    grey = film(cv2.GaussianBlur(luma(photo(name)), (0, 0), blur))
    assert metrics.cpbd(grey) == pytest.approx(cpbd.compute(grey), abs=0.02)


def test_entropy():
    four = np.tile([0, 10, 20, 30], (4, 1))
    assert (metrics.entropy(four), metrics.entropy(four * 0), metrics.entropy_ratio(four, four // 20)) == (2, 0, 2)


def test_wbqm():
    pattern = np.random.default_rng(0).uniform(10, 100, (20, 20))
    assert metrics.wbqm(2 * pattern, pattern) == pytest.approx(0.8 * 0.8)
    assert metrics.wbqm(np.full((8, 8), 30), np.full((8, 8), 10)) == pytest.approx(0.6)
    assert metrics.wbqm(LIT // 2 + 20, LIT // 2, "Cb") == pytest.approx(1)


def test_colorfulness():
    red_and_blue = np.array([[[0, 0, 100], [100, 0, 0]]])  # R - G is 100 and 0; (R + G) / 2 - B is 50 and -100
    assert metrics.colorfulness(red_and_blue) == pytest.approx(math.hypot(50, 75) + 0.3 * math.hypot(50, 25))
    assert metrics.cef(2 * red_and_blue, red_and_blue) == pytest.approx(2)


def test_jpqm_and_blockiness():
    chessboard = np.indices((32, 32)).sum(axis=0) % 2 * 10  # every step is 10, and changes sign
    assert metrics.jpqm(chessboard) == pytest.approx(-245.8909 + 261.9373 * 10 ** (0.01601664 - 0.02398886))
    assert metrics.blockiness(chessboard) == 1
    crushed = cv2.imdecode(cv2.imencode(".jpg", LIT, [cv2.IMWRITE_JPEG_QUALITY, 8])[1], cv2.IMREAD_COLOR)
    assert metrics.jpqm(crushed) < 5 < 9 < metrics.jpqm(LIT)
    assert metrics.blockiness(crushed) > 1.5


def test_flicker():
    assert metrics.flicker(np.full((16, 16), level) for level in (95, 105, 95, 105)) == pytest.approx(10)


@pytest.mark.filterwarnings("error")
def test_undefined_measures_are_nan_and_wrong_images_are_refused():
    flat = np.zeros((70, 70, 3), np.uint8)
    undefined = metrics.jpqm(flat), metrics.cef(flat, flat), metrics.ssim(flat[:5], flat[:5]), metrics.flicker([flat])
    assert all(map(math.isnan, undefined))
    assert metrics.cpbd(flat) == 0
    with pytest.raises(UsageError, match="one shape"):
        metrics.psnr(flat, LIT)

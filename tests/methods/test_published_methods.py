"""Each published method against plain NumPy written from its equations, and the properties that the papers imply."""

import io

import cv2
import numpy as np
import pytest
from filming import film
from harness import blocks, spread, unblock
from pictures import luma, photo, worst
from PIL import Image
from scipy import ndimage
from scipy.fft import dctn, idctn
from skimage.morphology import reconstruction

from streamenh import Enhancer, Error, enhance_file, metrics

BAND = np.add.outer(np.arange(8), np.arange(8))
EIGHT_BY_EIGHT = ["band-contrast", "adaptive-contrast", "dc-scaling", "color-scaling", "alpha-root"]
WEBER = ["weber-blocks", "weber-morph", "weber-reconstruction"]


def dct(levels, side=8):
    return dctn(blocks(levels, side), axes=(2, 3), norm="ortho")


def idct(coefficients, shape):
    return unblock(idctn(coefficients, axes=(2, 3), norm="ortho"), shape)


def lower_bands(coefficients, band):
    return sum(np.abs(coefficients[..., each == BAND]).mean(axis=-1) for each in range(band))


def tang(old, factor):
    new = old.copy()
    for band in range(1, 15):
        below = lower_bands(old, band)
        ratio = np.divide(lower_bands(new, band), below, out=np.ones_like(below), where=below > 1e-9)
        new[..., band == BAND] *= (factor * ratio)[..., None]
    return new


@pytest.mark.kernels
def test_band_contrast(case):
    source = case.picture()
    out = case.run("band-contrast", source)
    case.agrees(out.luma, idct(tang(dct(source.luma.levels()), 1.95), case.shape))
    assert all(worst(old.samples, new.samples) == 0 for old, new in zip(source.chroma, out.chroma, strict=True))


@pytest.mark.kernels
def test_adaptive_contrast(case):
    old = dct((source := case.picture()).luma.levels())
    factor = 3 ** np.exp(-3 * old[..., 0, 0] / 8 / 255)
    case.agrees(
        case.run("adaptive-contrast", source).luma, idct(tang(old, factor), case.shape), 1 + 2 * (case.depth > 8)
    )


@pytest.mark.kernels
def test_alpha_root(case):
    old = dct((source := case.picture()).luma.levels())
    case.agrees(case.run("alpha-root", source).luma, idct(np.sign(old) * np.abs(old) ** 0.98, case.shape))


@pytest.mark.kernels
def test_dc_scaling(case):
    levels = (source := case.picture()).luma.levels()
    new = dct(levels)
    x = new[..., 0, 0] / 8 / levels.max()
    new[..., 0, 0] = 8 * levels.max() * x * (2 - x)
    case.agrees(case.run("dc-scaling", source).luma, idct(new, case.shape))


@pytest.mark.kernels
def test_color_scaling(case):
    levels = (source := case.picture()).luma.levels()
    whole = unblock(blocks(levels), (10**6, 10**6))

    def factor(tiles):
        mean, sigma = tiles.mean(axis=(2, 3)), tiles.std(axis=(2, 3))
        return np.maximum(np.minimum(2 - mean / levels.max(), 255 / (mean + 2 * sigma + 1e-9)), 1)

    busy, quarters = blocks(whole).std(axis=(2, 3)) > 15, factor(blocks(whole, 4))
    cells = np.where(spread(busy, 2, quarters.shape), quarters, spread(factor(blocks(whole)), 2, quarters.shape))
    factors = spread(ndimage.uniform_filter(cells, 3, mode="nearest"), 4, case.shape)
    out, (down, across) = case.run("color-scaling", source), source.chroma_shift
    case.agrees(out.luma, levels * factors)
    for old, new in zip(source.chroma, out.chroma, strict=True):
        case.agrees(new, old.levels() * factors[:: 1 + down, :: 1 + across])


def bang(old, height, alpha_max):
    u, v = np.mgrid[:16, :16]
    r = np.sqrt(u**2 + v**2)
    omega = r / (32 * np.degrees(2 * np.arctan(1 / (3 * height))))
    phi = np.where(np.arange(16) == 0, 4, 8**0.5)
    csf = np.exp(0.18 * omega) / (1.33 + 0.11 * omega) / np.outer(phi, phi) / 4
    high = np.ones((8, 8), bool)
    high[0, :7] = high[:7, 0] = high[:3, :3] = high[3, 3] = False
    high, ac = spread(high, 2, (16, 16)), old * (r > 0)
    ratio = (ac[~high] ** 2).sum() / ((ac[high] ** 2).sum() + 1e-6)
    kept = 2 if ratio < 15 else 4 if ratio < 30 else 5
    alpha = alpha_max / (1 + np.exp(-0.1 * (ratio - 10))) + 1
    plain = np.where(r < kept, 1, 1 + alpha * (r / 32) / (1 + (r / (32 * 0.65)) ** 8))
    line = np.where(u < kept / 2**0.5, 1, 1 + alpha * (2**0.5 * u / 16) / (1 + (2**0.5 * u / (0.65 * 16)) ** 8))
    vertical, horizontal = (np.abs(each).sum() / (np.abs(ac).sum() + 1e-6) for each in (ac[:, 0], ac[0]))
    scaler = (vertical * line + horizontal * line.T + 0.25 * plain) / (vertical + horizontal + 0.25)
    new = old.copy()
    for ring in np.unique(r)[1:]:
        inside, on = (r > 0) & (r < ring), r == ring
        new[on] *= scaler[on] * (
            (csf[on] ** -2 + (new[inside] ** 2).sum()) / (csf[on] ** -2 + (old[inside] ** 2).sum())
        ) ** (1 / 2.4)
    return new


@pytest.mark.kernels
def test_perceptual(case):
    old = dct((source := case.picture()).luma.levels(), 16)
    new = np.array([[bang(block, case.shape[0], 1.5) for block in row] for row in old])
    case.agrees(case.run("perceptual", source, alpha_max=1.5).luma, idct(new, case.shape), 1 + 2 * (case.depth > 8))


def weber(f, method, radius):
    side = 2 * radius + 1
    low, high = ndimage.minimum_filter(f, side, mode="nearest"), ndimage.maximum_filter(f, side, mode="nearest")
    if method == "weber-blocks":
        low, high = (spread(pick(blocks(f, side), axis=(2, 3)), side, f.shape) for pick in (np.min, np.max))
    if method == "weber-reconstruction":
        low = high = ndimage.minimum_filter(reconstruction(low, f), 3, mode="nearest")
    background = np.where(f <= (low + high) / 2, high, low)
    k = (255 - ((low + high) / 2 if method == "weber-morph" else background)) / np.log(256)
    return np.clip(k * np.log(f + 1) + background, 0, 255)


@pytest.mark.parametrize("radius", [1, 3])
@pytest.mark.parametrize("method", WEBER)
@pytest.mark.kernels
def test_weber_on_grey(case, method, radius):
    case.chroma_shift = None
    levels = np.clip(np.rint((source := case.picture()).luma.levels() * 128) / 128, 0, 255)
    case.agrees(case.run(method, source, radius=radius).luma, weber(levels.astype(float), method, radius))


@pytest.mark.parametrize("method", WEBER)
def test_weber_on_red_green_and_blue(method):
    dark = film(photo(size=(131, 67)) * 0.3, np.random.default_rng(0))
    assert (
        worst(Enhancer(method)(dark), np.dstack([weber(dark[..., each].astype(float), method, 1) for each in range(3)]))
        <= 1
    )


def test_the_baselines_are_opencv_s():
    grey = film(luma(photo()) * 0.3)
    assert worst(Enhancer("histeq")(grey), cv2.equalizeHist(grey)) == 0
    assert worst(Enhancer("clahe", clip=3, tiles=4)(grey), cv2.createCLAHE(3, (4, 4)).apply(grey)) == 0
    levels = grey.astype(float)
    assert (
        worst(
            Enhancer("unsharp")(grey), np.clip(2 * levels - ndimage.gaussian_filter(levels, 1, mode="mirror"), 0, 255)
        )
        <= 1
    )
    ratios = np.mean(
        [np.log1p(levels) - np.log1p(ndimage.gaussian_filter(levels, sigma)) for sigma in (15, 80, 250)], axis=0
    )
    error = np.abs(Enhancer("retinex")(grey) - np.clip(127.5 + (ratios - ratios.mean()) / ratios.std() * 51, 0, 255))
    assert error.mean() < 0.6  # its blurs work on small copies


@pytest.mark.parametrize(
    ("method", "option"), [("band-contrast", "factor"), ("adaptive-contrast", "factor"), ("alpha-root", "alpha")]
)
def test_a_factor_of_one_changes_nothing(method, option):
    image = film(photo())
    assert worst(Enhancer(method, **{option: 1})(image), image) == 0


def test_band_contrast_is_multiplied_by_the_factor():
    grey = film(np.random.default_rng(0).uniform(110, 150, (64, 64)))
    old, new = dct(grey), dct(Enhancer("band-contrast", factor=1.5)(grey))
    for band in range(1, 15):
        before, after = (np.abs(each[..., band == BAND]).mean(axis=-1) / lower_bands(each, band) for each in (old, new))
        assert np.median(after / before) == pytest.approx(1.5, rel=0.02)


def test_color_scaling_keeps_hue_and_saturation_where_dc_scaling_washes_out():
    dark = film(photo() * 0.4)
    hsv = [
        cv2.cvtColor(each.astype(np.float32), cv2.COLOR_BGR2HSV)
        for each in (dark, *(Enhancer(name)(dark) for name in ("color-scaling", "dc-scaling")))
    ]
    original, scaled, washed = (each[np.ptp(dark, axis=2) > 20] for each in hsv)
    assert np.abs((scaled[:, 0] - original[:, 0] + 180) % 360 - 180).max() < 2
    assert np.abs(scaled[:, 1] - original[:, 1]).max() < 0.02
    assert washed[:, 1].mean() < 0.8 * original[:, 1].mean()


@pytest.mark.parametrize("method", ["auto", *EIGHT_BY_EIGHT, "perceptual", *WEBER])
def test_smoothing_cuts_flicker_on_a_noisy_still_scene(method):
    random = np.random.default_rng(1)
    images = [film(photo(size=(192, 128)) * 0.3, random, 2.5) for _ in range(24)]
    smooth, plain = (
        metrics.flicker(list(map(Enhancer(method, smoothing=seconds), images))[12:]) for seconds in (0.5, 0)
    )
    assert smooth < 0.95 * plain


@pytest.mark.parametrize("method", [*EIGHT_BY_EIGHT, "perceptual", *WEBER])
def test_smoothing_leaves_no_ghost_of_the_scene_before(method):
    enhance, after = Enhancer(method), film(photo("astronaut") * 0.4)
    enhance(film(photo() * 0.4))
    assert np.abs(enhance(after).astype(int) - Enhancer(method)(after)).mean() < 1.5


def test_strength_scales_a_method_s_change():
    grey = film(luma(photo()) * 0.3)
    half, whole = (Enhancer("dc-scaling", strength=strength)(grey).astype(int) - grey for strength in (0.5, 1))
    assert worst(half, whole / 2) <= 0.5


@pytest.mark.parametrize("sampling", [0, 1, 2, "grey"])
@pytest.mark.parametrize("method", [*EIGHT_BY_EIGHT, "dc-scaling,band-contrast"])
def test_the_compressed_domain_gives_what_pixels_give(tmp_path, method, sampling):
    image = Image.fromarray(film(photo(size=(203, 117)) * 0.4 + 10)[..., ::-1])
    exif = Image.Exif()
    exif[274] = 6
    source, out = tmp_path / "ночь.jpg", tmp_path / "out.jpg"
    image.convert("L" if sampling == "grey" else "RGB").save(
        source, quality=97, subsampling=0 if sampling == "grey" else sampling, exif=exif
    )
    enhance_file(source, out, method=method, compressed_domain=True)
    before, after = (np.asarray(Image.open(path).convert("RGB"))[..., ::-1] for path in (source, out))
    assert cv2.PSNR(after, Enhancer(method)(before)) > 35 > cv2.PSNR(after, before) - 5
    assert Image.open(out).getexif()[274] == 6


def test_a_factor_of_one_keeps_every_coefficient(tmp_path):
    import jpeglib  # it has no wheel for every platform on which the kernels are tested

    Image.fromarray(film(photo())).save(source := tmp_path / "a.jpg", quality=60, progressive=True)
    enhance_file(source, tmp_path / "b.jpg", method="band-contrast", factor=1, compressed_domain=True)
    old, new = (jpeglib.read_dct(str(tmp_path / name)) for name in ("a.jpg", "b.jpg"))
    assert [worst(getattr(old, name), getattr(new, name)) for name in ("Y", "Cb", "Cr", "qt")] == [0] * 4


def test_the_compressed_domain_says_what_it_needs(tmp_path):
    Image.fromarray(film(photo())).save(data := io.BytesIO(), "JPEG")
    (tmp_path / "cut.jpg").write_bytes(data.getvalue()[:3000])
    for ending, method, message in (
        (".jpg", "auto", "needs one of band"),
        (".png", "dc-scaling", "JPEG only"),
        (".jpg", "dc-scaling", "cut.jpg: cannot"),
    ):
        with pytest.raises(Error, match=message):
            enhance_file(tmp_path / "cut.jpg", tmp_path / f"b{ending}", method=method, compressed_domain=True)

import cv2
import numpy as np
import pytest
from pictures import photo, worst
from PIL import ExifTags, Image, ImageCms, ImageOps

from streamenh import Enhancer, InputError, UsageError, enhance_file
from streamenh.scenes.filming import film

DARK = film(photo(size=(121, 81)) * 0.15)


@pytest.mark.parametrize("ending", [".jpg", ".JPEG", ".png", ".bmp", ".tiff", ".webp"])
def test_each_format(tmp_path, ending):
    Image.fromarray(DARK[..., ::-1]).save(source := tmp_path / f"a%d{ending}")
    enhance_file(source, out := tmp_path / f"b{ending}")
    assert cv2.PSNR(cv2.imread(str(out)), Enhancer()(cv2.imread(str(source)))) > 33


@pytest.mark.parametrize("ending", [".jpg", ".png", ".tiff"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_exif_and_profile(tmp_path, orientation, ending):
    exif, profile = Image.Exif(), ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif.update({ExifTags.Base.Orientation: orientation, ExifTags.Base.Make: "Pinhole"})
    Image.fromarray(DARK).save(source := tmp_path / f"a{ending}", exif=exif, icc_profile=profile)
    enhance_file(source, tmp_path / "b.png", strength=0)
    out = Image.open(tmp_path / "b.png")
    assert worst(np.asarray(ImageOps.exif_transpose(out)), np.asarray(ImageOps.exif_transpose(Image.open(source)))) == 0
    assert (out.getexif()[ExifTags.Base.Make], out.info["icc_profile"]) == ("Pinhole", profile)


@pytest.mark.parametrize("mode", ["RGBA", "LA"])
def test_alpha_is_kept_or_its_loss_is_named(tmp_path, mode):
    image = Image.fromarray(DARK).convert(mode)
    image.putalpha(Image.linear_gradient("L").resize(image.size))
    image.save(tmp_path / "a.png")
    summary = enhance_file(tmp_path / "a.png", [tmp_path / "b.png", tmp_path / "b.jpg"])
    assert Image.open(tmp_path / "b.png").getchannel("A").tobytes() == image.getchannel("A").tobytes()
    assert summary.warnings == (f"{tmp_path / 'b.jpg'}: left out: transparency",)


@pytest.mark.parametrize("ending", [".png", ".tiff"])
@pytest.mark.parametrize("channels", [np.s_[:], 1])
def test_sixteen_bits_are_kept(tmp_path, ending, channels):
    deep = (photo(size=(121, 81))[..., channels] * 0.15 * 257).astype(np.uint16)
    cv2.imwrite(str(source := tmp_path / f"a{ending}"), deep)
    enhance_file(source, out := tmp_path / f"b{ending}")
    result = cv2.imread(str(out), cv2.IMREAD_UNCHANGED)
    assert (result.dtype, result.shape) == (np.uint16, deep.shape)
    assert len(np.unique(result)) > 1000
    assert np.abs(result / 257 - Enhancer()(DARK[..., channels])).mean() < 10


def test_size_and_side_by_side(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), DARK)
    summary = enhance_file(tmp_path / "a.png", tmp_path / "b.png", size="60x60", side_by_side=True)
    assert (summary.width, summary.height) == Image.open(tmp_path / "b.png").size == (120, 40)


def test_bad_photos_are_named(tmp_path):
    whole = cv2.imencode(".png", DARK)[1].tobytes()
    for content, message in (b"text", "not a photo"), (whole[:2000], "cannot be read"):
        (tmp_path / "a.png").write_bytes(content)
        with pytest.raises(InputError, match=f"a.png: {message}"):
            enhance_file(tmp_path / "a.png", tmp_path / "b.png")
    Image.new("1", (9000, 9000)).save(tmp_path / "a.png")
    with pytest.raises(InputError, match="too large"):
        enhance_file(tmp_path / "a.png", tmp_path / "b.png")
    with pytest.raises(UsageError, match=r"b\.mp4: a photo's name"):
        enhance_file(tmp_path / "a.png", tmp_path / "b.mp4")
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]

import cv2
import numpy as np
import pillow_heif
import pytest
from filming import film
from pictures import photo, worst
from PIL import ExifTags, Image, ImageCms, ImageOps, PngImagePlugin

from streamenh import Enhancer, InputError, UsageError, enhance_file

DARK = film(photo(size=(121, 81)) * 0.15)


@pytest.mark.parametrize("ending", [".jpg", ".JPEG", ".png", ".bmp", ".tiff", ".webp"])
@pytest.mark.portable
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


def opened(path):
    if path.suffix.lower() == ".heic":
        return pillow_heif.open_heif(path).to_pillow()
    return ImageOps.exif_transpose(Image.open(path))


@pytest.mark.parametrize("ending", [".jpg", ".HEIC", ".avif"])
@pytest.mark.parametrize(("format", "name"), [("HEIF", "a.HEIC"), ("HEIF", "a.jpg"), ("AVIF", "a.avif")])
def test_phone_photos_come_whole_and_upright_with_their_exif_and_profile(tmp_path, format, name, ending):
    exif, profile = Image.Exif(), ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif.update({ExifTags.Base.Orientation: 6, ExifTags.Base.Make: "Pinhole"})
    stored = Image.fromarray(photo(size=(256, 128)).astype(np.uint8))
    options = {"exif": exif.tobytes(), "icc_profile": profile, "quality": 90}
    if format == "HEIF":
        pillow_heif.encode("RGB", stored.size, stored.tobytes(), tmp_path / name, tile_size=64, **options)
        assert b"grid" in (tmp_path / name).read_bytes()
    else:
        stored.save(tmp_path / name, **options)
    assert enhance_file(tmp_path / name, tmp_path / f"b{ending}", strength=0).warnings == ()
    out = opened(tmp_path / f"b{ending}")
    assert cv2.PSNR(np.asarray(out), np.rot90(np.asarray(stored), -1).copy()) > 29
    assert (out.getexif()[ExifTags.Base.Make], out.info["icc_profile"]) == ("Pinhole", profile)


@pytest.mark.portable
def test_a_deep_heic_keeps_its_depth_and_colour_tags_or_names_their_loss(tmp_path):
    deep, tags = (DARK.astype(np.uint16) * 257).tobytes(), {"color_primaries": 9, "transfer_characteristics": 18}
    pillow_heif.encode("RGB;16", (121, 81), deep, tmp_path / "a.heic", matrix_coefficients=9, full_range_flag=1, **tags)
    (warning,) = enhance_file(tmp_path / "a.heic", [tmp_path / "b.heic", tmp_path / "b.jpg"]).warnings
    assert warning.endswith("b.jpg: left out: depth beyond 8 bits, its wide-gamut or HDR colour tags")
    info = pillow_heif.open_heif(tmp_path / "b.heic", convert_hdr_to_8bit=False).info
    assert (info["bit_depth"], info["nclx_profile"].items() >= tags.items()) == (10, True)


def test_an_hdr_photo_is_converted_for_a_format_with_no_tags(tmp_path):
    greys = np.repeat(np.array([0.15, 0.58]) * 65535, 64 * 32 * 3).astype(np.uint16)  # 1 and 203 cd/m2
    tags = {"color_primaries": 9, "transfer_characteristics": 16, "matrix_coefficients": 9, "full_range_flag": 1}
    pillow_heif.encode("RGB;16", (64, 64), greys.tobytes(), tmp_path / "a.heic", **tags)
    enhance_file(tmp_path / "a.heic", tmp_path / "b.jpg", strength=0)
    assert np.asarray(opened(tmp_path / "b.jpg"), int)[[10, 50], 10, 1] == pytest.approx([25, 213], abs=4)


XMP = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmlns:GCamera="http://ns.google.com/photos/1.0/camera/"
 xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" xmlns:Container="http://ns.google.com/photos/1.0/container/"
 xmp:Rating="5" GCamera:MotionPhoto="1" hdrgm:Version="1.0">
<Container:Directory><rdf:Seq><rdf:li>GainMap</rdf:li></rdf:Seq></Container:Directory>
</rdf:Description></rdf:RDF></x:xmpmeta>"""


@pytest.mark.parametrize(
    ("ending", "settings"), [(".jpg", {}), (".png", {}), (".jpg", {"compressed_domain": True, "method": "dc-scaling"})]
)
def test_a_motion_photo_with_a_gain_map(tmp_path, ending, settings):
    Image.fromarray(DARK).save(source := tmp_path / "a.jpg", xmp=XMP)
    source.write_bytes(source.read_bytes() + b"\0\0\0\x18ftypmp42")
    (warning,) = enhance_file(source, out := tmp_path / f"b{ending}", **settings).warnings
    assert warning.endswith("left out: the motion photo's video, the HDR gain map")
    assert b'xmp:Rating="5"' in Image.open(out).info["xmp"]
    assert not any(word in out.read_bytes() for word in (b"GCamera", b"hdrgm", b"GainMap", b"Container"))


def test_captions_and_comments_are_kept_or_named(tmp_path):
    iptc = b"Photoshop 3.0\x008BIM\x04\x04\0\0\0\0\0\x0a\x1c\x02\x78\0\5Night"
    extra = b"\xff\xed" + (len(iptc) + 2).to_bytes(2, "big") + iptc
    Image.fromarray(DARK).save(tmp_path / "a.jpg", comment=b"mine", extra=extra)
    (warning,) = enhance_file(tmp_path / "a.jpg", [tmp_path / "b.jpg", tmp_path / "b.webp"]).warnings
    assert warning.endswith("b.webp: left out: IPTC data, the comment")
    assert all(part in (tmp_path / "b.jpg").read_bytes() for part in (iptc, b"mine"))
    (texts := PngImagePlugin.PngInfo()).add_text("Title", "Night")
    Image.fromarray(DARK[..., 0].astype(np.uint16) * 257).save(tmp_path / "a.png", pnginfo=texts)
    enhance_file(tmp_path / "a.png", tmp_path / "b.png")
    assert (Image.open(tmp_path / "b.png").text, Image.open(tmp_path / "b.png").mode) == ({"Title": "Night"}, "I;16")


def test_a_wide_gamut_photo_keeps_its_colours_in_a_format_with_no_tags(tmp_path):
    in_p3 = np.full((64, 64, 3), (186, 106, 63), np.uint8)  # (200, 100, 50) in sRGB
    tags = {"color_primaries": 12, "transfer_characteristics": 13, "matrix_coefficients": 6, "full_range_flag": 1}
    pillow_heif.encode("RGB", (64, 64), in_p3.tobytes(), tmp_path / "a.heic", **tags)
    enhance_file(tmp_path / "a.heic", tmp_path / "b.png", strength=0)
    assert np.asarray(opened(tmp_path / "b.png"), int)[9, 9] == pytest.approx([200, 100, 50], abs=5)


def test_a_deep_tiff_keeps_its_colour_profile(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    deep = DARK[..., 1].astype(np.uint16) * 257
    Image.fromarray(deep).save(tmp_path / "a.tiff", icc_profile=profile)
    enhance_file(tmp_path / "a.tiff", tmp_path / "b.tiff", strength=0)
    out = opened(tmp_path / "b.tiff")
    assert (out.info["icc_profile"], np.array_equal(np.asarray(out), deep)) == (profile, True)

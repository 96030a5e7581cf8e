"""A camera's raw photo is refused as that, and a TIFF that was developed from one is not."""

import io
import re
import struct

import numpy as np
import pytest
from clips import command, make_clip
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from streamenh import InputError, enhance_batch, enhance_file
from streamenh.jobs.player.trial import Trial
from streamenh.media.locations import source_location
from streamenh.media.raw_photos import is_raw_photo
from streamenh.settings.groups import Framing

REFUSED = "is a camera's raw photo; develop it to a 16-bit TIFF"
COMPRESSION, PHOTOMETRIC, MAKE, SUB_IFDS, DNG_VERSION = 259, 262, 271, 330, 50706
MOSAIC = {PHOTOMETRIC: 32803}


def tiff(first, second=None, *, order="<", chained=False, mark=b""):
    """A grey picture that any reader opens, and perhaps a `second` directory below or after its own."""
    plain = {256: 16, 257: 16, 258: 8, COMPRESSION: 1, PHOTOMETRIC: 1, 273: 16, 277: 1, 278: 16, 279: 256}

    def directory(tags, following=0):
        entries = [struct.pack(f"{order}HHII", tag, 4, 1, value) for tag, value in sorted((plain | tags).items())]
        return struct.pack(f"{order}H", len(entries)) + b"".join(entries) + struct.pack(f"{order}I", following)

    at, other = 16 + 256, directory(second) if second else b""
    head = (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, at + len(other)) + mark.ljust(8, b"\0")
    below = {SUB_IFDS: at} if second and not chained else {}
    return head + bytes(range(256)) + other + directory(first | below, at if chained else 0)


def jpeg():
    data = io.BytesIO()
    Image.new("RGB", (32, 32), "#123").save(data, "JPEG")
    return data.getvalue()


RAWS = {
    "dng": tiff({DNG_VERSION: 0x0401}, MOSAIC),
    "nef": tiff({}, MOSAIC, order=">"),
    "arw": tiff({}, {COMPRESSION: 32767}),
    "pef": tiff(MOSAIC),
    "dcr": tiff({}, MOSAIC, chained=True),
    "cr2": tiff({}, mark=b"CR\x02"),
    "cr3": b"\0\0\0\x18ftypcrx \0\0\0\1crx isom" + jpeg(),
    "raf": b"FUJIFILMCCD-RAW 0201FF383501" + jpeg(),
    "orf": b"IIRO" + tiff({})[4:],
    "rw2": b"IIU\0" + tiff({})[4:],
}


@pytest.mark.parametrize("kind", RAWS)
def test_it_is_refused_under_any_name(tmp_path, kind):
    for name, output in (f"a.{kind.upper()}", "b.jpg"), (f"c.{kind}", "b.mp4"), ("a.tif", "b.tif"), ("a.jpg", "b.jpg"):
        (source := tmp_path / name).write_bytes(RAWS[kind])
        with pytest.raises(InputError, match=re.escape(f"{source}: {REFUSED}")):
            enhance_file(source, tmp_path / output)
    assert not list(tmp_path.glob("b.*"))


def test_a_tiff_with_a_raw_ending_is_refused_whatever_its_tags(tmp_path):
    (tmp_path / "a.srw").write_bytes(tiff({}))
    with pytest.raises(InputError, match=REFUSED):
        enhance_file(tmp_path / "a.srw", tmp_path / "b.jpg")


def test_numbered_raw_photos_are_refused(tmp_path):
    (tmp_path / "f01.dng").write_bytes(RAWS["dng"])
    with pytest.raises(InputError, match=rf"f01\.dng: {REFUSED}"):
        enhance_file(tmp_path / "f%02d.dng", tmp_path / "b.mp4")


def test_the_commands_and_the_app_say_the_same(tmp_path):
    (source := tmp_path / "a.nef").write_bytes(RAWS["nef"])
    for words in [source], ["compare", source, "--json"]:
        done = command(*words)
        assert (done.returncode, done.stderr.count("\n")) == (1, 1) and f"{source}: {REFUSED}" in done.stderr
    with pytest.raises(InputError, match=REFUSED):
        Trial(source_location(source), Framing())


def test_a_batch_names_each_and_does_the_rest(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name, data in {"a.CR2": RAWS["cr2"], "b.tif": RAWS["dng"], "c.jpg": jpeg()}.items():
        (folder / name).write_bytes(data)
    assert enhance_batch(folder, tmp_path / "out", dry_run=True)[0].status == "failed"
    rows = enhance_batch(folder, tmp_path / "out", jobs=1)
    assert [row.status for row in rows] == ["failed", "failed", "done"]
    assert all(row.error.startswith(f"{row.input}: {REFUSED}") for row in rows[:2])


def test_developed_photos_and_misnamed_files_are_enhanced(tmp_path):
    Image.fromarray(np.full((16, 16), 3000, np.uint16)).save(tmp_path / "a.tif", tiffinfo={MAKE: "NIKON CORPORATION"})
    (tmp_path / "b.tif").write_bytes(tiff({}, {PHOTOMETRIC: 1}))
    make_clip(tmp_path / "c.mos", format="mp4")
    sizes = [
        enhance_file(tmp_path / name, tmp_path / "out.png", overwrite=True).width
        for name in ("a.tif", "b.tif", "c.mos")
    ]
    assert sizes == [16, 16, 160]


@given(st.integers(0, len(RAWS["nef"]) - 1), st.integers(0, 255), st.booleans())
def test_a_damaged_tiff_is_no_raw_photo_and_raises_nothing(tmp_path_factory, place, byte, cut):
    data = bytearray(tiff({}, {PHOTOMETRIC: 1}))
    data[place] = byte
    (path := tmp_path_factory.getbasetemp() / "damaged.tif").write_bytes(data[: place + 1] if cut else data)
    assert not is_raw_photo(path)

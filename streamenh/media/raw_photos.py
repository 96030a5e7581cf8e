"""Knows a camera's raw photo. Most are TIFF or MP4 files outside, of which a decoder would show only a thumbnail."""

import re
import struct
import warnings
from pathlib import Path
from typing import BinaryIO

from PIL import TiffImagePlugin
from PIL.ExifTags import Base as Tag

from .locations import RAW_PHOTO_ENDINGS

REFUSAL = (
    "is a camera's raw photo; develop it to a 16-bit TIFF first, as darktable or RawTherapee can, and enhance that"
)

_SIGNATURES = re.compile(
    rb"""
      II\*\0.{4}CR\x02           # Canon CR2
    | .{4}ftypcrx[ ]             # Canon CR3
    | II.{4}HEAPCCDR             # Canon CRW
    | FUJIFILMCCD-RAW            # Fujifilm RAF
    | IIR[OS] | MMOR             # Olympus ORF
    | IIU\0                      # Panasonic RW2, Leica RWL
    | \0MRM                      # Minolta MRW
    | FOVb                       # Sigma X3F
    | .{8}(IIII.waR|MMMMRaw)     # Phase One IIQ
    """,
    re.VERBOSE | re.DOTALL,
)
_SENSOR_DATA = (32803, 34892)  # photometric interpretations: a colour filter array, and linear raw
_MAKERS_COMPRESSIONS = (32767, 32769, 32770, 32772, 32867, 34713, 65000, 65535)
_MOST_DIRECTORIES = 16


def is_raw_photo(path: Path) -> bool:
    """By its content. The name only settles a TIFF whose sensor data lies where its maker alone knows."""
    try:
        if not path.is_file():  # reading would take the start of a pipe away
            return False
        with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
            head = file.read(16)
            if _SIGNATURES.match(head):
                return True
            if head[:4] not in TiffImagePlugin.PREFIXES:
                return False
            return path.suffix.lower() in RAW_PHOTO_ENDINGS or _holds_sensor_data(file, head)
    except (OSError, ValueError, TypeError, OverflowError, struct.error):  # whoever reads it will say what is wrong
        return False


def _holds_sensor_data(file: BinaryIO, head: bytes) -> bool:
    """The first directory is often the thumbnail's. A maker's name tells nothing: a developed TIFF keeps it."""
    tags = TiffImagePlugin.ImageFileDirectory_v2(head if head[2] == ord("+") else head[:8])
    offsets = [tags.next]
    for _ in range(_MOST_DIRECTORIES):
        if not offsets:
            break
        file.seek(offsets.pop(0))
        tags.load(file)
        if (
            Tag.DNGVersion in tags
            or tags.get(Tag.PhotometricInterpretation) in _SENSOR_DATA
            or tags.get(Tag.Compression) in _MAKERS_COMPRESSIONS
        ):
            return True
        below = tags.get(Tag.SubIFDs, ())
        offsets += filter(None, [*(below if isinstance(below, tuple) else [below]), tags.next])
    return False

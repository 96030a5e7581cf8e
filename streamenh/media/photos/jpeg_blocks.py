"""Reads and writes a JPEG's own DCT coefficients, through jpeglib."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ...errors import Error, InputError, cause, writing
from ...extras import install_line
from ...picture import Array
from ..inputs import require_file, require_size
from ..locations import Location
from .metadata import cleaned_xmp, extras_in, further_pictures

_LEVEL_SHIFT = 8 * 128  # JPEG takes 128 off each sample
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_POINTERS = (b"MPF\0", b"urn:iso:std:iso:ts:21496", b"http://ns.adobe.com/xmp/extension/", b"JP")
_LARGEST = 1023  # that baseline Huffman coding holds


class JpegBlocks:
    """`planes` are as `Method.apply_to_coefficients` takes them."""

    def __init__(self, source: Location) -> None:
        try:
            import jpeglib
        except ImportError:
            raise Error(f"compressed-domain needs jpeglib: {install_line('jpeglib')}") from None
        require_file(source)
        try:
            with Image.open(source.path, formats=["JPEG"]) as image:
                require_size(source, *image.size)
                self.width, self.height = image.size
                more = getattr(image, "n_frames", 1) - 1
                image.draft(None, (1, 1))
                image.load()  # libjpeg would print its complaints about a damaged file, and go on
            self._jpeg: Any = jpeglib.read_dct(os.fspath(source.path))
            self._jpeg.load()
        except (OSError, ValueError, Image.DecompressionBombError) as error:
            raise InputError(f"{source}: cannot be read as a JPEG: {cause(error)}") from None
        if self._jpeg.jpeg_color_space.name not in ("JCS_YCbCr", "JCS_GRAYSCALE"):
            raise InputError(f"{source}: compressed-domain needs a grey or YCbCr JPEG")
        self.dropped = extras_in(source.path.read_bytes())
        self.dropped += further_pictures(more, self.dropped)
        self._clean_markers()
        self._names = ("Y", "Cb", "Cr")[: self._jpeg.num_components]
        self._steps = [self._jpeg.qt[table].astype(np.float32) for table in self._jpeg.quant_tbl_no[: len(self._names)]]
        self.planes = [getattr(self._jpeg, name) * steps for name, steps in zip(self._names, self._steps, strict=True)]
        self.planes[0][..., 0, 0] += _LEVEL_SHIFT
        factors = self._jpeg.samp_factor[: len(self._names)]
        if np.any(factors[0] % factors):
            raise InputError(f"{source}: compressed-domain cannot work with its chroma sampling")
        self.sampling = [(int(down), int(across)) for down, across in factors[0] // factors]

    def _clean_markers(self) -> None:
        """What follows the picture in the file is not written, so no marker may point to it."""
        self._jpeg.markers = [each for each in self._jpeg.markers if not each.content.startswith(_POINTERS)]
        for marker in self._jpeg.markers:
            if marker.content.startswith(_XMP) and (xmp := cleaned_xmp(marker.content[len(_XMP) :], turned=False)):
                marker.content = _XMP + xmp
                marker.length = len(marker.content)

    def write(self, planes: list[Array], output: Location, path: Path) -> None:
        """With the source's quantisation tables and markers."""
        planes = [planes[0].copy(), *planes[1:]]
        planes[0][..., 0, 0] -= _LEVEL_SHIFT
        for name, plane, steps in zip(self._names, planes, self._steps, strict=True):
            setattr(self._jpeg, name, np.clip(np.rint(plane / steps), -_LARGEST, _LARGEST).astype(np.int16))
        with writing(output):
            self._jpeg.write_dct(os.fspath(path))

"""Small pictures for reports: views, magnified crops and a contact sheet."""

import io
import math
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps

from ...picture import Array

_VIEW = (960, 720)
_WIDEST_CROP = 128
_CELL_WIDTH, _LABEL_HEIGHT = 480, 30


def _image(bgr: Array) -> Image.Image:
    return Image.fromarray(np.ascontiguousarray(bgr[..., ::-1]))


def _encoded(image: Image.Image, format: str) -> bytes:
    data = io.BytesIO()
    image.save(data, format, quality=88)
    return data.getvalue()


def view_jpeg(bgr: Array) -> bytes:
    image = _image(bgr)
    image.thumbnail(_VIEW, Image.Resampling.LANCZOS)
    return _encoded(image, "JPEG")


def fine_jpeg(bgr: Array) -> bytes:
    """Good enough to magnify."""
    data = io.BytesIO()
    _image(bgr).save(data, "JPEG", quality=96, subsampling=0)
    return data.getvalue()


def view_of_both(jpeg: bytes, tallest: int) -> bytes:
    image = Image.open(io.BytesIO(jpeg))
    image.thumbnail((tallest * 32 // 9, tallest), Image.Resampling.LANCZOS)
    return _encoded(image, "JPEG")


def telling_crop(bgr: Array) -> tuple[int, int, int, int]:
    """Left, top, right and bottom of the part with the most going on in its shadows."""
    grey = np.log(bgr[::2, ::2].mean(axis=2) + 8)
    width = min(_WIDEST_CROP, max(bgr.shape[1] // 6, min(bgr.shape[1], 32)))
    height = min(width, len(bgr))

    def interest(corner: tuple[int, int]) -> float:
        part = grey[corner[1] // 2 :, corner[0] // 2 :][: (height + 1) // 2, : (width + 1) // 2]
        return float(np.minimum(part, math.log(60)).std())

    corners = [(x, y) for y in range(0, len(bgr) - height + 1, 40) for x in range(0, bgr.shape[1] - width + 1, 40)]
    left, top = max(corners, key=interest)
    return left, top, left + width, top + height


def crop_png(bgr: Array, box: tuple[int, int, int, int]) -> bytes:
    """Lossless and at its own size, so that a page can magnify just what the method made."""
    return _encoded(_image(bgr[box[1] : box[3], box[0] : box[2]]), "PNG")


def contact_sheet(views: Sequence[tuple[str, bytes]], format: str) -> bytes:
    images = [ImageOps.contain(Image.open(io.BytesIO(data)), (_CELL_WIDTH, _CELL_WIDTH)) for _, data in views]
    width, height = images[0].width + 4, images[0].height + _LABEL_HEIGHT
    columns = math.ceil(math.sqrt(len(images)))
    sheet = Image.new("RGB", (columns * width, -(-len(images) // columns) * height), "#16181d")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(18)
    for index, ((label, _), image) in enumerate(zip(views, images, strict=True)):
        left, top = index % columns * width + 2, index // columns * height
        draw.text((left + 4, top + 5), label, "white", font)
        sheet.paste(image, (left, top + _LABEL_HEIGHT))
    return _encoded(sheet, format)

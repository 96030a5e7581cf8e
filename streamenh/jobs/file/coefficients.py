"""The file job from JPEG to JPEG, with no trip through pixels."""

import time
from collections.abc import Sequence

from ...errors import UsageError
from ...media.files.atomic import AtomicFile
from ...media.locations import Location
from ...media.photos.jpeg_blocks import JpegBlocks
from ...media.photos.writing import photo_format
from ...methods import METHODS, build, method_class
from ...settings.groups import Settings
from ..summary import Summary


def run_on_coefficients(source: Location, outputs: Sequence[Location], settings: Settings) -> Summary:
    began = time.monotonic()
    for each in (source, *outputs):
        if photo_format(each) != "JPEG":
            raise UsageError(f"{each}: compressed-domain works from JPEG to JPEG only")
    if settings.size or settings.side_by_side:
        raise UsageError("compressed-domain keeps the blocks where they are, so it excludes size and side-by-side")
    able = [name for name in METHODS if method_class(name).works_on_coefficients()]
    for name in settings.method:
        if name not in able:
            raise UsageError(f"compressed-domain needs one of {', '.join(able)}, not {name}")
    jpeg = JpegBlocks(source)
    planes = jpeg.planes
    for method in build(settings.look):
        changed = method.apply_to_coefficients(planes, jpeg.sampling)
        planes = [old + (new - old) * settings.strength for old, new in zip(planes, changed, strict=True)]
    for output in outputs:
        with AtomicFile(output, settings.overwrite) as file:
            jpeg.write(planes, output, file.path)
            file.commit()
    names, seconds = tuple(map(str, outputs)), time.monotonic() - began
    warnings = tuple(f"{name}: left out: {', '.join(jpeg.dropped)}" for name in names if jpeg.dropped)
    return Summary(str(source), names, ",".join(settings.method), jpeg.width, jpeg.height, 1, 0.0, seconds, warnings)

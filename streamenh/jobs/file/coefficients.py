"""The file job from JPEG to JPEG, with no trip through pixels."""

import time

from ...errors import UsageError
from ...media.files.atomic import AtomicFile
from ...media.photos.jpeg_blocks import JpegBlocks
from ...media.photos.writing import photo_format
from ...methods import METHODS, build, method_class
from ..summary import Summary
from .job import FileJob


def run_on_coefficients(job: FileJob) -> Summary:
    began, settings = time.monotonic(), job.settings
    for each in (job.source, *job.outputs):
        if photo_format(each) != "JPEG":
            raise UsageError(f"{each}: compressed-domain works from JPEG to JPEG only")
    if settings.size or settings.side_by_side:
        raise UsageError("compressed-domain keeps the blocks where they are, so it excludes size and side-by-side")
    able = [name for name in METHODS if method_class(name).works_on_coefficients()]
    for name in settings.method:
        if name not in able:
            raise UsageError(f"compressed-domain needs one of {', '.join(able)}, not {name}")
    jpeg = JpegBlocks(job.source)
    planes = jpeg.planes
    for method in build(settings.look):
        changed = method.apply_to_coefficients(planes, jpeg.sampling)
        planes = [old + (new - old) * settings.strength for old, new in zip(planes, changed, strict=True)]
    for output in job.outputs:
        with AtomicFile(output, settings.overwrite) as file:
            jpeg.write(planes, output, file.path)
            file.commit()
    warnings = [f"{output}: left out: {', '.join(jpeg.dropped)}" for output in job.outputs if jpeg.dropped]
    return job.summary((jpeg.width, jpeg.height), 1, 0.0, began, warnings)

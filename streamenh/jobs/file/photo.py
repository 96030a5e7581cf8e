"""The file job for a photo."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...engine import Engine
from ...media.files.atomic import AtomicFile
from ...media.locations import Location
from ...media.photos.photo import photo_format, read_photo, write_photo
from ...settings.groups import Settings
from ..summary import Summary
from .coefficients import run_on_coefficients


def run_photo(source: Location, outputs: Sequence[Location], settings: Settings) -> Summary:
    began, warnings = time.monotonic(), []
    for output in outputs:
        photo_format(output)
    if settings.compressed_domain:
        return run_on_coefficients(source, outputs, settings)
    with contextlib.ExitStack() as cleanup:
        photo = read_photo(source)
        files = [cleanup.enter_context(AtomicFile(output, settings.overwrite)) for output in outputs]
        if settings.size:
            photo = photo.fitted_into(settings.size)
        result = photo.with_frame(Engine(settings.look)(photo.frame()))
        if settings.side_by_side:
            result = replace(result, samples=np.hstack([photo.samples, result.samples]))
        for output, file in zip(outputs, files, strict=True):
            if dropped := write_photo(result, output, file.path):
                warnings.append(f"{output}: left out: {', '.join(dropped)}")
        for file in files:
            file.commit()
    height, width = result.samples.shape[:2]
    names, method = tuple(map(str, outputs)), ",".join(settings.method)
    return Summary(str(source), names, method, width, height, 1, 0.0, time.monotonic() - began, tuple(warnings))

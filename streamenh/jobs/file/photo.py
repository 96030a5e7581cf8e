"""The file job that writes a photo: from a photo, or from one moment of a video."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import replace

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import VideoReformatter

from ...engine import Engine
from ...media.files.atomic import AtomicFile
from ...media.locations import Location
from ...media.photos.photo import Photo
from ...media.photos.reading import read_photo
from ...media.photos.writing import photo_format, write_photo
from ...media.sdr import to_bgr
from ...settings.groups import Settings
from ...stats import stats_file
from ...transfer import HDR_CURVES
from ..summary import Summary
from .coefficients import run_on_coefficients
from .moment import moment_of


def run_photo(
    source: Location, outputs: Sequence[Location], settings: Settings, opened: InputContainer | None = None
) -> Summary:
    began, warnings, stats = time.monotonic(), [], stats_file(settings)
    for output in outputs:
        photo_format(output)
    if settings.compressed_domain:
        return run_on_coefficients(source, outputs, settings)
    with contextlib.ExitStack() as cleanup:
        files = [cleanup.enter_context(AtomicFile(output, settings.overwrite)) for output in outputs]
        if source.is_photo:
            photo = read_photo(source)
            photo = photo.fitted_into(settings.size) if settings.size else photo
            result = photo.with_frame(Engine(settings.look, stats=stats)(photo.frame()))
        else:
            moment = moment_of(source, settings, opened, lambda note: warnings.append(f"{source}: {note}"), stats)
            photo, result = map(_as_photo, moment)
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


def _as_photo(frame: av.VideoFrame) -> Photo:
    dropped = ("its HDR range",) if frame.color_trc in HDR_CURVES else ()
    return Photo(to_bgr(VideoReformatter(), frame)[..., ::-1], {}, dropped)

"""The file job that writes a photo: from a photo, or from one moment of a video."""

import contextlib
import time
from dataclasses import replace

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from ...engine import Engine
from ...media.files.atomic import AtomicFile
from ...media.photos.photo import Photo
from ...media.photos.reading import read_photo
from ...media.photos.writing import photo_format, write_photo
from ...media.sdr import to_bgr
from ...stats import stats_file
from ...transfer import HDR_CURVES
from ..summary import Summary
from .coefficients import run_on_coefficients
from .job import FileJob
from .moment import moment_of


def run_photo(job: FileJob) -> Summary:
    source, outputs, settings = job.source, job.outputs, job.settings
    began, warnings, stats = time.monotonic(), [], stats_file(settings)
    for output in outputs:
        photo_format(output)
    if settings.compressed_domain:
        return run_on_coefficients(job)
    with contextlib.ExitStack() as cleanup:
        files = [cleanup.enter_context(AtomicFile(output, settings.overwrite)) for output in outputs]
        if source.is_photo:
            photo = read_photo(source)
            photo = photo.fitted_into(settings.size) if settings.size else photo
            result = photo.with_frame(Engine(settings.look, stats=stats)(photo.frame()))
        else:
            moment = moment_of(job, lambda note: warnings.append(f"{source}: {note}"), stats)
            photo, result = map(_as_photo, moment)
        if settings.side_by_side:
            result = replace(result, samples=np.hstack([photo.samples, result.samples]))
        for output, file in zip(outputs, files, strict=True):
            if dropped := write_photo(result, output, file.path):
                warnings.append(f"{output}: left out: {', '.join(dropped)}")
        for file in files:
            file.commit()
    height, width = result.samples.shape[:2]
    return job.summary((width, height), 1, 0.0, began, warnings)


def _as_photo(frame: av.VideoFrame) -> Photo:
    dropped = ("its HDR range",) if frame.color_trc in HDR_CURVES else ()
    return Photo(to_bgr(VideoReformatter(), frame)[..., ::-1], {}, dropped)

"""The file job: checks a call, and hands it to the job for a video or for a photo."""

import contextlib
import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from av.container import InputContainer

from ..enhancer import settings_from_keywords
from ..errors import UsageError, cause
from ..media.files.atomic import check_target, is_stream, remove_folder
from ..media.files.survey import Uncuttable
from ..media.inputs import is_endless, open_input
from ..media.locations import Kind, Location, output_location, source_location
from ..media.numbered import NUMBER, numbered_files
from ..media.photos.reading import is_animated
from ..settings.groups import FILE, NETWORK, WORK, Settings
from ..settings.toml_file import PathLike
from .file.photo import run_photo
from .file.video import Progress, VideoJob
from .pieces.job import require_cuttable, run_in_pieces
from .pieces.store import clear_up_after, kept_folder
from .summary import Summary
from .workers.pool import Pool, open_pool

_log = logging.getLogger("streamenh")


def enhance_file(
    input: PathLike,
    output: PathLike | Sequence[PathLike],
    *,
    preset: str | None = None,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Summary:
    """Enhance a video or a photo into one output or several, and return a summary.

    Keywords are the settings of `streamenh enhance`, and the method's own options. `progress` is called after each
    frame, or for a video in pieces a few times a second, with the frames done, the seconds of video done, and the
    seconds in all or None. Warnings are logged to the `streamenh` logger, and are in the summary.
    """
    names = output if isinstance(output, list | tuple) else [output]
    chosen = settings_from_keywords(preset, config, settings, (*FILE, "stats", *WORK, *NETWORK))
    summary = run_file(source_location(input), [output_location(name) for name in names], chosen, progress)  # type: ignore[arg-type]
    for warning in summary.warnings:
        _log.warning(warning)
    return summary


def check_outputs(source: Location, outputs: Sequence[Location], overwrite: bool) -> None:
    if not outputs:
        raise UsageError("name at least one output")
    places = [
        os.path.normcase(os.path.realpath(each.text)) if each.kind is Kind.FILE else each.text for each in outputs
    ]
    for index, output in enumerate(outputs):
        if places[index] in places[:index]:
            raise UsageError(f"{output}: is named twice as an output")
        check_target(output, source, overwrite)


def run_file(
    source: Location,
    outputs: Sequence[Location],
    settings: Settings,
    progress: Progress | None = None,
    opened: InputContainer | None = None,
    pool: Pool | None = None,
) -> Summary:
    """With a batch's `pool`, a video is run in pieces on it, or else `Uncuttable` is raised."""
    for output in outputs:
        if output.kind is Kind.FILE and not settings.overwrite:
            clear_up_after(output)
    check_outputs(source, outputs, settings.overwrite)
    stills = [output for output in outputs if output.is_photo and not settings.format]
    if source.is_photo and is_animated(source) and _wants_motion(source, outputs, settings):
        summary = _run_video(source, outputs, settings, progress, opened, pool)
    elif source.is_photo:
        summary = run_photo(source, outputs, settings)
    else:
        opened = _require_recording(source, outputs, settings, opened)
        if stills and len(stills) < len(outputs):
            raise UsageError(f"{stills[0]}: a still and a video need a run each")
        if numbered := [output for output in stills if NUMBER.search(output.path.name)]:
            raise UsageError(f"{numbered[0]}: numbered pictures are read, but not written; a still needs a plain name")
        if stills:
            summary = run_photo(source, outputs, settings, opened)
        else:
            summary = _run_video(source, outputs, settings, progress, opened, pool)
    if settings.keep_date:
        summary = replace(summary, warnings=summary.warnings + _copy_date(source, outputs))
    return summary


def _run_video(
    source: Location,
    outputs: Sequence[Location],
    settings: Settings,
    progress: Progress | None,
    opened: InputContainer | None,
    pool: Pool | None,
) -> Summary:
    with contextlib.ExitStack() as cleanup:
        job = VideoJob(source, outputs, settings, opened, cleanup)
        kept = {output: kept_folder(output) for output in outputs if not is_stream(output)}
        for output, folder in kept.items():
            if folder.exists() and not (settings.resume and output is outputs[0]):
                remedy = "--resume" if output is outputs[0] else "--resume, with the outputs as they were,"
                _log.warning(f"{output}: starting anew; {remedy} would go on from the pieces in {folder}")
        summary = _in_pieces(job, progress, pool) or job.run(progress)
        for folder in kept.values():
            remove_folder(folder)
        return summary


def _in_pieces(job: VideoJob, progress: Progress | None, pool: Pool | None) -> Summary | None:
    """None if it is to run whole."""
    settings = job.settings
    if not (pool or settings.resume or settings.scheduler or (settings.jobs or 1) > 1):
        return None
    try:
        require_cuttable(job)
        with contextlib.nullcontext(pool) if pool else open_pool(settings, usual_jobs=1) as workers:
            return run_in_pieces(job, workers, progress, even_one=bool(pool or settings.scheduler))
    except Uncuttable as reason:
        if pool:
            raise
        _log.warning(f"{job.source}: runs whole{', and cannot be resumed' * settings.resume}, because {reason}")
        return None


def _wants_motion(source: Location, outputs: Sequence[Location], settings: Settings) -> bool:
    """Of an animated photo: into a video, or from PNG to PNG."""
    pngs = all(each.path.suffix.lower() == ".png" for each in (source, *outputs))
    return pngs or bool(settings.format) or not any(output.is_photo for output in outputs)


def _require_recording(
    source: Location, outputs: Sequence[Location], settings: Settings, opened: InputContainer | None
) -> InputContainer | None:
    if settings.compressed_domain:
        raise UsageError(f"{source}: compressed-domain works from JPEG to JPEG only")
    if source.scheme.startswith("http"):
        opened = opened or open_input(source, settings.framing, settings.network)
    live = [each for each in outputs if each.may_be_live]
    if live or (is_endless(opened, source) if opened else source.may_be_live):
        raise UsageError(f"{(*live, source)[0]}: is live; use streamenh.stream, or the `streamenh enhance` command")
    return opened


def _copy_date(source: Location, outputs: Sequence[Location]) -> tuple[str, ...]:
    """Returns warnings."""
    if source.kind is not Kind.FILE:
        return (f"{source}: has no file date to keep",)
    warnings = []
    for output in outputs:
        try:
            if not is_stream(output):
                status = (numbered_files(source.path)[0] if source.is_numbered else source.path).stat()
                os.utime(os.path.realpath(output.path), ns=(status.st_atime_ns, status.st_mtime_ns))
        except OSError as error:
            warnings.append(f"{output}: cannot set its date: {cause(error)}")
    return tuple(warnings)

"""Enhances one file: checks the job, and runs it as a video or as a photo."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..enhancer import settings_from_keywords
from ..errors import UsageError, cause, log
from ..media.files.atomic import check_outputs, is_stream
from ..media.inputs import is_endless, open_input
from ..media.locations import Kind, Location, output_location, source_location
from ..media.numbered import NUMBER, numbered_files
from ..media.photos.reading import is_animated
from ..settings.groups import FILE, NETWORK, WORK
from ..settings.toml_file import PathLike
from .file.job import FileJob, Progress
from .file.photo import run_photo
from .pieces.job import run_video
from .pieces.store import clear_up
from .summary import Summary
from .workers.pool import Pool
from .workers.task import Result, Task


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
    names: Any = output if isinstance(output, list | tuple) else [output]
    chosen = settings_from_keywords(preset, config, settings, (*FILE, "stats", *WORK, *NETWORK))
    summary = run_file(FileJob(source_location(input), list(map(output_location, names)), chosen), progress)
    for warning in summary.warnings:
        log.warning(warning)
    return summary


@dataclass(frozen=True)
class FileTask(Task[Result]):
    """What the tasks for a whole file share."""

    job: FileJob

    def paths(self) -> list[Path]:
        return [self.job.source.path, *(output.path.parent for output in self.job.outputs)]

    def clear_up(self) -> None:
        clear_up(self.job.outputs[0])


def run_file(job: FileJob, progress: Progress | None = None, pool: Pool | None = None) -> Summary:
    """With a batch's `pool`, a video is run in pieces on it, or else `Uncuttable` is raised."""
    for output in job.outputs:
        if output.kind is Kind.FILE and not job.settings.overwrite:
            clear_up(output)
    check_outputs(job.source, job.outputs, job.settings.overwrite)
    if job.source.is_photo:
        is_video = is_animated(job.source) and _wants_motion(job)
    else:
        job = _with_recording_opened(job)
        is_video = not _wants_stills(job)
    summary = run_video(job, progress, pool) if is_video else run_photo(job)
    if job.settings.keep_date:
        summary = replace(summary, warnings=summary.warnings + _copy_date(job.source, job.outputs))
    return summary


def _wants_motion(job: FileJob) -> bool:
    """Of an animated photo: into a video, or from PNG to PNG."""
    pngs = all(each.path.suffix.lower() == ".png" for each in (job.source, *job.outputs))
    return pngs or bool(job.settings.format) or not any(output.is_photo for output in job.outputs)


def _wants_stills(job: FileJob) -> bool:
    stills = [output for output in job.outputs if output.is_photo and not job.settings.format]
    if stills and len(stills) < len(job.outputs):
        raise UsageError(f"{stills[0]}: a still and a video need a run each")
    if numbered := [output for output in stills if NUMBER.search(output.path.name)]:
        raise UsageError(f"{numbered[0]}: numbered pictures are read, but not written; a still needs a plain name")
    return bool(stills)


def _with_recording_opened(job: FileJob) -> FileJob:
    """If only that tells it from a live source, which is refused."""
    source, settings = job.source, job.settings
    if settings.compressed_domain:
        raise UsageError(f"{source}: compressed-domain works from JPEG to JPEG only")
    if source.scheme.startswith("http") and not job.opened:
        job = replace(job, opened=open_input(source, settings.framing, settings.network))
    live = [each for each in job.outputs if each.may_be_live]
    if live or (is_endless(job.opened, source) if job.opened else source.may_be_live):
        raise UsageError(f"{(*live, source)[0]}: is live; use streamenh.stream, or the `streamenh enhance` command")
    return job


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

"""A worker's part: enhances and encodes one piece into its file."""

import contextlib
import io
import math
import os
import secrets
import socket
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import av

from ...errors import Error, writing
from ...media import frames
from ...media.encoders.video import VideoEncoder
from ...media.files.damage import Tally
from ...media.files.piece_file import PieceWriter
from ...media.files.reader import Reader
from ...media.files.size_survey import Shape
from ..file.job import FileJob
from ..file.stages import Item, Stages
from ..input_state import require_unchanged
from ..workers.progress_file import ProgressFile
from ..workers.task import Task
from .plan import Piece
from .store import version

_FRAMES_PAST_THE_END = 12  # for the deinterlacer, which holds some back


class Whole(NamedTuple):
    """What all pieces of a video share."""

    job: FileJob
    input_state: list[Any]
    shape: Shape
    full_range: bool  # at its start
    seconds: float
    build: list[Any]


@dataclass(frozen=True)
class PieceTask(Task[None]):
    whole: Whole
    piece: Piece
    full_range: bool
    path: Path
    progress: ProgressFile

    def paths(self) -> list[Path]:
        return [self.whole.job.source.path, self.path.parent]

    def run(self) -> None:
        job = self.whole.job
        if self.whole.build != version():
            host = socket.gethostname()
            raise Error(f"{job.source}: worker {host} has another build of streamenh or PyAV; install the same")
        part = self.progress.path.with_name(f"{secrets.token_hex(4)}.part")  # one that was thought dead may write too
        with writing(job.outputs[0], (av.FFmpegError, OSError)), contextlib.ExitStack() as cleanup:
            cleanup.callback(part.unlink, missing_ok=True)
            with open(part, "xb") as file:
                writer = PieceWriter(file)
                writer.finish(_encode(self, writer, cleanup))
            require_unchanged(job.source, self.whole.input_state)
            os.replace(part, self.path)


def _encode(task: PieceTask, writer: PieceWriter, cleanup: contextlib.ExitStack) -> dict[str, Any]:
    """Returns the piece's facts."""
    job, piece = task.whole.job, task.piece
    stages = Stages(job, cleanup, task.whole.shape)
    stages.shaper.range_tagger.found |= task.full_range
    if stages.shaper.decimator:
        stages.shaper.decimator.next_slot = piece.next_slot
    encoders = _encoders(job, stages, continues=piece.first is not None)
    span = _Span(stages.reader, piece, job.settings.lookahead)
    count, began, end = 0, 0.0, 0.0
    for frame in stages.start(span.frames()):
        assert isinstance(frame, av.VideoFrame)
        at, length = frames.time_and_length(frame)
        if at >= span.end:
            for encoder in encoders:
                encoder.end_at(at)
            break
        if at >= span.first:
            for index, encoder in enumerate(encoders):
                for packet in encoder.encode(frame, at, length):
                    writer.add(index, packet)
            count, began, end = count + 1, began if count else float(at), float(at + length)
        task.progress.write(count, end - began)
    for index, encoder in enumerate(encoders if count else []):
        for packet in encoder.flush():
            writer.add(index, packet)
    return {
        "frames": count,
        "seconds": end - began,
        "end": end,
        "headers": [encoder.headers for encoder in encoders],
        "full_range": stages.shaper.range_tagger.found,
        "notes": stages.notes(),
        "damage": span.damage(),
    }


def _encoders(job: FileJob, stages: Stages, *, continues: bool) -> list[VideoEncoder]:
    """As the outputs' own are set up. Their containers tell them where headers go, and are never written."""
    encoders = []
    for output, container in zip(job.outputs, stages.containers, strict=True):
        unused, sample = av.open(io.BytesIO(), "w", format=container.muxer), stages.reader.sample
        encoder = VideoEncoder(unused, container, sample, stages.info, job.settings.encoding, live=False, name=output)
        encoder.starts_at_zero &= not continues
        encoders.append(encoder)
    return encoders


class _Span:
    """The decoded frames that a piece needs, and the damage among those that are its own. Times are in seconds."""

    def __init__(self, reader: Reader, piece: Piece, lookahead: float) -> None:
        self._reader, self._key, self._lookahead = reader, piece.key, lookahead
        base = frames.fraction(reader.sample.time_base) or 1
        self._run_up = -math.inf if piece.run_up is None else piece.run_up * base
        self.first = -math.inf if piece.first is None else piece.first * base
        self.end = math.inf if piece.end is None else piece.end * base
        self._before: Tally | None = Tally() if piece.first is None else None
        self._after: Tally | None = None

    def frames(self) -> Iterator[Item]:
        past_the_end = 0
        for frame in self._decoded():
            at = frames.time_and_length(frame)[0]
            if self._before is None and at >= self.first:
                self._before = self._reader.tally(ended=False)
            if self._after is None and at >= self.end:
                self._after = self._reader.tally(ended=False)
            past_the_end += at >= self.end + self._lookahead
            if past_the_end > _FRAMES_PAST_THE_END:
                return
            if at >= self._run_up:
                yield frame

    def _decoded(self) -> Iterable[Any]:
        if self._key is None:
            return self._reader.items([])
        return self._reader.frames_from(self._key, self.first)

    def damage(self) -> Tally:
        after = self._after or self._reader.tally()
        return Tally(*(max(later - earlier, 0) for earlier, later in zip(self._before or after, after, strict=True)))

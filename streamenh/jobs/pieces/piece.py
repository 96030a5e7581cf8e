"""A worker's part: enhances and encodes one piece into its file."""

import contextlib
import io
import math
import os
import secrets
import socket
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from ...errors import Error, cannot_write
from ...media import frames
from ...media.encoders.video import VideoEncoder
from ...media.files.damage import Tally
from ...media.files.piece_file import PieceWriter
from ...media.files.reader import Reader
from ...media.locations import Location, output_location, source_location
from ...settings.groups import Settings
from ..file.stages import Item, Stages
from ..input_state import require_unchanged
from ..workers.progress_file import ProgressFile
from .plan import Piece
from .store import version

_FRAMES_PAST_THE_END = 12  # for the deinterlacer, which holds some back


def make_piece(task: dict[str, Any], settings: Settings) -> None:
    source, outputs = source_location(Path(task["input"])), [output_location(Path(name)) for name in task["outputs"]]
    if task["build"] != version():
        raise Error(f"{source}: worker {socket.gethostname()} has another build of streamenh or PyAV; install the same")
    progress = Path(task["progress"])
    part = progress.with_name(f"{secrets.token_hex(4)}.part")  # a worker that was thought dead may write too
    try:
        with contextlib.ExitStack() as cleanup:
            cleanup.callback(part.unlink, missing_ok=True)
            with open(part, "xb") as file:
                writer = PieceWriter(file)
                writer.finish(_encode(source, outputs, settings, task, writer, cleanup))
            require_unchanged(source, task["input_state"])
            os.replace(part, task["output"])
    except (av.FFmpegError, OSError) as error:
        raise cannot_write(outputs[0], error) from None


def _encode(
    source: Location,
    outputs: Sequence[Location],
    settings: Settings,
    task: dict[str, Any],
    writer: PieceWriter,
    cleanup: contextlib.ExitStack,
) -> dict[str, Any]:
    """Returns the piece's facts."""
    width, height, pixel_aspect = task["shape"]
    piece = Piece(*task["piece"])
    stages = Stages(source, outputs, settings, None, cleanup, (width, height, Fraction(pixel_aspect)))
    stages.shaper.range_tagger.found |= task["full_range"]
    if stages.shaper.decimator:
        stages.shaper.decimator.next_slot = piece.next_slot
    encoders = _encoders(stages, outputs, settings, continues=piece.first is not None)
    span, report = _Span(stages.reader, piece, settings.lookahead), ProgressFile(Path(task["progress"]))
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
        report.write(count, end - began)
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


def _encoders(
    stages: Stages, outputs: Sequence[Location], settings: Settings, *, continues: bool
) -> list[VideoEncoder]:
    """As the outputs' own are set up. Their containers tell them where headers go, and are never written."""
    encoders = []
    for output, container in zip(outputs, stages.containers, strict=True):
        unused, sample = av.open(io.BytesIO(), "w", format=container.muxer), stages.reader.sample
        encoder = VideoEncoder(unused, container, sample, stages.info, settings.encoding, live=False, name=output)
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

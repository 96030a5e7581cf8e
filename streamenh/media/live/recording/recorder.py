"""Records a live run to one file, or to a row of segments."""

import contextlib
import io
import math
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import av

from ....disk import free_name
from ....errors import OutputError, log, writing
from ...files.atomic import claim_on, is_stream
from ...locations import Location, ffmpeg_name
from ..outputs.sinks import Muxer, Sink
from .pattern import NUMBERING
from .recorded import Coverage
from .segments import Segments

_SURELY_HOLDS_FRAMES = 2**16  # bytes; a disk that cannot be read just now must not cost a recording

MuxerMaker = Callable[[Any, Any, object], Muxer[Any]]  # from a file, its first item, and its name for messages


class Recorder(Sink[Any]):
    """Written in place and synced each second. Its items have a `time`, and a file can begin where one `is_key`."""

    def __init__(
        self, output: Location, make_muxer: MuxerMaker, overwrite: bool, segments: Segments | None, first: Any
    ) -> None:
        self._output, self._make_muxer, self._overwrite, self._segments = output, make_muxer, overwrite, segments
        self._ends, self._files = first.time, 0
        # A trial, so that a muxer that cannot start leaves no file and replaces none.
        make_muxer(io.BytesIO(), first, output).close()
        self._claim = None if segments or is_stream(output) else claim_on(output)
        try:
            self._open(first)
        except BaseException:
            self._release()
            raise

    def _open(self, first: Any) -> None:
        length = self._segments.length if self._segments else math.inf
        self._ends = max(self._ends + length, first.time + length / 2) if self._is_due(first) else first.time + length
        self._began, self._coverage = first.time, Coverage()
        file = self._create()
        self._files += 1
        try:
            self._muxer = self._make_muxer(file, first, file.name if self._segments else self._output)
        except BaseException:
            self._close(file, failed=True)
            raise
        self._closing, self._vanished = threading.Event(), threading.Event()
        arguments = file, self._muxer, self._closing, self._vanished
        self._syncer = threading.Thread(target=self._keep_synced, args=arguments, name="streamenh-sync", daemon=True)
        self._syncer.start()

    def _is_due(self, item: Any) -> bool:
        return item.time >= self._ends - 0.001

    def _create(self) -> IO[bytes]:
        with writing(self._output):
            if self._segments:
                return self._segments.create(self._coverage)
            if self._files:
                return self._create_sequel()
            if is_stream(self._output):
                return open(self._output.text, "wb", buffering=0)
            path = Path(os.path.realpath(self._output.path))
            path.parent.mkdir(parents=True, exist_ok=True)
            return open(path, "wb" if self._overwrite else "xb", buffering=0)

    def _create_sequel(self) -> IO[bytes]:
        if is_stream(self._output):
            raise OutputError(f"{self._output}: the source has changed its format, which needs a new file")
        path = free_name(self._output.path, NUMBERING, 1)
        path.parent.mkdir(parents=True, exist_ok=True)
        reason = "was moved or deleted" if self._vanished.is_set() else "the source has changed its format"
        log.warning(f"{self._output}: {reason}, so it goes on in {path.name}")
        return open(path, "xb", buffering=0)

    def write(self, item: Any) -> None:
        if item.is_key and (self._is_due(item) or self._vanished.is_set() or not self._muxer.takes(item)):
            self._end_file()
            self._open(item)
        self._muxer.write(item)
        self._coverage.reach(item.time - self._began)

    def _end_file(self) -> None:
        if not self._closing.is_set():
            try:
                self._muxer.close()
            finally:
                self._closing.set()

    def close(self) -> None:
        try:
            self._end_file()
        finally:
            self._syncer.join()
            self._release()

    def _release(self) -> None:
        if self._claim:
            self._claim.release()

    def _keep_synced(
        self, file: IO[bytes], muxer: Muxer[Any], closing: threading.Event, vanished: threading.Event
    ) -> None:
        """In a thread of its own, as a slow disk must not cost frames."""
        last = False
        while not last:
            last = closing.wait(1)
            with contextlib.suppress(OSError):  # pipes and devices cannot be synced
                os.fsync(file.fileno())
                if not Path(file.name).exists():
                    vanished.set()
        has_failed = muxer.write_error is not None or not _has_bytes(file)
        self._close(file, failed=has_failed and not vanished.is_set())  # its name may be another file's by now

    def _close(self, file: IO[bytes], failed: bool) -> None:
        """A failure that left no frame in the file leaves no file."""
        with contextlib.suppress(OSError):
            file.close()
        with contextlib.suppress(OSError):
            path = Path(file.name)
            if failed and path.is_file() and path.stat().st_size < _SURELY_HOLDS_FRAMES and not _holds_a_frame(path):
                path.unlink()
        if self._segments:
            self._segments.finished(file)


def _has_bytes(file: IO[bytes]) -> bool:
    try:
        return file.tell() > 0
    except OSError:
        return True


def _holds_a_frame(path: Path) -> bool:
    try:
        with av.open(ffmpeg_name(path)) as container:
            return bool(container.streams.video) and any(packet.size for packet in container.demux(video=0))
    except av.FFmpegError:
        return False

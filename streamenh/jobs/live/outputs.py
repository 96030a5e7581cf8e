"""The outputs of one live job: recordings, servers, a pipe or a virtual camera."""

import functools
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...errors import OutputError, ReaderLeft, UsageError
from ...media import frames
from ...media.encoders.containers import container_for
from ...media.encoders.video import encoder_named
from ...media.live.feed import Sound
from ...media.live.pattern import has_time_fields, name_at, odd_fields
from ...media.live.publisher import Publisher
from ...media.live.recording import Recording
from ...media.live.segments import Segments
from ...media.live.sinks import Shot, Sink, StandardOutput
from ...media.live.virtual_camera import VirtualCamera, virtual_camera_library
from ...media.locations import Kind, Location
from ...media.shaper import side_by_side
from ...settings.groups import Settings
from ..file.job import check_outputs
from .job import LiveJob
from .outlet import Outlet

_RECORDING_QUEUE, _STREAM_QUEUE = 15, 8  # frames: enough to cover the start of an encoder
_log = logging.getLogger("streamenh")


class OutputState(NamedTuple):
    problem: str | None  # the present one
    failures: int


def _sink_maker(output: Location, settings: Settings, segments: Segments | None) -> Callable[[Shot], Sink]:
    """Raises now for whatever can be known before the first frame."""
    if output.kind is Kind.CAMERA:
        virtual_camera_library()
        return VirtualCamera
    if settings.codec:
        encoder_named(settings.codec)
    if output.kind is Kind.URL:
        # Only raw transports leave the container open to choice.
        chosen = settings.format and output.scheme in ("tcp", "udp") and container_for(output, settings.format).muxer
        return functools.partial(Publisher, output, replace(settings.encoding, format=chosen or None), settings.network)
    container = container_for(output, settings.format)
    if output.kind is Kind.PIPE:
        return functools.partial(StandardOutput, output, container, settings.encoding)
    return functools.partial(Recording, output, container, settings.encoding, segments)


class Outputs:
    def __init__(self, job: LiveJob, outputs: Sequence[Location]) -> None:
        settings = job.settings
        self._job, self._beside = job, settings.side_by_side
        files = [output for output in outputs if output.kind is Kind.FILE]
        if files and (settings.keep or settings.keep_size) and not settings.segment:
            raise UsageError(f"{files[0]}: keep and keep-size remove old segments, so they need segment")
        self._segments = {output: Segments(output, settings.live) for output in files if settings.segment}
        plain = [output for output in outputs if output not in self._segments]
        if plain:
            check_outputs(job.source, plain, settings.overwrite)
        for output in plain:
            if output.kind is Kind.FILE and has_time_fields(output.text):
                _log.warning(f"{output}: its % fields stay as they are; --segment SECONDS fills in the time")
        for output in self._segments:
            for field in odd_fields(output.text):
                _log.warning(f"{output}: {field} is filled in with the time; write %% for a per cent sign")
        makers = [_sink_maker(output, settings, self._segments.get(output)) for output in outputs]
        self.locations = tuple(outputs)
        self.keep_clear_of(self)
        self._outlets = {
            output: Outlet(
                maker,
                depth=_RECORDING_QUEUE if output.kind is Kind.FILE else _STREAM_QUEUE,
                retry=output.kind is Kind.URL or output in self._segments,
                on_drop=job.meter.drop,
            )
            for output, maker in zip(outputs, makers, strict=True)
        }
        self._reported: set[Location] = set()
        job.listeners = (*job.listeners, self._offer)

    def keep_clear_of(self, other: "Outputs") -> None:
        """Makes sure that our retention removes neither the source nor the recordings of `other`."""
        for output, segments in self._segments.items():
            if other._job.source.kind is Kind.FILE:
                segments.retention.spared = (*segments.retention.spared, other._job.source.path)
            for theirs in other.locations:
                if not segments.removes or theirs.kind is not Kind.FILE or theirs is output:
                    continue
                if segments.pattern.could_make(name_at(theirs.text, time.time())):
                    raise UsageError(f"{output}: keep would remove the files of {theirs} too; give each its own folder")

    def _offer(self, item: Shot | Sound) -> None:
        if self._beside and self._outlets and isinstance(item, Shot):
            both = side_by_side(frames.copy_of(item.original), frames.copy_of(item.enhanced))
            item = item._replace(enhanced=both, info=replace(item.info, width=both.width))
        for outlet in self._outlets.values():
            outlet.offer(item)

    def states(self) -> dict[str, OutputState]:
        """By the names that are shown. Two URLs of one server show alike, so the later ones are numbered."""
        states: dict[str, OutputState] = {}
        for output, outlet in self._outlets.items():
            name = f"{output} ({len(states) + 1})" if str(output) in states else str(output)
            states[name] = OutputState(self._problem(output, outlet), outlet.failures)
        return states

    def _problem(self, output: Location, outlet: Outlet) -> str | None:
        if error := outlet.error:
            return str(error) if isinstance(error, OutputError | UsageError) else f"{output}: {type(error).__name__}"
        if outlet.stuck:
            return f"{output}: takes no frames"
        return str(error) if output in self._segments and (error := self._segments[output].error) else None

    def any_alive(self) -> bool:
        return any(outlet.alive for outlet in self._outlets.values())

    def warn_of_dead(self) -> None:
        for output, outlet in self._outlets.items():
            if outlet.error and not outlet.alive and output not in self._reported:
                self._reported.add(output)
                _log.warning(f"{outlet.error}; going on without it")

    def require_unclaimed(self) -> None:
        """Without this, an output that another process is recording waits for it, and tells so."""
        for segments in self._segments.values():
            segments.require_unclaimed()

    def finish(self) -> None:
        self._job.listeners = tuple(each for each in self._job.listeners if each != self._offer)
        for outlet in self._outlets.values():
            outlet.finish(0.5)

    def join(self, deadline: float, stopped: bool) -> list[Exception]:
        """Failures. A reader that leaves a pipe is none, nor is a server that is away when the run is stopped."""
        failures = []
        for output, outlet in self._outlets.items():
            outlet.join(deadline - time.monotonic())
            excused = output.kind is Kind.PIPE and isinstance(outlet.error, ReaderLeft)
            excused |= output.kind is Kind.URL and stopped and isinstance(outlet.error, OutputError)
            if outlet.error and not excused:
                failures.append(outlet.error)
        for segments in self._segments.values():
            segments.stop(max(0, deadline - time.monotonic()))
        return failures + [segments.error for segments in self._segments.values() if segments.error]

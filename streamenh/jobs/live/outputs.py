"""The outputs of one live job: recordings, servers, a pipe or a virtual camera, and the source's original."""

import functools
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...claim import tag_of
from ...errors import Error, OutputError, ReaderLeft, UsageError, log
from ...media import frames
from ...media.encoders.containers import container_for
from ...media.encoders.video import encoder_named
from ...media.files.atomic import check_outputs
from ...media.live.capture.feed import Sound
from ...media.live.capture.tap import Coded
from ...media.live.outputs.publisher import Publisher
from ...media.live.outputs.sinks import FramePair, LiveMuxer, Sink, StandardOutput
from ...media.live.outputs.virtual_camera import VirtualCamera, virtual_camera_library
from ...media.live.recording.copying import PLAIN_SAMPLES, CopyMuxer, codec_for_sound, holds_sound
from ...media.live.recording.index import RecordingIndex
from ...media.live.recording.pattern import Pattern, has_time_fields, odd_fields
from ...media.live.recording.recorder import Recorder
from ...media.live.recording.retention import Retention
from ...media.live.recording.segments import Segments
from ...media.locations import Kind, Location, output_location
from ...media.shaper import side_by_side
from ...redact import without_login
from ...settings.groups import Settings
from .job import LiveJob
from .outlet import Outlet
from .queues import MOST_CODED, FrameQueue, PacketQueue

_RECORDING_QUEUE, _STREAM_QUEUE = 15, 8  # frames: enough to cover the start of an encoder
_FIRST_PACKET = 3.0  # seconds of pictures, within which the original must have begun


class Place(NamedTuple):
    """Where a camera's segments lie."""

    pattern: str
    is_original: bool


class OutputState(NamedTuple):
    problem: str | None  # the present one
    failures: int


def _sink_maker(output: Location, settings: Settings, segments: Segments | None) -> Callable[[FramePair], Sink[Any]]:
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

    def make_muxer(file: Any, first: FramePair, name: object) -> LiveMuxer:
        return LiveMuxer(file, container, first, settings.encoding, name)

    return functools.partial(Recorder, output, make_muxer, settings.overwrite, segments)


def _original_maker(output: Location, settings: Settings, segments: Segments | None) -> Callable[[Coded], Sink[Any]]:
    container, told = container_for(output, None), threading.Event()

    def make_muxer(file: Any, first: Coded, name: object) -> CopyMuxer:
        muxer, audio = CopyMuxer(file, container, first, name), first.tracks.audio
        codec = codec_for_sound(container)
        if audio and codec != PLAIN_SAMPLES and not told.is_set() and not holds_sound(container, audio):
            told.set()
            fate = "is encoded anew" if codec else "is left out"
            log.warning(f"{output}: cannot hold the source's {audio.codec_context.name} sound, which {fate}; use .mkv")
        return muxer

    return functools.partial(Recorder, output, make_muxer, settings.overwrite, segments)


def original_in(settings: Settings) -> Location | None:
    original = output_location(settings.original) if settings.original else None
    if original and original.kind is not Kind.FILE:
        raise UsageError(f"{original}: original must name a file, such as door/%Y-%m-%d/%H%M%S.mkv")
    return original


class Outputs:
    """`locations` are the enhanced outputs and then the `original`, which the job's settings name."""

    def __init__(
        self,
        job: LiveJob,
        enhanced: Sequence[Location],
        camera: str | None = None,
        earlier: Sequence[Place] = (),
        *,
        may_fail: bool = False,
    ) -> None:
        """Segments belong to the `camera` of that name, or else to the source's address. So do the `earlier` ones.

        Outputs that cannot begin are an error. With `may_fail`, that becomes their `refusal`, and their state.
        """
        self._job, self._beside = job, job.settings.side_by_side
        self.enhanced, self.original = tuple(enhanced), original_in(job.settings)
        self.locations = (*enhanced, self.original) if self.original else self.enhanced
        self.refusal: Error | None = None
        self._segments: dict[Location, Segments] = {}
        self._outlets: dict[Location, Outlet] = {}
        owner = camera or tag_of(without_login(job.source.text))
        self._indexes = {output: self._index_of(output, owner) for output in self.locations if output.kind is Kind.FILE}
        self._earlier = [
            RecordingIndex(Pattern(pattern), job.settings.live, owner, is_original=is_original, in_segments=True)
            for pattern, is_original in earlier
        ]
        self._unwritten: list[Retention] = []  # of a kind that is recorded no more
        try:
            self._check(job.settings)
            self._make_segments(job.settings)
            self._open(job.settings)
        except Error as error:
            if not may_fail:
                raise
            self.refusal = error
        self._gaps, self._has_packets = 0, False  # of the original
        self._reported: set[Location] = set()
        if not self.refusal:
            job.listeners.add(self._offer)

    def _open(self, settings: Settings) -> None:
        makers = [_sink_maker(output, settings, self._segments.get(output)) for output in self.enhanced]
        copier = self.original and _original_maker(self.original, settings, self._segments.get(self.original))
        for output, maker in zip(self.enhanced, makers, strict=True):
            depth = _RECORDING_QUEUE if output.kind is Kind.FILE else _STREAM_QUEUE
            retry = output.kind is Kind.URL or output in self._segments
            self._outlets[output] = Outlet(maker, FrameQueue(depth, self._job.meter.drop), retry=retry)
        if self.original and copier:
            outlet = Outlet(copier, PacketQueue(self._on_gap), retry=self.original in self._segments)
            self._outlets[self.original] = outlet
            self._job.packet_listeners.add(self._offer_packet)

    def _index_of(self, output: Location, owner: str) -> RecordingIndex:
        live = self._job.settings.live
        pattern = Pattern(output.text if live.segment else output.text.replace("%", "%%"))
        return RecordingIndex(pattern, live, owner, is_original=output is self.original, in_segments=bool(live.segment))

    def _make_segments(self, settings: Settings) -> None:
        """Earlier recordings share the retention of the first output of their kind."""
        earlier = {kind: [each for each in self._earlier if each.is_original is kind] for kind in (False, True)}
        for output, index in self._indexes.items() if settings.segment else ():
            self._segments[output] = Segments(output, settings.live, index, earlier.pop(index.is_original, ()))
        self._unwritten = [Retention(settings.live, None, each) for each in earlier.values() if each]

    def _check(self, settings: Settings) -> None:
        files = list(self._indexes)
        if files and (settings.keep or settings.keep_size) and not settings.segment:
            raise UsageError(f"{files[0]}: keep and keep-size remove old segments, so they need segment")
        if self.original in self.enhanced:
            raise UsageError(f"{self.original}: is named twice as an output")
        segments = files if settings.segment else []
        plain = [output for output in self.locations if output not in segments]
        if plain:
            check_outputs(self._job.source, plain, settings.overwrite)
        for output in plain:
            if output.kind is Kind.FILE and has_time_fields(output.text):
                log.warning(f"{output}: its % fields stay as they are; --segment SECONDS fills in the time")
        for output in segments:
            for field in odd_fields(output.text):
                log.warning(f"{output}: {field} is filled in with the time; write %% for a per cent sign")

    def _on_gap(self) -> None:
        self._gaps += 1
        log.warning(f"{self.original}: the disk is {MOST_CODED // 2**20} MB behind the source, so frames are lost")

    def _offer(self, item: FramePair | Sound) -> None:
        if self._beside and self.enhanced and isinstance(item, FramePair):
            both = side_by_side(frames.copy_of(item.original), frames.copy_of(item.enhanced))
            item = item._replace(enhanced=both, info=replace(item.info, width=both.width))
        for output in self.enhanced:
            self._outlets[output].offer(item)

    def _offer_packet(self, packet: Coded) -> None:
        assert self.original
        self._has_packets = True
        self._outlets[self.original].offer(packet)

    def _starvation(self) -> OutputError | None:
        """A decoder can start on frames with which no file can begin."""
        if self.original and not self._has_packets and self._job.reached > _FIRST_PACKET:
            return OutputError(f"{self.original}: nothing is recorded, because the source marks no key frame")
        return None

    @property
    def indexes(self) -> list[RecordingIndex]:
        """Of the outputs that are files, and of the earlier ones."""
        return [*self._indexes.values(), *self._earlier]

    def tend(self) -> None:
        """Call it now and then. What is recorded no more expires once the camera has given a picture."""
        self.warn_of_dead()
        for retention in self._unwritten if self._job.meter.frames else ():
            retention.start()

    def states(self) -> dict[str, OutputState]:
        """By the names that are shown. Two URLs of one server show alike, so the later ones are numbered."""
        states: dict[str, OutputState] = {}
        for output in self.locations:
            name = f"{output} ({len(states) + 1})" if str(output) in states else str(output)
            if outlet := self._outlets.get(output):
                failures = outlet.failures + self._gaps * (output is self.original)
                states[name] = OutputState(self._problem(output, outlet), failures)
            else:
                states[name] = OutputState(str(self.refusal), 1)
        return states

    def _problem(self, output: Location, outlet: Outlet) -> str | None:
        if error := outlet.error:
            return str(error) if isinstance(error, OutputError | UsageError) else f"{output}: {type(error).__name__}"
        if output is self.original and (error := self._starvation()):
            return str(error)
        if outlet.stuck:
            return f"{output}: takes no frames"
        return str(error) if output in self._segments and (error := self._segments[output].retention.error) else None

    def any_alive(self) -> bool:
        return any(outlet.alive for outlet in self._outlets.values())

    def warn_of_dead(self) -> None:
        for output, outlet in self._outlets.items():
            if outlet.error and not outlet.alive and output not in self._reported:
                self._reported.add(output)
                log.warning(f"{outlet.error}; going on without it")

    def require_unclaimed(self) -> None:
        """Without this, an output that another process is recording waits for it, and tells so."""
        for segments in self._segments.values():
            segments.require_unclaimed()

    def finish(self) -> None:
        self._job.listeners.remove(self._offer)
        self._job.packet_listeners.remove(self._offer_packet)
        for output, outlet in self._outlets.items():
            outlet.finish(math.inf if output is self.original else 0.5)

    def join(self, deadline: float, stopped: bool) -> list[Exception]:
        """Failures. A reader that leaves a pipe is none, nor is a server that is away when the run is stopped."""
        failures = []
        for output, outlet in self._outlets.items():
            outlet.join(deadline - time.monotonic())
            excused = output.kind is Kind.PIPE and isinstance(outlet.error, ReaderLeft)
            excused |= output.kind is Kind.URL and stopped and isinstance(outlet.error, OutputError)
            if outlet.error and not excused:
                failures.append(outlet.error)
        retentions = [*(each.retention for each in self._segments.values()), *self._unwritten]
        for retention in retentions:
            retention.stop(max(0, deadline - time.monotonic()))
        later = [self._starvation(), *(each.error for each in retentions)]
        return failures + [error for error in later if error]

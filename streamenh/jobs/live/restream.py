"""A live job with outputs: recordings, servers, a pipe or a virtual camera."""

import functools
import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from av.container import InputContainer

from ...errors import OutputError, UsageError
from ...media import frames
from ...media.encoders.containers import container_for
from ...media.encoders.video import encoder_named
from ...media.inputs import is_endless, open_input
from ...media.live.feed import Sound
from ...media.live.sinks import Publisher, Recording, Shot, Sink, StandardOutput, VirtualCamera, virtual_camera_library
from ...media.locations import Kind, Location
from ...media.shaper import side_by_side
from ...settings.groups import Settings
from ..file.job import check_outputs
from ..summary import Summary
from .job import LiveJob
from .outlet import Outlet

_RECORDING_QUEUE, _STREAM_QUEUE = 15, 8  # frames: enough to cover the start of an encoder
_log = logging.getLogger("streamenh")


def choose_job(source: Location, outputs: Sequence[Location], settings: Settings) -> tuple[bool, InputContainer | None]:
    """Whether this is a live run. Only opening an HTTP source tells, so that is returned too."""
    opened, live = None, source.may_be_live
    if source.scheme.startswith("http"):
        opened = open_input(source, settings.framing)
        live = is_endless(opened, source)
    live |= any(output.may_be_live for output in outputs)
    if settings.segment and not live:
        raise UsageError(f"{source}: segment is for live sources; for a part of a file, use --start and --duration")
    return live, opened


def _sink_maker(output: Location, settings: Settings) -> Callable[[Shot], Sink]:
    """Raises now for whatever can be known before the first frame."""
    if output.kind is Kind.CAMERA:
        virtual_camera_library()
        return VirtualCamera
    if settings.codec:
        encoder_named(settings.codec)
    if output.kind is Kind.URL:
        # Only raw transports leave the container open to choice.
        chosen = settings.format and output.scheme in ("tcp", "udp") and container_for(output, settings.format).muxer
        return functools.partial(Publisher, output, replace(settings.encoding, format=chosen or None))
    container = container_for(output, settings.format)
    if output.kind is Kind.PIPE:
        return functools.partial(StandardOutput, output, container, settings.encoding)
    return functools.partial(Recording, output, container, settings.encoding, settings.live)


class Outputs:
    """The outputs of one live job."""

    def __init__(self, job: LiveJob, outputs: Sequence[Location]) -> None:
        settings = job.settings
        self._beside = settings.side_by_side
        plain = [output for output in outputs if not (settings.segment and output.kind is Kind.FILE)]
        if plain:
            check_outputs(job.source, plain, settings.overwrite)
        makers = [_sink_maker(output, settings) for output in outputs]
        self._outlets = {
            output: Outlet(
                maker,
                depth=_RECORDING_QUEUE if output.kind is Kind.FILE else _STREAM_QUEUE,
                retry=output.kind is Kind.URL or output not in plain,
                on_drop=job.meter.drop,
            )
            for output, maker in zip(outputs, makers, strict=True)
        }
        self._reported: set[Location] = set()
        job.listeners = (*job.listeners, self._offer)

    def _offer(self, item: Shot | Sound) -> None:
        if self._beside and self._outlets and isinstance(item, Shot):
            both = side_by_side(frames.copy_of(item.original), frames.copy_of(item.enhanced))
            item = item._replace(enhanced=both, info=replace(item.info, width=both.width))
        for outlet in self._outlets.values():
            outlet.offer(item)

    def problems(self) -> dict[str, str | None]:
        return {str(output): None if outlet.alive else str(outlet.error) for output, outlet in self._outlets.items()}

    def any_alive(self) -> bool:
        return any(outlet.alive for outlet in self._outlets.values())

    def warn_of_dead(self) -> None:
        for output, outlet in self._outlets.items():
            if not outlet.alive and output not in self._reported:
                self._reported.add(output)
                _log.warning(f"{outlet.error}; going on without it")

    def finish(self) -> None:
        for outlet in self._outlets.values():
            outlet.finish(0.5)

    def join(self, deadline: float, stopped: bool) -> list[Exception]:
        """Failures. A reader that leaves a pipe is none, nor is a server that is away when the run is stopped."""
        for outlet in self._outlets.values():
            outlet.join(deadline - time.monotonic())
        excused = (Kind.PIPE, Kind.URL) if stopped else (Kind.PIPE,)
        failed = [(output, outlet.error) for output, outlet in self._outlets.items() if outlet.error]
        return [error for output, error in failed if not (output.kind in excused and _is_about_the_peer(error, output))]


def _is_about_the_peer(error: Exception, output: Location) -> bool:
    return isinstance(error, OutputError) and (output.kind is Kind.URL or "Broken pipe" in str(error))


def run_live(
    source: Location,
    outputs: Sequence[Location],
    settings: Settings,
    stop: threading.Event,
    progress: Callable[[float, float | None, str], None],
    opened: InputContainer | None = None,
) -> Summary:
    began = time.monotonic()
    job = LiveJob(source, settings, opened=opened)
    sinks, meter = Outputs(job, outputs), job.meter
    with job:
        while not job.ended.wait(0.1) and not stop.is_set() and sinks.any_alive():
            sinks.warn_of_dead()
            state = (
                f"{meter.fps:.0f} frames/s, {meter.delay * 1000:.0f} ms, {meter.dropped} dropped"
                if job.online
                else "waiting"
            )
            progress(job.latest.time if job.latest else 0, settings.duration, state)
        job.request_stop()
        sinks.finish()
        failures = sinks.join(time.monotonic() + (1.2 if stop.is_set() else 10), stop.is_set())
    for error in (job.error, *failures):
        if error:
            raise error
    return summarise(job, tuple(map(str, outputs)), time.monotonic() - began)


def summarise(job: LiveJob, outputs: tuple[str, ...], seconds: float) -> Summary:
    meter, duration = job.meter, job.latest.time if job.latest else 0.0
    width, height = (job.info.width, job.info.height) if job.info else (0, 0)
    counts = meter.dropped, meter.reconnects, round(1000 * meter.delay_at(0.99), 1)
    width *= 1 + job.settings.side_by_side
    return Summary(
        str(job.source),
        outputs,
        ",".join(job.settings.method),
        width,
        height,
        meter.frames,
        duration,
        seconds,
        (),
        *counts,
    )

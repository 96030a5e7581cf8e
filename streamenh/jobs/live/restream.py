"""A live job with outputs, run to its end."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from av.container import InputContainer

from ...media.locations import Location
from ...settings.groups import Settings
from ...stats import stats_file
from ..summary import Summary
from .job import LiveJob
from .outputs import Outputs


def run_live(
    source: Location,
    outputs: Sequence[Location],
    settings: Settings,
    stop: threading.Event,
    progress: Callable[[float, float | None, str], None],
    opened: InputContainer | None = None,
) -> Summary:
    began = time.monotonic()
    job = LiveJob(
        source, settings if outputs else replace(settings, strength=0.0), opened=opened, stats=stats_file(settings)
    )
    sinks, meter = Outputs(job, outputs), job.meter
    sinks.require_unclaimed()
    job.allow_rest(not outputs)
    with job:
        while not job.ended.wait(0.1) and not stop.is_set() and sinks.any_alive():
            sinks.warn_of_dead()
            state = (
                f"{meter.fps:.0f} frames/s, {meter.delay * 1000:.0f} ms, {meter.dropped} dropped"
                if job.online
                else "waiting"
            )
            progress(job.reached, settings.duration, state)
        job.request_stop()
        sinks.finish()
        failures = sinks.join(time.monotonic() + (1.2 if stop.is_set() else 10), stop.is_set())
    for error in (job.error, *failures):
        if error:
            raise error
    return summarise(job, tuple(map(str, sinks.locations)), time.monotonic() - began)


def summarise(job: LiveJob, outputs: tuple[str, ...], seconds: float) -> Summary:
    meter, duration = job.meter, job.reached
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

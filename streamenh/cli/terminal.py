"""What commands print. Messages go to stderr, so that stdout can carry video or JSON."""

import contextlib
import json
import logging
import re
import signal
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol

from ..errors import log
from ..redact import scrub

if TYPE_CHECKING:
    from ..jobs.summary import Summary

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def plain(text: str) -> str:
    """One line with no secrets, in which a file's name cannot steer the terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], scrub(text))


def say(text: str) -> None:
    with contextlib.suppress(OSError):
        print(f"streamenh: {plain(text)}", file=sys.stderr, flush=True)


def print_json(value: Any, to_stderr: bool = False) -> None:
    print(json.dumps(value, allow_nan=False), file=sys.stderr if to_stderr else sys.stdout)


def stop_signals() -> list[int]:
    """On Windows, Ctrl-Break is what another program can send. A closed terminal stops a run, unless under nohup."""
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers


def stop_on_signals() -> threading.Event:
    """For runs that have no end of their own, where Ctrl-C is no failure."""
    stop = threading.Event()
    for number in stop_signals():
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())  # set() here could deadlock
    return stop


def be_quiet() -> None:
    log.setLevel(logging.WARNING)


class LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if log.level == logging.INFO or not getattr(record, "notice", False):
            say(record.getMessage())


class Update(Protocol):
    def __call__(self, done: float, total: float | None, text: str, earlier: float = 0) -> None:
        """`earlier` is as much of the step to `done` as an earlier run made. It says nothing of the speed."""


@contextlib.contextmanager
def progress_bar(quiet: bool) -> Iterator[Update]:
    """Draws only on a terminal."""
    if quiet or not sys.stderr.isatty():
        yield lambda done, total, text, earlier=0: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=3600,
    ) as bar:
        task = bar.add_task("starting", total=None)

        def update(done: float, total: float | None, text: str, earlier: float = 0) -> None:
            if earlier:
                bar.reset(task, completed=done)  # type: ignore[arg-type]
            bar.update(task, completed=done, total=total and max(total, done), description=text)

        yield update


def report(summary: "Summary", quiet: bool, as_json: bool, video_on_stdout: bool = False) -> None:
    for warning in summary.warnings:
        say(f"warning: {warning}")
    if as_json:
        print_json(summary.as_dict(), video_on_stdout)
    elif not quiet:
        size, took = f"{summary.width}x{summary.height}", f"in {summary.seconds:.1f} s"
        work = (
            f"{summary.frames} frames of {size} {took} ({summary.fps:.0f} frames/s)"
            if summary.duration
            else f"{size} {took}"
        )
        if summary.delay_p99_ms is not None:
            work += f", {summary.dropped} dropped, {summary.reconnects} reconnects"
        say(f"{', '.join(summary.outputs)}: {work}")

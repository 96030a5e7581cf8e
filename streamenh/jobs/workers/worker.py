"""Runs one task, a whole file or a piece of a video, on any executor's worker.

The work happens in a child process that is kept for the next task. So a file that crashes a decoder fails alone, and
the worker's own threads, such as Dask's heartbeat, never wait for the GIL.
"""

import _thread
import contextlib
import gc
import json
import os
import queue
import signal
import socket
import threading
from pathlib import Path
from typing import Any

from ...child import end_child, give_way, keep_niceness, start_child, take_stdin
from ...errors import Error, cause
from ...settings.groups import Settings
from ...version import __version__
from .progress_file import ProgressFile

_IDLE_SECONDS = 30
_lock = threading.Lock()
_idle: dict[Any, threading.Timer] = {}
_busy: dict[Any, str] = {}  # the batch that each child works for


def run_task(task: dict[str, Any]) -> dict[str, Any]:
    """A task and its result hold only plain values, so that a worker of any version can read them."""
    worker = f"worker {socket.gethostname()}"
    if task["version"] != __version__:
        return {"error": f"{worker} has streamenh {__version__}, and the batch needs {task['version']}"}
    for path in task["input"], os.path.dirname(task["output"]):
        if not os.path.exists(path):
            return {"error": f"{worker} cannot see {path}; workers need the same storage at the same path"}
    child = _hire(task["batch"])
    answer = b""
    try:
        with contextlib.suppress(OSError, ValueError):
            child.stdin.write(json.dumps(task).encode() + b"\n")
            child.stdin.flush()
            answer = child.stdout.readline()
    finally:
        _release(child, keep=bool(answer))
    if answer:
        return json.loads(answer)
    if "piece" not in task:
        _clear_up(Path(task["output"]))
    how = signal.strsignal(-child.returncode) if child.returncode < 0 else f"status {child.returncode}"
    return {"error": f"its worker process crashed ({how})", "crashed": True}


def _clear_up(output: Path) -> None:
    from ...media.files.atomic import claim_on
    from ...media.locations import output_location

    with contextlib.suppress(Error):
        claim_on(output_location(output)).release()


def _hire(batch: str) -> Any:
    with _lock:
        while _idle:
            child, timer = _idle.popitem()
            timer.cancel()
            if child.poll() is None:
                break
        else:
            child = start_child("jobs.workers.worker")
        _busy[child] = batch
        return child


def _release(child: Any, keep: bool) -> None:
    with _lock:
        del _busy[child]
        if keep:
            _idle[child] = timer = threading.Timer(_IDLE_SECONDS, _dismiss, [child])
            timer.daemon = True
            timer.start()
            return
    end_child(child, 5)


def _dismiss(child: Any) -> None:
    with _lock:
        timer = _idle.pop(child, None)
    if timer:
        timer.cancel()
        end_child(child, 5)


def stop_children(batch: str) -> None:
    """In this process: break off the batch's tasks, and end the idle children."""
    with _lock:
        idle, busy = list(_idle), [child for child, owner in _busy.items() if owner == batch]
    for child in busy:
        with contextlib.suppress(OSError):
            child.stdin.close()
    for child in idle:
        _dismiss(child)


def _work(task: dict[str, Any]) -> dict[str, Any]:
    try:
        return _result(task, Settings().updated(task["settings"]))
    except Error as error:
        return {"error": str(error), "kind": type(error).__name__}
    except Exception as error:
        return {"error": f"{type(error).__name__}: {cause(error)}"}


def _result(task: dict[str, Any], settings: Settings) -> dict[str, Any]:
    from ...media.locations import output_location, source_location
    from ..enhance import run_file
    from ..pieces.piece import make_piece
    from ..pieces.plan import is_long

    if "piece" in task:
        make_piece(task, settings)
        return {}
    source = source_location(Path(task["input"]))
    if task.get("unless_long") and is_long(source, settings.framing):
        return {"long": True}
    if task.get("gives_way"):
        give_way()
    progress = ProgressFile(Path(task["progress"])).write if "progress" in task else None
    summary = run_file(source, [output_location(Path(task["output"]))], settings, progress)
    return {"frames": summary.frames, "seconds": summary.seconds, "warnings": summary.warnings}


def main() -> None:
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    keep_niceness()
    orders = take_stdin()
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what a library prints must not pass for an answer

    def listen() -> None:
        for line in orders:
            tasks.put(line)
        _thread.interrupt_main()  # the parent is gone: clear up as after Ctrl-C
        tasks.put(b"")

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt, OSError):
        threading.Thread(target=listen, daemon=True).start()
        for line in iter(tasks.get, b""):
            print(json.dumps(_work(json.loads(line))), file=answers, flush=True)
            gc.collect()  # PyAV's containers and streams form cycles, which hold whole encoders
            if not gc.get_freeze_count():
                gc.freeze()  # what was imported, so that collecting is quick from now on
    os._exit(0)


def _forget_in_child() -> None:
    global _lock
    _lock = threading.Lock()
    _idle.clear()
    _busy.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_in_child)

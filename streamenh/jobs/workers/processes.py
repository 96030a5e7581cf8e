"""Hands a task to a worker process, from any executor's own worker.

So a task that crashes fails alone, and that worker's threads, such as Dask's heartbeat, never wait for the GIL.
No library's pool does this: in loky's a crash fails every task, and pebble's workers outlive a killed parent.
"""

import contextlib
import os
import pickle
import signal
import socket
import threading
from typing import Any

from ...child import end_child, start_child
from ...errors import Error
from ...version import __version__
from .task import WorkerCrashed, WorkerError

_IDLE_SECONDS = 30  # that a process waits for its next task
_lock = threading.Lock()
_idle: dict[Any, threading.Timer] = {}
_busy: dict[Any, str] = {}  # the pool that each works for


def run_task(pickled: bytes, version: str, pool: str) -> Any:
    """The task comes pickled, because another version may be unable to read it."""
    if version != __version__:
        raise WorkerError(f"worker {socket.gethostname()} has streamenh {__version__}, and the batch needs {version}")
    child, answers = _hire(pool), []
    try:
        with contextlib.suppress(OSError, ValueError, EOFError, pickle.UnpicklingError):
            pickle.dump(pickled, child.stdin)
            child.stdin.flush()
            answers.append(pickle.load(child.stdout))
    finally:
        _release(child, keep=bool(answers))
    if not answers:
        pickle.loads(pickled).clear_up()
        how = signal.strsignal(-child.returncode) if child.returncode < 0 else f"status {child.returncode}"
        raise WorkerCrashed(f"its worker process crashed ({how})")
    if isinstance(answers[0], Error):
        raise answers[0]
    return answers[0]


def stop_processes(pool: str) -> None:
    """Those that this one has started: breaks off the pool's tasks, and ends the idle ones."""
    with _lock:
        idle, busy = list(_idle), [child for child, owner in _busy.items() if owner == pool]
    for child in busy:
        with contextlib.suppress(OSError):
            child.stdin.close()
    for child in idle:
        _dismiss(child)


def _hire(pool: str) -> Any:
    with _lock:
        while _idle:
            child, timer = _idle.popitem()
            timer.cancel()
            if child.poll() is None:
                break
        else:
            child = start_child("jobs.workers.worker")
        _busy[child] = pool
        return child


def _release(child: Any, *, keep: bool) -> None:
    with _lock:
        del _busy[child]
        if keep and not child.stdin.closed:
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


def _forget_after_fork() -> None:
    global _lock
    _lock = threading.Lock()
    _idle.clear()
    _busy.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_after_fork)

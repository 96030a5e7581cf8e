"""A worker process: it runs the tasks that come on stdin, and breaks off when that closes."""

import _thread
import contextlib
import gc
import os
import pickle
import queue
import signal
import socket
import threading
from typing import Any

from ...child import keep_niceness, take_stdin
from ...errors import Error, cause
from .task import Task, WorkerError


def _answer(pickled: bytes) -> Any:
    """The task's result, or its Error."""
    try:
        task: Task[Any] = pickle.loads(pickled)
        if unseen := [path for path in task.paths() if not os.path.exists(path)]:
            host = socket.gethostname()
            raise WorkerError(f"worker {host} cannot see {unseen[0]}; workers need the same storage at the same path")
        return task.run()
    except Error as error:
        return error
    except Exception as error:
        return WorkerError(f"{type(error).__name__}: {cause(error)}")


def main() -> None:
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    keep_niceness()
    orders = take_stdin()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not pass for an answer

    def listen() -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                tasks.put(pickle.load(orders))
        _thread.interrupt_main()  # the parent is gone: clear up as after Ctrl-C
        tasks.put(b"")

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt, OSError):
        threading.Thread(target=listen, daemon=True).start()
        for pickled in iter(tasks.get, b""):
            pickle.dump(_answer(pickled), answers)
            answers.flush()
            gc.collect()  # a task's cycles may hold much memory
            if not gc.get_freeze_count():
                gc.freeze()  # what was imported, so that collecting is quick from now on
    os._exit(0)

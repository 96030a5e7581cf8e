"""The workers of one run: processes on this machine, a Dask cluster, or the caller's executor."""

import contextlib
import os
import pickle
import uuid
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

from ...cores import core_count
from ...errors import Error, cause
from ...version import __version__
from .cluster import cluster_executor
from .processes import run_task, stop_processes
from .task import Result, Task, WorkerError

MOST_SUBMITTED = 1024  # tasks handed over at once: enough for a large cluster, and bounded


class Pool:
    """It runs `size` tasks at once, each of which may use `threads`."""

    def __init__(self, executor: Executor, size: int, threads: int = 1) -> None:
        self._executor, self.size, self.threads = executor, size, threads
        self._name = uuid.uuid4().hex

    def submit(self, task: Task[Result]) -> Future[Result]:
        """Read the future with `result_of`."""
        try:
            return self._executor.submit(run_task, pickle.dumps(task), __version__, self._name)
        except Exception as error:  # an executor that is broken or closed
            failed: Future[Result] = Future()
            failed.set_exception(error)
            return failed

    def break_off(self) -> None:
        """As Ctrl-C would, the tasks that are running on this machine."""
        stop_processes(self._name)


@contextlib.contextmanager
def open_pool(jobs: int, scheduler: str | None = None, executor: Executor | None = None) -> Iterator[Pool]:
    """The executor, which is taken to have a worker for each core; or the cluster; or `jobs` processes here."""
    with contextlib.ExitStack() as cleanup:
        if executor:
            pool = Pool(executor, core_count())
        elif scheduler:
            pool = Pool(*cleanup.enter_context(cluster_executor(scheduler)))
        else:
            threads = cleanup.enter_context(ThreadPoolExecutor(jobs, "streamenh-worker"))
            pool = Pool(threads, jobs, max(1, core_count() // jobs))
        cleanup.callback(pool.break_off)
        yield pool


def result_of(future: Future[Result]) -> Result:
    """It raises only our own errors."""
    try:
        return future.result()
    except Error:
        raise
    except Exception as error:
        raise WorkerError(f"its worker failed ({type(error).__name__}: {cause(error)})") from None


def appears(path: str | Path) -> bool:
    """Listing the folder makes a network file system forget that the file was absent."""
    with contextlib.suppress(OSError):
        return os.path.exists(path) or os.path.basename(path) in os.listdir(os.path.dirname(path) or ".")
    return False

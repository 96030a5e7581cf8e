"""The workers of one run: processes on this machine, a Dask cluster, or the caller's executor."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...cores import core_count
from ...errors import cause
from ...settings.groups import Settings
from ...version import __version__
from .cluster import cluster_executor
from .worker import run_task, stop_children

MOST_SUBMITTED = 1024  # tasks handed over at once: enough for a large cluster, and bounded


class Pool:
    """It runs `size` tasks at once, each on `threads` threads unless a setting says otherwise."""

    def __init__(self, executor: Executor, size: int, threads: int) -> None:
        self._executor, self.size, self._threads = executor, size, threads
        self.name = uuid.uuid4().hex

    def settings_for_worker(self, settings: Settings) -> dict[str, Any]:
        return replace(settings, threads=settings.threads or self._threads).as_table()

    def submit(self, task: dict[str, Any]) -> "Future[Any]":
        try:
            return self._executor.submit(run_task, task | {"version": __version__, "batch": self.name})
        except Exception as error:  # an executor that is broken or closed
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed


@contextlib.contextmanager
def open_pool(settings: Settings, usual_jobs: int, executor: Executor | None = None) -> Iterator[Pool]:
    """Leaving it breaks off the tasks that run on this machine. An executor is taken to have a worker for each core."""
    with contextlib.ExitStack() as cleanup:
        if executor:
            pool = Pool(executor, core_count(), 1)
        elif settings.scheduler:
            pool = Pool(*cleanup.enter_context(cluster_executor(settings.scheduler)), 1)
        else:
            jobs = settings.jobs or usual_jobs
            threads = cleanup.enter_context(ThreadPoolExecutor(jobs, "streamenh-batch"))
            pool = Pool(threads, jobs, max(1, core_count() // jobs))
        cleanup.callback(stop_children, pool.name)
        yield pool


def result_of(future: "Future[Any]") -> dict[str, Any]:
    try:
        return future.result()
    except Exception as error:
        return {"error": f"its worker failed ({type(error).__name__}: {cause(error)})"}


def appears(path: str | Path) -> bool:
    """Listing the folder makes a network file system forget that the file was absent."""
    with contextlib.suppress(OSError):
        return os.path.exists(path) or os.path.basename(path) in os.listdir(os.path.dirname(path) or ".")
    return False

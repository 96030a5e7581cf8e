"""An Executor for a Dask distributed cluster."""

import contextlib
import importlib.metadata
import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor

from ...errors import Error, UsageError, cause, log
from ...extras import install_line
from ...version import __version__

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def cluster_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """With how many tasks its workers run at once."""
    try:
        import distributed
    except ImportError:
        raise Error(f"--scheduler needs Dask: {install_line('dask[distributed]')}") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its tracebacks say what each file's row will say
    try:
        with warnings.catch_warnings(action="ignore"):  # a table of library versions, of which only ours matters
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise UsageError(f"scheduler {address}: {cause(error)}") from None
    except OSError:
        raise Error(f"scheduler {address}: no Dask scheduler answers there") from None
    with client:
        # The scheduler unpacks each task, so it needs the package too.
        versions = client.run(importlib.metadata.version, "streamenh", on_error="return")
        try:
            client.run_on_scheduler(importlib.metadata.version, "streamenh")
        except importlib.metadata.PackageNotFoundError:
            raise Error(f"scheduler {address}: streamenh is not installed there") from None
        for worker, version in versions.items():
            if version != __version__:
                found = f"streamenh {version}" if isinstance(version, str) else "no streamenh"
                raise Error(f"worker {worker} has {found}, and this is streamenh {__version__}")
        if not versions:
            log.warning(f"scheduler {address} has no workers yet; waiting for one")
        yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)

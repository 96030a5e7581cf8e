"""Opened by root on Linux, SVT-AV1 gives the calling thread real-time priority, which starves other programs."""

import contextlib
import os
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def keeping_priority() -> Iterator[None]:
    if sys.platform != "linux":
        yield
        return
    policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        if os.sched_getscheduler(0) != policy:
            os.sched_setscheduler(0, policy, parameters)

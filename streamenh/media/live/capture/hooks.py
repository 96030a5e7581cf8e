"""How a live source reaches the job that reads it."""

import threading
from collections.abc import Callable
from typing import NamedTuple

from .tap import Tap


class Hooks(NamedTuple):
    stopped: threading.Event
    on_wait: Callable[[str], None]  # is told the reason for a long wait, once
    on_video: Callable[[int], None]  # is told the bytes of each packet
    wants_sound: Callable[[], bool]
    tap: Tap | None  # gets every packet as it comes, however far the decoding falls behind

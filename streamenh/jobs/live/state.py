"""How a live job stands. Its threads all change that here, and only in the ways that the table allows."""

import threading
from enum import Enum, auto
from typing import NamedTuple

from ...errors import Error


class State(Enum):
    CONNECTING = auto()  # or connected, and waiting for the first picture
    ONLINE = auto()
    SILENT = auto()  # connected, but no frame comes: a capture device can hang with no time-out
    OFFLINE = auto()  # it will be opened again
    ENDED = auto()


_NEXT = {
    State.CONNECTING: {State.CONNECTING, State.ONLINE, State.OFFLINE, State.ENDED},
    State.ONLINE: {State.CONNECTING, State.SILENT, State.OFFLINE, State.ENDED},
    State.SILENT: {State.CONNECTING, State.ONLINE, State.OFFLINE, State.ENDED},
    State.OFFLINE: {State.CONNECTING, State.OFFLINE, State.ENDED},  # a frame that was still in work does not revive it
    State.ENDED: set(),
}


class Status(NamedTuple):
    state: State
    reason: str | None = None  # what is wrong, or awaited
    error: BaseException | None = None  # that has ended the job, or for which it is offline


class StateMachine:
    def __init__(self) -> None:
        self.status = Status(State.CONNECTING)
        self.ended = threading.Event()
        self._lock = threading.Lock()

    def become(self, state: State, reason: str | None = None, error: BaseException | None = None) -> None:
        """Does nothing if the present state does not lead there."""
        with self._lock:
            if state in _NEXT[self.status.state]:
                self.status = Status(state, reason, error)
        if state is State.ENDED:
            self.ended.set()

    def fail(self, error: BaseException) -> None:
        """The text of an error that is not ours may hold a password."""
        self.become(State.ENDED, str(error) if isinstance(error, Error) else type(error).__name__, error)

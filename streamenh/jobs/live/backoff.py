"""How long to wait before trying a source or an output again."""

from ...errors import Error, LoginRefused, log

_FIRST_WAIT, _LONGEST_WAIT = 0.25, 5.0
_LOGIN_MINUTES = (2, 5, 15, 30)  # cameras lock an address out after five wrong logins
_HEALED = 3  # seconds of working, after which a failure is a new one


class Backoff:
    """Waits that double, and a warning for each new reason."""

    def __init__(self) -> None:
        self._wait, self._refusals = _FIRST_WAIT, 0
        self.reason = ""

    def failed(self, error: Error, lasted: float) -> float:
        """`lasted` is how long things had gone well. Returns the seconds to wait."""
        if lasted > _HEALED:
            self._wait, self._refusals, self.reason = _FIRST_WAIT, 0, ""
        if isinstance(error, LoginRefused):
            minutes = _LOGIN_MINUTES[min(self._refusals, len(_LOGIN_MINUTES) - 1)]
            self._refusals += 1
            self.reason = f"{error}; trying again after {minutes} minutes, to avoid a lockout"
            log.warning(self.reason)
            return 60.0 * minutes
        if str(error) != self.reason:
            log.warning(f"{error}; trying again")
        wait, self._wait, self.reason = self._wait, min(2 * self._wait, _LONGEST_WAIT), str(error)
        return wait

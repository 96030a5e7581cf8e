"""The errors a caller can cause, and the log for warnings. Each message names the file or setting, and the cause."""

import contextlib
import difflib
import errno
import logging
import os
from collections.abc import Iterable, Iterator
from typing import Self

from .redact import scrub

log = logging.getLogger("streamenh")

_Caught = type[Exception] | tuple[type[Exception], ...]


class Error(Exception):
    """Base of every error that a caller can cause."""

    def __init__(self, message: str) -> None:
        super().__init__(scrub(message))

    def bare(self) -> Self:
        """To be kept: its traceback would hold a source or an encoder alive."""
        self.__context__ = None
        return self.with_traceback(None)


class UsageError(Error, ValueError):
    """A wrong argument, setting or config file."""


class FieldError(UsageError):
    """One that a form can point at."""

    def __init__(self, message: str, field: str) -> None:
        super().__init__(message)
        self.field = field


class InputError(Error):
    """A source cannot be read."""


class OutputError(Error):
    """An output cannot be written."""


class ReaderLeft(OutputError):
    """The program at the other end of a pipe has closed it."""


class LoginRefused(Error):
    """Marks an error after which it is wise to wait long: cameras lock an address out after a few wrong logins."""


class InputLoginRefused(InputError, LoginRefused):
    """By a source."""


class LoginMissing(InputLoginRefused):
    """A source wants one, and its URL has none."""

    @classmethod
    def of(cls, source: object, remedy: str = "give it in the URL, before the host, as USER:PASSWORD and an @") -> Self:
        return cls(f"{source}: it wants a login; {remedy}")


class OutputLoginRefused(OutputError, LoginRefused):
    """By a server that is published to."""


def unknown(kind: str, name: object, known: Iterable[str]) -> UsageError:
    """An error for a misspelt name, with the nearest right one and all that are accepted."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return UsageError(f"unknown {kind} {name!r}.{hint} Accepted: {', '.join(names) or 'none'}")


def cannot_write(output: object, error: BaseException) -> OutputError:
    # Windows reports a closed pipe as a wrong argument.
    left = isinstance(error, BrokenPipeError) or (os.name == "nt" and getattr(error, "errno", 0) == errno.EINVAL)
    return (ReaderLeft if left else OutputError)(f"{output}: cannot write: {cause(error)}")


def cause(error: BaseException) -> str:
    """The reason alone: the full text of a PyAV error also holds the URL, password included."""
    return str(getattr(error, "strerror", None) or error) or type(error).__name__


@contextlib.contextmanager
def failing_as(kind: type[Error], subject: object, caught: _Caught = OSError) -> Iterator[None]:
    """What is `caught` becomes a `kind` that says `subject` and the cause."""
    try:
        yield
    except caught as error:
        raise kind(f"{subject}: {cause(error)}") from None


@contextlib.contextmanager
def writing(output: object, caught: _Caught = OSError) -> Iterator[None]:
    """As `failing_as`, for the bytes of an output."""
    try:
        yield
    except caught as error:
        raise cannot_write(output, error) from None


@contextlib.contextmanager
def within(place: object) -> Iterator[None]:
    """A UsageError gets the file or the table that it is about."""
    try:
        yield
    except UsageError as error:
        raise UsageError(f"{place}: {error}") from None

"""The two passwords of `serve`: what they must be like, and how a guess at one is checked."""

import asyncio
import base64
import hashlib
import hmac
import secrets
import time
from collections.abc import Callable
from pathlib import Path

from ..disk import write_private
from ..errors import OutputError, UsageError, failing_as
from ..settings.toml_file import read_text

_SHORTEST = 12  # characters. The manual's examples are shorter
_FREE_GUESSES = 5
_PAUSE = 1.0  # seconds after each further one
_FORGOTTEN_AFTER = 600  # seconds without a wrong one


def require_long(token: str, name: str) -> None:
    if len(token) < _SHORTEST:
        raise UsageError(f"{name} is too easy to guess: make up one of at least {_SHORTEST} characters")


def kept_token(path: Path) -> str:
    """It is made if it is not there."""
    with failing_as(OutputError, f"{path}: the edit token cannot be kept there"):
        if not path.exists():
            write_private(path, f"{secrets.token_urlsafe(18)}\n")
    token = read_text(path).strip()
    require_long(token, f"the edit token in {path}")
    return token


def is_token(offered: bytes, token: str | None) -> bool:
    """Digests have one length, so that the comparison does not even tell the token's."""
    wanted = (token or "").encode(errors="surrogateescape")
    return bool(token) and hmac.compare_digest(hashlib.sha256(offered).digest(), hashlib.sha256(wanted).digest())


def offered_token(authorization: str) -> bytes:
    scheme, _, rest = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return rest.strip().encode(errors="surrogateescape")
    try:
        return base64.b64decode(rest).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


class Guesses:
    """Slows down an address that keeps guessing wrong, over HTTP and RTSP together."""

    def __init__(self) -> None:
        self._wrong: dict[str, tuple[int, float]] = {}  # how many and when last, with the longest ago first

    async def judge(self, peer: str, is_right: Callable[[], bool]) -> bool:
        """A right one waits too, or the lack of a quick answer would tell as much as a refusal."""
        while (wait := self._wait_for(peer)) > 0:
            await asyncio.sleep(wait)
        if is_right():
            return True
        self._wrong[peer] = self._wrong.pop(peer, (0, 0.0))[0] + 1, time.monotonic()
        return False

    def _wait_for(self, peer: str) -> float:
        now = time.monotonic()
        while self._wrong and now - self._wrong[oldest := next(iter(self._wrong))][1] > _FORGOTTEN_AFTER:
            del self._wrong[oldest]
        count, last = self._wrong.get(peer, (0, 0.0))
        return last + _PAUSE - now if count >= _FREE_GUESSES else 0

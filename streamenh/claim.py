"""The right to write something, which one process has at a time."""

import contextlib
import hashlib
import os
from pathlib import Path

import filelock


def tag_of(name: str | Path) -> str:
    """Stands for a name in the names of hidden files, which must not grow too long."""
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:16]


class Claim:
    """A lock file, which is removed afterwards. The system frees that of a killed process."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = filelock.FileLock(path, thread_local=False)

    @classmethod
    def beside(cls, file: Path, purpose: str = "lock") -> "Claim":
        real = Path(os.path.realpath(file))
        return cls(real.with_name(f".streamenh-{tag_of(real.name)}.{purpose}"))

    def take(self, patience: float = 0) -> bool:
        """False if another has it. A disk that is full, read-only or without locks stops nobody."""
        try:
            while not (self._lock.is_locked and self.path.exists()):  # its last holder may just have removed it
                self._lock.release()
                self._lock.acquire(patience)
        except filelock.Timeout:
            return not self.path.exists()  # in some folders, no file can be made
        except (OSError, NotImplementedError):
            pass
        return True

    def release(self) -> None:
        if self._lock.is_locked:
            with contextlib.suppress(OSError):  # on Windows, the lock removes it
                self.path.unlink()
            self._lock.release()

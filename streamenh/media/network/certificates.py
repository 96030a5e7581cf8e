"""What each server's certificate was when it was last accepted. Each has a file of its own, which can be deleted."""

import json
import urllib.parse
from pathlib import Path

from ...disk import OWN_FOLDERS, write_private
from ...errors import cause, log

VERSION = 1
VOUCHED_FOR = "any that an authority vouches for"  # in place of a fingerprint, as such certificates are renewed
_unsaved: dict[Path, str] = {}

Address = tuple[str, int]


def file_of(address: Address) -> Path:
    name = f"{urllib.parse.quote(address[0], safe='')}_{address[1]}.json"
    return OWN_FOLDERS.user_state_path / "certificates" / name


def remembered(address: Address) -> str | None:
    """A SHA-256 fingerprint, VOUCHED_FOR, or None for a new server. A damaged file matches no certificate."""
    path = file_of(address)
    try:
        return str(json.loads(path.read_bytes())["certificate"])
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return _unsaved.get(path)
    except (ValueError, LookupError, TypeError):
        return "damaged"


def remember(address: Address, certificate: str) -> None:
    if remembered(address) == certificate:
        return
    path = file_of(address)
    try:
        write_private(path, json.dumps({"version": VERSION, "certificate": certificate}))
    except OSError as error:
        _unsaved[path] = certificate
        log.warning(f"{path}: cannot be written ({cause(error)}), so the certificate is remembered for this run alone")

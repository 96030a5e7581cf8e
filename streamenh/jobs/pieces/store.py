"""The folder beside the output in which pieces wait to be joined.

Pieces lie in a subfolder that is named for all that they were made from, so others cannot be taken for them.
"""

import contextlib
import functools
import hashlib
import json
import math
import secrets
from pathlib import Path
from typing import Any

import av

from ...claim import Claim, tag_of
from ...disk import write_synced
from ...errors import OutputError, cause, failing_as
from ...media.files.atomic import claim_on, hidden_beside, remove_folder
from ...media.locations import Location
from ...version import __version__

_FORMAT = 1
_RECIPE = "recipe.json"
_DIFFERENCES = {"input": "another input", "settings": "other settings", "version": "another version"}


def kept_folder(output: Location) -> Path:
    return hidden_beside(output, ".pieces")


def clear_up(output: Location, *, give_up: bool = False) -> None:
    """Removes what a killed run has left, unless another is writing that output.

    Kept pieces that are newer than the output belong to a run that is to replace it, and stay unless that is given up.
    """
    with contextlib.suppress(OSError, OutputError):
        kept = kept_folder(output)
        if kept.exists() or Claim.beside(output.path).path.exists():
            made = output.path.stat().st_mtime if output.path.exists() else -math.inf
            claim = claim_on(output)
            if give_up or all(piece.stat().st_mtime <= made for piece in kept.glob("*/*.piece")):
                remove_folder(kept)
            claim.release()


@functools.cache
def version() -> list[Any]:
    """With a digest of the code and the weights, since installs from git share a number."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*")):
        if path.suffix in (".py", ".json"):
            digest.update(path.read_bytes())
    return [_FORMAT, __version__, digest.hexdigest()[:16], av.__version__, list(av.library_versions["libavcodec"])]


class Store:
    """`recipe` holds the input, the settings and the version. The caller must hold the claim on `output`.

    Leaving the `with` block removes what is unfinished, and unless it `keeps` them, the finished pieces too.
    """

    def __init__(self, output: Location, recipe: dict[str, Any], *, keeps: bool) -> None:
        self._output, self._keeps = output, keeps
        self._recipe = json.loads(json.dumps(recipe, sort_keys=True))
        token = secrets.token_hex(4)
        self.root = kept_folder(output) if keeps else hidden_beside(output, f"-{token}.part")
        self._pieces = self.root / tag_of(json.dumps(self._recipe))
        self._work = self.root / f"work-{token}"

    def __enter__(self) -> "Store":
        for left in self.root.glob("work-*"):
            remove_folder(left)
        try:
            self._pieces.mkdir(parents=True, exist_ok=True)
            self._work.mkdir()
        except OSError as error:
            self.__exit__()
            raise OutputError(f"{self._output}: cannot write in its folder: {cause(error)}") from None
        return self

    def __exit__(self, *_error: object) -> None:
        remove_folder(self._work)
        if not any(self._pieces.glob("*.piece")):
            remove_folder(self._pieces)
        if not (self._keeps and any(self.root.glob("*/*.piece"))):
            remove_folder(self.root)

    def agreed_count(self, wanted: int) -> int:
        """Of the pieces: that of the run which began them, whose `--jobs` may have been another."""
        earlier = _read(self._pieces / _RECIPE).get("count")
        if isinstance(earlier, int) and earlier > 0:
            return earlier
        with failing_as(OutputError, f"{self._output}: cannot write"):
            for stray in self._pieces.iterdir():  # where they were cut is not known
                stray.unlink()
            with open(self._pieces / _RECIPE, "w", encoding="ascii") as file:
                write_synced(file, json.dumps(self._recipe | {"count": wanted}))
        return wanted

    def foreign(self) -> list[str]:
        """What the other pieces here were made from, as in "other settings"."""
        others = [_read(folder / _RECIPE) for folder in {piece.parent for piece in self.root.glob("*/*.piece")}]
        return [
            text for key, text in _DIFFERENCES.items() if any(each.get(key) != self._recipe[key] for each in others)
        ]

    def piece_path(self, name: str) -> Path:
        return self._pieces / f"{name}.piece"

    def progress_path(self, name: str) -> Path:
        return self._work / f"{name}.progress"

    def joined(self, name: str) -> None:
        if not self._keeps:
            with contextlib.suppress(OSError):
                self.piece_path(name).unlink()


def _read(path: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}

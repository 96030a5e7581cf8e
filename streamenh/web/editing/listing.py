"""What the page's chooser shows of a folder."""

import contextlib
import os
import string
from pathlib import Path
from typing import Any

import platformdirs

from ...errors import InputError, failing_as
from ...media.locations import PHOTO_ENDINGS
from ...media.naming import VIDEO_ENDINGS

_MOST_LISTED = 2000


def places() -> dict[str, Path]:
    """Where recordings usually are, by name."""
    usual = {
        "Videos": platformdirs.user_videos_path(),
        "Pictures": platformdirs.user_pictures_path(),
        "Downloads": platformdirs.user_downloads_path(),
        "Desktop": platformdirs.user_desktop_path(),
        "Working folder": Path.cwd(),
        "Home": Path.home(),
    }
    if os.name == "nt":
        usual |= {f"{letter}:": Path(f"{letter}:/") for letter in string.ascii_uppercase[2:]}
    else:
        usual |= {"Drives": next(filter(os.path.isdir, map(Path, ("/Volumes", "/run/media"))), Path("/media"))}
    return {name: path for name, path in usual.items() if os.path.isdir(path)}


def listing(folder: Path, root: Path | None = None) -> dict[str, Any]:
    """Its folders, and then its videos and photos. With a `root`, only folders, and no way out of that."""
    folder, entries = Path(os.path.abspath(folder)), []
    with failing_as(InputError, folder), os.scandir(folder) as found:
        for entry in found:
            with contextlib.suppress(OSError):
                is_media = not root and os.path.splitext(entry.name)[1].lower() in VIDEO_ENDINGS | PHOTO_ENDINGS
                if entry.name[0] != "." and (entry.is_dir() or (is_media and entry.is_file())):
                    size = None if entry.is_dir() else entry.stat().st_size
                    entries.append({"name": entry.name, "path": entry.path, "bytes": size})
    entries.sort(key=lambda entry: (entry["bytes"] is not None, str(entry["name"]).casefold()))
    return {
        "folder": str(folder),
        "parent": None if folder in (folder.parent, root) else str(folder.parent),
        "places": {} if root else {name: str(path) for name, path in places().items()},
        "entries": entries[:_MOST_LISTED],
        "more": max(0, len(entries) - _MOST_LISTED),
    }

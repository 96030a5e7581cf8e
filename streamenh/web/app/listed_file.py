"""One file of the app's list: its settings, its place, and how its export stands."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import platformdirs

from ...disk import names_like
from ...errors import unknown
from ...jobs.tuning import tuned
from ...media.encoders.containers import is_video_ending
from ...media.locations import PHOTO_ENDINGS, Location, source_location
from ...media.naming import default_output
from ...settings.groups import Settings
from ...settings.layers import with_preset

Status = Literal["idle", "waiting", "running", "paused", "done", "failed", "cancelled"]

QUALITIES: dict[str, dict[str, Any]] = {
    "fast": {"lookahead": 0.0, "crf": None, "bitrate": None, "encoder_preset": "superfast"},
    "good": {"lookahead": 0.0, "crf": None, "bitrate": None, "encoder_preset": None},
    "best": {"lookahead": 0.5, "crf": 16.0, "bitrate": None, "encoder_preset": "slow"},
}


@dataclass(eq=False)
class ListedFile:
    """All of it is plain JSON."""

    id: int
    source: str
    table: dict[str, Any]  # its settings
    preset: str | None = None
    is_upload: bool = False
    is_listed: bool = False  # or else it leaves when another file is opened
    time: float | None = None  # the playhead
    folder: str | None = None  # the user's own choices for the output
    name: str | None = None
    status: Status = "idle"
    output: str | None = None  # of its latest export, as are the rest
    exported: dict[str, Any] | None = None  # the settings with which that began
    share: float = 0.0
    error: str = ""
    warnings: list[str] = field(default_factory=list)

    @property
    def location(self) -> Location:
        return source_location(Path(self.source))

    @property
    def is_busy(self) -> bool:
        return self.status in ("waiting", "running")

    @property
    def settings(self) -> Settings:
        return Settings().updated(self.table)

    def note_playhead(self, time: float) -> None:
        self.time = time

    def change(self, **changes: Any) -> None:
        """Of its settings. The values are checked already."""
        self.table = replace(self.settings, **changes).as_table()

    def tune(self, changes: Mapping[str, Any], shared: Settings) -> None:
        """A preset, or a reset, also sets the quality anew from `shared`."""
        self.table = tuned(self.settings, changes).as_table()
        if changes.get("preset") or changes.get("reset"):
            self.preset = changes["preset"].strip().lower() if changes.get("preset") else None
            fresh = with_preset(shared, self.preset)
            self.change(**{name: getattr(fresh, name) for name in QUALITIES["good"]})

    @property
    def quality(self) -> str | None:
        """None if a preset or the config file has set another."""
        own = {name: getattr(self.settings, name) for name in QUALITIES["good"]}
        return next((name for name, wanted in QUALITIES.items() if wanted == own), None)

    def set_quality(self, name: str) -> None:
        if name not in QUALITIES:
            raise unknown("quality", name, QUALITIES)
        self.change(**QUALITIES[name])

    def take_settings_of(self, other: "ListedFile") -> None:
        """And its folder. The trim and the name stay."""
        own = self.settings
        self.table = replace(other.settings, start=own.start, duration=own.duration).as_table()
        self.preset, self.folder = other.preset, other.folder

    def name_output(self, typed: str) -> None:
        """A name, a path or a folder. A name gets the usual ending if it has none."""
        typed = os.path.expanduser(typed.strip())
        path = Path(os.path.abspath(self.target(()).parent / typed))
        if not typed or typed.endswith(("/", os.sep)) or os.path.isdir(path):
            self.folder, self.name = str(path) if typed else self.folder, None
            return
        ending = path.suffix.lower()
        has_ending = ending in PHOTO_ENDINGS or is_video_ending(ending)
        self.folder, self.name = str(path.parent), path.name + ("" if has_ending else self._usual_output().suffix)

    def target(self, taken: Collection[str]) -> Path:
        """The user's choice, or a name that is free and not `taken`."""
        usual = self._usual_output()
        folder = Path(self.folder) if self.folder else usual.parent
        if self.name:
            return folder / self.name
        paths = names_like(folder / usual.name)
        return next(path for path in paths if not os.path.lexists(path) and str(path) not in taken)

    def _usual_output(self) -> Path:
        source = self.location
        usual = default_output(source, None if source.is_photo else self.table.get("format"))
        if self.is_upload or not os.access(usual.parent, os.W_OK):
            own = platformdirs.user_pictures_path() if source.is_photo else platformdirs.user_videos_path()
            return own / usual.name
        return usual

    def without_hidden_folder(self, message: str) -> str:
        """An upload lies where the user never put it."""
        return message.replace(f"{Path(self.source).parent}{os.sep}", "") if self.is_upload else message

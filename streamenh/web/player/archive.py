"""A camera's recordings of both kinds, in all its folders, by day and by stretch of time. Each call may block."""

import contextlib
import shutil
import time
import urllib.parse
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ...disk import Drain, names_like
from ...errors import OutputError, failing_as
from ...media.live.recording.index import Day, RecordingIndex
from ...media.live.recording.recorded import Recorded, day_of

_STILL_WRITTEN = 3  # seconds since the last write
_ZONE_STEP = 900  # seconds: clocks change on the quarter hour
_CHUNK = 2**20


Item = TypeVar("Item")


class Found(NamedTuple):
    source: RecordingIndex
    recorded: Recorded


class Archive:
    """Days and times of day are those of this machine, by which the files are named."""

    def __init__(self, camera: str, indexes: Sequence[RecordingIndex]) -> None:
        self._camera, self._indexes = camera, indexes

    def _from_each(self, ask: Callable[[RecordingIndex], Iterable[Item]]) -> list[Item]:
        answers: list[Item] = []
        for index in self._indexes:
            with index.lock:
                with contextlib.suppress(OutputError):  # its files are still known by their names
                    index.refresh()
                answers += ask(index)
        return answers

    def _days(self) -> list[tuple[str, Day]]:
        return self._from_each(lambda index: index.days.items())

    def between(self, start: float, end: float) -> list[Found]:
        """The newest first."""
        found = self._from_each(lambda index: [Found(index, each) for each in index.between(start, end)])
        return sorted(found, key=lambda each: (each.recorded.span[0], each.recorded.name), reverse=True)

    def find(self, index_id: str, name: str) -> tuple[Found, Path] | None:
        def ask(index: RecordingIndex) -> Iterator[tuple[Found, Path]]:
            if index.id == index_id and (found := index.find(name)):
                found[0].measure(index.root)
                yield Found(index, found[0]), found[1]

        return next(iter(self._from_each(ask)), None)

    def set_kept(self, found: list[Found], kept: bool) -> None:
        for index, recorded in found:
            with index.lock, failing_as(OutputError, f"{recorded.name}: its mark cannot be changed"):
                index.set_kept(recorded, kept)

    def by_day(self, wanted: Sequence[str]) -> dict[str, Any]:
        """Every day's totals, and the recordings that began on the `wanted` days."""
        days: dict[str, Counter[str]] = {}
        listed = {day: [each for each in self.between(*span_of(day)) if each.recorded.day == day] for day in wanted}
        for name, day in (known := self._days()):
            days.setdefault(name, Counter()).update(count=len(day.files), bytes=day.bytes, kept=day.kept)
        rows: list[dict[str, Any]] = [{"day": name, **days[name]} for name in sorted(days, reverse=True)]
        for row in rows:
            if row["day"] in listed:
                row["recordings"] = [*map(self._described, listed[row["day"]])]
        return self._totals(known) | {"days": rows}

    def one_day(self, day: str | None) -> dict[str, Any]:
        """By default the newest that has recordings. One that began the night before is listed too."""
        day = day or max((name for name, _ in self._days()), default=day_of(time.time()))
        start, end = span_of(day)
        recordings, days = [*map(self._described, self.between(start, end))], self._days()
        return self._totals(days) | {
            "day": day,
            "previous": max((name for name, _ in days if name < day), default=None),
            "next": min((name for name, _ in days if name > day), default=None),
            "kept_days": sorted({name for name, each in days if each.kept}, reverse=True),
            "start": start,
            "end": end,
            "now": time.time(),
            "zones": _zones_in(start, end),
            "recordings": recordings,
        }

    def _totals(self, days: list[tuple[str, Day]]) -> dict[str, Any]:
        free = []
        for index in self._indexes:
            with contextlib.suppress(OSError):
                free.append(shutil.disk_usage(index.root).free)
        return {
            "count": sum(len(day.files) for _, day in days),
            "bytes": sum(day.bytes for _, day in days),
            "kept": sum(day.kept for _, day in days),
            "free": next(iter(free), None),
        }

    def _described(self, found: Found) -> dict[str, Any]:
        index, recorded = found
        camera, name = urllib.parse.quote(self._camera, safe=""), urllib.parse.quote(recorded.name, errors="replace")
        began, ended = recorded.span
        return {
            "url": f"/cameras/{camera}/recordings/{index.id}/{name}",
            "name": recorded.name,
            "original": index.is_original,
            "time": time.strftime("%H:%M:%S", time.localtime(began)),
            "began": began,
            "ended": ended,
            "gaps": list(recorded.gaps),
            "bytes": recorded.size,
            "kept": recorded.is_kept,
            "writing": recorded.name in index.writing or abs(time.time() - recorded.written) < _STILL_WRITTEN,
        }

    def name_for(self, found: Found) -> str:
        """For a download."""
        return "-".join([self._camera, *["original"] * found.source.is_original, *found.recorded.name.split("/")])

    def zipped(self, found: list[Found]) -> Iterator[bytes]:
        """Unchanged and uncompressed, as they are read."""
        drain: Any = Drain()
        used = set[Path]()
        with zipfile.ZipFile(drain, "w") as bundle:
            for each in reversed(found):
                if not (still_there := self.find(each.source.id, each.recorded.name)):
                    continue
                name = next(name for name in names_like(Path(self.name_for(each))) if name not in used)
                used.add(name)
                entry = zipfile.ZipInfo.from_file(still_there[1], name.name, strict_timestamps=False)
                with open(still_there[1], "rb") as file, bundle.open(entry, "w", force_zip64=True) as member:
                    while chunk := file.read(_CHUNK):
                        member.write(chunk)
                        yield drain.take()
        yield drain.take()


def span_of(day: str) -> tuple[float, float]:
    """It may have 23 or 25 hours."""
    midnight = datetime.combine(date.fromisoformat(day), datetime.min.time())
    return midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()


def _zones_in(start: float, end: float) -> list[dict[str, Any]]:
    """Each with the time `from` which it holds, and its `offset` in seconds."""
    zones: list[dict[str, Any]] = []
    for moment in range(int(start), int(end), _ZONE_STEP):
        local = time.localtime(moment)
        if not zones or zones[-1]["offset"] != local.tm_gmtoff:
            zones.append({"from": moment, "offset": local.tm_gmtoff, "name": local.tm_zone})
    return zones

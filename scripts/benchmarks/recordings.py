"""What a camera's recordings cost as they grow in number."""

import time
import timeit
from pathlib import Path

from streamenh.media.live.recording.index import RecordingIndex
from streamenh.media.live.recording.ledger import Ledger, Segment, with_content
from streamenh.media.live.recording.pattern import Pattern
from streamenh.media.live.recording.retention import Retention
from streamenh.settings.groups import Live
from streamenh.web.camera_folder import USUAL_SEGMENT, places_in
from streamenh.web.player.archive import Archive

from . import table


def _recorded(folder: Path, count: int) -> Pattern:
    pattern, entries = Pattern(places_in(str(folder))[0].pattern), []
    for number in range(count):
        began = time.time() - (count - number) * USUAL_SEGMENT
        name = time.strftime(pattern.below_root, time.localtime(began))
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(bytes(100))
        entries.append(
            with_content(folder, Segment(name, "door", began, number * USUAL_SEGMENT, seconds=USUAL_SEGMENT))
        )
    Ledger(pattern).add(entries)
    return pattern


def listing_and_sweeping(_footage: Path, folder: Path) -> None:
    def run(count: int) -> tuple[object, ...]:
        live = Live(segment=USUAL_SEGMENT, keep=1e9, keep_size=10**12)
        pattern = _recorded(folder / str(count), count)
        index = RecordingIndex(pattern, live, "door", is_original=False, in_segments=True)
        archive, retention = Archive("door", [index]), Retention(live, index)
        first, day = timeit.timeit(retention.sweep, number=1), archive.one_day(None)["previous"]
        times = (
            min(timeit.repeat(each, number=1, repeat=20)) for each in (lambda: archive.one_day(day), retention.sweep)
        )
        return count, first, len(archive.one_day(day)["recordings"]), *(1000 * each for each in times)

    table(["files", "first reading, s", "files of the day", "its listing, ms", "a sweep, ms"], map(run, (5000, 50_000)))

"""Just enough of the MP4 box structure to do what PyAV has no call for."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

_TO_DESCRIPTIONS = (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd")
_DESCRIPTIONS_HEAD = 8  # version, flags and count
_VIDEO_ENTRY_HEAD = 78


class Box(NamedTuple):
    kind: bytes
    start: int
    body: int
    end: int


def _boxes(file: IO[bytes], start: int, end: int) -> Iterator[Box]:
    while start + 8 <= end:
        file.seek(start)
        size, kind, wide = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
        body, size = (start + 16, wide) if size == 1 else (start + 8, size or end - start)
        if size < body - start or start + size > end:
            return
        yield Box(kind, start, body, start + size)
        start += size


def _descriptions(file: IO[bytes], above: tuple[Box, ...] = ()) -> Iterator[tuple[Box, ...]]:
    """For each track, the boxes from `moov` down to its sample descriptions."""
    if len(above) == len(_TO_DESCRIPTIONS):
        yield above
        return
    start, end = (above[-1].body, above[-1].end) if above else (0, file.seek(0, io.SEEK_END))
    for box in _boxes(file, start, end):
        if box.kind == _TO_DESCRIPTIONS[len(above)]:
            yield from _descriptions(file, (*above, box))


def _entries(file: IO[bytes], descriptions: Box) -> list[Box]:
    return list(_boxes(file, descriptions.body + _DESCRIPTIONS_HEAD, descriptions.end))


def has_several_descriptions(path: Path) -> bool:
    with open(path, "rb") as file:
        return any(len(_entries(file, chain[-1])) > 1 for chain in _descriptions(file))


def video_extensions(header: bytes) -> dict[bytes, bytes]:
    """The boxes in the first track's sample entry, whole and by kind."""
    file = io.BytesIO(header)
    for chain in _descriptions(file):
        for entry in _entries(file, chain[-1]):
            inside = _boxes(file, entry.body + _VIDEO_ENTRY_HEAD, entry.end)
            return {box.kind: header[box.start : box.end] for box in inside}
    return {}


def extend_video_entry(path: Path, more: bytes) -> None:
    """Adds boxes to the first track's sample entry. The index must follow the media, so that no offset moves."""
    with open(path, "r+b") as file:
        chain = next(_descriptions(file))
        entry = _entries(file, chain[-1])[0]
        inside = list(_boxes(file, entry.body + _VIDEO_ENTRY_HEAD, entry.end))
        place = inside[-1].end if inside else entry.end
        file.seek(place)
        rest = file.read()
        file.seek(place)
        file.write(more + rest)
        for box in (*chain, entry):
            file.seek(box.start)
            file.write(struct.pack(">I", box.end - box.start + len(more)))

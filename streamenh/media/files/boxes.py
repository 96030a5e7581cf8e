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


def sample_entries(path: Path) -> dict[int, bytes]:
    """Each track's first one, whole, by the track's id."""
    found = {}
    with open(path, "rb") as file:
        for chain in _descriptions(file):
            headers = [box for box in _boxes(file, chain[1].body, chain[1].end) if box.kind == b"tkhd"]
            for header, entry in zip(headers, _entries(file, chain[-1]), strict=False):
                head = _bytes_of(file, header)[header.body - header.start :]
                at = 20 if head.startswith(b"\1") else 12  # after two dates, whose width goes by the version
                found[int.from_bytes(head[at : at + 4])] = _bytes_of(file, entry)
    return found


def _bytes_of(file: IO[bytes], box: Box) -> bytes:
    file.seek(box.start)
    return file.read(box.end - box.start)


def extend_video_entry(path: Path, more: bytes) -> None:
    """Adds boxes to the first track's sample entry."""
    with open(path, "r+b") as file:
        chain = next(_descriptions(file))
        entry = _entries(file, chain[-1])[0]
        inside = list(_boxes(file, entry.body + _VIDEO_ENTRY_HEAD, entry.end))
        place = inside[-1].end if inside else entry.end
        _splice(file, (*chain, entry), place, place, more)


def replace_entry(path: Path, track: int, entry: bytes) -> None:
    """`track` counts from 0."""
    with open(path, "r+b") as file:
        chain = list(_descriptions(file))[track]
        _splice(file, chain, chain[-1].body + _DESCRIPTIONS_HEAD, chain[-1].end, entry)


def _splice(file: IO[bytes], around: tuple[Box, ...], start: int, end: int, new: bytes) -> None:
    """The index must follow the media, so that no offset moves."""
    file.seek(end)
    rest = file.read()
    file.seek(start)
    file.write(new + rest)
    file.truncate()
    for box in around:
        file.seek(box.start)
        file.write(struct.pack(">I", box.end - box.start + len(new) - (end - start)))

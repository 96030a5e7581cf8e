"""The file that holds one piece of a video: the coded packets for each output, and facts about them.

Each packet is a header and its data. Then come the facts in JSON, their length, and a CRC-32 of all before it.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import av

from ...disk import write_synced

_HEADER = struct.Struct("<Hqqq?I")  # the output's index, pts, dts, duration, whether a key frame, and the size
_NUMBER = struct.Struct("<I")
_CHUNK = 2**20


class PieceWriter:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._checksum = file, 0

    def _write(self, data: Any) -> None:
        self._checksum = zlib.crc32(data, self._checksum)
        self._file.write(data)

    def add(self, output: int, packet: av.Packet) -> None:
        dts = packet.pts if packet.dts is None else packet.dts
        self._write(_HEADER.pack(output, packet.pts, dts, packet.duration or 0, packet.is_keyframe, packet.size))
        self._write(packet)

    def finish(self, facts: dict[str, Any]) -> None:
        text = json.dumps(facts).encode()
        self._write(text + _NUMBER.pack(len(text)))
        write_synced(self._file, _NUMBER.pack(self._checksum))


class PieceFile:
    """Opening raises OSError or ValueError if the file is absent or cut off."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with open(path, "rb") as file:
            end = file.seek(-2 * _NUMBER.size, os.SEEK_END)
            length, self._checksum = (number for (number,) in _NUMBER.iter_unpack(file.read()))
            self._packets_end = file.seek(end - length)
            self.facts: dict[str, Any] = json.loads(file.read(length))
        self._checked_size = end + _NUMBER.size

    def is_whole(self) -> bool:
        checksum = 0
        try:
            with open(self.path, "rb") as file:
                for start in range(0, self._checked_size, _CHUNK):
                    checksum = zlib.crc32(file.read(min(_CHUNK, self._checked_size - start)), checksum)
        except OSError:
            return False
        return checksum == self._checksum

    def packets(self) -> Iterator[tuple[int, av.Packet]]:
        """Each with the index of its output."""
        with open(self.path, "rb") as file:
            while file.tell() < self._packets_end:
                output, pts, dts, duration, is_keyframe, size = _HEADER.unpack(file.read(_HEADER.size))
                packet: av.Packet = av.Packet(size)
                packet.update(file.read(size))
                packet.pts, packet.dts, packet.duration, packet.is_keyframe = pts, dts, duration, is_keyframe
                yield output, packet

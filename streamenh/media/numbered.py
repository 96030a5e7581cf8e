"""Pictures that are numbered like `f%04d.png`, as one video."""

import os
import re
from fractions import Fraction
from pathlib import Path

NUMBER = re.compile(r"%(0\d+)?d")


def numbered_files(pattern: Path) -> list[Path]:
    """In order, from any first number and across any gaps."""
    before, width, after = NUMBER.split(pattern.name, maxsplit=1)
    name = re.compile(f"{re.escape(before)}([0-9]{{{int(width or 1)},}}){re.escape(after)}")
    found = [(int(match[1]), entry) for entry in os.listdir(pattern.parent) if (match := name.fullmatch(entry))]
    return [pattern.with_name(entry) for _, entry in sorted(found)]


def concat_script(files: list[Path], rate: Fraction) -> bytes:
    """For FFmpeg's concat demuxer. Its own reader of numbered pictures stops at the first gap."""
    lines = [b"ffconcat version 1.0"]
    for file in files:
        quoted = os.fsencode(os.path.abspath(file)).replace(b"'", b"'\\''")
        lines += [b"file 'file:%b'" % quoted, b"option pattern_type none", b"duration %.6f" % (1 / rate)]
    return b"\n".join(lines) + b"\n"

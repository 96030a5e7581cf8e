"""Every setting, declared once, in its group. Flags, TOML keys and Python keywords are flat, and come from these."""

import dataclasses
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self, TypeVar

from ..errors import UsageError
from . import values
from .declaration import declarations, declare, parsed_table

Group = TypeVar("Group")

JOBS_ARE_LOCAL = "jobs is for this machine's own workers; it excludes a scheduler or an executor"


@dataclass(frozen=True)
class _Threaded:
    threads: int = declare(0, values.integer(0, 1024), "Threads to work with; 0 uses every core.", "N")


@dataclass(frozen=True)
class Look(_Threaded):
    """How the picture is enhanced."""

    method: tuple[str, ...] = declare(
        ("auto",), values.lower_names, "The method; several run in turn.", "NAME[,NAME...]"
    )
    strength: float = declare(1.0, values.number(0, 2), "0 leaves the picture alone, 2 is the most.")
    smoothing: float = declare(
        0.5, values.number(0, 60), "Time constant of the smoothing across frames; 0 turns it off.", "SECONDS"
    )
    options: dict[str, Any] = declare(  # noqa: RUF009 - `declare` makes a default_factory
        {}, values.table, "One of the method's own options; see `streamenh methods`.", "NAME=VALUE"
    )
    lookahead: float = declare(
        0.0, values.number(0, 60), "For files: denoise and expose with this much of the later frames too.", "SECONDS"
    )


@dataclass(frozen=True)
class Framing:
    """The part of the source to take, and the shape to give it."""

    size: tuple[int, int] | None = declare(
        None, values.size, "Fit the picture into this, such as 1280x720 or 720p.", "WxH"
    )
    fps: Fraction | None = declare(None, values.rate, "Keep at most this many frames a second.", "RATE")  # noqa: RUF009
    input_fps: Fraction | None = declare(  # noqa: RUF009
        None, values.rate, "The frame rate of numbered pictures or a raw stream.", "RATE"
    )
    deinterlace: bool = declare(
        True, values.switch, "Deinterlace video that is flagged or combed, one frame for each frame."
    )
    start: float = declare(0.0, values.seconds, "Begin this far into a file.", "TIME")
    duration: float | None = declare(None, values.length, "Stop after this long.", "TIME")
    side_by_side: bool = declare(False, values.switch, "Put the original to the left of the result.")
    input_range: str = declare(
        "auto",
        values.one_of("auto", "full", "limited"),
        "What the video's samples are, whatever its tag says: full or limited.",
        "RANGE",
    )


@dataclass(frozen=True)
class Encoding(_Threaded):
    """How an output is encoded and written."""

    codec: str | None = declare(None, values.word, "The video encoder, as FFmpeg names it.", "NAME")
    crf: float | None = declare(None, values.number(0, 63), "Constant quality; lower is better and larger.", "N")
    bitrate: int | None = declare(None, values.bits_a_second, "Aim for a bit rate instead, such as 4M.", "RATE")
    encoder_preset: str | None = declare(None, values.word, "The encoder's effort, ultrafast to veryslow.", "NAME")
    format: str | None = declare(None, values.word, "The container, where the name does not say.", "NAME")
    overwrite: bool = declare(False, values.switch, "Replace an output that exists.")
    keep_date: bool = declare(False, values.switch, "Give the output the input's file date.")
    compressed_domain: bool = declare(False, values.switch, "JPEG to JPEG on the file's own coefficients.")


@dataclass(frozen=True)
class Live:
    """What only a live run heeds."""

    segment: float | None = declare(
        None, values.length, "Live: start a new file this often; the name is a strftime pattern.", "SECONDS"
    )
    keep: float | None = declare(None, values.age, "Remove segments that are older than this, such as 14d.", "AGE")
    keep_size: int | None = declare(
        None, values.byte_count, "Remove an output's oldest segments beyond this, such as 200G.", "SIZE"
    )
    original: str | None = declare(
        None, values.file_name_or_off, "Live: also record the source's own stream, unchanged, to this file.", "OUTPUT"
    )
    camera_id: str | None = declare(
        None, values.word, "Whose the segments are.  [default: by the camera's name, or its address]", "TEXT"
    )


@dataclass(frozen=True)
class Network:
    """How a URL is reached, as a source or as an output."""

    timeout: float | None = declare(
        None,
        values.number(0.1, 3600),
        "How long a server may take to answer, and a feed be silent.  [default: 15 and 5]",
        "SECONDS",
    )
    tls_verify: bool = declare(False, values.switch, "Refuse a certificate that is not trusted, even at first sight.")
    tls_ca: str | None = declare(None, values.file_name, "Also trust the certificates in this PEM file.", "FILE")

    @property
    def answer_timeout(self) -> float:
        return self.timeout or 15.0  # battery cameras and on-demand relays take many seconds to wake

    @property
    def silence_timeout(self) -> float:
        return self.timeout or 5.0


@dataclass(frozen=True)
class Work:
    """Who does the work, whether it outlasts a run, and what is noted of it."""

    jobs: int | None = declare(
        None,
        values.integer(1, 1024),
        "Processes that share the files, and the pieces of a long video.  [default: 1; in a batch, one for each core]",
        "N",
    )
    scheduler: str | None = declare(
        None, values.address, "Run on a Dask cluster whose workers see the same paths.", "ADDRESS"
    )
    resume: bool = declare(False, values.switch, "Keep a long video's finished pieces, and go on from them.")
    stats: str | None = declare(
        None, values.csv_name, "Write what was measured and decided in each frame to this file.", "FILE.csv"
    )


@dataclass(frozen=True)
class Settings(Work, Network, Live, Encoding, Framing, Look):
    """All that a job is told. It hands each of its parts the group that the part needs."""

    @property
    def look(self) -> Look:
        return self._group(Look)

    @property
    def framing(self) -> Framing:
        return self._group(Framing)

    @property
    def encoding(self) -> Encoding:
        return self._group(Encoding)

    @property
    def live(self) -> Live:
        return self._group(Live)

    @property
    def network(self) -> Network:
        return self._group(Network)

    def _group(self, kind: type[Group]) -> Group:
        return kind(**{name: getattr(self, name) for name in declarations(kind)})

    def updated(self, changes: Mapping[str, Any], accepted: Iterable[str] = ()) -> Self:
        """These settings with `changes` checked and laid over them. None changes nothing."""
        new = parsed_table(self, changes, "setting", accepted)
        if "crf" in new and "bitrate" in new:
            raise UsageError("crf and bitrate exclude each other: give one")
        if "crf" in new or "bitrate" in new:
            new = {"crf": None, "bitrate": None} | new
        if "jobs" in new and "scheduler" in new:
            raise UsageError(JOBS_ARE_LOCAL)
        if "jobs" in new or "scheduler" in new:
            new = {"jobs": None, "scheduler": None} | new
        if "options" in new:  # kept in order, because the last word on an option counts
            earlier = {name: value for name, value in self.options.items() if name not in new["options"]}
            new["options"] = earlier | new["options"]
        return dataclasses.replace(self, **new)

    def as_table(self, names: Iterable[str] = ()) -> dict[str, Any]:
        """What differs from the defaults, as plain values that `updated` takes. Of a file job, unless `names` say."""
        declared, table = declarations(self), {}
        for name in names or FILE:
            if (value := getattr(self, name)) != declared[name].default:
                table[name] = _WRITTEN[name](value) if name in _WRITTEN else value
        return table

    def effect(self) -> dict[str, Any]:
        """What shapes a file job's result, in JSON's values. It is equal however the settings were given."""
        table = {key: value for key, value in self.as_table().items() if key not in ("threads", "overwrite")}
        table |= {key.removeprefix("auto."): _plain(value) for key, value in table.pop("options", {}).items()}
        return json.loads(json.dumps(table, default=float))

    def with_method(self, method: tuple[str, ...]) -> Self:
        """Options that name no method were meant for the old one, so they stay behind."""
        if method == self.method:
            return self
        options = {name: value for name, value in self.options.items() if "." in name}
        return dataclasses.replace(self, method=method, options=options)


_WRITTEN: dict[str, Callable[[Any], str]] = {
    "method": ",".join,
    "size": lambda size: f"{size[0]}x{size[1]}",
    "fps": str,
    "input_fps": str,
    "original": lambda name: name or "off",
    "keep": lambda seconds: _with_unit(seconds, {"d": 86400, "h": 3600, "m": 60, "s": 1}),
    "keep_size": lambda size: _with_unit(size, {"T": 10**12, "G": 10**9, "M": 10**6, "K": 1000}),
}


def _plain(value: Any) -> Any:
    """So that "2" from a flag equals 2.0 from a config file."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return str(value)


def _with_unit(amount: float, units: dict[str, int]) -> str:
    unit = next((unit for unit, worth in units.items() if amount % worth == 0), list(units)[-1])
    return f"{amount / units[unit]:.15g}{unit}" if amount else "off"


PICTURE = ("method", "strength", "smoothing", "options", "threads")
SHAPE = ("size", "fps", "input_fps", "input_range", "deinterlace")
PART = ("start", "duration")
ENCODING = ("codec", "crf", "bitrate", "encoder_preset", "format")
NETWORK = ("timeout", "tls_verify", "tls_ca")
WORK = ("jobs", "scheduler", "resume")
RETENTION = ("keep", "keep_size")
RECORDING = ("original", "segment", *RETENTION, "camera_id")
FILE = (*PICTURE, "lookahead", *SHAPE, *PART, "side_by_side", *ENCODING, "overwrite", "keep_date", "compressed_domain")

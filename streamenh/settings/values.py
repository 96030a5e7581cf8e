"""Parsers for settings. Each takes a flag's text or a TOML or Python value; its ValueError says what it wants."""

import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

LARGEST_SIDE = 16384
MOST_PIXELS = 8192 * 8192  # well above 8K
_NAMED_SIZES = {
    f"{height}p": f"{2 * math.ceil(height * 8 / 9)}x{height}"
    for height in (240, 360, 480, 540, 576, 720, 1080, 1440, 2160, 4320)
}
_NAMED_SIZES |= {"4k": _NAMED_SIZES["2160p"], "8k": _NAMED_SIZES["4320p"]}


def _real(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


@dataclass(frozen=True)
class Range:
    """A parser that can also tell a slider its ends."""

    low: float
    high: float
    whole: bool = False

    def __call__(self, value: Any) -> float:
        real = _real(value)
        if not self.low <= real <= self.high or (self.whole and not real.is_integer()):
            raise ValueError(f"a {'whole number' if self.whole else 'number'} from {self.low:g} to {self.high:g}")
        return int(real) if self.whole else real


def number(low: float, high: float) -> Range:
    return Range(low, high)


def integer(low: int, high: int) -> Range:
    return Range(low, high, whole=True)


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("true or false")
    return value


def on_or_off(value: Any) -> bool:
    """A switch that may come as text, as a method's option does from `--set`."""
    words = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}
    return switch(words.get(str(value).strip().lower()))


def word(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError("a name")
    return str(value).strip()


def one_of(*choices: str) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        if (choice := str(value).strip().lower()) not in choices:
            raise ValueError(f"{', '.join(choices[:-1])} or {choices[-1]}")
        return choice

    return parse


def names(value: Any) -> tuple[str, ...]:
    parts = value.split(",") if isinstance(value, str) else value
    if (
        not isinstance(parts, list | tuple)
        or not 0 < len(parts) <= 8
        or not all(isinstance(p, str) and p.strip() for p in parts)
    ):
        raise ValueError("a name, or up to 8 joined by commas")
    return tuple(part.strip() for part in parts)


def lower_names(value: Any) -> tuple[str, ...]:
    return tuple(name.lower() for name in names(value))


def seconds(value: Any) -> float:
    parts = [_real(part) for part in (value.split(":") if isinstance(value, str) else [value])]
    if len(parts) > 3 or not all(0 <= part < 1e9 for part in parts):
        raise ValueError("seconds, or a time such as 1:30 or 0:01:30.5")
    return sum(part * 60**place for place, part in enumerate(reversed(parts)))


def length(value: Any) -> float:
    if not seconds(value):
        raise ValueError("more than 0 seconds")
    return seconds(value)


def rate(value: Any) -> Fraction:
    top, _, bottom = value.partition("/") if isinstance(value, str) else (value, "", "")
    result = _real(top) / (_real(bottom or 1) or math.nan)
    if not 0.001 <= result <= 1000:
        raise ValueError("frames a second from 0.001 to 1000, such as 15 or 30000/1001")
    return Fraction(result).limit_denominator(1001)


def size(value: Any) -> tuple[int, int]:
    text = "x".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    text = _NAMED_SIZES.get(text.strip().lower(), text)
    found = re.fullmatch(r"\s*(\d{1,5})\s*[xX\u00d7]\s*(\d{1,5})\s*", text)
    width, height = (int(found[1]), int(found[2])) if found else (0, 0)
    if not (min(width, height) >= 2 and max(width, height) <= LARGEST_SIDE and width * height <= MOST_PIXELS):
        raise ValueError(f"WIDTHxHEIGHT such as 1280x720, or 720p, at most {MOST_PIXELS // 10**6} megapixels")
    return width, height


def bits_a_second(value: Any) -> int:
    text = str(value).strip().lower()
    factor = {"k": 10**3, "m": 10**6}.get(text[-1:])
    result = _real(text[:-1]) * factor if factor else _real(value)
    if not 1000 <= result <= 2e9:
        raise ValueError("bits a second from 1k to 2000M, such as 800k or 4M")
    return round(result)


def table(value: Any) -> dict[str, Any]:
    """Flattens `{"auto": {"denoise": 2}}` to `{"auto.denoise": 2}`."""
    if not isinstance(value, Mapping):
        raise ValueError("a table of names and values")
    flat: dict[str, Any] = {}
    for name, entry in value.items():
        if isinstance(entry, Mapping):
            flat |= {f"{name}.{inner}": item for inner, item in entry.items()}
        else:
            flat[str(name)] = entry
    return flat


def age(value: Any) -> float:
    """In seconds. The unit is required, because a wrong guess would remove recordings."""
    if value == "off":
        return 0.0
    units = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
    found = re.fullmatch(r"\s*([\d.]+)\s*(s|m|min|h|d|w)\s*", str(value).replace("D", "d").replace("H", "h"))
    if not (found and 0 < _real(found[1]) < 1e9):
        raise ValueError("a number with its unit, such as 14d, 36h, 90m or 30s")
    return float(found[1]) * units[found[2]]


def byte_count(value: Any) -> int:
    if value == "off":
        return 0
    found = re.fullmatch(r"\s*([\d.]+)\s*([kmgt])(i?)b?\s*", str(value).lower())
    if not (found and 0 < _real(found[1]) < 1e9):
        raise ValueError("a number with its unit, such as 200G, 1.5T or 500M")
    return math.ceil(float(found[1]) * (1024 if found[3] else 1000) ** ("kmgt".index(found[2]) + 1))


def address(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("an address, such as tcp://10.0.0.1:8786")
    return value.strip()


def file_name_or_off(value: Any) -> str:
    """Empty for `off`, which undoes an earlier layer's."""
    return "" if value == "off" else file_name(value)


def csv_name(value: Any) -> str:
    """With that ending it cannot be a video, which it might replace."""
    if not (name := file_name(value)).lower().endswith(".csv"):
        raise ValueError("a file's name that ends in .csv")
    return name


def file_name(value: Any) -> str:
    name = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(name, str) or not name or "\0" in name:
        raise ValueError("a file's name")
    return name

"""Reads through a recording without decoding it, to learn where it can be cut."""

import zlib
from array import array
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...errors import Error
from ...picture import Array
from ...settings.groups import Framing
from ..clock import TICK, fine_base
from ..frames import fraction
from ..locations import Location
from .reader import Reader

_DEEPEST_REORDERING = 32  # frames


class Uncuttable(Error):
    """A video must be enhanced in one run. The text says why."""


class Survey(NamedTuple):
    """Times are in ticks of `base`, as a `Reader` gives them to its frames."""

    times: Array  # rising
    keys: Array  # the times of the key frames
    base: Fraction
    rate: Fraction
    checksum: int  # of the coded video and its times


def survey(source: Location, framing: Framing) -> Survey:
    """Of the part that `framing` takes."""
    reader = Reader(source, framing)
    with reader.container:
        coarse = fraction(reader.video.time_base)
        if not (reader.info.pace.timed and coarse):
            raise Uncuttable("its frames have no timestamps")
        stamps, keys, checksum = array("q"), array("q"), zlib.crc32(reader.video.codec_context.extradata or b"")
        for packet in reader.packets([]):
            checksum = zlib.crc32(packet, checksum)  # type: ignore[arg-type]
            stamp = packet.dts if packet.pts is None else packet.pts
            if stamp is not None and not packet.is_discard and (stamp >= 0 or not framing.start):
                stamps.append(stamp)
                if packet.is_keyframe:
                    keys.append(stamp)
    base = fine_base(coarse)
    times, key_times = (np.rint(np.array(each) * float(coarse / base)).astype(np.int64) for each in (stamps, keys))
    if reader.joins or _is_out_of_order(times):
        raise Uncuttable("its timestamps jump")
    rising = _rising(times, round(TICK / base))
    return Survey(rising, np.sort(key_times), base, reader.info.pace.rate, zlib.crc32(stamps, checksum))


def _is_out_of_order(times: Array) -> bool:
    """By more than B-frames explain."""
    return bool((np.maximum.accumulate(times)[:-_DEEPEST_REORDERING] >= times[_DEEPEST_REORDERING:]).any())


def _rising(times: Array, step: int) -> Array:
    """Equal ones move apart, as `FrameClock` moves them."""
    times = np.sort(times)
    for index in np.flatnonzero(np.diff(times) == 0):
        while index + 1 < len(times) and times[index + 1] <= times[index]:
            times[index + 1] = times[index] + step
            index += 1
    return times

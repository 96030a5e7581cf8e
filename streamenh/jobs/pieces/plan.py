"""Where a video is cut, and where each piece must begin to decode and to enhance."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...media.decimator import Decimator
from ...media.files.reader import Reader
from ...media.files.survey import Survey, Uncuttable
from ...media.locations import Location
from ...picture import Array
from ...settings.groups import Framing, Look, Settings

LONGEST_PIECE = 60  # seconds
_SHORTEST_PIECE = 5
_FEWEST_FRAMES = 30  # of a piece, and of a run-up: the denoiser settles by frames, however slowly they come
_RUN_UP = 26  # smoothing times, after which the exposure has forgotten its first frames
_LEAST_RUN_UP = 10  # seconds, for which a face that has turned away still counts
_LONGEST_LEAD = 300  # seconds that a piece may decode before its own frames
_KEY_INTERVAL = 250  # x264's and x265's: a cut there adds no key frame


class Piece(NamedTuple):
    """Times are in the survey's ticks. None stands for the video's own start or end."""

    key: int | None  # decoding starts at this key frame
    run_up: int | None  # enhancing starts here
    next_slot: float  # that of `--fps` there
    first: int | None  # encoding starts here
    end: int | None  # the next piece's `first`


def is_long(source: Location, framing: Framing) -> bool:
    """Whether it may be a video of more than one piece."""
    if source.is_photo:
        return False
    reader = Reader(source, framing)
    with reader.container:
        return reader.info.pace.timed and (reader.seconds or math.inf) > LONGEST_PIECE


def piece_count(survey: Survey, settings: Settings, workers: int) -> int:
    """A multiple of the workers, so that they end together, unless the pieces would be too short."""
    times = _kept(survey, settings)[0]
    if len(times) < 2 * _FEWEST_FRAMES:
        return 1
    most, fewest = (_frames_in(seconds, times, survey) for seconds in (LONGEST_PIECE, _SHORTEST_PIECE))
    unit = _unit(most)
    needed = math.ceil(math.ceil(len(times) / unit) / (most // unit))
    return max(needed, min(math.ceil(needed / workers) * workers, len(times) // fewest))


def plan(survey: Survey, settings: Settings, count: int) -> list[Piece]:
    """With more than `count` pieces where the frames come more slowly than on average."""
    times, slots = _kept(survey, settings)
    cuts = _cuts(times, count, round(LONGEST_PIECE / survey.base))
    ends = [*times[cuts].tolist(), None]
    pieces = [Piece(None, None, -math.inf, None, ends[0])]
    for cut, end in zip(cuts, ends[1:], strict=True):
        settled = int(np.searchsorted(times, times[cut] - round(_run_up(settings) / survey.base), "right")) - 1
        start = max(min(settled, cut - _FEWEST_FRAMES), 0)
        keys = survey.keys[: np.searchsorted(survey.keys, times[start], "right")]
        key = int(keys[-1]) if len(keys) and keys[-1] > times[0] else None
        lead = cut - np.searchsorted(times, times[0] if key is None else key)
        if lead > max(_frames_in(_LONGEST_LEAD, times, survey), 10 * _FEWEST_FRAMES):
            slow = cut - start > lead / 2
            raise Uncuttable("its smoothing is too long" if slow else "its key frames are too far apart")
        pieces.append(Piece(key, int(times[start]) if start else None, float(slots[start]), int(times[cut]), end))
    return pieces


def _run_up(look: Look) -> float:
    """In seconds."""
    return max(_RUN_UP * look.smoothing, _LEAST_RUN_UP) if look.strength and look.smoothing else 0


def _kept(survey: Survey, settings: Settings) -> tuple[Array, Array]:
    """The times of the frames that `--fps` keeps, and the decimator's state before each."""
    slots = np.full(len(survey.times), -math.inf)
    if not settings.fps:
        return survey.times, slots
    decimator, kept = Decimator(settings.fps, survey.rate), np.zeros(len(slots), bool)
    for index, seconds in enumerate(survey.times / survey.base.denominator):
        slots[index], kept[index] = decimator.next_slot, decimator.keeps(seconds)
    return survey.times[kept], slots[kept]


def _frames_in(seconds: float, times: Array, survey: Survey) -> int:
    rate = (len(times) - 1) / (int(times[-1] - times[0]) * survey.base)
    return max(math.floor(seconds * rate + 0.01), _FEWEST_FRAMES)


def _unit(frames: float) -> int:
    """Of which pieces of about that many frames are a multiple."""
    return _KEY_INTERVAL if frames >= 2 * _KEY_INTERVAL else 1


def _cuts(times: Array, count: int, longest: int) -> list[int]:
    """The index of each later piece's first frame."""
    unit = _unit(len(times) / count)
    units = math.ceil(len(times) / unit)
    bounds = [min(math.ceil(index * units / count) * unit, len(times)) for index in range(count + 1)]
    cuts = []
    for first, end in itertools.pairwise(bounds):
        while first < end:
            cuts.append(first)
            first = max(int(np.searchsorted(times, times[first] + longest)), first + _FEWEST_FRAMES)
    return cuts[1:]

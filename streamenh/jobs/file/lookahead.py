"""Enhances a file's frames with the later ones too.

Frames are gathered into a stretch. A backward run over it starts `lookahead` seconds after its end, and the forward run
then merges what that has found. So each frame sees at least that far ahead.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, TypeVar

import av

from ...engine import Engine
from ...media import frames
from ...methods import method_class
from ...settings.groups import Look
from ...stats import StatsFile

Item = TypeVar("Item")

_STRETCH = 4  # times the lookahead: the backward run then does a quarter of its work twice
_MOST_BYTES = 700 * 2**20  # for the frames that wait, and what is noted of them
_MOST_FRAMES = 120  # ahead, whatever their size and their times
_MOST_ITEMS = 5000  # with the packets of other tracks, which may go on for hours after the last frame


def _can_look_ahead(look: Look) -> bool:
    return bool(look.strength and look.smoothing) and any(method_class(name).looks_ahead for name in look.method)


def enhanced(
    items: Iterable[Item], look: Look, fps: Fraction | None, stats: StatsFile | None = None
) -> Iterator[tuple[Item, av.VideoFrame | None]]:
    """Each item in order, and its result if it is a video frame."""
    engine = Engine(look, fps, stats=stats)
    if not (look.lookahead and _can_look_ahead(look)):
        for item in items:
            yield item, engine(item) if isinstance(item, av.VideoFrame) else None
        return
    waiting: deque[Item] = deque()
    pictures: list[av.VideoFrame] = []  # among those
    reach = 0  # frames; 0 until the stretch has as many
    for item in items:
        waiting.append(item)
        if isinstance(item, av.VideoFrame):
            pictures.append(item)
            reach = reach or _reach_of(pictures, look.lookahead)
        elif not pictures:
            yield waiting.popleft(), None
        if reach and len(pictures) >= (_STRETCH + 1) * reach:
            yield from _run(waiting, pictures, len(pictures) - reach, reach, engine, Engine(look, fps))
            reach = 0
        elif len(waiting) > _MOST_ITEMS:
            yield from _rest(waiting, pictures, reach, engine, Engine(look, fps))
            reach = 0
    yield from _rest(waiting, pictures, reach, engine, Engine(look, fps))


def _reach_of(pictures: list[av.VideoFrame], seconds: float) -> int:
    """How many frames to look ahead, or 0 if there are not yet that many.

    It is even, so that the two runs filter a frame on different grids.
    """
    first, count = pictures[0], len(pictures) - 1
    size = sum(plane.buffer_size for plane in first.planes)
    noted = 2 * max(sum(plane.width * plane.height for plane in first.planes), first.width * first.height * 3 // 2)
    most = min(_MOST_BYTES // ((_STRETCH + 1) * size + _STRETCH * noted), _MOST_FRAMES)
    if count + 1 >= most:
        return max(most // 2 * 2, 2)
    is_far_enough = frames.seconds(pictures[-1]) - frames.seconds(first) >= seconds - 0.002  # times are rounded
    return max(count + count % 2, 2) if is_far_enough else 0


def _run(
    waiting: deque[Item], pictures: list[av.VideoFrame], count: int, reach: int, forward: Engine, backward: Engine
) -> Iterator[tuple[Item, av.VideoFrame | None]]:
    """Takes the first `count` pictures, and the items among them. What is done with is let go at once."""
    notes: list[Any] = [
        backward.foresee(pictures[index], in_full=index < count) for index in reversed(range(len(pictures)))
    ]
    notes.reverse()
    for _ in range(count):
        picture = pictures.pop(0)
        while (item := waiting.popleft()) is not picture:
            yield item, None
        yield item, forward.with_foresight(picture, notes[: reach + 1])
        del notes[0]


def _rest(
    waiting: deque[Item], pictures: list[av.VideoFrame], reach: int, forward: Engine, backward: Engine
) -> Iterator[tuple[Item, av.VideoFrame | None]]:
    """Takes all that waits."""
    yield from _run(waiting, pictures, len(pictures), reach or len(pictures), forward, backward)
    while waiting:
        yield waiting.popleft(), None

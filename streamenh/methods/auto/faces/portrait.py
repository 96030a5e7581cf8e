"""Exposes for a face instead of the whole scene. One curve serves all of the picture, so the face gets no outline."""

import math

import numpy as np

from ....picture import Array
from ...block_kernels import DARK_OFFSET
from ..ramps import between, ramp
from ..tone.curve_kernels import NODES, WHITE

_WHITE = 238.0  # a dark room is first brought up until its brightest part is here
_BRIGHTEST_FACE = 152.0  # but that takes no face beyond this
_LIT_FACE = 134.0
_SHARE_OF_THE_WAY = 0.65  # that a dimmer face is lifted, in stops. The rest may be its skin's own tone, and stays
_MOST_FOR_A_FACE = 2.0  # stops, beyond those for the room
_BRIGHT_SIDE = 1.5  # a face's lit side over its mean; it gets the whole gain too, so that the face keeps its shape
_FILL = 0.15  # the fall of the gamma for a face in shade, which softens it as a fill light would
_ROOM_STOPS = 1.0  # for the shadows around a face that is lit already
_FALL = 0.68  # stops of gain that are given up for each stop above what gets all of it
_SHOULDER, _LEAST_SLOPE = 215.0, 0.15  # from this level on the curve bends toward white, but never more flatly
_LOGS = np.log2(NODES + DARK_OFFSET)


def portrait_curve(scene_gain: float, peak: float, face: float) -> Array:
    """`scene_gain` is the most that the scene itself would get, and `peak` is the level of its brightest part."""
    face, scene_stops = max(face, 1), math.log2(scene_gain)
    for_room = math.log2(max(min(_WHITE / (peak + 1), _BRIGHTEST_FACE / face), 1))
    for_room = min(for_room, scene_stops + 0.3)  # a blank wall is no white
    for_face = min(_SHARE_OF_THE_WAY * max(math.log2(_LIT_FACE / face) - for_room, 0), _MOST_FOR_A_FACE)
    stops, fill = for_room + for_face, _FILL * min(for_face, 1)
    knee = _log(face * _BRIGHT_SIDE) + stops / _FALL
    knee += max(_log(peak) + for_room / _FALL - knee, 0) * ramp(for_room, 0.2, 1)  # a dark room has no window
    lifted = _under(knee, stops + fill * (_log(face) - _LOGS))
    around = _under(math.log2(0.7 * face), min(scene_stops, _ROOM_STOPS))
    curve = NODES * 2 ** between(around, lifted, ramp(stops, 0, 0.15))
    over, room = np.maximum(curve - _SHOULDER, 0), WHITE - _SHOULDER
    return np.clip(curve - over + room * np.tanh(over / room), NODES, between(WHITE, NODES, _LEAST_SLOPE))


def _log(level: float) -> float:
    return math.log2(level + DARK_OFFSET)


def _under(knee: float, stops: Array | float) -> Array:
    """Those stops, falling to none at the `knee`, which is a log level."""
    return np.maximum(np.minimum(stops, _FALL * (knee - _LOGS)), 0)

"""Exposes for a face instead of the whole scene. Only the tone curve changes, so the face gets no outline."""

import math

from ..light.curve import Exposure, above_black, pivot_for
from ..light.levels import Levels
from ..ramps import ramp
from .watch import Subject

_WHITE = 238.0  # a dark room is first brought up until its brightest part is here
_BRIGHTEST_FACE = 152.0  # but that takes no face beyond this
_LIT_FACE = 134.0
_SHARE_OF_THE_WAY = 0.65  # that a dimmer face is lifted, in stops. The rest may be its skin's own tone, and stays
_MOST_FOR_A_FACE = 2.0  # stops, beyond those for the room
_BRIGHT_SIDE = 1.5  # a face's lit side over its mean; it gets the whole gain too, so that the face keeps its shape
_FILL = 0.15  # the tilt for a face in shade, which softens it as a fill light would
_ROOM_STOPS = 1.0  # for the shadows around a face that is lit already


def for_subject(scene: Exposure, levels: Levels, subject: Subject) -> Exposure:
    face = max(subject.level, 1)
    for_room = math.log2(max(min(_WHITE / (levels.peak + 1), _BRIGHTEST_FACE / face), 1))
    for_room = min(for_room, scene.stops + 0.3)  # a blank wall is no white
    for_face = min(_SHARE_OF_THE_WAY * max(math.log2(_LIT_FACE / face) - for_room, 0), _MOST_FOR_A_FACE)
    stops, tilt = for_room + for_face, _FILL * min(for_face, 1)
    pivot = pivot_for(face * _BRIGHT_SIDE, stops)
    pivot += max(pivot_for(levels.peak, for_room) - pivot, 0) * ramp(for_room, 0.2, 1)  # a dark room has no window
    lifted = Exposure(stops=stops + tilt * above_black(face), tilt=tilt, pivot=pivot, black=0, stretch=1)
    around = Exposure(stops=min(scene.stops, _ROOM_STOPS), tilt=0, pivot=math.log2(0.7 * face), black=0, stretch=1)
    return scene.toward(around.toward(lifted, ramp(stops, 0, 0.15)), subject.presence)

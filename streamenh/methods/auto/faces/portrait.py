"""Exposes for a face instead of the whole scene. Only the tone curve changes, so the face gets no outline."""

import math

from ..ramps import ramp
from ..tone.curve import ToneCurve, above_black, log_level
from .watch import Subject

_WHITE = 238.0  # a dark room is first brought up until its brightest part is here
_BRIGHTEST_FACE = 152.0  # but that takes no face beyond this
_LIT_FACE = 134.0
_SHARE_OF_THE_WAY = 0.65  # that a dimmer face is lifted, in stops. The rest may be its skin's own tone, and stays
_MOST_FOR_A_FACE = 2.0  # stops, beyond those for the room
_BRIGHT_SIDE = 1.5  # a face's lit side over its mean; it gets the whole gain too, so that the face keeps its shape
_FILL = 0.15  # the fall of the gamma for a face in shade, which softens it as a fill light would
_ROOM_STOPS = 1.0  # for the shadows around a face that is lit already
# No black point and no gain for the detail, which would harden skin, and a tight bend, which leaves a face its gain.
_PORTRAIT = ToneCurve(stops=0, gamma=1, knee=0, highlight_gamma=0.32, bend=0.35)


def for_subject(scene: ToneCurve, peak: float, subject: Subject) -> ToneCurve:
    """`peak` is the level of the picture's brightest part."""
    face = max(subject.level, 1)
    for_room = math.log2(max(min(_WHITE / (peak + 1), _BRIGHTEST_FACE / face), 1))
    for_room = min(for_room, scene.stops + 0.3)  # a blank wall is no white
    for_face = min(_SHARE_OF_THE_WAY * max(math.log2(_LIT_FACE / face) - for_room, 0), _MOST_FOR_A_FACE)
    stops, fill = for_room + for_face, _FILL * min(for_face, 1)
    knee = _knee_for(face * _BRIGHT_SIDE, stops)
    knee += max(_knee_for(peak, for_room) - knee, 0) * ramp(for_room, 0.2, 1)  # a dark room has no window
    lifted = _PORTRAIT._replace(stops=stops + fill * above_black(face), gamma=1 - fill, knee=knee)
    around = _PORTRAIT._replace(stops=min(scene.stops, _ROOM_STOPS), knee=math.log2(0.7 * face))
    return scene.toward(around.toward(lifted, ramp(stops, 0, 0.15)), subject.presence)


def _knee_for(level: float, stops: float) -> float:
    """The knee that allows that gain at this level."""
    return log_level(level) + stops / (1 - _PORTRAIT.highlight_gamma)

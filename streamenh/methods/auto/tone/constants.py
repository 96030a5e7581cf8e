"""The constants of exposure and tone mapping. `scripts/fit-tone` fits them together, and writes their values.

Levels are on 0..255, and a stop is a factor of two.
"""

import functools
import json
from pathlib import Path
from typing import NamedTuple

FITTED = Path(__file__).with_name("constants.json")


class Constants(NamedTuple):
    # Metering.
    highlight_power: float  # of the mean that gives the highlight level, which grows with a light's area and level
    usual_lead: float  # of the brightest channel over luma, as in skin; any more counts as light, as deep blue does

    # The black point.
    black_share: float  # of the darkest level that is taken off, as a veil
    black_level: float  # the darkest parts may come out this bright, since few scenes hold a true black
    empty_share: float  # of the level of black that a codec has emptied; more would hide what lies just above it
    sky_level: float  # a wide area near black, such as a night sky, may come out this bright

    # Crushed blacks, which lie on the toe of a camera's curve.
    crushed_floor: float  # quanta: a floor under this shows that the camera has clipped its black
    crushed_black: float  # the levels that are given back for that
    sensor_toe: float  # the share of contrast and colour that is the toe's doing, in a sensor's own output

    # The gain.
    key_target: float  # the key of a well-lit picture
    white_target: float  # where the brightest parts of a well-lit picture lie
    white_weight: float  # the share of any further stops up to that which is given, since not every scene has a white
    white_band: float  # stops under the target within which that share is eased in, or more light would give less
    dead_band: float  # stops under the target within which a picture counts as well lit, and is eased in
    reach: float  # the share that is used of what any gain could add under the knee; the rest would flatten the shadows
    codec_gain: float  # the most where a codec has emptied the black, as more would show only its steps

    # The gamma, as its fall below 1.
    gamma_for_range: float  # for each stop from the key to the highlights, so that a wide range fits
    usual_range: float  # stops of that range which need no gamma
    gamma_for_sensor: float  # for each stop of gain: a dark scene lies on the toe of a camera's curve

    # The highlights.
    ceiling: float  # the most that a dark picture's bright parts are lifted to, which leaves headroom for their detail
    night_ceiling: float  # the same among empty black, where they are lamps and their glow, which would swell
    bend: float  # stops over which the curve bends from the gain into the compression
    lit_from: float  # highlight levels from which a picture has a lit part that must stay as it is
    lit_at: float  # and at which that holds in full
    lit_knee: float  # the level from which it gets no gain, if that part is mid grey
    knee_power: float  # how closely that follows the lit part's level: beside a bright window, shadows have more room
    knee_for_small: float  # and how far it rises as that part shrinks from half the view: the room then matters more
    lit_gamma: float  # the curve's gamma just under that; lower, and shadows would look like the light beside them

    # Back light.
    shadow_target: float  # the darker third of a picture is lifted to this, whatever its key
    shadow_band: float  # stops under that from which it holds in full; within half as many, shadows are left alone
    fill_from: float  # the median from which a picture was exposed for its bright part
    fill_stops: float  # for its shadows, which should stay shadows

    # The base layer.
    edge: float  # stops: variation under this is detail, and keeps its contrast; over it, a change of light
    sharp_edge: float  # stops between neighbouring cells from which the base layer keeps an edge sharp, against halos
    detail_gain: float  # makes up for the contrast that denoising and the shoulder take
    shoulder: float  # the level from which each pixel's brightest channel bends toward white


@functools.cache
def fitted() -> Constants:
    return Constants(**json.loads(FITTED.read_text(encoding="utf-8")))

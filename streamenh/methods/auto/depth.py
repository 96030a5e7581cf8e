"""Industrial and astronomical cameras store 10 or 12 bits in the low end of 16, where they all look black."""

from dataclasses import replace

from ...picture import Picture

_CONTAINER, _SENSOR_DEPTHS = 16, (10, 12)


def spare_bits(picture: Picture) -> int:
    """The top bits that the picture leaves unused, if it fits a sensor's depth."""
    if picture.depth != _CONTAINER:
        return 0
    luma = picture.luma
    peak = (int(luma.samples.max()) - luma.zero) * luma.scale
    return next((_CONTAINER - depth for depth in _SENSOR_DEPTHS if peak * 2 ** (_CONTAINER - depth) < 256), 0)


def at_own_depth(picture: Picture, spare: int, strength: float) -> Picture:
    """With the white of the bits in use as its white; or on the way there, at a strength under 1."""
    if not spare:
        return picture
    scaled = replace(picture.blank(), depth=picture.depth - spare)
    for plane, target in zip(picture.planes, scaled.planes, strict=True):
        target.set_levels(plane.levels() * 2 ** (spare * min(strength, 1)))
    return scaled

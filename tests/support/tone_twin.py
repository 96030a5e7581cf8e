"""The kernels of `auto`'s metering, tone mapping and colour correction in plain NumPy.

Maps and curves are read once for each two rows.
"""

import numpy as np
from harness import blocks, spread
from scipy import ndimage

from streamenh.methods.auto.measure.timeline_kernels import SETTLED
from streamenh.methods.auto.tone import flicker_kernels, metering_kernels, tuning
from streamenh.methods.auto.tone.band_kernels import BLOCK_STEP, FLAT, TOLERANCE
from streamenh.methods.auto.tone.curve_kernels import NODES, WHITE
from streamenh.methods.auto.tone.detail_kernels import CAPTION_FADE, CAPTION_LIFT, CAPTION_WHITE, MOST_SHARPENED
from streamenh.methods.auto.tone.mesh_kernels import OVERSHOOT
from streamenh.methods.auto.tone.pixel_kernels import MOST_RATIO
from streamenh.methods.auto.tone.render import differences
from streamenh.methods.auto.tone.render_kernels import STEADY

TINY = 0.01


def lifted(levels, gain):
    return gain * levels / (1 + (levels / WHITE) ** 4 * (gain**4 - 1)) ** 0.25


def with_layers(curves, detail):
    response = np.gradient(curves, axis=-1) / np.gradient(NODES) * NODES * np.log(2) * (1 - (NODES / WHITE) ** 2)
    return np.stack([curves, detail, response], axis=-2, dtype=np.float32)


def block_means(levels):
    return blocks(levels).mean(axis=(2, 3))


def by_squares(levels):
    return spread(blocks(levels, 2).mean(axis=2).clip(0, WHITE).mean(axis=2), 2, levels.shape)


def at_pairs(grid, lines, shape):
    """From blocks to pixels, of which two across and so many `lines` down share a value."""
    rows, columns = np.indices(shape)
    places = np.array([(rows // lines + 0.5) * lines, columns // 2 * 2 + 1]) / 8 - 0.5
    return ndimage.map_coordinates(grid, places, order=1, mode="nearest")


def node_shares(levels):
    return np.maximum(1 - np.abs(np.interp(levels, NODES, range(len(NODES)))[..., None] - range(len(NODES))), 0)


def counts_of(luma, brightness, noise, surround, changed, tiles):
    """For each tile: the histograms of texture, flatness and area; and the sums of samples, contrast, rise and fall."""
    around = ndimage.uniform_filter(luma, 3, mode="nearest")
    steps = np.abs(luma - around)
    textured = np.clip((steps - noise) / (2 * noise + tuning.texture_share * around), 0, 1)
    texture = ndimage.uniform_filter(textured * (around < metering_kernels.BURNT), 3, mode="nearest")
    contrast = np.minimum(steps, metering_kernels.MOST_CONTRAST * around + NODES[1]) * texture
    inside = luma > surround
    weights = [texture * inside, np.maximum(1 - texture * tuning.flatness, 0), inside]
    histograms = [node_shares(brightness) * weight[..., None] for weight in weights]
    votes = (
        np.dstack([*histograms, luma, contrast * inside, changed > SETTLED, changed < -SETTLED])
        * (luma > metering_kernels.BAR)[..., None]
    )
    votes[..., -4] = 1
    nearest = [
        np.rint((np.arange(size) + 0.5) * ((count - 1) / size)).astype(int)
        for size, count in zip(luma.shape, tiles, strict=True)
    ]
    counts = np.zeros((*tiles, votes.shape[-1]))
    np.add.at(counts, np.ix_(*nearest), votes)
    return counts


def flicker_of(clip, rate):
    """In the last of these grids of log levels."""
    mean, bias, size = clip[0], 0, 0
    for logs in clip[1:]:
        deviation, window = logs - mean, (1, 2 * flicker_kernels.REACH + 1)
        mean = mean + deviation * rate
        lowest, highest = (
            each(deviation, window, mode="nearest") for each in (ndimage.minimum_filter, ndimage.maximum_filter)
        )
        shared = np.maximum(lowest, 0) + np.minimum(highest, 0)
        bias, size = bias + (shared - bias) * rate, size + (np.abs(shared) - size) * rate
    swing = ndimage.minimum_filter(size - 2 * np.abs(bias) - flicker_kernels.UNSEEN, (3, 1), mode="nearest")
    limit = np.clip(swing * flicker_kernels.PEAK, 0, flicker_kernels.MOST)
    return np.clip(deviation, -limit, limit)


def find_bands(plane, band):
    """For each block: the plane without its bands, and how flat it is."""
    means = block_means(plane)
    (rows, columns), padded = means.shape, np.pad(means, 3, "edge")
    steps = {(y, x): padded[y : y + rows, x : x + columns] - means for y in range(7) for x in range(7)}
    chessboard = np.array([step for (y, x), step in steps.items() if (y + x) % 2 == 0])
    weights = np.maximum(1 - (chessboard / (TOLERANCE * band)) ** 2, 0)
    nearest = np.abs([steps[y, x] for y in (2, 3, 4) for x in (2, 3, 4)]).max(axis=0)
    unevenness = np.maximum(np.ptp(blocks(plane), axis=(2, 3)), BLOCK_STEP * nearest) / band
    return means + (chessboard * weights).sum(axis=0) / weights.sum(axis=0), np.interp(unevenness, FLAT[::-1], [1, 0])


def banding(levels, plane, band, lines):
    if not band:
        return 0
    smoothed, flatness = (at_pairs(grid, lines, levels.shape) for grid in find_bands(plane, band))
    residual = levels - smoothed
    return flatness * residual * np.clip(1.5 * (1 - (residual / band) ** 2), 0, 1)


def mesh_of(guide, cell, curves, flicker, limits):
    """The curve at each corner of the cells."""
    count = 2 if cell == 8 else 4
    corners = [np.arange(-(-size // cell) + 1) * cell for size in guide.shape]
    around = np.arange(count) * (cell // count) + (cell // count - cell) // 2
    places = [
        np.clip(each[:, None] + around, 0, size - 1).ravel() for each, size in zip(corners, guide.shape, strict=True)
    ]
    found = differences(guide[np.ix_(*places)]).reshape(len(corners[0]), count, -1, count, len(NODES)).mean(axis=(1, 3))
    for axis in 0, 1:
        found = ndimage.convolve1d(found, [0.25, 0.5, 0.25], axis, mode="nearest")
    for axis, (each, size) in enumerate(zip(corners, guide.shape, strict=True)):
        tiles = np.arange(curves.shape[axis])
        weights = np.maximum(1 - np.abs(np.minimum(each / size, 1)[:, None] * tiles[-1] - tiles), 0)
        curves = np.moveaxis(np.tensordot(weights, curves, (1, axis)), 0, axis)
    stops = ndimage.uniform_filter(np.pad(flicker, [(0, 1)] * 2, "edge"), 2, mode="nearest")
    levels = (
        curves[:, :, 0]
        + np.minimum(curves[:, :, 1] * found, (WHITE + OVERSHOOT - curves[:, :, 0]) / 2)
        - curves[:, :, 2] * stops[..., None]
    )
    return np.minimum.accumulate(levels.clip(*limits)[..., ::-1], axis=2)[..., ::-1]


def most_lift(luma, gain):
    darkest, brightest = (
        each(luma, (4, 3), mode="nearest")[1::2].repeat(2, 0)
        for each in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    return np.maximum(darkest * round(gain - 1), CAPTION_LIFT) + CAPTION_FADE * np.maximum(CAPTION_WHITE - brightest, 0)


def lead_of(cb, cr):
    return np.max([1.402 * cr, 1.772 * cb, -0.344136 * cb - 0.714136 * cr], axis=0)


def recoloured(cb, cr, before, after, colour):
    gain, darkness = (after + TINY) / (before + TINY), 2 * before / colour.tinted
    of_black, of_light = np.clip(np.minimum(2 - darkness, before), 0, 1), np.minimum(darkness, 1) * before
    colours = [
        c - (of_light * cast + of_black * tint) * np.clip(gain - 1, 0, 1)
        for c, cast, tint in zip((cb, cr), colour.cast, colour.tint, strict=True)
    ]
    lead = lead_of(*colours)
    believed = (before + 2 * lead) ** 2 / ((before + 2 * lead) ** 2 + colour.floor**2)
    gain = np.minimum(gain, 1) + np.maximum(gain - 1, 0) * believed * colour.saturation
    gain = np.minimum(gain, np.maximum(255 - after, lead) / (lead + TINY))
    return [c * gain + after * balance for c, balance in zip(colours, colour.balance, strict=True)]


def render(planes, shift, cell, curves, row_gains, flicker, limits, finish, colour, usual_lead):
    """`planes` are levels of luma and any chroma."""
    (luma, *chroma), (down, across), share = planes, shift, finish.share / 32768
    shape, inside = [length + length % 2 for length in luma.shape], np.s_[: luma.shape[0], : luma.shape[1]]

    def whole(levels, repeats=(1, 1)):
        return np.pad(levels.repeat(repeats[0], 0).repeat(repeats[1], 1), [(0, 2)] * 2, "edge")[: shape[0], : shape[1]]

    def guide_of(levels, lead):
        levels = np.clip(levels, 0, WHITE)
        top = np.minimum(levels + lead, WHITE)
        return np.clip(top - np.minimum(levels * usual_lead, WHITE - top), levels, MOST_RATIO * levels)

    colours = [whole(plane, (1 + down, 1 + across)) for plane in chroma]
    lead = np.maximum(np.maximum(1.772 * colours[0], 1.402 * colours[1]), 0) if chroma else np.zeros(shape)
    mesh = mesh_of(guide_of(whole(luma), lead)[:, ::2].repeat(2, 1)[inside], cell, curves, flicker, limits)

    y, lead = whole(luma), spread(lead[::2, ::2], 2, shape)
    around = ndimage.convolve(y, np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4, mode="nearest")
    y = y + finish.sharpening * share * np.clip(y - around, -MOST_SHARPENED, MOST_SHARPENED)
    y = np.maximum(y - share * banding(y, luma, finish.band, 2), 0)
    gains = row_gains[: shape[0] : 2].repeat(2)[:, None]
    y = y + (1 - gains) * (np.abs(1 - gains) > STEADY) * 256 * (np.minimum(y / gains, WHITE) / 256) ** 3
    before, (rows, columns) = by_squares(y), np.indices(shape)
    ratio = np.maximum(guide_of(before + TINY, lead) / (before + TINY), 1)
    places = (rows // 2 * 2 + 1) / cell, (columns + 0.5) / cell, np.interp(y * ratio, NODES, range(len(NODES)))
    offsets = ndimage.map_coordinates(mesh - NODES, places, order=1, mode="nearest") / ratio
    y = np.maximum(y + np.minimum(offsets, most_lift(whole(luma), finish.gain)), 0)
    if not chroma:
        return [y[inside]]
    colours = [whole(c - share * banding(c, c, finish.chroma_band, 1), (1 + down, 1 + across)) for c in chroma]
    results = recoloured(*colours, before, by_squares(y), colour)
    return [y[inside], *(c[:: 1 + down, :: 1 + across][: len(chroma[0]), : chroma[0].shape[1]] for c in results)]

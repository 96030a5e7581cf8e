"""The tone mapping and colour correction of `auto` in plain NumPy, from denoised planes to the output's levels.

Metering and the choice of the curve are NumPy in the product already. Maps are read once for each 2x2 pixels.
"""

import numpy as np
from harness import blocks, spread
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from streamenh.methods.auto.tone import curve_kernels as formulas
from streamenh.methods.auto.tone.detail_kernels import MOST_SHARPENED
from streamenh.methods.auto.tone.map_kernels import BLOCK_STEP, FLAT, TOLERANCE


def log_level(levels):
    return np.log2(np.maximum(levels, 0) + 2)


def block_means(levels):
    return blocks(levels).mean(axis=(2, 3))


def by_squares(values):
    return spread(blocks(values, 2).mean(axis=(2, 3)), 2, values.shape)


def at_squares(grid, cell, shape):
    places = (np.indices(shape) // 2 * 2 + 1) / np.array(cell)[:, None, None] - 0.5
    return ndimage.map_coordinates(grid, places, order=1, mode="nearest")


def base_lines(means, side, edge, sharp):
    """Slope and offset from log luma to the base layer, for each block in each row of cells."""
    logs = np.pad(log_level(means), [(0, -length % side) for length in means.shape], constant_values=np.nan)
    own = np.nanmean(blocks(logs, side), axis=(2, 3))
    radius = max(1, round(min(own.shape) / 10))
    around = sliding_window_view(np.pad(own, radius, constant_values=99), (2 * radius + 1,) * 2)
    weights = np.maximum(1 - ((around - own[..., None, None]) / edge) ** 2, 0) ** 2
    base = np.average(around, weights=weights, axis=(2, 3))  # a bilateral filter

    def mean(grid):
        return ndimage.uniform_filter(grid, 3, mode="constant") / ndimage.uniform_filter(
            own * 0 + 1, 3, mode="constant"
        )

    edginess = (mean(base * base) - mean(base) ** 2) ** 2  # a guided filter, whose windows count by their variance
    lines = np.array([mean(edginess), mean(mean(base)) * sharp**4]) / (mean(edginess) + sharp**4)
    centres = (np.arange(means.shape[1]) + 0.5) / side - 0.5
    return np.array([[np.interp(centres, np.arange(len(row)), row) for row in line] for line in lines])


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


def banding(levels, plane, band, cell):
    if not band:
        return 0
    smoothed, flatness = (at_squares(grid, cell, levels.shape) for grid in find_bands(plane, band))
    residual = levels - smoothed
    return flatness * residual * np.clip(1.5 * (1 - (residual / band) ** 2), 0, 1)


def eased(value, width):
    return np.maximum(value, np.clip(value + width, 0, 2 * width) ** 2 / (4 * width))


def stops_for(y, lead, base, tone, least):
    """And how far each square is lifted."""
    detail = np.clip(log_level(y) - base, -2 * formulas.MOST_DETAIL, formulas.MOST_DETAIL)
    base = log_level(y) - tone.local * detail
    colourfulness = np.log2(1 + np.maximum(lead / (by_squares(y) + 2) - tone.usual_lead, 0))
    for_shadows = np.maximum(tone.stops - (1 - tone.gamma) * (base - 1), 0)
    allowed, scale = (1 - tone.highlight_gamma) * (tone.knee - base - colourfulness), min(tone.stops, 1) + 1e-6
    stops = for_shadows - eased(for_shadows - allowed, tone.bend * scale)
    stops = np.minimum(eased(stops, formulas.KNEE_BEND * scale), for_shadows)
    lifted = np.clip(by_squares(stops), least, 1)
    stops += lifted * (tone.detail_gain - 1) * np.maximum(detail, -formulas.MOST_DETAIL)
    return np.minimum(stops, tone.most_stops), lifted


def beside_caption(y, gain, tone):
    darkest, brightest = (
        spread(choose(y, 6, mode="nearest")[1::2, 1::2], 2, y.shape)
        for choose in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    lift = np.maximum(np.minimum(darkest, formulas.CAPTION_WHITE[0]) * (2**tone.stops - 1), formulas.CAPTION_LIFT)
    mixed = 1 + lift * np.maximum(1 - y / 255, 0) / (y + 1e-3)
    return gain - np.maximum(gain - mixed, 0) * np.interp(brightest, formulas.CAPTION_WHITE, [0, 1])


def without_black(y, black):
    slope = formulas.TOE if black > 0 else -formulas.GIVEN_BACK
    return (1 - slope) * y + slope * eased(y - black / slope, min(black / slope, formulas.TOE_WIDTH) + 1e-6)


def under_shoulder(brightness, gain, shoulder):
    start = np.clip(brightness, shoulder, 254)
    over = np.maximum(brightness * gain - start, 0) / (255 - start)
    return np.where(over > 0, (255 - (255 - start) / (1 + over + over**2 / 2)) / brightness, gain)


def lead_of(cb, cr):
    return np.max([1.402 * cr, 1.772 * cb, -0.344136 * cb - 0.714136 * cr], axis=0)


def render(planes, shift, side, edges, rendering):
    """`planes` are levels of luma and any chroma, and `side` is that of a cell in blocks."""
    (tone, finish, colour), (luma, *chroma), (down, across) = rendering, planes, shift
    shape = [length + length % 2 for length in luma.shape]

    def whole(levels, repeats=(1, 1)):
        return np.pad(levels.repeat(repeats[0], 0).repeat(repeats[1], 1), [(0, 2)] * 2, "edge")[: shape[0], : shape[1]]

    y, colours = np.maximum(whole(luma), 0), [whole(plane, (1 + down, 1 + across)) for plane in chroma]
    lead = (lead_of(*map(by_squares, colours)) if chroma else 0) + 1e-3
    slope, offset = (at_squares(line, (8 * side, 8), shape) for line in base_lines(block_means(luma), side, *edges))
    stops, lifted = stops_for(y, lead, slope * log_level(y) + offset, tone, finish.least)
    gain = beside_caption(y, 2**stops, tone) * tone.stretch

    around = ndimage.convolve(whole(luma), np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4, mode="nearest")
    sharpened = np.clip(whole(luma) - around, -MOST_SHARPENED, MOST_SHARPENED)
    y = whole(luma) + finish.sharpening * lifted * sharpened
    y = np.maximum(y - lifted * banding(y, luma, finish.band, (8, 8)), 0)
    before = by_squares(y)
    y = y + lifted * (without_black(y, tone.black) - y)
    y = y * under_shoulder(y + lead * (by_squares(y) + 0.01) / (before + 0.01), gain, tone.shoulder)
    after, results = by_squares(y), [y[: luma.shape[0], : luma.shape[1]]]

    signal, luma_gain = np.maximum(before + lead - colour.black, 0), (after + 0.01) / (before + 0.01)
    believed = colour.saturation * signal**2 / (signal**2 + colour.noise_floor**2)
    gain = np.minimum(luma_gain, 1) + np.maximum(luma_gain - 1, 0) * believed
    for index, plane in enumerate(chroma):
        c = colours[index] - lifted * banding(colours[index], plane, finish.chroma_band, (8 << down, 8 << across))
        blackness = np.maximum(1 - (before / formulas.TINTED_LEVEL) ** 2, 0)
        cast = lifted * (before * colour.cast[index] + blackness * colour.tint[index])
        colours[index] = (c - np.clip(cast, np.minimum(c, 0), np.maximum(c, 0))) * gain + after * colour.warmth[index]
    for plane, c in zip(chroma, colours, strict=True):
        in_gamut = np.minimum(np.maximum(255 - after, lead) / (lead_of(*colours) + 1e-3), 1)
        results.append((c * in_gamut)[:: 1 + down, :: 1 + across][: plane.shape[0], : plane.shape[1]])
    return results

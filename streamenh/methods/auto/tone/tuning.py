"""All that can be tuned in exposure, tone and colour. Each comment gives the unit, the useful range and the reason.

Levels are on 0..255, a stop is a factor of two, and a quantum is one code value of the source. All thresholds are
soft. `scripts/evaluate --night` shows what a change does.
"""

# Metering.
tiles = 12  # tiles, 8 to 20: along the shorter side; with more, the light around a person changes with them
reach = 1.75  # tiles, 1 to 2.5: over which a histogram is spread; less shows more, and then shows halos
texture_noise = 0.6  # sigmas, 0.3 to 1.5: a smaller step between samples may be noise, and no texture
texture_step = 0.1  # quanta, 0.02 to 1: which is added to that, for a codec's bands
texture_share = 0.015  # share, 0.005 to 0.04: of the level, which is added to that step
flatness = 4.2  # samples, 2 to 10: a place counts as flat until one in so many around it has texture
fisheye = 11  # times, 4 to 20: as much black, and scene, as what lies between, which is a lens's sharp rim
usual_lead = 0.38  # share, 0.2 to 1: by which red or blue may lead the luma, as in skin; more counts as light

# Whether a picture needs any of this.
dim_key = 95  # levels, 70 to 130: the key of the texture, under which it is as dim as a street at night
dim_shadows = 52  # levels, 20 to 70: the darkest fifth, under which it is back-lit
haze = 0.033  # share, 0.01 to 0.05: the texture's contrast, under which there is fog or glare
relief = 0.55  # quanta, 0.2 to 2: by which its parts stand out, from which it is more than noise
shading = 13  # quanta, 4 to 40: or its levels span this, which is more than a lens's vignette

# The whole picture's curve.
target = 112  # levels, 90 to 140: the mean that its dim parts should reach
shadow_target = 42  # levels, 30 to 80: and its darkest fifth, so that a yard stays in view beside a porch light
strong = 0.4  # share, 0.1 to 0.7: more of both, for each unit of `strength` over 1
exposed = 69  # levels, 40 to 130: a mean or a key, from which a camera has exposed for it
back_light = 1.4  # times, 1 to 2: the most by which flat, bright parts are taken to have misled the camera
night_gain = 6.5  # times, 3 to 20: the most among empty black, where more swells lamps and shows a codec's steps
empty = 5.3  # quanta, 2 to 12: under which a codec may have emptied the black
empty_share = 0.31  # share, 0.1 to 0.5: of the picture, from which that black sets the limits
black = 17.5  # levels, 5 to 25: where the darkest parts come out, which takes off a veil and keeps a night a night
crushed = 5.5  # levels, 0 to 8: the most that is given back instead, where a camera has crushed its blacks
lit = 92  # levels, 40 to 200: from which a part has light enough, as a window or a lit wall does
hold = 6.8  # weight, 1 to 10: with which lit parts stay as they are, against the lift of the rest
stiffness = 480  # weight, 100 to 1500: of its slopes against its levels; less leaves plateaus

# Any curve.
least_slope = 0.25  # times, 0.1 to 1: at levels that are common in a picture or tile
common = 0.045  # share, 0.01 to 0.1: of it, from which a level is common
dark_lift = 15.5  # levels, 8 to 25: that dark things get in any case, so that a coat on a lit street has folds

# Each tile's curve.
own_key = (0.3, 0.19)  # power, 0 to 0.5: of a darker and a brighter tile's own key; more looks like an HDR filter
own_light = 2.5  # times, 1.5 to 10: its key over the shadows, from which it has its own light and needs no lift
contrast = 13  # levels, 5 to 25: that a tile's texture should have between neighbouring samples
boost = (1.6, 3.7)  # times, 1 to 4: the least and the most slope that is wished for, over a plain gain's
anchor = 0.9  # weight, 0.2 to 2: of a tile's brightness against those slopes; less shows more, less evenly
flat_anchor = 35  # weight, 10 to 100: with which flat parts follow the whole picture's curve, against halos
noise_shown = 2  # levels, 1 to 4: of the noise that denoising leaves, beyond which no slope is boosted
grain_left = 0.3  # share, 0.1 to 0.6: of a sensor's sigma, which denoising leaves
codec_left = 0.42  # quanta, 0.2 to 0.8: a codec's error, which no denoising removes
detail = 0.17  # times, 0 to 0.6: a plain gain's slope, which is added about each place's own level
least_detail = 1.55  # times, 1 to 2: the slope to which that makes up, so that no texture shows less than it did
detail_reach = 1.95  # nodes, 1 to 2.2: what differs by twice as much is another thing, and would give it a halo
firmness = (0.43, 4.3, 1.2)  # times, 0.2 to 8: the anchor and the two details at the most `contrast`

# Time.
right = 0.06  # stops, 0.03 to 0.15: a curve this close to the wanted one is right
quick = 0.35  # smoothing times, 0.1 to 0.6: in which a tile follows its own light, and glides to a new reading
flash = 0.4  # seconds, 0.2 to 1: light that stays for longer is no flash
flash_shown = 0.8  # stops, 0.2 to 1: by which the dim parts of a flash come out brighter than in a steady light
relit = 0.55  # share, 0.3 to 0.8: of a tile's surroundings has changed one way, more than a passer-by makes
moving = 0.2  # share, 0.1 to 0.4: of the view has grown brighter, and as much darker, when the camera moves
relit_for = 1.5  # seconds, 1 to 3: for which a tile then counts as relit, so that it follows a change back too
patience = (1.5, 10.0)  # smoothing times, 1 to 20: for which a steady tile may be too dark, and too bright

# Colour.
uncast = 0.62  # share, 0.3 to 0.8: of a cast is removed, since a warm room should stay a little warm
strongest_cast = (0.5, 0.12)  # chroma per level, 0.05 to 0.8: of lamplight or shade, and of green or magenta
faintest_cast = 0.2  # chroma per level, 0.1 to 0.3: of a warm or blue one; less may be sand, wood or a carpet
least_coloured = 0.06  # share, 0.02 to 0.3: what even so little of the picture has of a colour is in the light
skin = 115.5  # degrees, 100 to 130: from Cb toward Cr; a face may fill the view, so its hue is no cast
skin_reach = (22.5, 15.5)  # degrees, 10 to 30: off that hue, from lamplight to skin of any tone
tinted = 26.0  # levels, 15 to 40: under which a sensor's purple tint is looked for and taken off
most_tint = 2.5  # levels, 1 to 5: of chroma in that tint
colour_floor = 2.5  # quanta, 1 to 8: under which colour is mostly error; twice that after a codec
sensor_colour = 0.78  # share, 0.7 to 1: of the colour in a sensor's crushed blacks, the rest being its toe's doing
white_balance = 0.14  # chroma per level, 0.05 to 0.3: at the ends of `warmth` and `tint`; daylight to about 4500 K

# The finish.
sharpening = 0.15  # share, 0 to 0.4: of each pixel's step from its neighbours, which denoising has softened

"""Encodes luma samples as they are, under any tags, and reads them back."""

import av
import numpy as np
from pictures import luma, photo

from streamenh.media import frames
from streamenh.media.encoders.priority import keeping_priority

SIZE = (320, 240)


def scene(name="coffee", size=SIZE):
    """Well lit, in levels."""
    return luma(photo(name, size))


def noisy(pictures, sigma=1.0):
    random = np.random.default_rng(0)
    return [picture + random.normal(0, sigma, picture.shape) for picture in pictures]


def frame_of(codes, pixels="yuv420p", tag=0):
    """A grey frame. `codes` are on the scale of 8 bits."""
    frame = av.VideoFrame(codes.shape[1], codes.shape[0], pixels)
    unit = 2 ** (frames.depth(frame.format) - 8)
    for index, plane in enumerate(frame.planes):
        np.frombuffer(plane, np.uint16 if unit > 1 and index else np.uint8)[:] = 128 * unit if index else 128
    frames.luma_samples(frame)[:] = np.rint(codes * unit).clip(0, 256 * unit - 1)
    frame.color_range = tag
    return frame


@keeping_priority()
def write_codes(path, pictures, codec="libx264", *, pixels="yuv420p", tag=0, crf=14):
    height, width = pictures[0].shape
    with av.open(f"file:{path}", "w") as output:
        stream = output.add_stream(codec, 25, width=width, height=height, pix_fmt=pixels)
        stream.codec_context.color_range = tag
        if codec == "libx264":
            stream.codec_context.options = {"crf": str(crf), "preset": "veryfast", "threads": "1"}
        for codes in pictures:
            output.mux(stream.encode(frame_of(codes, pixels, tag)))
        output.mux(stream.encode(None))
    return path


def codes_of(frame):
    return frames.luma_samples(frame) / 2 ** (frames.depth(frame.format) - 8)


def levels_of(frame):
    """As a player shows them, by the frame's tag."""
    codes = codes_of(frame)
    return codes if frames.is_full_range(frame) else ((codes - 16) * 255 / 219).clip(0, 255)

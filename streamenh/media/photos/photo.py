"""A photo in memory: its samples, and what goes with them."""

from dataclasses import dataclass, field, replace
from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from PIL import Image

from ...picture import Array
from ...transfer import HDR_CURVES
from .. import frames, sdr
from ..shaper import fitted

DEEP_FORMATS = {1: "gray16", 3: "rgb48", 4: "rgba64"}


@dataclass(frozen=True)
class Photo:
    """Upright HxWxC samples of 8 or 16 bits: grey or RGB, with alpha last if C is 2 or 4."""

    samples: Array
    extras: dict[str, Any] = field(
        default_factory=dict
    )  # exif, icc_profile, nclx_profile, xmp, iptc, comment, text, dpi
    dropped: tuple[str, ...] = ()

    @property
    def colours(self) -> int:
        return 1 if self.samples.shape[2] < 3 else 3

    def frame(self) -> av.VideoFrame:
        """A copy without the alpha."""
        deep = self.samples.dtype == np.uint16
        name = f"{DEEP_FORMATS[self.colours]}le" if deep else "gray" if self.colours == 1 else "rgb24"
        frame = av.VideoFrame(self.samples.shape[1], self.samples.shape[0], name)
        samples_of(frame, self.colours)[:] = self.samples[..., : self.colours]
        if deep and "nclx_profile" in self.extras:  # so that HDR is enhanced as light
            frame.color_trc = self.extras["nclx_profile"]["transfer_characteristics"]
            frame.color_primaries = self.extras["nclx_profile"]["color_primaries"]
        return frame

    def without_colour_tags(self) -> "Photo":
        """The same picture, for a format whose readers will take it for sRGB."""
        tags, top = self.extras.get("nclx_profile"), np.iinfo(self.samples.dtype).max
        if tags and tags["transfer_characteristics"] in HDR_CURVES:
            plain = samples_of(sdr.in_sdr(VideoReformatter(), self.frame()), 3)[..., : self.colours] / np.float32(255)
        elif tags and self.colours == 3 and "icc_profile" not in self.extras:
            plain = sdr.in_bt709(self.samples[..., :3] / np.float32(top), tags["color_primaries"]).clip(0, 1)
        else:
            return self
        colours = np.rint(plain * top).astype(self.samples.dtype)
        return replace(self, samples=np.dstack([colours, self.samples[..., self.colours :]]))

    def with_frame(self, frame: av.VideoFrame) -> "Photo":
        return replace(self, samples=np.dstack([samples_of(frame, self.colours), self.samples[..., self.colours :]]))

    def fitted_into(self, box: tuple[int, int]) -> "Photo":
        size = fitted(self.samples.shape[1::-1], box)  # type: ignore[arg-type]
        layers = [
            Image.fromarray(layer).resize(size, Image.Resampling.LANCZOS) for layer in self.samples.transpose(2, 0, 1)
        ]
        return replace(self, samples=np.dstack([np.asarray(layer) for layer in layers]))


def samples_of(frame: av.VideoFrame, channels: int) -> Array:
    return frames.plane_array(frame, 0, channels).reshape(frame.height, frame.width, channels)

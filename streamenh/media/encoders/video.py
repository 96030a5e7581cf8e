"""Chooses an encoder, its pixel format and its options for one output, and feeds it."""

import os
from dataclasses import replace
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.video.reformatter import VideoReformatter

from ...cores import codec_threads
from ...errors import OutputError, UsageError, cause
from ...settings.groups import Encoding
from .. import frames
from ..shaper import VideoInfo, padded
from .containers import Container
from .hardware import family_of, gives_parameter_sets_once, hardware_format, needs_of
from .options import KEY_SECONDS, USUAL_CRF, hdr_parameters, options_for
from .palette import Palette
from .parameter_sets import CODECS, parameter_sets_of, sets_in
from .priority import keeping_priority
from .rate_cap import RateCap, is_capped
from .splicer import Splicer

_ALIASES = {
    "h264": "libx264",
    "h265": "libx265",
    "hevc": "libx265",
    "vp8": "libvpx",
    "vp9": "libvpx-vp9",
    "av1": "libsvtav1",
}
_TAKES_ODD_SIZES = ("libvpx-vp9", "libvpx", "ffv1", "rawvideo", "mjpeg", "png", "apng", "gif")
_TAGS_PIXEL_SHAPE = ("libx264", "libx265", "mpeg4")
_SIGNALS_RANGE = ("h264", "hevc", "vp9", "av1", "ffv1", "rawvideo")
_PLANAR = [f"yuv{chroma}p{bits}" for bits in ("", "10le", "12le", "16le") for chroma in ("420", "422", "444")]
_SMALLEST_FOR_X265 = 16
_GIF_TICK = Fraction(1, 100)
_SHORTEST_IN_GIF = 2  # ticks; browsers show a shorter frame for a tenth of a second

os.environ.setdefault("SVT_LOG", "0")  # the AV1 encoder prints a page on stderr otherwise


def encoder_named(name: str) -> av.Codec:
    try:
        codec = av.Codec(_ALIASES.get(name, name), "w")
    except ValueError:
        raise UsageError(
            f"codec {name!r} is not an encoder in this build of FFmpeg; try {', '.join(USUAL_CRF)}"
        ) from None
    if codec.type != "video":
        raise UsageError(f"codec {name!r} does not encode video")
    return codec


def tags_pixel_shape(container: Container, encoding: Encoding) -> bool:
    return container.turns or encoder_named(encoding.codec or container.video).name in _TAGS_PIXEL_SHAPE


class VideoEncoder:
    """`sample` is a frame with the pixel format and colour tags of those to come. `source_rate` is for `RateCap`."""

    stream: Any

    def __init__(
        self,
        output: OutputContainer,
        container: Container,
        sample: av.VideoFrame,
        info: VideoInfo,
        encoding: Encoding,
        *,
        live: bool,
        name: object,
        source_rate: float | None = None,
    ) -> None:
        deep = frames.depth(sample.format) > 8 and not live
        usual = container.deep_video if deep else container.video
        if usual == "libx265" and min(info.width, info.height) < _SMALLEST_FOR_X265:
            usual = "libx264"
        codec = encoder_named(encoding.codec or usual)
        keep_layout = not live and (container.keeps_layout or encoding.codec is not None)
        self._format = _pixel_format(codec, sample.format, keep_layout, deep)
        self._palette = Palette() if codec.name == "gif" else None
        self.keeps_captions = codec.name in ("libx264", "mpeg2video")
        self._scaler, self._live = VideoReformatter(), live
        self._packer = VideoReformatter()
        self._last = self._count = 0
        self.starts_at_zero = container.constant_rate  # AVI cannot start late
        self._last_key = -float("inf")
        self._lengths: dict[int, int] = {}
        coded = av.VideoFormat(self._format)
        self.losses = _losses(sample, coded, codec)
        self._size = self._coded_size = info.width, info.height
        if frames.subsampling(coded) != "444" and codec.name not in _TAKES_ODD_SIZES:
            self._coded_size = info.width + info.width % 2, info.height + info.height % 2
        rgb = frames.is_rgb(sample.format)
        self._full = self._format.startswith("yuvj") or frames.is_rgb(coded)
        colours_anew = rgb or frames.is_grey(sample.format) != frames.is_grey(coded)
        self._full |= frames.is_full_range(sample) and not colours_anew and codec.canonical_name in _SIGNALS_RANGE
        self._matrix = frames.RGB_MATRIX if frames.is_rgb(coded) else sample.colorspace
        if not frames.is_rgb(coded) and (rgb or self._matrix == frames.RGB_MATRIX):
            self._matrix = frames.BT709_MATRIX if info.height > 576 else frames.BT601_MATRIX
        self._base = _time_base(codec, container, info, frames.fraction(sample.time_base))

        try:
            if container.only_video and codec.canonical_name not in container.only_video:
                raise ValueError(codec.name)
            self.stream = output.add_stream(codec.name, info.pace.rate, time_base=self._base)
        except ValueError:
            raise UsageError(f"{name}: the {container.muxer} container cannot hold {codec.name}") from None
        context = self.stream.codec_context
        context.width, context.height = self._coded_size
        context.pix_fmt, context.sample_aspect_ratio = self._format, info.pixel_aspect
        context.color_range, context.colorspace = frames.FULL if self._full else frames.LIMITED, self._matrix
        context.color_primaries, context.color_trc = sample.color_primaries, sample.color_trc
        context.thread_count, context.thread_type = codec_threads(encoding.threads), "SLICE" if live else "AUTO"
        if codec.name == "mpeg4" and av.format.Flags.global_header in av.format.Flags(output.format.flags):
            context.thread_count = 1  # its header says whether it has several, and must suit pieces from anywhere
        self.cap, self._key_seconds = None, KEY_SECONDS
        if source_rate is not None and is_capped(codec, encoding):
            self.cap = RateCap(context, info, encoding, source_rate)
            encoding, self._key_seconds = replace(encoding, crf=self.cap.crf), self.cap.key_seconds
        context.options = options_for(codec, container, sample, info, encoding, live)
        if codec.canonical_name == "hevc" and container.turns:
            context.codec_tag = "hvc1"  # Apple's players open no other
        if info.display_matrix:
            self.stream.set_display_matrix(info.display_matrix)
        self._parameter_sets = None
        try:
            with keeping_priority():
                if gives_parameter_sets_once(codec.name) and codec.canonical_name in CODECS:
                    self._parameter_sets = parameter_sets_of(context)
                    context.extradata = self._parameter_sets.data
                context.open()
        except av.FFmpegError as error:
            hardware = f"; {needs_of(codec.name)}" if family_of(codec.name) else ""
            picture = f"{info.width}x{info.height} {self._format}"
            raise OutputError(
                f"{name}: encoder {codec.name} cannot start for {picture} ({cause(error)}){hardware}"
            ) from None

    def encode(self, frame: av.VideoFrame, time: Fraction, length: Fraction) -> list[av.Packet]:
        """May change the frame's time, but not its pixels."""
        if self._palette and self._count and round(time / self._base) < self._last + _SHORTEST_IN_GIF:
            return []
        frame = self._converted(frame)
        self._count += 1
        if self._count == 1:
            self._last = 0 if self.starts_at_zero else round(time / self._base)
        else:
            self._last = self.end_at(time)
        self._lengths[self._last] = max(1, round(length / self._base))
        frame.pts, frame.time_base, frame.duration = self._last, self._base, self._lengths[self._last]
        frame.pict_type = av.video.frame.PictureType.NONE
        if self._live and time >= self._last_key + self._key_seconds:
            frame.pict_type, self._last_key = av.video.frame.PictureType.I, float(time)
        return self._timed(self.stream.encode(frame))

    def force_key(self) -> None:
        """Live, the next frame becomes a key frame."""
        self._last_key = -float("inf")

    def end_at(self, time: Fraction) -> int:
        """Tells when the frame after the last comes, and returns that in ticks."""
        ticks = max(self._last + 1, round(time / self._base))
        if self._last in self._lengths:  # with B-frames, a pause's length comes on the wrong frame
            self._lengths[self._last] = min(self._lengths[self._last], ticks - self._last)
        return ticks

    @property
    def headers(self) -> str:
        """Equal for encoders whose packets can go into one stream."""
        context = self.stream.codec_context
        data, codec = context.extradata or b"", context.codec.canonical_name
        return (sets_in(data, codec) if codec in CODECS else data).hex()

    def splicer(self) -> Splicer:
        """For the packets of other encoders like this one, in place of its own."""
        return Splicer(self.stream, self._base)

    def _converted(self, frame: av.VideoFrame) -> av.VideoFrame:
        def into(format: str) -> av.VideoFrame:
            return frames.convert(
                self._scaler, frame, format, size=self._size, full_range=self._full, matrix=self._matrix
            )

        if self._palette:
            return self._palette.reduced(into("bgra"))
        if self._coded_size == self._size:
            return into(self._format)
        planar = padded(into(frames.planar_format(av.VideoFormat(self._format))), *self._coded_size)
        return frames.convert(self._packer, planar, self._format)

    def flush(self) -> list[av.Packet]:
        packets = self.stream.encode(None)
        if self._count <= 2:  # x265 then gives decoding times from uninitialised memory
            for packet in packets:
                packet.dts = packet.pts
        packets = self._timed(packets)
        last: Any = packets[-1] if packets else None
        if last and last.pts is not None and last.dts is not None:
            # Decoding times lag by two frames, and an MP4's length follows them, so a pause at the end would not count.
            lag, end = 2 * last.duration, max((packet.pts or 0) + (packet.duration or 0) for packet in packets)
            last.dts = max(last.dts, last.pts - lag)
            last.duration = max(last.duration, end - lag - last.dts)  # it may be a B-frame from before the pause
        return packets

    def _timed(self, packets: list[av.Packet]) -> list[av.Packet]:
        """Without a length, the last frame would fall outside an MP4's edit list."""
        if self._parameter_sets:
            packets = self._parameter_sets.repeated_in(packets)
        for packet in packets:
            packet.duration = self._lengths.pop(packet.pts or 0, 1)
        return packets


def _pixel_format(codec: av.Codec, source: av.VideoFormat, keep_layout: bool, deep: bool) -> str:
    """The offered format that loses least of what is to be kept, and then the smallest."""
    if family_of(codec.name):
        return hardware_format(codec.name, deep)
    if codec.name == "gif":
        return "pal8"
    if codec.name == "rawvideo" or not codec.video_formats:
        offered = [av.VideoFormat(name) for name in (*_PLANAR, "gray", "gray16le")]
    else:
        offered = [each for each in codec.video_formats if each.components]
    bits = frames.depth(source) if keep_layout else 10 if deep else 8
    chroma = int(frames.subsampling(source)) if keep_layout and not frames.is_grey(source) else 420
    grey = frames.is_grey(source) and codec.name in ("ffv1", "rawvideo", "png")

    def cost(each: av.VideoFormat) -> tuple[object, ...]:
        depth, own = frames.depth(each), int(frames.subsampling(each))
        usual = each.name.startswith("yuvj") if codec.name == "mjpeg" else each.name in _PLANAR
        losses = frames.is_grey(each) != grey, max(bits - depth, 0), max(chroma - own, 0)
        return *losses, frames.has_alpha(each), not usual, depth, own

    return min(offered, key=cost).name if offered else "yuv420p"


def _losses(sample: av.VideoFrame, coded: av.VideoFormat, codec: av.Codec) -> list[str]:
    source, lost = sample.format, []
    if frames.depth(coded) < frames.depth(source):
        lost.append(f"depth beyond {frames.depth(coded)} bits")
    if not frames.is_grey(source) and frames.subsampling(coded) < frames.subsampling(source):
        lost.append(f"colour detail beyond {':'.join(frames.subsampling(coded))} (an .mkv keeps it)")
    if frames.has_alpha(source) and sample.to_ndarray(format="rgba")[..., 3].min() < 255:
        lost.append("transparency")
    if codec.name != "libx265" and hdr_parameters(sample):
        lost.append("HDR mastering data")
    return lost


def _time_base(codec: av.Codec, container: Container, info: VideoInfo, source: Fraction | None) -> Fraction:
    if codec.name == "gif":
        return _GIF_TICK
    if container.muxer == "yuv4mpegpipe" or codec.name in ("mpeg1video", "mpeg2video"):
        return 1 / info.pace.rate
    if container.constant_rate:  # AVI marks each tick that has no frame, so ticks must not be tiny
        return 1 / info.pace.rate if info.pace.steady else Fraction(1, 600)
    return Fraction(1, 60_000) if codec.name in ("mpeg4", "apng") or source is None else source

"""What each container holds, and what goes into it unless the user says otherwise."""

import io
from dataclasses import dataclass, field, replace

import av

from ...errors import UsageError, unknown
from ..locations import Kind, Location


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


LOW_DELAY = {"flush_packets": "1", "max_interleave_delta": "300000"}  # any muxer's options, for a live output


@dataclass(frozen=True)
class Container:
    muxer: str
    video: str = "libx264"
    deep_video: str = "libx265"  # for more than 8 bits, which few players decode in H.264
    audio: str | None = "aac"
    copied_audio: frozenset[str] | None = None  # what players expect here; None is whatever the muxer takes
    subtitles: str | None = None  # the codec for text that cannot be copied
    copied_subtitles: frozenset[str] = frozenset()
    only_video: frozenset[str] | None = None  # where the muxer takes codecs that it cannot label
    chapters: bool = False
    holds_tags: bool = True
    turns: bool = False  # players heed its rotation tag
    keeps_layout: bool = False  # its players cope with 4:2:2, 4:4:4 and 12 bits
    constant_rate: bool = False
    file_options: dict[str, str] = field(default_factory=dict)
    stream_options: dict[str, str] = field(default_factory=dict)  # for output that is read, or may stop, while it grows


_MP4 = Container(
    "mp4",
    copied_audio=_names("aac mp3 ac3 eac3 alac opus flac"),
    subtitles="mov_text",
    copied_subtitles=_names("mov_text dvd_subtitle"),
    chapters=True,
    turns=True,
    file_options={"movflags": "+faststart"},
    stream_options={"movflags": "+frag_keyframe+delay_moov+default_base_moof", "frag_duration": "500000"},
)
_MATROSKA = Container(
    "matroska",
    subtitles="ass",
    copied_subtitles=_names("subrip ass webvtt dvd_subtitle dvb_subtitle hdmv_pgs_subtitle"),
    chapters=True,
    keeps_layout=True,
    stream_options={"cluster_time_limit": "500"},
)
_KNOWN = [
    _MP4,
    replace(
        _MP4, muxer="mov", copied_audio=_names("aac mp3 ac3 eac3 alac pcm_s16le pcm_s16be pcm_s24le pcm_s24be pcm_u8")
    ),
    _MATROSKA,
    replace(
        _MATROSKA,
        muxer="webm",
        video="libvpx-vp9",
        deep_video="libvpx-vp9",
        audio="libopus",
        copied_audio=_names("opus vorbis"),
        subtitles="webvtt",
        copied_subtitles=_names("webvtt"),
        keeps_layout=False,
    ),
    Container(
        "mpegts",
        only_video=_names("h264 hevc mpeg1video mpeg2video mpeg4"),
        copied_audio=_names("aac mp2 mp3 ac3 eac3 dts"),
        copied_subtitles=_names("dvb_subtitle"),
        holds_tags=False,
    ),
    Container(
        "avi",
        "mpeg4",
        "libx264",
        "libmp3lame",
        _names("mp2 mp3 ac3 pcm_s16le pcm_u8 pcm_alaw pcm_mulaw"),
        constant_rate=True,
        file_options={"avoid_negative_ts": "disabled"},
    ),
    Container(
        "yuv4mpegpipe",
        "rawvideo",
        "rawvideo",
        None,
        keeps_layout=True,
        holds_tags=False,
        constant_rate=True,
        file_options={"strict": "-1"},
        stream_options={"strict": "-1"},
    ),
    Container("flv", copied_audio=_names("aac")),
    Container("nut", keeps_layout=True),
    replace(_MP4, muxer="3gp", deep_video="libx264", copied_audio=_names("aac amr_nb amr_wb"), chapters=False),
    Container("asf", "wmv2", "wmv2", "wmav2", _names("wmav1 wmav2 wmapro mp3")),
    Container("gif", "gif", "gif", None, only_video=_names("gif"), holds_tags=False),
    Container("apng", "apng", "apng", None, only_video=_names("apng"), holds_tags=False, file_options={"plays": "0"}),
]
CONTAINERS = {container.muxer: container for container in _KNOWN}
ENDINGS = {
    "mp4": "mp4",
    "m4v": "mp4",
    "mov": "mov",
    "mkv": "matroska",
    "webm": "webm",
    "ts": "mpegts",
    "m2ts": "mpegts",
    "mts": "mpegts",
    "avi": "avi",
    "y4m": "yuv4mpegpipe",
    "flv": "flv",
    "nut": "nut",
}
# Written only when asked for by name: they are poor places for an archive.
_ALL_ENDINGS = ENDINGS | {"gif": "gif", "apng": "apng", "3gp": "3gp", "wmv": "asf", "asf": "asf", "m2t": "mpegts"}


def is_video_ending(ending: str) -> bool:
    """Of a video that can be written, such as ".mp4"."""
    return ending.lower()[1:] in _ALL_ENDINGS


def container_for(output: Location, format: str | None) -> Container:
    if format is None and output.kind is Kind.PIPE:
        return CONTAINERS["mpegts"]
    if format is None:
        ending = output.path.suffix.lower()[1:]
        if ending not in _ALL_ENDINGS:
            endings = ", ".join(f".{each}" for each in _ALL_ENDINGS)
            raise UsageError(f"{output}: a video's name must end in one of {endings}")
        return CONTAINERS[_ALL_ENDINGS[ending]]
    muxer = _ALL_ENDINGS.get(format.lower(), format.lower())
    return CONTAINERS.get(muxer) or _as_ffmpeg_has_it(muxer)


def _as_ffmpeg_has_it(muxer: str) -> Container:
    try:
        with av.open(io.BytesIO(), "w", format=muxer) as trial:
            video, audio, one_file = trial.default_video_codec, trial.default_audio_codec, not trial.format.no_file
    except (ValueError, av.FFmpegError):
        raise unknown("format", muxer, CONTAINERS) from None
    if video == "none" or not one_file:
        raise UsageError(f"format {muxer!r} does not hold video in one file")
    if not _can_encode(video):
        raise UsageError(f"format {muxer!r} needs an encoder that this build of FFmpeg lacks; try mp4 or mkv")
    return Container(muxer, video, video, audio if _can_encode(audio) else None)


def _can_encode(codec: str) -> bool:
    try:
        return not av.Codec(codec, "w").experimental
    except ValueError:
        return False

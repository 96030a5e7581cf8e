"""Opens a source, finds its video, and says in plain words why it could not."""

import io
import os
import re
import stat
import sys
from fractions import Fraction

import av
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from ..cores import codec_threads
from ..errors import InputError, cause, failing_as
from ..settings.groups import Framing, Network
from ..settings.values import LARGEST_SIDE, MOST_PIXELS
from .clock import USUAL_RATE
from .coding import EXPORT_QUANTISERS
from .limits import PIXEL_LIMIT, limits
from .locations import Kind, Location, ffmpeg_name
from .network.opening import is_snapshot, open_url
from .numbered import concat_script, numbered_files
from .raw_photos import REFUSAL, is_raw_photo

_TEXT_ART = {"tty", "bin", "xbin", "adf", "idf"}  # FFmpeg would draw a text file as video
_LIKE_AN_ADDRESS = re.compile(r"([^/]*@)?(\d+(\.\d+){3}(:\d+)?|[\w.-]+:\d+|[\w-]+\.local)(/|$)")
_NEEDS_A_SCHEME = (
    "is no file; before a camera's address, put onvif:// and its login, which asks it for its stream,"
    " or put rtsp:// if you know the stream's path"
)


def open_input(source: Location, framing: Framing, network: Network | None = None) -> InputContainer:
    if source.kind is Kind.URL:
        return open_url(source, network or Network())
    if source.is_numbered:
        return _open_numbered(source, framing.input_fps or USUAL_RATE)
    if source.kind is Kind.FILE:
        require_file(source)
    elif sys.stdin is None or sys.stdin.isatty():
        raise InputError(f"{source}: nothing is piped in")
    try:
        name = "pipe:0" if source.kind is Kind.PIPE else ffmpeg_name(source.path)
        return av.open(name, "r", options=limits())
    except av.FFmpegError as error:
        raise InputError(f"{source}: {_why_unreadable(source, error)}") from None


def _open_numbered(source: Location, rate: Fraction) -> InputContainer:
    require_file(source)
    script = io.BytesIO(concat_script(numbered_files(source.path), rate))
    try:
        return av.open(script, "r", format="concat", options=PIXEL_LIMIT | {"safe": "0"})
    except av.FFmpegError:
        raise InputError(f"{source}: its first picture cannot be read as a frame of video") from None


def require_file(source: Location) -> None:
    if _LIKE_AN_ADDRESS.match(source.text) and not (os.path.lexists(source.text) or source.is_numbered):
        raise InputError(f"{source.text.rpartition('@')[2].partition('/')[0]}: {_NEEDS_A_SCHEME}")
    with failing_as(InputError, source):
        if source.is_numbered:
            if not (pictures := numbered_files(source.path)):
                raise InputError(f"{source}: no picture has such a name")
            if is_raw_photo(pictures[0]):
                raise InputError(f"{pictures[0]}: {REFUSAL}")
            return
        status = os.stat(source.text)
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{source}: is a folder; `streamenh batch` enhances folders")
    if stat.S_ISREG(status.st_mode) and not status.st_size:
        raise InputError(f"{source}: the file is empty")
    if is_raw_photo(source.path):
        raise InputError(f"{source}: {REFUSAL}")


def _why_unreadable(source: Location, error: av.FFmpegError) -> str:
    if isinstance(error, PermissionError):
        return cause(error)
    if source.is_plain_file:
        with open(source.text, "rb") as file:
            if file.read(8)[4:] in (b"ftyp", b"mdat", b"wide"):
                return "the MP4 has no index (moov atom), as when a recording is cut off; untrunc may rebuild it"
    return "not a video that can be read"


def video_of(container: InputContainer, source: Location) -> VideoStream:
    """The main video stream. Cover art is not video."""
    videos = [stream for stream in container.streams.video if not stream.disposition & Disposition.attached_pic]
    if container.format.name in _TEXT_ART or not videos:
        raise InputError(f"{source}: {'has only audio, and no video' if container.streams.audio else 'holds no video'}")
    best = container.streams.best("video")
    video = next((stream for stream in videos if best and stream.index == best.index), videos[0])
    if video.codec_context is None:
        raise InputError(f"{source}: there is no decoder for its video")
    require_size(source, video.codec_context.width, video.codec_context.height)
    video.codec_context.options = {**PIXEL_LIMIT, **EXPORT_QUANTISERS}
    if not video.codec_context.is_open and (threads := codec_threads()):
        video.codec_context.thread_count = threads
    return video


def require_size(source: Location, width: int, height: int) -> None:
    if width * height > MOST_PIXELS or max(width, height) > LARGEST_SIDE:
        limit = f"{MOST_PIXELS // 10**6} megapixels and {LARGEST_SIDE} a side"
        raise InputError(f"{source}: the picture is too large: {width}x{height}, and the limit is {limit}")


def is_endless(container: InputContainer, source: Location) -> bool:
    """Whether an opened source is a live feed. Over HTTP, a plain file or a finished playlist is not."""
    if not source.scheme.startswith("http"):
        return source.may_be_live
    if container.format.name == "hls":
        return not container.duration
    if container.format.name == "mpjpeg" or is_snapshot(container):
        return True
    return not ((container.size or 0) > 0 or (container.duration or 0) > 0)

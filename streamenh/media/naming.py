"""The name that an output gets when only its folder is given, or nothing."""

from pathlib import Path

from .encoders.containers import ENDINGS
from .locations import PHOTO_ENDINGS, Location
from .numbered import NUMBER

_READ_ONLY = """
    mpg mpeg mpe m1v m2v m2p mp2v vob vro mod tod m2t trp tp tsv wtv dvr-ms mxf gxf dv 3gp 3gpp 3g2 f4v qt mqv
    insv lrv 360 osv asf wmv ogv ogm divx xvid rm rmvb amv mk3d ivf gif apng dav
"""
_RAW = "h261 h263 h264 264 avc h265 265 hevc obu vc1 mjpg mjpeg"
VIDEO_ENDINGS = frozenset(f".{ending}" for ending in (*ENDINGS, *_READ_ONLY.split(), *_RAW.split()))


def with_written_ending(output: Path, ending: str | None) -> Path:
    """A new ending is added rather than swapped in, so that a.mpg and a.mp4 never meet, whenever either was added."""
    own = output.suffix.lower()
    if own in PHOTO_ENDINGS or own == ending or (not ending and own[1:] in ENDINGS):
        return output
    return output.with_name(output.name + (ending or ".mp4"))


def default_output(source: Location, format: str | None, folder: Path | None = None) -> Path:
    """NAME-enhanced.EXT beside the source, or NAME.EXT in another folder."""
    stem, ending = source.path.stem, source.path.suffix
    if source.is_numbered:
        stem, ending = NUMBER.sub("", stem).strip(" _-.") or "pictures", ".mp4"
    if format:
        ending = "." + next((each for each, muxer in ENDINGS.items() if muxer == format.lower()), format.lower())
    elif not source.is_photo and ending.lower()[1:] not in (*ENDINGS, "gif", "apng"):
        ending = ".mp4"
    if folder is None or folder.resolve() == source.path.parent.resolve():
        return (folder or source.path.parent) / f"{stem}-enhanced{ending}"
    return folder / f"{stem}{ending}"

"""The file job for a video: every frame is decoded, enhanced and encoded, in three overlapping stages."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import av
from av.container import InputContainer

from ...cores import core_count
from ...media import frames
from ...media.encoders.containers import container_for
from ...media.encoders.video import tags_pixel_shape
from ...media.files.reader import Reader, no_frames
from ...media.files.sound_survey import changing_tracks
from ...media.files.tracks import Cue, ending_of
from ...media.files.writer import Writer
from ...media.locations import Location
from ...media.shaper import Shaper, side_by_side
from ...settings.groups import Settings
from ..summary import Summary
from .ahead import Ahead
from .lookahead import enhanced

Progress = Callable[[int, float, float | None], None]
Item = av.VideoFrame | av.Packet


def run_video(
    source: Location,
    outputs: Sequence[Location],
    settings: Settings,
    progress: Progress | None,
    opened: InputContainer | None,
) -> Summary:
    began = time.monotonic()
    containers = [container_for(each, settings.format or ("apng" if each.is_photo else None)) for each in outputs]
    square = not all(tags_pixel_shape(container, settings.encoding) for container in containers)
    # The encoder keeps the cores busy already, and threads that wait for each other waste them.
    look = replace(settings.look, threads=max(1, (settings.threads or core_count()) // 2))
    stages: list[Ahead[Item]] = []
    with contextlib.ExitStack() as cleanup:
        reader = Reader(source, settings.framing, opened)
        cleanup.callback(_close, reader, stages)
        # Matroska has a tag for rotation that many players ignore, so only a source that relied on it keeps it.
        tagged = all(each.turns or each.muxer == reader.format for each in containers)
        notes: list[str] = []
        shaper = Shaper(
            reader.info,
            settings.framing,
            upright=settings.side_by_side or not tagged,
            square=square,
            detect_range=settings.strength > 0,
            warn=notes.append,
        )
        # The encoders keep the sample's range to the end, and convert frames that turn out to have another.
        reader.sample = shaper.range_tagger(reader.sample)
        info = shaper.info
        if settings.side_by_side:
            info = replace(info, width=2 * info.width)
        changing = changing_tracks(source, settings.framing, reader.container)
        writers = [
            Writer(*pair, reader, info, settings, changing, cleanup) for pair in zip(outputs, containers, strict=True)
        ]
        tracks = [stream for stream in reader.container.streams if any(stream.index in each.tracks for each in writers)]
        stages.append(Ahead(_shaped(reader.items(tracks), shaper), "decode"))
        stages.append(Ahead(_results(enhanced(stages[0], look, settings.fps), settings.side_by_side), "enhance"))
        count, end = _write(stages[1], writers, progress, reader.seconds)
        if not count:
            raise no_frames(source, settings.framing)
        for cue in (ending_of(track) for track in tracks if track.type == "audio"):
            for writer in writers:
                writer.write_cue(cue)
        for writer in writers:
            writer.finish()
        for writer in writers:
            writer.commit()
        notes += reader.warnings()
        if shaper.resized:
            notes.append(f"its picture size changes; all of it is now {shaper.info.width}x{shaper.info.height}")
    warnings = [f"{source}: {note}" for note in notes]
    for output, writer in zip(outputs, writers, strict=True):
        if losses := writer.losses():
            warnings.append(f"{output}: left out: {', '.join(losses)}")
    names, method = tuple(map(str, outputs)), ",".join(settings.method)
    return Summary(
        str(source), names, method, info.width, info.height, count, end, time.monotonic() - began, tuple(warnings)
    )


def _close(reader: Reader, stages: list[Ahead[Item]]) -> None:
    if all([stage.stop() for stage in reversed(stages)]):  # noqa: C419 - each must be stopped
        reader.container.close()  # closing under a read that is stuck would crash


def _shaped(items: Iterable[Item], shaper: Shaper) -> Iterator[Item]:
    for item in items:
        yield from shaper.push(item) if isinstance(item, av.VideoFrame) else [item]
    yield from shaper.flush()


def _results(pairs: Iterable[tuple[Item, av.VideoFrame | None]], beside: bool) -> Iterator[Item]:
    for item, result in pairs:
        if result is None or not isinstance(item, av.VideoFrame):
            yield item
        elif beside:
            yield side_by_side(item, result)
        elif item.interlaced_frame or "A53_CC" in frames.side_data(item):
            # Field order and embedded captions cannot be set on a new frame, so the old one carries the new pixels.
            if result.format.name == item.format.name:
                item.make_writable()
                frames.copy_pixels(result, item)
            yield item if result.format.name == item.format.name else result
        else:
            yield result


def _write(
    items: Iterable[Item], writers: list[Writer], progress: Progress | None, total: float | None
) -> tuple[int, float]:
    count, end = 0, 0.0
    for item in items:
        if isinstance(item, av.VideoFrame):
            at, length = frames.time_and_length(item)
            for writer in writers:
                writer.write_frame(item, at, length)
            count, end = count + 1, float(at + length)
            if progress:
                progress(count, end, total)
        else:
            cue = Cue(item)
            for writer in writers:
                writer.write_cue(cue)
    return count, end

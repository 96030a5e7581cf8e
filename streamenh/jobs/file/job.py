"""The file job: every frame of a recording is decoded, enhanced and encoded, in three overlapping stages."""

import contextlib
import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import av
from av.container import InputContainer

from ...engine import Engine
from ...enhancer import settings_from_keywords
from ...errors import InputError, UsageError
from ...media import frames
from ...media.encoders.containers import container_for
from ...media.encoders.video import tags_pixel_shape
from ...media.files.atomic import check_target
from ...media.files.reader import Reader
from ...media.files.tracks import Cue
from ...media.files.writer import Writer
from ...media.inputs import is_endless, open_input
from ...media.locations import Kind, Location, output_location, source_location
from ...media.shaper import Shaper, side_by_side
from ...settings.groups import FILE, NETWORK, Settings
from ...settings.layers import PathLike
from ...simd.strips import core_count
from ..summary import Summary
from .ahead import Ahead
from .photo import run_photo

Progress = Callable[[int, float, float | None], None]
Item = av.VideoFrame | av.Packet

_log = logging.getLogger("streamenh")


def enhance_file(
    input: PathLike,
    output: PathLike | Sequence[PathLike],
    *,
    preset: str | None = None,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Summary:
    """Enhance a video or a photo into one output or several, and return a summary.

    Keywords are the settings of `streamenh enhance`, and the method's own options. `progress` is called after each
    frame with the frames done, the seconds of video done, and the seconds in all or None. Warnings are logged to the
    `streamenh` logger, and are in the summary.
    """
    names = output if isinstance(output, list | tuple) else [output]
    chosen = settings_from_keywords(preset, config, settings, (*FILE, *NETWORK))
    summary = run_file(source_location(input), [output_location(name) for name in names], chosen, progress)  # type: ignore[arg-type]
    for warning in summary.warnings:
        _log.warning(warning)
    return summary


def check_outputs(source: Location, outputs: Sequence[Location], overwrite: bool) -> None:
    if not outputs:
        raise UsageError("name at least one output")
    places = [os.path.realpath(output.text) if output.kind is Kind.FILE else output.text for output in outputs]
    for index, output in enumerate(outputs):
        if places[index] in places[:index]:
            raise UsageError(f"{output}: is named twice as an output")
        check_target(output, source, overwrite)


def run_file(
    source: Location,
    outputs: Sequence[Location],
    settings: Settings,
    progress: Progress | None = None,
    opened: InputContainer | None = None,
) -> Summary:
    check_outputs(source, outputs, settings.overwrite)
    if source.is_photo:
        return run_photo(source, outputs, settings)
    if settings.compressed_domain:
        raise UsageError(f"{source}: compressed-domain works from JPEG to JPEG only")
    if source.scheme.startswith("http"):
        opened = opened or open_input(source, settings.framing, settings.network)
    live = [each for each in outputs if each.may_be_live]
    if live or (is_endless(opened, source) if opened else source.may_be_live):
        raise UsageError(f"{(*live, source)[0]}: is live; use streamenh.stream, or the `streamenh enhance` command")
    return _run_video(source, outputs, settings, progress, opened)


def _run_video(
    source: Location,
    outputs: Sequence[Location],
    settings: Settings,
    progress: Progress | None,
    opened: InputContainer | None,
) -> Summary:
    began = time.monotonic()
    containers = [container_for(output, settings.format) for output in outputs]
    square = not all(tags_pixel_shape(container, settings.encoding) for container in containers)
    # The encoder keeps the cores busy already, and threads that wait for each other waste them.
    enhance = Engine(replace(settings.look, threads=max(1, (settings.threads or core_count()) // 2)), settings.fps)
    stages: list[Ahead[Item]] = []
    with contextlib.ExitStack() as cleanup:
        reader = Reader(source, settings.framing, opened)
        cleanup.callback(_close, reader, stages)
        # Matroska has a tag for rotation that many players ignore, so only a source that relied on it keeps it.
        tagged = all(each.turns or each.muxer == reader.format for each in containers)
        shaper = Shaper(reader.info, settings.framing, upright=settings.side_by_side or not tagged, square=square)
        info = shaper.info
        if settings.side_by_side:
            info = replace(info, width=2 * info.width)
        writers = [
            Writer(*pair, reader, info, settings.encoding, cleanup) for pair in zip(outputs, containers, strict=True)
        ]
        tracks = [stream for stream in reader.container.streams if any(stream.index in each.tracks for each in writers)]
        stages.append(Ahead(_shaped(reader.items(tracks), shaper), "decode"))
        stages.append(Ahead(_enhanced(stages[0], enhance, settings.side_by_side), "enhance"))
        count, end = _write(stages[1], writers, progress, reader.seconds)
        if not count:
            until = "on" if settings.duration is None else f"to {settings.start + settings.duration:g}"
            raise InputError(f"{source}: has no frames from {settings.start:g} seconds {until}")
        for writer in writers:
            writer.finish()
        for writer in writers:
            writer.commit()
        notes = reader.warnings()
        if shaper.resized:
            notes.append(f"its picture size changes; all of it is now {shaper.info.width}x{shaper.info.height}")
    warnings = [f"{source}: {note}" for note in notes]
    warnings += [
        f"{name}: left out: {', '.join(w.dropped)}" for name, w in zip(outputs, writers, strict=True) if w.dropped
    ]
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


def _enhanced(items: Iterable[Item], enhance: Engine, beside: bool) -> Iterator[Item]:
    for item in items:
        if not isinstance(item, av.VideoFrame):
            yield item
        elif beside:
            yield side_by_side(item, enhance(item))
        elif item.interlaced_frame or "A53_CC" in frames.side_data(item):
            # Field order and embedded captions cannot be set on a new frame, so the old one carries the new pixels.
            result = enhance(item)
            if result.format.name == item.format.name:
                item.make_writable()
                frames.copy_pixels(result, item)
            yield item if result.format.name == item.format.name else result
        else:
            yield enhance(item)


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

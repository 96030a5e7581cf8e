"""The stages that a video's frames pass before the encoder: decoding with shaping, and enhancing."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import replace

import av

from ...cores import core_count
from ...media import frames
from ...media.encoders.containers import container_for
from ...media.encoders.video import tags_pixel_shape
from ...media.files.reader import Reader
from ...media.files.size_survey import Shape, largest_shape
from ...media.shaper import Shaper, side_by_side
from ...stats import stats_file
from .ahead import Ahead
from .job import FileJob
from .lookahead import enhanced

Item = av.VideoFrame | av.Packet


class Stages:
    """`info` describes the frames that come out, which suit all of `containers`."""

    def __init__(self, job: FileJob, cleanup: contextlib.ExitStack, shape: Shape | None = None) -> None:
        """`shape` is the recording's largest, if that is known already."""
        self._settings = settings = job.settings
        self._threads: list[Ahead[Item]] = []
        self._notes: list[str] = []
        self.containers = [
            container_for(each, settings.format or ("apng" if each.is_photo else None)) for each in job.outputs
        ]
        square = not all(tags_pixel_shape(container, settings.encoding) for container in self.containers)
        self.reader = reader = Reader(job.source, settings.framing, job.opened)
        cleanup.callback(self._close)
        # Matroska has a tag for rotation that many players ignore, so only a source that relied on it keeps it.
        tagged = all(each.turns or each.muxer == reader.format for each in self.containers)
        self.shape = width, height, pixel_aspect = shape or largest_shape(reader)
        self.shaper = Shaper(
            replace(reader.info, width=width, height=height, pixel_aspect=pixel_aspect),
            settings.framing,
            upright=settings.side_by_side or not tagged,
            square=square,
            detect_range=settings.strength > 0,
            warn=self._notes.append,
        )
        # The encoders keep the sample's range to the end, and convert frames that turn out to have another.
        reader.sample = self.shaper.range_tagger(reader.sample)
        self.info = self.shaper.info
        if settings.side_by_side:
            self.info = replace(self.info, width=2 * self.info.width)

    def start(self, items: Iterable[Item]) -> Iterable[Item]:
        """Each stage has a thread. `items` are the reader's, and packets among them pass through."""
        settings = self._settings
        # The encoder keeps the cores busy already, and threads that wait for each other waste them.
        look = replace(settings.look, threads=max(1, (settings.threads or core_count()) // 2))
        self._threads.append(Ahead(_shaped(items, self.shaper), "decode"))
        pairs = enhanced(self._threads[0], look, settings.fps, stats_file(settings))
        self._threads.append(Ahead(_results(pairs, settings.side_by_side), "enhance"))
        return self._threads[1]

    def notes(self) -> list[str]:
        """What shaping has found."""
        info = self.shaper.info
        resized = f"its picture size changes; all of it is now {info.width}x{info.height}"
        return [*self._notes, *[resized] * self.shaper.resized]

    def _close(self) -> None:
        if all([thread.stop() for thread in reversed(self._threads)]):  # noqa: C419 - each must be stopped
            self.reader.container.close()  # closing under a read that is stuck would crash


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

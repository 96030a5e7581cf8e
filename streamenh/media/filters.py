"""Runs video frames through FFmpeg's filters."""

from collections import deque
from collections.abc import Iterator

import av
import av.filter

from ..cores import codec_threads
from . import frames

_RESERVED = 3  # a matrix that a stream can state, but a graph refuses


class Filters:
    """A chain of FFmpeg filters that gives one frame for each frame, perhaps late. Times pass around it."""

    def __init__(self, steps: list[tuple[str, str]], threads: int = 0) -> None:
        self._steps, self._threads = steps, threads
        self._graph: av.filter.Graph | None = None
        self._layout: object = None
        self._waiting: deque[av.VideoFrame] = deque()

    def push(self, frame: av.VideoFrame) -> Iterator[av.VideoFrame]:
        layout = frame.width, frame.height, frame.format.name, frame.colorspace, frame.color_range
        if layout != self._layout:
            yield from self.flush()
        if self._graph is None:
            self._graph, self._layout = av.filter.Graph(), layout
            self._graph.threads = codec_threads(self._threads)
            source = f"video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}:time_base=1/90000"
            matrix = frames.UNSPECIFIED if frame.colorspace == _RESERVED else frame.colorspace
            source += f":colorspace={matrix}:range={frame.color_range}:pixel_aspect=1/1"
            steps = [("buffer", source), *self._steps, ("buffersink", "")]
            self._graph.link_nodes(*(self._graph.add(name, arguments or None) for name, arguments in steps)).configure()
        self._waiting.append(frame)
        self._graph.vpush(frame)
        yield from self._pull(self._graph)

    def flush(self) -> Iterator[av.VideoFrame]:
        graph, self._graph = self._graph, None
        if graph is not None:
            graph.vpush(None)
            yield from self._pull(graph)

    def _pull(self, graph: av.filter.Graph) -> Iterator[av.VideoFrame]:
        while self._waiting:
            try:
                out = graph.vpull()
            except (BlockingIOError, EOFError):
                return
            yield frames.copy_tags(self._waiting.popleft(), out)

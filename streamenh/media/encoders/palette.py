"""Reduces frames to GIF's 256 colours."""

import av
import av.filter


class Palette:
    """Each frame gets its own, so that memory does not grow with the length. Ordered dither does not crawl."""

    def __init__(self) -> None:
        self._graph: av.filter.Graph | None = None
        self._count = 0

    def reduced(self, frame: av.VideoFrame) -> av.VideoFrame:
        """From BGRA, which may get another time."""
        self._graph = graph = self._graph or _graph_for(frame)
        self._count += 1
        frame.pts = self._count
        graph.vpush(frame)
        return graph.vpull()


def _graph_for(frame: av.VideoFrame) -> av.filter.Graph:
    graph = av.filter.Graph()
    source = graph.add("buffer", f"video_size={frame.width}x{frame.height}:pix_fmt=bgra:time_base=1/100")
    split = graph.add("split")
    choose = graph.add("palettegen", "stats_mode=single")
    use = graph.add("paletteuse", "new=1:dither=bayer:bayer_scale=4")
    source.link_to(split)
    split.link_to(use, 0, 0)
    split.link_to(choose, 1, 0)
    choose.link_to(use, 0, 1)
    use.link_to(graph.add("buffersink"))
    graph.configure()
    return graph

"""The file job for a video: every frame is decoded, enhanced and encoded, in three overlapping stages."""

import contextlib
import time
from collections.abc import Sequence

import av

from ...media import frames
from ...media.files.reader import no_frames
from ...media.files.sound_survey import changing_tracks
from ...media.files.tracks import Cue, ending_of
from ...media.files.writer import Writer
from ...media.locations import Kind, Location
from ..input_state import has_changed
from ..summary import Summary
from .job import FileJob, Progress
from .stages import Stages


class VideoRun:
    """It opens the recording and the outputs, and refuses what it must. Then `run`, or fill `writers` and `finish`."""

    def __init__(self, job: FileJob, cleanup: contextlib.ExitStack) -> None:
        self.job, self._began = job, time.monotonic()
        self.stages = stages = Stages(job, cleanup)
        self.reader = reader = stages.reader
        changing = changing_tracks(job.source, job.settings.framing, reader.container)
        self.writers = [
            Writer(output, container, reader, stages.info, job.settings, changing, cleanup)
            for output, container in zip(job.outputs, stages.containers, strict=True)
        ]
        wanted = {index for writer in self.writers for index in writer.tracks}
        self.tracks = [stream for stream in reader.container.streams if stream.index in wanted]

    def run(self, progress: Progress | None) -> Summary:
        count, end, total, size = 0, 0.0, self.reader.seconds, _size_of(self.job.source)
        for item in self.stages.start(self.reader.items(self.tracks)):
            if isinstance(item, av.VideoFrame):
                at, length = frames.time_and_length(item)
                for writer in self.writers:
                    writer.write_frame(item, at, length)
                count, end = count + 1, float(at + length)
                if progress:
                    progress(count, end, total)
            else:
                self.write_cue(Cue(item))
        if size and (left := _size_of(self.job.source)) is not None and left < size:
            raise has_changed(self.job.source)  # one that only grows or is moved has given all that it had
        return self.finish(count, end, self.stages.notes() + self.reader.warnings())

    def write_cue(self, cue: Cue) -> None:
        for writer in self.writers:
            writer.write_cue(cue)

    def finish(self, count: int, end: float, notes: Sequence[str]) -> Summary:
        """The outputs appear. `notes` are warnings about the recording."""
        if not count:
            raise no_frames(self.job.source, self.job.settings.framing)
        for track in self.tracks:
            if track.type == "audio":
                self.write_cue(ending_of(track))
        for writer in self.writers:
            writer.finish()
        for writer in self.writers:
            writer.commit()
        warnings = [f"{self.job.source}: {note}" for note in notes]
        for output, writer in zip(self.job.outputs, self.writers, strict=True):
            if losses := writer.losses():
                warnings.append(f"{output}: left out: {', '.join(losses)}")
        return self.job.summary((self.stages.info.width, self.stages.info.height), count, end, self._began, warnings)


def _size_of(source: Location) -> int | None:
    with contextlib.suppress(OSError):
        return source.path.stat().st_size if source.kind is Kind.FILE else None
    return None

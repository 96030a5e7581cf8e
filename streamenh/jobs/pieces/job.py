"""Runs a video in pieces if it can and should: plans them, and joins them as the workers finish them."""

import contextlib
from collections.abc import Iterator
from typing import Any

import av

from ...errors import Error, log
from ...media.clock import packet_time
from ...media.encoders.splicer import can_be_spliced
from ...media.files.atomic import is_stream, remove_folder
from ...media.files.damage import Tally
from ...media.files.survey import Survey, Uncuttable, survey
from ...media.files.tracks import Cue
from ..file.job import FileJob, Progress
from ..file.video import VideoRun
from ..input_state import require_unchanged, state_of
from ..summary import Summary
from ..workers.pool import Pool, open_pool
from .orders import Orders
from .piece import Whole
from .plan import piece_count, plan
from .store import Store, kept_folder, version


def run_video(job: FileJob, progress: Progress | None, pool: Pool | None) -> Summary:
    with contextlib.ExitStack() as cleanup:
        video = VideoRun(job, cleanup)
        kept = {output: kept_folder(output) for output in job.outputs if not is_stream(output)}
        for output, folder in kept.items():
            if folder.exists() and not (job.settings.resume and output is job.outputs[0]):
                remedy = "--resume" if output is job.outputs[0] else "--resume, with the outputs as they were,"
                log.warning(f"{output}: starting anew; {remedy} would go on from the pieces in {folder}")
        summary = _try_pieces(video, progress, pool) or video.run(progress)
        for folder in kept.values():
            remove_folder(folder)
        return summary


def _try_pieces(video: VideoRun, progress: Progress | None, pool: Pool | None) -> Summary | None:
    """None if it is to run whole. `video` is still unused then."""
    settings = video.job.settings
    if not (pool or settings.resume or settings.scheduler or (settings.jobs or 1) > 1):
        return None
    try:
        _require_cuttable(video)
        with contextlib.nullcontext(pool) if pool else open_pool(settings.jobs or 1, settings.scheduler) as workers:
            return _run_in_pieces(video, workers, progress, even_one=bool(pool or settings.scheduler))
    except Uncuttable as reason:
        if pool:
            raise
        log.warning(f"{video.job.source}: runs whole{', and cannot be resumed' * settings.resume}, because {reason}")
        return None


def _require_cuttable(video: VideoRun) -> None:
    """As far as can be told without reading through it."""
    source = video.job.source
    if video.job.settings.stats:
        raise Uncuttable("its stats go into one file")
    if source.is_numbered or source.is_photo:
        raise Uncuttable("it is made of pictures")
    if not source.is_plain_file:
        raise Uncuttable("it is not a plain file")
    if video.reader.format in ("gif", "apng"):
        raise Uncuttable("each of its frames builds on all before")
    for output, writer in zip(video.job.outputs, video.writers, strict=True):
        if is_stream(output):
            raise Uncuttable(f"{output} is not a plain file")
        if not can_be_spliced(codec := writer.video.stream.codec_context.codec):
            raise Uncuttable(f"pieces from the {codec.name} encoder cannot be joined")


def _run_in_pieces(video: VideoRun, pool: Pool, progress: Progress | None, *, even_one: bool) -> Summary | None:
    """None for a video of one piece, unless `even_one`."""
    job, state = video.job, state_of(video.job.source.path)
    found = survey(job.source, job.settings.framing)
    count = piece_count(found, job.settings, pool.size)
    pieces = plan(found, job.settings, count)
    if len(pieces) == 1 and not even_one:
        return None
    with Store(job.outputs[0], _recipe(video, found), keeps=job.settings.resume) as store:
        if (agreed := store.agreed_count(count)) != count:
            pieces = plan(found, job.settings, agreed)
        full_range = video.stages.shaper.range_tagger.found
        whole = Whole(job.for_worker(pool), state, video.stages.shape, full_range, _seconds(found), version())
        orders = Orders(whole, pieces, store, pool, progress)
        with _telling(job, store, orders, len(pieces)):
            return _join(video, orders, state)


def _seconds(found: Survey) -> float:
    return float(int(found.times[-1] - found.times[0]) * found.base + 1 / found.rate) if len(found.times) else 0.0


def _recipe(video: VideoRun, found: Survey) -> dict[str, Any]:
    job = video.job
    made = {key: value for key, value in job.settings.effect().items() if key != "keep_date"}
    return {
        "input": [job.source.path.stat().st_size, len(found.times), found.checksum],
        "settings": made | {"containers": [container.muxer for container in video.stages.containers]},
        "version": version(),
    }


@contextlib.contextmanager
def _telling(job: FileJob, store: Store, orders: Orders, count: int) -> Iterator[None]:
    """Says where the pieces are and how far they are: at once, since a kill gives no notice, and after a failure."""
    name, resume = job.outputs[0], job.settings.resume
    if foreign := store.foreign():
        log.warning(f"{name}: pieces from {' and '.join(foreign)} are not used; they are removed at the end")
    if resume and orders.finished:
        log.info(f"{name}: going on from {len(orders.finished)} of {count} pieces in {store.root}")
    elif resume:
        log.info(f"{name}: its {count} pieces are kept in {store.root} until it is whole")
    try:
        yield
    except BaseException:
        if resume and (kept := orders.kept_count()):
            log.warning(
                f"{name}: {kept} of {count} pieces are kept in {store.root}; the same command goes on from them"
            )
        raise
    finally:
        orders.cancel()


def _join(video: VideoRun, orders: Orders, state: list[Any]) -> Summary:
    """The recording is read once more for its other tracks. Its own video tells where among them the new one goes."""
    coded, written = _coded(video, orders), float("-inf")

    def write_up_to(time: float) -> None:
        nonlocal written
        while written < time and (item := next(coded, None)):
            written = video.writers[item[0]].write_coded(item[1])

    for packet in video.reader.packets(video.tracks):
        if packet.stream_index == video.reader.video.index:
            write_up_to(float(packet_time(packet) or 0))
        else:
            video.write_cue(Cue(packet))
    write_up_to(float("inf"))
    require_unchanged(video.job.source, state)
    facts = [file.facts for file in orders.finished]
    damage = Tally(*map(sum, zip(*(each["damage"] for each in facts), strict=True)))
    notes = dict.fromkeys([*video.stages.notes(), *(note for each in facts for note in each["notes"])])
    count, end = sum(each["frames"] for each in facts), max(each["end"] for each in facts)
    return video.finish(count, end, [*notes, *video.reader.warnings(damage)])


def _coded(video: VideoRun, orders: Orders) -> Iterator[tuple[int, av.Packet]]:
    headers = [writer.video.headers for writer in video.writers]
    for file in orders.in_order():
        if file.facts["headers"] != headers:
            file.path.unlink()
            raise Error(
                f"{video.job.outputs[0]}: a worker's encoder differs from this machine's; install the same PyAV on all"
            )
        for item in file.packets():
            orders.poll()
            yield item

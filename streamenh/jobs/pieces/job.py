"""The file job for a video in pieces: plans them, and joins them as the workers finish them."""

import contextlib
import logging
import os
from collections.abc import Iterator
from typing import Any

import av

from ...errors import Error
from ...media.clock import packet_time
from ...media.encoders.splicer import can_be_spliced
from ...media.files.atomic import is_stream
from ...media.files.damage import Tally
from ...media.files.survey import Survey, Uncuttable, survey
from ...media.files.tracks import Cue
from ..file.video import Progress, VideoJob
from ..input_state import require_unchanged, state_of
from ..summary import Summary
from ..workers.pool import Pool
from .orders import Orders
from .plan import piece_count, plan
from .store import Store, version

_log = logging.getLogger("streamenh")


def require_cuttable(job: VideoJob) -> None:
    """As far as can be told without reading through it."""
    source = job.source
    if job.settings.stats:
        raise Uncuttable("its stats go into one file")
    if source.is_numbered or source.is_photo:
        raise Uncuttable("it is made of pictures")
    if not source.is_plain_file:
        raise Uncuttable("it is not a plain file")
    if job.reader.format in ("gif", "apng"):
        raise Uncuttable("each of its frames builds on all before")
    for output, writer in zip(job.outputs, job.writers, strict=True):
        if is_stream(output):
            raise Uncuttable(f"{output} is not a plain file")
        if not can_be_spliced(codec := writer.video.stream.codec_context.codec):
            raise Uncuttable(f"pieces from the {codec.name} encoder cannot be joined")


def run_in_pieces(job: VideoJob, pool: Pool, progress: Progress | None, *, even_one: bool) -> Summary | None:
    """None for a video of one piece, unless `even_one`. Then, and after `Uncuttable`, the job is still unused."""
    settings, state = job.settings, state_of(job.source.path)
    found = survey(job.source, settings.framing)
    count = piece_count(found, settings, pool.size)
    pieces = plan(found, settings, count)
    if len(pieces) == 1 and not even_one:
        return None
    with Store(job.outputs[0], _recipe(job, found), keeps=settings.resume) as store:
        if (agreed := store.agreed_count(count)) != count:
            pieces = plan(found, settings, agreed)
        task = {
            "input": os.path.abspath(job.source.path),
            "input_state": state,
            "shape": [*job.stages.shape[:2], str(job.stages.shape[2])],
            "build": version(),
            "outputs": [os.path.abspath(output.path) for output in job.outputs],
            "settings": pool.settings_for_worker(settings),
            "full_range": job.stages.shaper.range_tagger.found,
        }
        orders = Orders(pieces, task, store, pool, _seconds(found), progress)
        with _telling(job, store, orders, len(pieces)):
            return _join(job, orders, state)


def _seconds(found: Survey) -> float:
    return float(int(found.times[-1] - found.times[0]) * found.base + 1 / found.rate) if len(found.times) else 0.0


def _recipe(job: VideoJob, found: Survey) -> dict[str, Any]:
    made = {key: value for key, value in job.settings.effect().items() if key != "keep_date"}
    return {
        "input": [job.source.path.stat().st_size, len(found.times), found.checksum],
        "settings": made | {"containers": [container.muxer for container in job.stages.containers]},
        "version": version(),
    }


@contextlib.contextmanager
def _telling(job: VideoJob, store: Store, orders: Orders, count: int) -> Iterator[None]:
    """Says where the pieces are and how far they are: at once, since a kill gives no notice, and after a failure."""
    name, resume = job.outputs[0], job.settings.resume
    if foreign := store.foreign():
        _log.warning(f"{name}: pieces from {' and '.join(foreign)} are not used; they are removed at the end")
    if resume and orders.finished:
        _log.info(f"{name}: going on from {len(orders.finished)} of {count} pieces in {store.root}")
    elif resume:
        _log.info(f"{name}: its {count} pieces are kept in {store.root} until it is whole")
    try:
        yield
    except BaseException:
        if resume and (kept := orders.kept_count()):
            _log.warning(
                f"{name}: {kept} of {count} pieces are kept in {store.root}; the same command goes on from them"
            )
        raise
    finally:
        orders.cancel()


def _join(job: VideoJob, orders: Orders, state: list[Any]) -> Summary:
    """The recording is read once more for its other tracks. Its own video tells where among them the new one goes."""
    coded, written = _coded(job, orders), float("-inf")

    def write_up_to(time: float) -> None:
        nonlocal written
        while written < time and (item := next(coded, None)):
            written = job.writers[item[0]].write_coded(item[1])

    for packet in job.reader.packets(job.tracks):
        if packet.stream_index == job.reader.video.index:
            write_up_to(float(packet_time(packet) or 0))
        else:
            job.write_cue(Cue(packet))
    write_up_to(float("inf"))
    require_unchanged(job.source, state)
    facts = [file.facts for file in orders.finished]
    damage = Tally(*map(sum, zip(*(each["damage"] for each in facts), strict=True)))
    notes = dict.fromkeys([*job.stages.notes(), *(note for each in facts for note in each["notes"])])
    count, end = sum(each["frames"] for each in facts), max(each["end"] for each in facts)
    return job.finish(count, end, [*notes, *job.reader.warnings(damage)])


def _coded(job: VideoJob, orders: Orders) -> Iterator[tuple[int, av.Packet]]:
    headers = [writer.video.headers for writer in job.writers]
    for file in orders.in_order():
        if file.facts["headers"] != headers:
            file.path.unlink()
            raise Error(
                f"{job.outputs[0]}: a worker's encoder differs from this machine's; install the same PyAV on all"
            )
        for item in file.packets():
            orders.poll()
            yield item

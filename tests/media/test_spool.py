"""What gives way when a live source's decoder is too slow."""

import threading
import time
from types import SimpleNamespace

import av
import pytest

from streamenh.media.files.tracks import Cue
from streamenh.media.live.capture import spool
from streamenh.media.live.capture.spool import Received, Spool


def received(number, age, *, is_video=True):
    packet = av.Packet(100)
    packet.pts, packet.is_keyframe = number, number % 10 == 0 or not is_video
    return Received(packet, time.monotonic() - age, is_video)


def filled(packets):
    """Once it has read them all."""
    done = threading.Event()

    def source():
        yield from packets
        done.set()

    spooled = Spool(source())
    assert done.wait(10)
    return spooled


def numbers(taken, *, video=True):
    return [each.packet.pts for each in taken if each.is_video == video]


def test_a_decoder_that_is_behind_jumps_to_the_newest_key_frame_and_keeps_the_sound():
    spooled = filled([received(number, 5 - number / 10, is_video=kind) for number in range(25) for kind in (1, 0)])
    taken = list(spooled)
    assert (numbers(taken), spooled.take_dropped()) == (list(range(20, 25)), 20)
    assert numbers(taken, video=False) == list(range(25))


def test_nothing_is_dropped_for_a_short_wait_or_before_a_distant_key_frame():
    assert numbers(filled([received(number, 0) for number in range(25)])) == list(range(25))
    assert numbers(filled([received(number, 30) for number in range(10)])) == list(range(10))


def test_sound_gives_way_when_it_would_keep_every_picture_waiting():
    more, added = threading.Event(), threading.Semaphore(0)

    def source():
        for stretch in range(11), range(11, 21):
            yield from (received(number, 5, is_video=kind) for number in stretch for kind in (0, 1))
            added.release()
            more.wait()

    taking = iter(Spool(source()))
    added.acquire()
    assert not next(taking).is_video
    more.set()
    added.acquire()
    assert [(each.is_video, each.packet.pts) for each in taking] == [(True, 20)]


def test_a_stalled_decoder_never_stops_the_reading(monkeypatch):
    monkeypatch.setattr(spool, "_MOST_BYTES", 1450)
    done, taken = threading.Event(), []

    def source():
        yield from (received(number, -60) for number in range(33))
        done.set()
        raise TimeoutError

    spooled = Spool(source())
    assert done.wait(10)
    with pytest.raises(TimeoutError):
        taken.extend(spooled)
    assert (numbers(taken), spooled.take_dropped()) == (list(range(20, 33)), 20)


def test_two_sources_decode_at_once():
    both = threading.Barrier(2, timeout=10)
    cues = [Cue(SimpleNamespace(decode=lambda: [both.wait()])) for _ in range(2)]
    other = threading.Thread(target=lambda: cues[0].decoded)
    other.start()
    assert len(cues[1].decoded) == 1
    other.join()

"""`--original`: the source's own packets, all of them."""

import gc
import itertools
import json
import os
import re
import signal
import subprocess
import sys
import time
from fractions import Fraction

import av
import numpy as np
import pytest
from apps import PROGRAM as WITH_WEBCAMS
from clips import command, facts, ffmpeg, make_clip, needs_ffmpeg
from odd_camera import A_LAW_SILENCE, A_LAW_TONE, RATE, coded_frames, odd_camera
from peers import eventually, free_port, needs_rtsp, rtsp_camera, rtsp_server, running, streamenh
from served import serving

import streamenh as package
from streamenh.jobs.live.job import LiveJob
from streamenh.jobs.live.outputs import Outputs
from streamenh.jobs.live.queues import PacketQueue
from streamenh.media.live.capture.feed import Sound
from streamenh.media.live.capture.tap import Coded, Tap
from streamenh.media.locations import source_location
from streamenh.settings.groups import Settings

# Decoding takes three times as long as the camera allows, which is worse than enhancing that falls behind.
OVERLOADED = """
import time
from streamenh.media.live.capture.receiver import Receiver
decode = Receiver._pictures
Receiver._pictures = lambda *arguments: [time.sleep(0.12), *(pictures := decode(*arguments))][1:]
from streamenh.cli import main
main()
"""


def packets_in(path, kind="video"):
    with av.open(str(path)) as container:
        return [bytes(each) for each in container.demux(**{kind: 0}) if each.size]


def numbers_in(path, group=10):
    """Which of the odd camera's frames each packet is, bit for bit."""
    slices = [units[-1] for units in coded_frames(group)]
    return [next(n for n, each in enumerate(slices) if packet.endswith(each)) for packet in packets_in(path)]


def is_unbroken(numbers, group=10):
    return numbers == [number % group for number in range(len(numbers))]


def pixels(frames):
    return [frame.to_ndarray().tobytes() for frame in frames]


@pytest.mark.parametrize(
    ("ending", "sound"), [("mkv", "pcm_s16le"), ("mov", "pcm_alaw"), ("mp4", "aac"), ("ts", "aac")]
)
@pytest.mark.portable
def test_it_needs_no_enhanced_output_and_keeps_the_packets(tmp_path, ending, sound):
    out = tmp_path / f"a.{ending}"
    with odd_camera(first=7, sound=lambda at: A_LAW_TONE) as camera:
        done = command("enhance", camera.url, "--original", out, "--duration", 2, "--json", cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["outputs"], list(tmp_path.iterdir())) == (0, [str(out)], [out])
    recorded, numbers = facts(out), numbers_in(out)
    assert is_unbroken(numbers) and len(numbers) >= 2 * RATE
    assert np.diff(recorded.times[1:]) == pytest.approx(1 / RATE, abs=0.03)
    assert (recorded.audio_codecs, recorded.audio_seconds) == ([sound], pytest.approx([recorded.times[-1]], abs=0.45))
    assert done.stderr.count("pcm_alaw sound, which is encoded anew; use .mkv") == (sound == "aac")
    if sound == "pcm_alaw":
        assert set(b"".join(packets_in(out, "audio"))) == set(A_LAW_TONE)
    if sound == "pcm_s16le":  # those two bytes' own values in G.711
        assert set(np.trim_zeros(np.frombuffer(b"".join(packets_in(out, "audio")), "<i2"))) == {32256, -32256}


@pytest.mark.parametrize("transport", ["", "#udp"])
def test_it_loses_no_frame_while_the_enhanced_output_loses_most(tmp_path, transport):
    with odd_camera(sent_at=lambda number: number / 25, count=125) as camera:
        words = "enhance", camera.url + transport, "-o", "bright.mp4", "--original", "own.ts", "--json", "--timeout", 30
        with running(sys.executable, "-c", OVERLOADED, *words, cwd=tmp_path, stdout=subprocess.PIPE) as job:
            own = tmp_path / "own.ts"
            eventually(lambda: own.exists() and own.stat().st_size > 10_000)  # FFmpeg cannot open less
            eventually(lambda: len(packets_in(own)) >= 124)
            job.send_signal(signal.SIGTERM)
            summary = json.loads(job.communicate(timeout=20)[0])
    assert is_unbroken(numbers_in(tmp_path / "own.ts"))
    assert summary["frames"] < 62


def test_segments_begin_at_the_cameras_key_frames_and_share_the_retention(tmp_path):
    with odd_camera(group=15, sound=lambda at: A_LAW_TONE) as camera:
        words = "-o", "bright/%H%M%S.mp4", "--original", "own/%H%M%S.mkv", "--segment", 1
        assert command("enhance", camera.url, *words, "--duration", 5, cwd=tmp_path).returncode == 0
        first = sorted(tmp_path.glob("own/*.mkv"))
        numbers = [numbers_in(path, 15) for path in first]
        sound = np.count_nonzero(np.frombuffer(b"".join(b"".join(packets_in(path, "audio")) for path in first), "<i2"))
        assert [each[0] for each in numbers] == [0] * 4
        assert is_unbroken(whole := list(itertools.chain(*numbers)), 15)
        assert sound / 8000 == pytest.approx(len(whole) / RATE, abs=0.25)
        assert command("enhance", camera.url, *words, "--duration", 2, "--keep", "1s", cwd=tmp_path).returncode == 0
    assert not any(path.exists() for path in first)
    assert list(tmp_path.glob("own/*.mkv"))


@pytest.mark.parametrize(
    "stamp",
    [lambda number, at: 0, lambda number, at: at + 5000 * (number > 12), lambda number, at: at - 50 * (number > 12)],
    ids=["frozen", "ahead", "back"],
)
def test_it_lasts_as_long_as_what_it_shows_whatever_the_stamps_say(tmp_path, stamp):
    with odd_camera(stamp=stamp) as camera:
        command("enhance", camera.url, "--original", out := tmp_path / "a.mp4", "--duration", 3)
    times = facts(out).times
    assert is_unbroken(numbers_in(out))
    assert (times[-1], min(np.diff(times)) > 0) == (pytest.approx(3, abs=0.4), True)


@pytest.mark.parametrize(("first", "ending"), [(0, "mkv"), (7, "mov"), (0, "mp4")])
def test_its_sound_is_in_step(tmp_path, first, ending):
    with odd_camera(first=first, sound=lambda at: A_LAW_TONE if at >= 2 else A_LAW_SILENCE) as camera:
        command("enhance", camera.url, "--original", out := tmp_path / f"a.{ending}", "--duration", 2.5)
    recorded, skipped = facts(out), -first % 10  # frames before the first key frame
    assert recorded.beeps == pytest.approx([recorded.times[2 * RATE - skipped]], abs=0.1)  # what a viewer notices


def test_sound_that_is_announced_and_never_sent_gets_no_track(tmp_path):
    with odd_camera(sound=lambda at: None) as camera:
        command("enhance", camera.url, "--original", out := tmp_path / "a.mkv", "--duration", 3)
    assert (facts(out).audio_codecs, is_unbroken(numbers_in(out)), len(numbers_in(out)) > 25) == ([], True, True)


@needs_ffmpeg
@pytest.mark.parametrize(("codec", "ending"), [("libx264", "mp4"), ("libx265", "mkv"), ("mpeg2video", "ts")])
def test_reordered_frames_come_out_as_they_went_in(tmp_path, codec, ending):
    sent = make_clip(tmp_path / "sent.ts", codec, count=75, gop_size=25, max_b_frames=2)
    url = f"tcp://127.0.0.1:{free_port()}"
    with running("ffmpeg", "-v", "quiet", "-re", "-i", sent, "-c", "copy", "-f", "mpegts", f"{url}?listen"):
        out = tmp_path / f"a.{ending}"
        eventually(lambda: command("enhance", url, "--original", out, "--duration", 2.5).returncode == 0)
    recorded = facts(out)
    assert pixels(recorded.frames[:50]) == pixels(facts(sent).frames[:50])
    assert np.diff(recorded.times[:50]) == pytest.approx(0.04, abs=0.015)


@needs_rtsp
@pytest.mark.parametrize("reordered", [0, 2])
def test_the_first_frames_over_rtsp_have_their_own_times(tmp_path, reordered):
    sent = make_clip(tmp_path / "sent.mp4", count=40, rate=10, max_b_frames=reordered, thread_count=1)
    pipeline = f"filesrc location={sent} ! qtdemux ! h264parse ! rtph264pay name=pay0 config-interval=-1"
    with rtsp_server(port := free_port(), "play", pipeline):
        command("enhance", f"rtsp://127.0.0.1:{port}/door", "--original", out := tmp_path / "a.mkv", "--duration", 1.5)
    recorded = facts(out)
    assert pixels(recorded.frames[:12]) == pixels(facts(sent).frames[:12])
    assert np.diff(recorded.times[:12]) == pytest.approx(0.1, abs=0.025)


def test_mjpeg_and_snapshots_are_kept_as_their_jpegs(camera, tmp_path):
    command("enhance", f"{camera.url}/mjpeg", "--original", tmp_path / "a.mkv", "--duration", 1)
    numbers = [frame.to_ndarray(format="gray")[8, 8] for frame in facts(tmp_path / "a.mkv").frames]
    assert (len(numbers) >= 15, set(np.diff(numbers))) == (True, {1})
    (tmp_path / "still.jpg").write_bytes(jpeg := packets_in(tmp_path / "a.mkv")[0])
    command("enhance", f"{camera.url}/still.jpg", "--original", tmp_path / "b.mkv", "--duration", 1, "--fps", 4)
    assert packets_in(tmp_path / "b.mkv")[:4] == [jpeg] * 4


@needs_rtsp
def test_an_outage_stays_a_gap_and_another_format_gets_another_file(tmp_path):
    def count(name):
        try:
            return len(packets_in(tmp_path / name))
        except (av.FFmpegError, IndexError):
            return 0

    port = free_port()
    (tmp_path / "a.toml").write_text(f"[cameras.a]\nsource = 'rtsp://127.0.0.1:{port}/door'\noriginal = 'a.mkv'")
    with serving("--config", "a.toml", cwd=tmp_path) as server:
        for size, name in ((320, 240), "a.mkv"), ((320, 240), "a.mkv"), ((160, 120), "a_001.mkv"):
            with rtsp_camera(port, size):
                before = count(name)
                eventually(lambda name=name, before=before: count(name) > before + 30)
            eventually(lambda: server.state("a")["state"] == "offline")
        assert (server.state("a")["resting"], server.metric("enhanced_frames_total", "a")) == (True, 0)
    first, second = facts(tmp_path / "a.mkv"), facts(tmp_path / "a_001.mkv")
    assert (first.size, second.size, sum(np.diff(first.times) > 0.2)) == ((320, 240), (160, 120), 1)


@needs_ffmpeg
@pytest.mark.parametrize("pixel_format", ["yuyv422", "yuv420p", "nv12"])
def test_raw_frames_as_from_a_webcam_are_kept(tmp_path, pixel_format):
    pattern, url = f"testsrc2=s=160x120:r=10:d=3,format={pixel_format}", f"tcp://127.0.0.1:{free_port()}"
    ffmpeg("-f", "lavfi", "-i", pattern, "-c:v", "rawvideo", sent := tmp_path / "sent.nut")
    with running("ffmpeg", "-v", "quiet", "-re", "-i", sent, "-c", "copy", "-f", "nut", f"{url}?listen"):
        eventually(lambda: command("enhance", url, "--original", tmp_path / "a.mkv", "--duration", 1).returncode == 0)
    recorded = facts(tmp_path / "a.mkv").frames
    assert (recorded[0].format.name, pixels(recorded[:10])) == (pixel_format, pixels(facts(sent).frames[:10]))


def test_a_source_that_marks_no_key_frame_is_an_error_and_not_a_silent_loss(tmp_path):
    environment = os.environ | {"TEST_WEBCAMS": json.dumps({"desk": "testsrc2=s=160x120:r=10,realtime"})}
    words = "enhance", "camera:0", "--original", "a.mkv", "--duration", "4"
    options = {"env": environment, "cwd": tmp_path, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", WITH_WEBCAMS, *words], **options)
    assert (done.returncode, "a.mkv: nothing is recorded, because the source marks no key frame" in done.stderr) == (
        1,
        True,
    )


def test_cameras_that_share_the_flag_get_a_folder_each(clip, tmp_path):
    words = f"door={clip}", f"back yard={clip}", "--original", "own/%Y/%H%M%S.mkv", "--segment", 60
    with serving(*words, cwd=tmp_path) as server:
        eventually(lambda: min(server.state(name)["frames"] for name in ("door", "back yard")) > 30)
    for name in "door", "back yard":
        (path,) = tmp_path.glob(f"own/{name}/*/*.mkv")
        assert pixels(facts(path).frames[:24]) == pixels(facts(clip).frames) * 2
        assert facts(path).audio_codecs == ["aac"]


def test_a_killed_original_plays(tmp_path):
    with odd_camera() as camera, streamenh("enhance", camera.url, "--original", out := tmp_path / "a.mp4"):
        eventually(lambda: out.exists() and out.stat().st_size > 8000)
    assert is_unbroken(numbers_in(out)) and len(facts(out).frames) >= 5


def test_python_records_it_beside_the_frames(tmp_path):
    with odd_camera() as camera:
        frames = list(package.stream(camera.url, original=tmp_path / "a.mkv", duration=1.5))
        assert frames and is_unbroken(numbers := numbers_in(tmp_path / "a.mkv")) and len(numbers) >= 15
        with pytest.raises(package.OutputError, match="exists already"):
            next(package.stream(camera.url, original=tmp_path / "a.mkv"))


def test_what_cannot_be_done_is_said_and_leaves_no_file(camera, clip, tmp_path):
    url = f"{camera.url}/mjpeg"
    for words, message in [
        ((clip, "--original", "a.mkv"), "original is for live sources"),
        ((url, "--original", "rtsp://ann:hunter2@127.0.0.1/a"), "original must name a file"),
        ((url, "--original", "a.mkv", "-o", "./a.mkv"), "is named twice"),
        ((url, "--original", "%S.mkv", "-o", "%S.mkv", "--segment", 5), "is named twice"),
        ((url, "--original", "a.txt"), "must end in one of"),
        ((url, "--original", "a.ts"), "a.ts: the mpegts container cannot hold the source's mjpeg; try .mkv"),
        ((url, "--original", "a.webm"), "a.webm: the webm container cannot hold the source's mjpeg; try .mkv"),
    ]:
        done = command("enhance", *words, "--quiet", cwd=tmp_path)
        assert (done.returncode, message in done.stderr, re.search("hunter2|Traceback", done.stderr)) == (2, True, None)
    assert list(tmp_path.iterdir()) == [clip]


def test_a_connection_leaves_nothing_for_the_garbage_collector(clip):
    with av.open(str(clip)) as source:
        tap = Tap(lambda coded: None)
        gc.collect()
        for _ in range(3):
            tap.connect(source.streams.video[0], source.streams.audio[0], 0.04, timed=True, paced=False)
        del tap
        assert not [each for each in gc.get_objects() if isinstance(each, av.container.OutputContainer)]


def packet_of(number):
    packet = av.Packet(100)
    packet.pts, packet.time_base, packet.is_keyframe = number, Fraction(1, 10), number % 10 == 0
    return packet


def test_a_stalled_disk_loses_nothing_up_to_a_limit_and_then_whole_groups():
    gaps = []
    queue = PacketQueue(lambda: gaps.append(1), most=1450)

    def add_and_take(numbers):
        for number in numbers:
            queue.add(Coded(packet_of(number), None, True, number, number, 1))
        return [item.time for item in iter(lambda: queue.take(first=False), None)]

    assert (add_and_take(range(25)), gaps) == (list(range(15)), [1])
    assert (add_and_take(range(25, 33)), gaps) == ([30, 31, 32], [1])


def test_a_camera_that_nobody_watches_decodes_no_sound_and_still_records_it(tmp_path):
    heard = []
    with odd_camera(sound=lambda _: A_LAW_TONE) as camera:
        job = LiveJob(source_location(camera.url), Settings(original=str(tmp_path / "a.mkv")))
        outputs = Outputs(job, [])
        job.allow_rest(True)
        job.listeners.add(heard.append)
        with job:
            eventually(lambda: job.reached > 3)
            assert heard == []
            job.wake()
            sound = eventually(lambda: [each for each in heard if isinstance(each, Sound)])[0]
            assert sound.time == pytest.approx(job.reached, abs=0.5)
        outputs.finish()
        assert outputs.join(time.monotonic() + 10, stopped=True) == []
    assert facts(tmp_path / "a.mkv").audio_seconds[0] > 2.5

"""Failures name their cause in one line, and leave every file as it was."""

import os
import re
import resource
import signal
import subprocess
import threading
import time
from pathlib import Path

import av
import pytest
from clips import STREAMENH, command, facts, make_clip, tone
from peers import eventually

from streamenh import Enhancer, Error, OutputError, enhance_file


def listing(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def folder(clip):
    here = clip.parent
    (here / "empty.mp4").touch()
    (here / "notes.txt").write_text("hello\n" * 500)
    (here / "noise.mkv").write_bytes(bytes(range(7, 250)) * 40)
    (here / "cut.mp4").write_bytes(clip.read_bytes().partition(b"moov")[0][:-4])
    (here / "huge.y4m").write_bytes(b"YUV4MPEG2 W12000 H12000 F25:1 C420\nFRAME\n" + bytes(99))
    (here / "old.mp4").write_bytes(b"earlier")
    (here / "link.mp4").symlink_to(clip)
    with av.open(str(here / "song.m4a"), "w") as output:
        output.mux(tone(output.add_stream("aac", 48000, layout="mono"), 0, 1, 0))
    return here


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("gone.mp4 -o o.mp4", 1, "gone.mp4: No such file"),
        ("empty.mp4 -o o.mp4", 1, "empty.mp4: the file is empty"),
        ("song.m4a -o o.mp4", 1, "song.m4a: has only audio"),
        ("notes.txt -o o.mp4", 1, "notes.txt: (holds no|not a) video"),
        ("noise.mkv -o o.mp4", 1, "noise.mkv: not a video"),
        ("cut.mp4 -o o.mp4", 1, "cut.mp4: the MP4 has no index"),
        ("huge.y4m -o o.mp4", 1, "huge.y4m: .*too large"),
        (". -o o.mp4", 2, "is a folder, and needs a folder to write to: streamenh batch . -o enhanced"),
        ("night.mp4 -o old.mp4", 1, "old.mp4: exists already; --overwrite"),
        ("night.mp4 -o night.mp4 --overwrite", 1, "night.mp4: is the input"),
        ("night.mp4 -o link.mp4 --overwrite", 1, "link.mp4: is the input"),
        ("night.mp4 -o old.mp4/new/o.mp4", 1, "o.mp4: old.mp4 is not a folder"),
        ("night.mp4 -o new/er/o.mp4 --start 99", 1, "has no frames"),
        ("night.mp4 o.mp4", 2, "o.mp4: no such input; an output needs -o"),
        ("night.mp4 old.mp4 --denoise 2", 2, "streamenh batch night.mp4 old.mp4 -o enhanced --denoise 2"),
        ("*.mov", 1, r"\*.mov: no file matches"),
        ("f%04d.png", 1, "no picture has such a name"),
        ("night.mp4 -o f%04d.png", 2, "numbered pictures are read, but not written"),
        ("night.mp4 -o a.jpg -o a.mp4", 2, "a still and a video need a run each"),
        ("night.mp4 -o a.jpg --start 99", 1, "has no frames from 99"),
        ("night.mp4 -o /proc/o.mp4", 1, "o.mp4: cannot write in its folder"),
        ("night.mp4 -o o.mp4 -o ./o.mp4", 2, "named twice"),
        ("night.mp4 -o o.xyz", 2, "o.xyz: a video's name must end in"),
        ("night.mp4 -o a.mp4 -o o.webm --codec libx264", 2, "o.webm: the webm container cannot hold libx264"),
        ("night.mp4 -o o.y4m --codec libx264", 2, "o.y4m: .* cannot hold"),
        ("night.mp4 -o o.ts --codec vp9", 2, "o.ts: .* cannot hold"),
        ("night.mp4 -o o.mp4 --codec nope", 2, "codec 'nope' is not an encoder"),
        ("night.mp4 -o o.mp4 --codec h264_v4l2m2m", 1, "h264_v4l2m2m cannot start.*hardware.*--codec libx264"),
        ("night.mp4 -o o.mp4 --encoder-preset quick", 2, "unknown encoder preset 'quick'"),
        ("night.mp4 -o old.mp4 --overwrite --start 99", 1, "night.mp4: has no frames from 99"),
        ("night.mp4 -o o.mp4 --strength 3", 2, "strength must be a number from 0 to 2"),
        ("night.mp4 -o o.mp4 --method atuo", 2, "Did you mean 'auto'"),
        ("night.mp4 -o o.mp4 --set denoize=1", 2, "Did you mean 'denoise'"),
        ("camera:0", 2, "name the output's file"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(folder, words, status, message):
    before = listing(folder)
    done = command("enhance", "--quiet", *words.split(), cwd=folder)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (status, "", 1), done.stderr
    assert re.search(message, done.stderr), done.stderr
    assert listing(folder) == before


def test_a_full_disk_leaves_the_earlier_output(folder):
    Enhancer()(facts(folder / "night.mp4").frames[0])  # so that the cache needs no writing
    before = listing(folder)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    done = command("enhance", "night.mp4", "-o", "old.mp4", "--overwrite", "-q", cwd=folder, preexec_fn=limit)
    assert (done.returncode, done.stderr) == (1, "streamenh: error: old.mp4: cannot write: File too large\n")
    assert listing(folder) == before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_an_interrupted_job_leaves_the_earlier_output(folder, stop):
    stream = make_clip(folder / "long.y4m", "rawvideo", count=60).read_bytes()
    before = listing(folder)
    words = [*STREAMENH, "enhance", "-", "-o", "old.mp4", "--overwrite"]
    with subprocess.Popen(words, cwd=folder, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        job.stdin.write(stream)
        job.stdin.flush()
        while not list(folder.glob(".*.part")):
            time.sleep(0.05)
        job.send_signal(stop)
        assert job.wait(30) == (-9 if stop == signal.SIGKILL else 130)
        assert b"Traceback" not in job.stderr.read()
    assert (folder / "old.mp4").read_bytes() == b"earlier"
    if stop == signal.SIGKILL:  # nothing can clean up then, so the next run does
        enhance_file(folder / "night.mp4", folder / "old.mp4", overwrite=True)
    assert listing(folder).keys() == before.keys()


def test_a_closed_terminal_leaves_no_part_file_and_nohup_goes_on(folder):
    make_clip(folder / "long.y4m", "rawvideo", count=60)
    before = listing(folder).keys()
    for prefix, new in ([], set()), (["nohup"], {"new.mp4"}):
        ours, theirs = os.openpty()
        words = ["setsid", "--ctty", *prefix, *STREAMENH, "enhance", "pipe.y4m", "-o", "new.mp4"]
        os.mkfifo(folder / "pipe.y4m")
        with subprocess.Popen(words, cwd=folder, stdin=theirs, stdout=subprocess.DEVNULL, stderr=theirs) as job:
            with open(folder / "pipe.y4m", "wb") as pipe:
                pipe.write((folder / "long.y4m").read_bytes())
                eventually(lambda: list(folder.glob(".*.part")), 60)
                os.close(ours)
                os.close(theirs)
                time.sleep(0.5)
            assert (job.wait(30) == 0) == bool(new)
        (folder / "pipe.y4m").unlink()
        assert {Path(each).name for each in listing(folder).keys() - before} == new


def test_a_second_run_to_one_output_is_refused_and_spoils_nothing(clip, camera, tmp_path):
    out, others = tmp_path / "out.mp4", []

    def run_others(frames, *_):
        if not others:
            others.extend(command("enhance", each, "-o", out, "--overwrite") for each in (clip, f"{camera.url}/mjpeg"))

    enhance_file(clip, out, progress=run_others)
    assert [(done.returncode, "another run is writing it" in done.stderr) for done in others] == [(1, True)] * 2
    assert (len(facts(out).frames), len(os.listdir(tmp_path))) == (len(facts(clip).frames), 2)


def test_two_runs_that_no_lock_keeps_apart_still_write_files_of_their_own(clip, tmp_path, monkeypatch):
    monkeypatch.setattr("streamenh.claim.Claim.take", lambda *_: True)
    out, others = tmp_path / "out.mp4", []

    def run_another(*_):
        others[:] = others or [enhance_file(clip, out, crf=50)]

    enhance_file(clip, out, overwrite=True, progress=run_another)
    assert len(facts(out).frames) == len(facts(clip).frames)


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("in.mp4", "new/../in.mp4"),
        ("f%02d.png", "f02.png"),
        ("f%02d.png", "x/../f01.png"),
    ],
)
def test_the_input_is_not_replaced_under_another_name(source, output, tmp_path):
    frame = facts(make_clip(tmp_path / "in.mp4")).frames[0]
    for number in 1, 2, 3:
        frame.to_image().save(tmp_path / f"f{number:02}.png")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(OutputError, match="is the input"):
        enhance_file(f"{tmp_path}/{source}", f"{tmp_path}/{output}", overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_output_that_appears_meanwhile_is_not_replaced(clip, tmp_path):
    out = tmp_path / "out.mp4"
    with pytest.raises(OutputError, match="appeared meanwhile"):
        enhance_file(clip, out, progress=lambda *_: out.write_bytes(b"theirs"))
    assert (out.read_bytes(), len(os.listdir(tmp_path))) == (b"theirs", 2)


@pytest.mark.parametrize(
    "stage", ["media.shaper.Shaper.push", "engine.Engine.__call__", "media.encoders.video.VideoEncoder.encode"]
)
def test_an_error_in_any_stage_reaches_the_caller(clip, tmp_path, monkeypatch, stage):
    monkeypatch.setattr(f"streamenh.{stage}", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        enhance_file(clip, tmp_path / "out.mp4")
    assert os.listdir(tmp_path) == [clip.name]
    assert not [thread for thread in threading.enumerate() if thread.name in ("streamenh-decode", "streamenh-enhance")]


@pytest.mark.parametrize(("name", "options"), [("a.mp4", {"movflags": "faststart"}), ("a.mkv", {}), ("a.avi", {})])
def test_a_cut_off_recording_gives_what_is_there_and_counts_the_rest(tmp_path, name, options):
    source = make_clip(tmp_path / name, "mpeg4", count=60, options=options, audio=[("ac3", 48000)])
    source.write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    summary = enhance_file(source, tmp_path / "out.mp4")
    lost = int(re.search(r"cut off: (\d+) frames could not be read", summary.warnings[0])[1])
    assert summary.frames == len(facts(tmp_path / "out.mp4").frames) > 20
    assert summary.frames + lost == pytest.approx(60, abs=3)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_damage_in_the_middle_is_passed_over(tmp_path, name):
    source = make_clip(tmp_path / name, count=60, gop_size=10)
    data = bytearray(source.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 20000] = bytes(20000)
    source.write_bytes(data)
    summary = enhance_file(source, tmp_path / "out.mp4")
    assert "damaged" in summary.warnings[0]
    assert summary.frames >= 45
    assert facts(tmp_path / "out.mp4").times[-1] == pytest.approx(59 / 25)


@pytest.mark.parametrize("name", ["a.mov", "a.mkv", "a.ts"])
def test_a_pause_in_a_healthy_recording_is_not_damage(tmp_path, name):
    times = [number / 25 for number in range(70) if not 50 <= number < 55]
    source = make_clip(tmp_path / name, times=times, size=(640, 360), audio=[("aac", 48000)])
    summary = enhance_file(source, tmp_path / "out.mp4")
    assert (summary.frames, list(summary.warnings)) == (65, [])


def test_every_error_is_a_streamenh_error(clip):
    for source, output in (None, "a.mp4"), (clip, 3), (clip, []), ("ftp://host/a", "a.mp4"), ("camera:0", "a.mp4"):
        with pytest.raises(Error):
            enhance_file(source, output)

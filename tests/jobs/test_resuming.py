"""Pieces outlast what stops a run, and go to a cluster's or a batch's workers."""

import contextlib
import json
import os
import re
import resource
import shutil
import signal
from pathlib import Path

import psutil
import pytest
from clips import command, needs_ffmpeg
from peers import dask_cluster, eventually, streamenh
from recordings import assert_same_video, recoded, write_dusk

from streamenh import Error, InputError, enhance_batch, enhance_file
from streamenh.jobs.input_state import require_unchanged, state_of
from streamenh.jobs.pieces import job as pieces_job
from streamenh.media.locations import source_location

pytestmark = needs_ffmpeg


class Stop(Exception):
    pass


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Three pieces, and the result of an unbroken run."""
    folder = tmp_path_factory.mktemp("night")
    source = recoded(write_dusk(folder / "dusk.mp4", 170, rate=5), folder / "night.mp4", "-crf 14 -g 20")
    enhance_file(source, folder / "whole.mp4")
    return source, folder / "whole.mp4"


def pieces_in(folder):
    return sorted(folder.glob(".*/*/*.piece"))


def stopped(source, output, **settings):
    """Leaves at least one piece."""

    def stop(*_told):
        if pieces_in(output.parent):
            raise Stop

    with pytest.raises(Stop):
        enhance_file(source, output, resume=True, progress=stop, **settings)
    return pieces_in(output.parent)


@pytest.fixture(scope="module")
def begun(night, tmp_path_factory):
    stopped(night[0], (folder := tmp_path_factory.mktemp("begun")) / "out.mp4")
    return folder


@pytest.fixture
def output(begun, tmp_path):
    """With pieces beside it."""
    return shutil.copytree(begun, tmp_path / "copy") / "out.mp4"


def done_before(source, output, **settings):
    """The seconds that a run starts from."""

    def stop(_frames, done, _total):
        raise Stop(done)

    with pytest.raises(Stop) as told:
        enhance_file(source, output, resume=True, progress=stop, **settings)
    return told.value.args[0]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_goes_on(night, tmp_path, number):
    words = "enhance", night[0], "-o", tmp_path / "out.mp4", "--resume"
    with streamenh(*words) as job:
        eventually(lambda: pieces_in(tmp_path), 60)
        children = psutil.Process(job.pid).children()
        job.send_signal(number)
        said = job.communicate(timeout=30)[1]
    assert not psutil.wait_procs(children, 30)[1]
    (folder,) = tmp_path.glob("*.pieces")
    assert f"pieces are kept in {folder}" in said
    assert number == signal.SIGKILL or re.search("[12] of 3 pieces are kept in .*the same command goes on", said)
    first = pieces_in(tmp_path)[0]
    os.link(first, tmp_path.parent / f"witness{number}")
    with streamenh(*words) as job:
        assert re.search(f"going on from [12] of 3 pieces in {folder}", job.stderr.readline())
        eventually(lambda: len(pieces_in(tmp_path)) > 1, 60)
        assert first.samefile(tmp_path.parent / f"witness{number}")
        assert job.wait(60) == 0
    assert os.listdir(tmp_path) == ["out.mp4"]
    assert_same_video(tmp_path / "out.mp4", night[1])


def test_without_resume_nothing_is_left_and_the_next_run_clears_up_after_a_kill(night, tmp_path):
    for number, left in (signal.SIGKILL, True), (signal.SIGINT, False):
        before = set(tmp_path.glob("*/*/*.progress"))
        with streamenh(night[0], "-o", tmp_path / "out.mp4", "--jobs", 2) as job:
            eventually(lambda: set(tmp_path.glob("*/*/*.progress")) - before, 60)  # noqa: B023
            children = psutil.Process(job.pid).children()
            job.send_signal(number)
            job.wait(30)
        assert not psutil.wait_procs(children, 30)[1]
        assert bool(os.listdir(tmp_path)) == left


def test_a_full_disk_keeps_the_pieces(night, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (night[1].stat().st_size * 4 // 5,) * 2)

    words = night[0], "-o", tmp_path / "out.mp4", "--resume"
    failed = command(*words, "-q", preexec_fn=limit)
    kept, error = failed.stderr.splitlines()
    assert (failed.returncode, error) == (1, f"streamenh: error: {tmp_path}/out.mp4: cannot write: File too large")
    assert re.search("[23] of 3 pieces are kept", kept)
    assert re.search("going on from [23] of 3", command(*words).stderr)
    assert_same_video(tmp_path / "out.mp4", night[1])


@pytest.mark.parametrize("harm", ["cut off", "zeroed within"])
def test_a_piece_that_a_power_cut_has_harmed_is_made_again(night, output, harm):
    data = (piece := pieces_in(output.parent)[0]).read_bytes()
    piece.write_bytes(data[:-9] if harm == "cut off" else data[:5000] + bytes(4096) + data[9096:])
    enhance_file(night[0], output, resume=True, jobs=2)
    assert_same_video(output, night[1])


def test_pieces_of_another_input_other_settings_or_another_version_are_not_used(night, output, caplog, monkeypatch):
    source = shutil.copy2(night[0], output.with_name("moved.mp4"))
    earlier = done_before(source, output, jobs=4, threads=1)
    assert earlier >= 50
    assert done_before(source, output, strength=1.1) == done_before(source, output, color=0.5) == 0
    assert "pieces from other settings are not used" in caplog.text

    with monkeypatch.context() as patch:
        patch.setattr(pieces_job, "version", lambda: ["another"])
        assert done_before(source, output) == 0
    assert "pieces from another version are not used" in caplog.text

    data = bytearray(source.read_bytes())
    start = data.index(b"x264 - core")  # of the same size and date, and one byte off
    data[start] ^= 1
    source.write_bytes(data)
    shutil.copystat(night[0], source)
    assert done_before(source, output) == 0
    assert "pieces from another input are not used" in caplog.text
    assert done_before(night[0], output) == earlier  # a slip has cost nothing


def test_a_run_without_resume_tells_of_kept_pieces_and_removes_them_at_its_end(night, output, caplog):
    enhance_file(night[0], output, duration=1)
    assert "--resume would go on from the pieces in" in caplog.text
    assert os.listdir(output.parent) == ["out.mp4"]


def test_a_worker_with_other_code_makes_no_piece(night, tmp_path, monkeypatch):
    monkeypatch.setattr(pieces_job, "version", lambda: ["another"])
    with pytest.raises(Error, match="has another build of streamenh or PyAV"):
        enhance_file(night[0], tmp_path / "out.mp4", jobs=2)
    assert os.listdir(tmp_path) == []


def test_the_format_of_kept_pieces(output):
    (recipe,) = output.parent.glob(".streamenh-*.pieces/*/recipe.json")
    found = json.loads(recipe.read_text())
    assert (sorted(found), found["version"][0], found["count"]) == (["count", "input", "settings", "version"], 1, 3)
    assert recipe.with_name("000000.piece").is_file()


def test_an_input_that_changes_on_the_way_is_an_error(night, tmp_path):
    source = shutil.copy(night[0], tmp_path / "in.mp4")
    with pytest.raises(InputError, match=r"in\.mp4: has changed while it was being enhanced"):
        enhance_file(source, tmp_path / "out.mp4", jobs=2, progress=lambda *_: os.utime(source, (0, 0)))
    assert os.listdir(tmp_path) == ["in.mp4"]


def maker_under(process):
    """The descendant that is writing a piece."""
    for child in psutil.Process(process.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if any("/work-" in file.path for file in child.open_files()):
                return child
    return None


def test_a_piece_whose_process_is_killed_is_tried_again(night, tmp_path):
    with streamenh(night[0], "-o", tmp_path / "out.mp4", "--jobs", 2) as job:
        eventually(lambda: maker_under(job), 60).kill()
        assert job.wait(120) == 0
    assert_same_video(tmp_path / "out.mp4", night[1])


def test_a_dask_cluster_that_loses_a_worker_on_the_way(night, tmp_path):
    (out := tmp_path / "out").mkdir()
    with (
        dask_cluster(tmp_path) as (address, workers),
        streamenh(night[0], "-o", out / "out.mp4", "--scheduler", address, "-q") as job,
    ):
        eventually(lambda: maker_under(workers[0]), 90)
        workers[0].kill()
        assert job.communicate(timeout=240)[1] == ""
    assert os.listdir(out) == ["out.mp4"]
    assert_same_video(out / "out.mp4", night[1])


def test_a_batch_shares_out_a_long_file(night, clip, tmp_path):
    with streamenh("batch", clip, shutil.copy(night[0], tmp_path / "long.mp4"), "-o", tmp_path / "out", "-j", 2) as job:
        eventually(lambda: len(list(tmp_path.glob("out/*/work-*/*.part"))) == 2, 60)
        assert job.wait(120) == 0
    assert sorted(os.listdir(tmp_path / "out")) == ["long.mp4", "night.mp4"]
    assert_same_video(tmp_path / "out/long.mp4", night[1])


def test_a_batch_resumes_and_runs_whole_what_cannot_be_cut(night, tmp_path, caplog):
    (inputs := tmp_path / "in").mkdir()
    shutil.copy(night[0], inputs / "a.mp4")
    with streamenh("batch", inputs, "-o", tmp_path / "out", "--resume", "-j", 1) as job:
        eventually(lambda: pieces_in(tmp_path / "out"), 60)
        job.send_signal(signal.SIGINT)
        assert re.search("[12] of 3 pieces are kept", job.communicate(timeout=30)[1])
    part = recoded(night[0], tmp_path / "part.ts", "-t 70").read_bytes()
    (inputs / "b.ts").write_bytes(part + part)
    caplog.set_level("INFO", "streamenh")
    rows = enhance_batch(inputs, tmp_path / "out", resume=True)
    assert [(row.status, row.frames) for row in rows] == [("done", 850), ("done", 700)]
    assert "a.mp4: going on from" in caplog.text
    assert "b.ts: runs whole, and cannot be resumed, because its timestamps jump" in caplog.text
    assert sorted(os.listdir(tmp_path / "out")) == ["a.mp4", "b.ts"]


def test_an_input_that_changes_during_the_join_is_an_error_and_its_pieces_stay(night, tmp_path, monkeypatch):
    def join_while_cut(job, orders, state):
        list(orders.in_order())
        os.truncate(source, source.stat().st_size // 3)
        return join(job, orders, state)

    source, join = Path(shutil.copy(night[0], tmp_path)), pieces_job._join
    monkeypatch.setattr(pieces_job, "_join", join_while_cut)
    with pytest.raises(InputError, match="has changed while"):
        enhance_file(source, tmp_path / "out.mp4", resume=True, jobs=2)
    assert (len(pieces_in(tmp_path)) > 2, (tmp_path / "out.mp4").exists()) == (True, False)


def test_an_input_that_is_cut_short_under_a_whole_run_is_an_error(night, tmp_path):
    source = Path(shutil.copy(night[0], tmp_path))
    with pytest.raises(InputError, match="has changed while"):
        enhance_file(source, tmp_path / "out.mp4", progress=lambda *_: os.truncate(source, 50_000))
    assert not (tmp_path / "out.mp4").exists()


def test_a_file_server_that_drops_a_dates_fraction_changes_nothing(clip):
    os.utime(clip, (100.9, 100.9))
    state = state_of(clip)
    os.utime(clip, (100, 100))
    require_unchanged(source_location(clip), state)
    clip.write_bytes(clip.read_bytes()[::-1])
    os.utime(clip, (100, 100))
    with pytest.raises(InputError):
        require_unchanged(source_location(clip), state)


def test_pieces_that_outlived_their_output_go_and_those_of_a_later_run_stay(night, output):
    (output.parent / "in").mkdir()
    source = shutil.copy(night[0], output.parent / "in" / "out.mp4")
    shutil.copy(night[1], output)
    os.utime(output, (100, 100))
    assert enhance_batch(source, output.parent)[0].status == "skipped" and pieces_in(output.parent)
    os.utime(output)
    assert enhance_batch(source, output.parent)[0].status == "skipped"
    assert sorted(path.name for path in output.parent.iterdir()) == ["in", "out.mp4"]


def test_pieces_go_when_their_output_is_made_as_a_later_one(night, output):
    enhance_file(night[0], [output.with_suffix(".mkv"), output], duration=2)
    assert sorted(path.name for path in output.parent.iterdir()) == ["out.mkv", "out.mp4"]

"""`streamenh batch`, on this machine and on a real Dask cluster."""

import contextlib
import json
import multiprocessing
import os
import shutil
import signal
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import psutil
import pytest
from clips import command, facts, make_clip
from filming import film
from peers import dask_cluster, eventually, free_port, streamenh
from pictures import photo

from streamenh import UsageError, enhance_batch
from streamenh.claim import tag_of


def tree(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


@pytest.fixture
def archive(tmp_path):
    (folder := tmp_path / "in" / "2020").mkdir(parents=True)
    make_clip(folder / "a.MP4", audio=[("aac", 48000)])
    make_clip(folder / "a.mpg", "mpeg2video")
    cv2.imwrite(str(folder.parent / "b.JPG"), film(photo() * 0.15))
    (folder / "notes.txt").write_text("not a video")
    (folder / "._a.MP4").write_text("a Mac's resource fork")
    return folder.parent


@pytest.fixture(scope="module")
def long_clips(tmp_path_factory):
    first = make_clip(tmp_path_factory.mktemp("long") / "0.mp4", count=250, size=(480, 360), audio=[("aac", 48000)])
    for number in 1, 2:
        shutil.copy(first, first.with_stem(str(number)))
    return first.parent


def test_the_tree_is_mirrored_a_bad_file_is_named_and_a_rerun_redoes_only_the_rest(archive):
    (archive / "bad.mkv").write_text("not a video")
    out = archive / "bright"  # inside the input
    done = command("batch", archive, "-o", out, "--strength", 1.2)
    assert (done.returncode, tree(out)) == (1, ["2020/a.MP4", "2020/a.mpg.mp4", "b.JPG"])
    assert f"failed: {archive / 'bad.mkv'}: not a video" in done.stderr
    assert facts(out / "2020/a.MP4").level > 60

    (archive / "bad.mkv").unlink()
    (out / "b.JPG").write_bytes(b"")
    again = command("batch", archive, "-o", out, "--json")
    rows = {Path(row["input"]).name: row["status"] for row in json.loads(again.stdout)["files"]}
    assert (again.returncode, rows) == (0, {"a.MP4": "skipped", "a.mpg": "skipped", "b.JPG": "done"})


def test_a_dry_run_writes_nothing(archive, tmp_path):
    done = command("batch", "in", "-o", "out", "--dry-run", "--format", "mkv", cwd=tmp_path)
    assert done.stdout.splitlines() == [
        "in/b.JPG -> out/b.JPG",
        "in/2020/a.MP4 -> out/2020/a.MP4.mkv",
        "in/2020/a.mpg -> out/2020/a.mpg.mkv",
    ]
    assert not (tmp_path / "out").exists()


def test_two_inputs_never_map_to_one_output(tmp_path):
    for name in "x/cam/a.mp4", "x/cam/A.MP4", "x/cam/a.mpg", "x/cam/a.mpg.mp4", "y/cam/a.mp4":
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("x")
    rows = enhance_batch(
        [tmp_path / "x/cam", tmp_path / "y/cam", tmp_path / "y/cam/a.mp4"], tmp_path / "out", dry_run=True
    )
    assert len({row.output.lower() for row in rows}) == len(rows) == 5
    assert rows[-1].output == str(tmp_path / "out/y/cam/a.mp4")
    with pytest.raises(UsageError, match="is an input"):
        enhance_batch(tmp_path / "y", tmp_path / "y", overwrite=True)


def test_any_executor_gives_the_same_files(archive, tmp_path):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        rows = enhance_batch(archive, tmp_path / "pool", executor=pool, denoise=2, fps="25/2")
    enhance_batch(archive, tmp_path / "own", denoise=2, fps=12.5)
    assert [(row.status, row.frames) for row in rows] == [("done", 1), ("done", 6), ("done", 6)]
    assert all(
        (tmp_path / "pool" / name).read_bytes() == (tmp_path / "own" / name).read_bytes()
        for name in tree(tmp_path / "own")
    )


def writer_under(process):
    """The descendant that has an unfinished output open."""
    for child in psutil.Process(process.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if any(file.path.endswith(".part") for file in child.open_files()):
                return child
    return None


def test_a_file_that_crashes_its_worker_fails_alone(long_clips, tmp_path):
    with streamenh("batch", long_clips, "-o", tmp_path, "--jobs", 2) as job:
        eventually(lambda: writer_under(job)).send_signal(signal.SIGSEGV)
        errors = job.communicate(timeout=120)[1]
    assert (job.returncode, errors.count("its worker process crashed (Segmentation fault)"), len(tree(tmp_path))) == (
        1,
        1,
        2,
    )


def test_ctrl_c_leaves_no_litter_and_no_process(long_clips, tmp_path):
    with streamenh("batch", long_clips, "-o", tmp_path) as job:
        child = eventually(lambda: writer_under(job))
        job.send_signal(signal.SIGINT)
        assert job.wait(30) == 130
    assert (tree(tmp_path), child.is_running()) == ([], False)


def test_a_dask_cluster_that_loses_a_worker_mid_file_gives_what_a_local_run_gives(long_clips, tmp_path):
    with (
        dask_cluster(tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cold")) as (address, (doomed, _)),
        streamenh("batch", long_clips, "-o", tmp_path / "cluster", "--scheduler", address) as job,
    ):
        eventually(lambda: writer_under(doomed), 90)
        doomed.kill()
        errors = job.communicate(timeout=240)[1]
    assert job.returncode == 0, errors
    enhance_batch(long_clips, tmp_path / "local")
    assert tree(tmp_path / "cluster") == ["0.mp4", "1.mp4", "2.mp4"]
    for name in tree(tmp_path / "cluster"):
        assert (tmp_path / "cluster" / name).read_bytes() == (tmp_path / "local" / name).read_bytes()


def test_an_absent_scheduler_is_named(clip, tmp_path):
    done = command("batch", clip, "-o", tmp_path / "out", "--scheduler", address := f"tcp://127.0.0.1:{free_port()}")
    assert (done.returncode, done.stderr) == (
        1,
        f"streamenh: error: scheduler {address}: no Dask scheduler answers there\n",
    )


def test_phone_and_action_camera_files_are_taken_and_the_rest_is_counted(archive, tmp_path):
    for name in "c.HEIC", "d.avif", "e.m2t", "f.insv", "g.txt", "h.CR3", "README":
        (archive / name).write_text("x")
    done = command("batch", archive, "-o", tmp_path / "out", "--dry-run", "--json")
    result = json.loads(done.stdout)
    assert (result["pending"], result["passed_over"]) == (7, {".txt": 2, ".cr3": 1, "without an ending": 1})
    assert "2 .txt" in done.stderr


def test_a_rerun_notices_changed_settings_and_inputs(archive, tmp_path):
    def outdated(**settings):
        return {Path(row.input).name: row.outdated for row in enhance_batch(archive, tmp_path / "out", **settings)}

    assert set(outdated(denoise=2).values()) == set(outdated(denoise="2", threads=1).values()) == {None}
    assert set(outdated(strength=1.5).values()) == {"the settings have changed (denoise, strength)"}
    os.utime(archive / "b.JPG", (0, 0))
    assert outdated(denoise=2) == {"b.JPG": "the input's date has changed", "a.MP4": None, "a.mpg": None}
    errors = command("batch", archive, "-o", tmp_path / "out", "--denoise", 2).stderr
    assert "b.JPG: skipped, but the input's date has changed; delete an output to redo it" in errors
    assert set(outdated(overwrite=True).values()) == set(outdated().values()) == {None}


def test_another_cards_clip_of_the_same_name_gets_an_output_of_its_own(tmp_path):
    def run(light, **settings):
        """Each card is mounted at one place."""
        shutil.copy(tmp_path / f"{light}.mp4", tmp_path / "card" / "GOPR0001.mp4")
        (row,) = enhance_batch(tmp_path / "card", tmp_path / "out", **settings)
        return Path(row.output).name, row.status

    (tmp_path / "card").mkdir()
    for light in 0.1, 0.2:
        make_clip(tmp_path / f"{light}.mp4", light=light)
    assert run(0.1) == ("GOPR0001.mp4", "done")
    first = (tmp_path / "out" / "GOPR0001.mp4").read_bytes()
    assert [run(0.2), run(0.2), run(0.1)] == [
        ("GOPR0001-2.mp4", "done"),
        ("GOPR0001-2.mp4", "skipped"),
        ("GOPR0001.mp4", "skipped"),
    ]
    assert run(0.2, overwrite=True) == ("GOPR0001-2.mp4", "done")
    assert (tmp_path / "out" / "GOPR0001.mp4").read_bytes() == first


def test_a_record_of_version_1_is_read_from_the_cache(tmp_path, monkeypatch):
    def planned():
        (row,) = enhance_batch(source, output.parent, dry_run=True)
        return Path(row.output).name, row.status, row.outdated

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    source, output = tmp_path / "a.mp4", tmp_path / "out" / "a.mp4"
    record = tmp_path / "streamenh" / "batches" / f"{tag_of(os.path.realpath(output.parent))}.jsonl"
    for path in source, output, record:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("four")
        os.utime(path, (100, 100))
    assert planned() == ("a.mp4", "skipped", "there is no record of what it was made from")
    record.write_text('["a.mp4", {"input": [4, 100.0], "output": [4, 100.0], "settings": {"strength": 1.5}}]\n')
    assert planned() == ("a.mp4", "skipped", "the settings have changed (strength)")
    source.write_text("other")
    assert planned() == ("a-2.mp4", "pending", None)

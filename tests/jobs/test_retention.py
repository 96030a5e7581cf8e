"""What --keep and --keep-size remove, and above all what they leave alone."""

import os
import shutil
import time
from pathlib import Path

import pytest
from clips import command, facts, make_clip
from hypothesis import given
from hypothesis import strategies as st
from peers import eventually, free_port, streamenh
from served import serving

from streamenh import OutputError, UsageError
from streamenh.media.live import ledger, retention
from streamenh.media.live.pattern import Pattern, name_at
from streamenh.media.live.segments import Segments
from streamenh.media.locations import output_location
from streamenh.settings.groups import Settings

DAY = 86400


def segments(pattern, **settings):
    return Segments(output_location(pattern), Settings().updated({"segment": 60, **settings}).live)


def sweep(pattern, **settings):
    segments(pattern, **settings).retention.sweep(())


def date(path, days):
    os.utime(path, (time.time() - days * DAY,) * 2)
    return path


def plant(path, days=100, size=10):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bytes(size))
    return date(path, days)


def write(maker, days=100, size=10):
    with maker.create() as file:
        file.write(os.urandom(size))
    path = date(Path(file.name), days)
    maker.finished(file)
    return path


def record(pattern, ages, size=10, **settings):
    """One run's segments, which it wrote so many days ago."""
    maker = segments(pattern, **settings)
    paths = [write(maker, days, size) for days in ages]
    maker.stop(10)
    return paths


def left(paths):
    return [index for index, path in enumerate(paths) if path.exists()]


@pytest.mark.portable
def test_of_files_from_before_the_record_only_exact_names_are_adopted_and_only_once(tmp_path, caplog):
    ours = ["2024-02-29/door 235959.mp4", "2020-01-01/door 000000.mp4"]
    others = [
        *(f"2020-01-01/{name}" for name in ("door 000000.mp4.keep", "door 000002.MP4", "door 000000xmp4")),
        *(f"2020-01-01/{name}.mp4" for name in ("door 000000 burglar", "my door 000000", "yard 000000", "door 00000")),
        *(f"2020-01-01/door {name}.mp4" for name in ("240000", "006000", "0000000", "000000_001", "031500_4711")),
        *(f"2020-01-01/door {name}.mp4" for name in ("000000_0001", "000000_001_001", "\u0661" * 6)),
        *(f"{folder}/door 000000.mp4" for folder in ("2023-02-29", "2020-13-01", "2020-1-1", "0001-01-01", "saved")),
        *(f"{folder}/door 000000.mp4" for folder in (".", "2020-01-01/saved", "saved/2020-01-01", "2020-01-01 keep")),
        "2020-01-01/door 000000.mp4\n" if os.name == "posix" else "notes.txt",
        "2020-01-01/door 000001.mp4/inside.txt",
    ]
    for name in ours + others:
        plant(tmp_path / "rec" / name)
    (tmp_path / "rec" / "2019-01-01").mkdir()
    record(pattern := tmp_path / "rec" / "%F" / "door %H%M%S.mp4", [0], keep="1d")
    assert [name for name in ours + others if (tmp_path / "rec" / name).exists()] == others
    assert [(tmp_path / "rec" / name).exists() for name in ("2024-02-29", "2019-01-01")] == [False, True]
    restored = plant(tmp_path / "rec" / ours[0])
    record(pattern, [0], keep="1d")
    assert restored.exists()
    assert caplog.text.count("adopted") == caplog.text.count("adopted 2 earlier") == 1


@pytest.mark.parametrize("name", ["door.mp4", "door %c.mp4"])
def test_a_pattern_that_tells_no_names_adopts_nothing_and_still_removes_its_own(name, tmp_path):
    mine = [plant(tmp_path / each) for each in ("door.mp4", "door_001.mp4", "door c.mp4")]
    paths = record(tmp_path / name, [9, 8, 0], keep="1d")
    assert (left(mine), len(list(tmp_path.glob("*.mp4"))), paths[-1].exists()) == ([0, 1, 2], 4, True)


def test_a_field_that_comes_twice_must_agree_and_other_signs_are_text(tmp_path):
    paths = [plant(tmp_path / name) for name in ("2020/[a]+%.2020.ts", "2020/[a]+%.2021.ts", "2020/aa%.2020.ts")]
    record(tmp_path / "%Y" / "[a]+%%.%Y.ts", [0], keep="1d")
    assert left(paths) == [1, 2]


@pytest.mark.portable
def test_a_segment_that_was_renamed_edited_or_replaced_is_the_users(tmp_path):
    paths = record(pattern := tmp_path / "%Y.mp4", [9] * 5)
    paths[0] = paths[0].rename(paths[0].with_stem(f"{paths[0].stem}_4711"))
    paths[1].write_bytes(paths[1].read_bytes()[:5])
    paths[2].write_bytes(bytes(10))
    for path in paths:
        date(path, 9)
    sweep(pattern, keep="1d")
    assert left(paths) == [0, 1, 2, 4]


def test_the_record_holds_when_its_folder_is_copied_elsewhere(tmp_path):
    names = [path.name for path in record(tmp_path / "a" / "door.mp4", [0] * 3, size=1000)]
    shutil.copytree(tmp_path / "a", tmp_path / "b", copy_function=shutil.copy)
    sweep(tmp_path / "b" / "door.mp4", keep_size="2k")
    assert [left(tmp_path / folder / name for name in names) for folder in "ab"] == [[0, 1, 2], [1, 2]]


def test_no_link_is_followed_or_removed(tmp_path):
    (tmp_path / "disk").mkdir()
    (tmp_path / "rec").symlink_to(tmp_path / "disk")
    moved = plant(tmp_path / "disk" / "2021" / "01.mp4")
    old, linked, _ = record(pattern := tmp_path / "rec" / "%Y" / "%m.mp4", [9, 9, 0])
    for path in moved.parent, linked:
        path.symlink_to(path.rename(tmp_path / path.name))
    sweep(pattern, keep="1d")
    assert left([moved, linked, old]) == [0, 1]  # the folder that the user named may be a link


@pytest.mark.portable
def test_the_oldest_go_first_and_no_more_than_needed_and_never_the_newest(tmp_path):
    paths = record(pattern := tmp_path / "%H.mp4", [9, 7, 5, 3, 2], size=1000)
    plant(tmp_path / "large.bin", size=10**6)
    for settings, count in ({"keep": "8d"}, 4), ({"keep_size": "3k"}, 3), ({"keep": "1d", "keep_size": "1G"}, 1):
        sweep(pattern, **settings)
        assert left(paths) == list(range(5))[-count:]


@pytest.mark.parametrize(
    ("ages", "settings", "staying"),
    [
        ([-90, -91, 0, 0], {"keep_size": "3k"}, [1, 2, 3]),  # the clock has gone back
        ([-90, -91, 9, 0], {"keep": "7d"}, [3]),  # and a week has passed since
        ([-90, 1, 0], {"keep": "7d"}, [0, 1, 2]),
        ([9, 2, 20000, 1, 0], {"keep": "7d"}, [1, 2, 3, 4]),  # one start was in 1970
    ],
)
def test_the_order_of_writing_counts_whatever_the_clock_said(ages, settings, staying, tmp_path):
    paths = record(tmp_path / "door.mp4", ages, size=1000)
    sweep(tmp_path / "door.mp4", **settings)
    assert left(paths) == staying


def test_a_clock_that_is_set_forward_does_not_age_the_segments_of_this_run(tmp_path, monkeypatch):
    maker = segments(tmp_path / "door.mp4", keep="7d")
    paths = [write(maker, days=0) for _ in range(3)]
    maker.stop(10)
    later = time.time() + 20000 * DAY
    monkeypatch.setattr(retention.time, "time", lambda: later)
    maker.retention.sweep(())
    assert left(paths) == [0, 1, 2]


def test_a_size_too_small_for_two_segments_is_an_error_and_removes_nothing(tmp_path):
    paths = record(tmp_path / "door.mp4", [3, 2], size=300_000) + record(tmp_path / "door.mp4", [1])
    with pytest.raises(OutputError, match=r"keep-size is 0\.2 MB, too small for two segments of 0\.3 MB"):
        sweep(tmp_path / "door.mp4", keep_size="200K")
    assert left(paths) == [0, 1, 2]


def test_a_damaged_record_loses_only_its_damaged_lines_and_leads_nowhere_else(tmp_path):
    outside, paths = plant(tmp_path / "mine.mp4"), record(pattern := tmp_path / "rec" / "door.mp4", [9, 9])
    with open(next(tmp_path.glob("rec/.streamenh/*.jsonl")), "ab") as file:
        file.write(b'\n{"name": "../mine.mp4", "size": 10}\n{"name": "%b", "size": 10}' % bytes(outside))
        file.write(b'\n[1]\n{"name": 5}\n\xff\0\n{"name": "door_0')
    paths += record(pattern, [9, 0])
    sweep(pattern, keep="1d")
    assert (left(paths), outside.exists()) == ([3], True)


def test_a_record_of_version_1_is_read_and_a_later_one_stops_all_removing(tmp_path):
    paths = [plant(tmp_path / f"{name}.mp4") for name in "abcd"]
    (path := tmp_path / ".streamenh" / "c7da72dcdc216103.jsonl").parent.mkdir()
    text = """{"version": 1, "pattern": "%H.mp4"}
{"name": "a.mp4", "size": 10}
{"name": "b.mp4", "due": 4000000000}
{"name": "c.mp4", "due": 5}
{"name": "c.mp4", "size": 10, "digest": "de47c9b27eb8d300"}
{"name": "d.mp4", "size": 10}"""
    path.write_text(text.replace('"version": 1', '"version": 2'))
    with pytest.raises(OutputError, match="later release"):
        sweep(tmp_path / "%H.mp4", keep="1d")
    assert left(paths) == [0, 1, 2, 3]
    path.write_text(text)
    sweep(tmp_path / "%H.mp4", keep="1d")
    assert left(paths) == [3]


def test_old_segments_go_while_the_disk_is_too_full_for_the_record(tmp_path, monkeypatch):
    paths = record(tmp_path / "door.mp4", [9, 1])
    with monkeypatch.context() as patch:
        patch.setattr(ledger, "_write", lambda *_: Path("/dev/full").write_text("x"))
        maker = segments(tmp_path / "door.mp4", keep="7d")
        paths.append(write(maker, days=1))
        eventually(lambda: not paths[0].exists())
    paths.append(write(maker, days=0))
    maker.stop(10)
    sweep(tmp_path / "door.mp4", keep="1h")
    assert list(tmp_path.glob("*.mp4")) == paths[-1:]


@given(
    st.lists(st.sampled_from([*(f"%{field}" for field in "YymdjHIpMSsUWVuwzaAbBF%"), *"a_1.( /"]), max_size=8),
    st.integers(10**9, 2 * 10**9),
)
def test_every_name_that_is_made_is_recognised(pieces, moment):
    text = "rec/x" + "".join(pieces).replace("/", "x/x") + ".mp4"
    assert Pattern(text).could_make(name_at(text, moment))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"keep": 14}, "with its unit"),
        ({"keep": "6M"}, "with its unit"),
        ({"keep": "0d"}, "with its unit"),
        ({"keep_size": "200"}, "with its unit"),
    ],
)
def test_what_could_be_misread_is_refused(settings, words):
    with pytest.raises(UsageError, match=words):
        segments("%H.mp4", **settings)


@pytest.mark.portable
def test_a_run_removes_what_earlier_runs_left_only_when_asked(camera, tmp_path):
    old, call = plant(tmp_path / "rec" / "2020" / "000000.mp4"), ["enhance", f"{camera.url}/mjpeg", "-o"]
    call += [tmp_path / "rec" / "%Y" / "%H%M%S.mp4", "--duration", 1.5]
    assert "need segment" in command(*call, "--keep", "1d").stderr
    assert command(*call, "--segment", 0.5).returncode == 0
    assert old.exists()
    done = command(*call, "--segment", 0.5, "--keep-size", "1k")
    assert (done.returncode, "too small for two segments" in done.stderr, old.exists()) == (1, True, True)
    assert command(*call, "--segment", 0.5, "--keep", "1d").returncode == 0
    assert all(facts(path).frames for path in (tmp_path / "rec").glob("*/*.mp4")) and not old.parent.exists()


def test_a_run_that_never_connects_changes_nothing(tmp_path):
    paths = [plant(tmp_path / f"{year}.mp4") for year in (2020, 2021)]
    flags = "--segment", 60, "--keep", "1d"
    assert command("enhance", f"tcp://127.0.0.1:{free_port()}", "-o", tmp_path / "%Y.mp4", *flags).returncode == 1
    assert sorted(tmp_path.iterdir()) == paths


def test_one_process_owns_a_pattern_and_a_killed_one_leaves_it_free_with_its_segment_listed(camera, tmp_path):
    call = "enhance", f"{camera.url}/mjpeg", "-o", tmp_path / "door.mp4", "--segment", 600
    with streamenh(*call) as first:
        eventually(lambda: list(tmp_path.glob(".streamenh/*.jsonl")) and (tmp_path / "door.mp4").stat().st_size, 60)
        done = command(*call, "--keep", "1s")
        assert (done.returncode, "another streamenh is recording there" in done.stderr) == (1, True)
        first.kill()
    date(tmp_path / "door.mp4", 2)
    assert command(*call, "--keep", "1d", "--duration", 1).returncode == 0
    assert [path.name for path in tmp_path.glob("*.mp4")] == ["door_001.mp4"]


def test_serve_spares_its_sources_and_refuses_to_remove_another_output(tmp_path):
    source, old = make_clip(tmp_path / "000000.mp4"), plant(tmp_path / "000001.mp4")
    os.utime(source, (0, 0))
    config = f'segment = 60\n[cameras.a]\nsource = "{source.name}"\noutputs = "%H%M%S.mp4"\nkeep = "1d"\n'
    (tmp_path / "a.toml").write_text(config + f'[cameras.b]\nsource = "{source.name}"\noutputs = "%H%M01.mp4"')
    assert "would remove the files of %H%M01.mp4" in command("serve", "--config", "a.toml", cwd=tmp_path).stderr
    assert old.exists()
    (tmp_path / "a.toml").write_text(config)
    with serving("--config", "a.toml", cwd=tmp_path):
        eventually(lambda: not old.exists(), 60)
    assert source.exists()

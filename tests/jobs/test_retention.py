"""What --keep and --keep-size remove, and above all what they leave alone."""

import os
import shutil
import time
from pathlib import Path
from unittest import mock

import pytest
from clips import command, facts
from hypothesis import given
from hypothesis import strategies as st
from peers import eventually, free_port, streamenh

from streamenh import OutputError, UsageError
from streamenh.media.live.recording import ledger
from streamenh.media.live.recording.index import RecordingIndex
from streamenh.media.live.recording.pattern import Pattern, name_at
from streamenh.media.live.recording.recorded import Coverage
from streamenh.media.live.recording.retention import Retention
from streamenh.media.live.recording.segments import Segments
from streamenh.media.locations import output_location
from streamenh.settings.groups import Settings

DAY, NOW = 86400, time.time()
ZEROS = b'"size": 10, "digest": "de47c9b27eb8d300"'  # as `plant` writes them


def index_of(pattern, owner="door", **settings):
    live = Settings().updated({"segment": 60, **settings}).live
    return RecordingIndex(Pattern(str(pattern)), live, owner, is_original=False, in_segments=True)


def segments(pattern, owner="door", earlier=(), **settings):
    live, indexes = Settings().updated({"segment": 60, **settings}).live, [pattern, *earlier]
    own, *others = (index_of(each, owner, **settings) for each in indexes)
    return Segments(output_location(pattern), live, own, others)


def sweep(pattern, **settings):
    segments(pattern, **settings).retention.sweep()


def clocks(days_ago=0, *, wrong_by=0, up_for=1000):
    """The two clocks so many days ago, on a machine that has run for `up_for` days today."""
    return mock.patch.object(ledger, "clocks", lambda: (NOW + (wrong_by - days_ago) * DAY, (up_for - days_ago) * DAY))


@pytest.fixture(autouse=True)
def _today():
    with clocks():
        yield


def date(path, days):
    os.utime(path, (time.time() - days * DAY,) * 2)
    return path


def plant(path, days=100, size=10):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bytes(size))
    return date(path, days)


def write(maker, days=100, size=10, **clock):
    with clocks(days, **clock):
        with maker.create(Coverage(1)) as file:
            file.write(os.urandom(size))
        maker.finished(file)
    return Path(file.name)


def record(pattern, ages, size=10, clock=None, **settings):
    """One run's segments, which it wrote so many days ago."""
    maker = segments(pattern, **settings)
    paths = [write(maker, days, size, **clock or {}) for days in ages]
    maker.retention.stop(10)
    return paths


def left(paths):
    return [index for index, path in enumerate(paths) if path.exists()]


@pytest.mark.portable
def test_a_file_that_it_never_wrote_stays_although_the_pattern_could_give_its_name(tmp_path):
    phone = plant(tmp_path / "20260301_031500.mp4")
    paths = record(pattern := tmp_path / "%Y%m%d_%H%M%S.mp4", [9, 8, 0])
    sweep(pattern, keep="1d", keep_size="1k")
    assert (phone.exists(), left(paths)) == (True, [2])


def test_a_camera_removes_none_of_anothers_segments_until_it_is_given_that_ones_id(tmp_path, caplog):
    paths = record(pattern := tmp_path / "%Y.mp4", [9, 8], size=1000, owner="gate")
    paths += record(pattern, [7, 0], size=1000, owner="shed")
    sweep(pattern, owner="shed", keep_size="2k")
    assert left(paths) == [0, 1, 2, 3]
    sweep(pattern, owner="shed", keep="1d")
    assert left(paths) == [0, 1, 3]
    assert "2 segment(s) of another camera are never removed; if that is this one, set its camera-id to 'gate'" in (
        caplog.text
    )
    sweep(pattern, owner="front gate", camera_id="gate", keep="1d")
    assert left(paths) == [1, 3]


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
    pattern = tmp_path / "rec" / "%Y" / "%m.mp4"
    old, linked, _ = record(pattern, [9, 9, 0])
    linked.symlink_to(linked.rename(tmp_path / linked.name))
    old.parent.symlink_to(old.parent.rename(tmp_path / "moved"))
    sweep(pattern, keep="1d")
    assert left([old, linked]) == [0, 1]
    old.parent.unlink()
    old, linked, _ = record(pattern, [9, 9, 0])
    linked.symlink_to(linked.rename(tmp_path / "another"))
    sweep(pattern, keep="1d")
    assert left([old, linked]) == [1]  # the folder that the user named may be a link


@pytest.mark.portable
def test_the_oldest_go_first_and_no_more_than_needed_and_never_the_newest(tmp_path):
    paths = record(pattern := tmp_path / "%H.mp4", [9, 7, 5, 3, 2], size=1000)
    plant(tmp_path / "large.bin", size=10**6)
    for settings, count in ({"keep": "8d"}, 4), ({"keep_size": "3k"}, 3), ({"keep": "1d", "keep_size": "1G"}, 1):
        sweep(pattern, **settings)
        assert left(paths) == list(range(5))[-count:]


@pytest.mark.parametrize(
    ("then", "staying"),
    [
        ({}, [2, 3]),
        ({"wrong_by": -20000}, [2, 3]),  # it was 1970, or today's clock is far ahead
        ({"wrong_by": -5}, [2, 3]),
        ({"wrong_by": 400}, [1, 2, 3]),  # the day across the jump back does not count
    ],
)
def test_a_clock_that_jumps_expires_nothing_early(then, staying, tmp_path):
    paths = record(pattern := tmp_path / "door.mp4", [9, 7.5, 6, 1], clock=then)
    sweep(pattern, keep="7d")
    assert left(paths) == staying


def test_across_a_restart_only_the_time_that_the_machine_has_run_counts(tmp_path):
    paths = record(pattern := tmp_path / "door.mp4", [9, 6, 4, 3], clock={"wrong_by": -2000})
    with clocks(up_for=2):
        sweep(pattern, keep="7d")
    assert left(paths) == [1, 2, 3]


def test_a_files_date_does_not_count(tmp_path):
    paths = record(pattern := tmp_path / "door.mp4", [9, 1, 1, 0])
    for path, days in zip(paths, [0, 100, 100, 100], strict=True):
        date(path, days)
    sweep(pattern, keep="7d")
    assert left(paths) == [1, 2, 3]


def test_the_order_of_writing_counts_whatever_the_clock_said(tmp_path):
    paths = record(pattern := tmp_path / "%H.mp4", [2, 1], size=1000, clock={"wrong_by": 400})
    paths += record(pattern, [0, 0], size=1000)
    sweep(pattern, keep_size="3k")
    assert left(paths) == [1, 2, 3]


def test_a_size_too_small_for_two_segments_is_an_error_and_removes_nothing(tmp_path):
    paths = record(tmp_path / "door.mp4", [3, 2], size=300_000) + record(tmp_path / "door.mp4", [1])
    with pytest.raises(OutputError, match=r"keep-size is 0\.2 MB, too small for two segments of 0\.3 MB"):
        sweep(tmp_path / "door.mp4", keep_size="200K")
    assert left(paths) == [0, 1, 2]


def test_segments_in_an_earlier_folder_expire_to_the_last_and_count_toward_the_size(tmp_path):
    earlier, present = tmp_path / "x" / "door.mp4", tmp_path / "y" / "door.mp4"
    paths = record(earlier, [9, 8, 5, 4], size=1000) + record(present, [2, 1], size=1000)
    others = record(earlier, [3], owner="shed")
    sweep(present, earlier=[earlier], keep="7d")
    assert left(paths) == [2, 3, 4, 5]
    sweep(present, earlier=[earlier], keep_size="3k")
    assert left(paths) == [3, 4, 5]
    sweep(present, earlier=[earlier], keep="1h")
    assert (left(paths), left(others)) == ([5], [0])


def test_a_folder_that_is_written_no_more_ages_across_restarts(tmp_path):
    paths = record(pattern := tmp_path / "door.mp4", [10])
    for day in range(9, -1, -1):
        assert left(paths) == [0] * (day > 1)
        for hour in 0, 12, 23.9:
            with clocks(day - hour / 24 + 1, up_for=day + 1):
                Retention(Settings(keep=7.5 * DAY).live, None, [index_of(pattern)]).sweep()


def test_a_sweep_looks_at_no_more_files_when_there_are_more(tmp_path):
    def looks(count):
        record(pattern := tmp_path / str(count) / "door.mp4", [0] * count)
        retention = segments(pattern, keep="7d", keep_size="1T").retention
        retention.sweep()
        with mock.patch.object(os, "lstat", wraps=os.lstat) as lstat:
            retention.sweep()
        return lstat.call_count

    assert 0 < looks(800) <= looks(400)


def test_files_that_were_moved_away_by_hand_stop_counting(tmp_path):
    paths = record(pattern := tmp_path / "door.mp4", [0] * 4, size=1000)
    maker = segments(pattern, keep_size="4k")
    maker.retention.sweep()
    paths[2].rename(tmp_path / "mine")
    newest = write(maker, 0, 1000)
    maker.retention.stop(10)
    assert {*tmp_path.glob("*.mp4")} == {paths[0], paths[1], paths[3], newest}


def test_a_damaged_record_loses_only_its_damaged_lines_and_leads_nowhere_else(tmp_path):
    outside, paths = plant(tmp_path / "mine.mp4"), record(pattern := tmp_path / "rec" / "door.mp4", [9, 9])
    with open(next(tmp_path.glob("rec/.streamenh/*.jsonl")), "ab") as file:
        file.write(b'\n{"name": "../mine.mp4", %b}\n{"name": "%b", %b}' % (ZEROS, bytes(outside), ZEROS))
        file.write(b'\n[1]\n{"name": 5}\n\xff\0\n{"name": "door_0')
    paths += record(pattern, [9, 0])
    sweep(pattern, keep="1d")
    assert (left(paths), outside.exists()) == ([3], True)


@pytest.fixture
def version_1(tmp_path):
    """One adopted file, and then segments of a day each. Two were cut off by a crash, and one of those was edited."""
    ages = {"adopted": 300, "a": 5, "cut": 4, "edited": 3, "wrong date": 9000, "b": 1, "c": 0}
    paths = [plant(tmp_path / f"{name}.mp4", days) for name, days in ages.items()]
    (path := tmp_path / ".streamenh" / "c7da72dcdc216103.jsonl").parent.mkdir()
    path.write_bytes(
        b"""{"version": 1, "pattern": "%%H.mp4"}
{"name": "adopted.mp4", "size": 10}
{"name": "a.mp4", %b}
{"name": "cut.mp4", "due": 4000000000}
{"name": "edited.mp4", "due": 5}
{"name": "wrong date.mp4", %b}
{"name": "b.mp4", "due": 5}
{"name": "b.mp4", %b}
{"name": "c.mp4", %b}"""
        % ((ZEROS,) * 4)
    )
    return path, paths


def test_a_record_of_version_1_keeps_its_own_segments_and_forgets_the_adopted(version_1, tmp_path):
    path, paths = version_1
    sweep(tmp_path / "%H.mp4", segment=DAY, keep="7d")
    assert left(paths) == list(range(7))
    assert path.read_text().startswith('{"version": 2') and "adopted" not in path.read_text()
    sweep(tmp_path / "%H.mp4", segment=DAY, keep="2.5d")
    assert left(paths) == [0, 3, 4, 5, 6]
    with clocks(-10):
        sweep(tmp_path / "%H.mp4", segment=DAY, keep="7d")
    assert left(paths) == [0, 3, 6]


def test_a_camera_that_was_added_later_gets_no_segments_of_version_1(version_1, tmp_path):
    sweep(tmp_path / "%H.mp4", segment=DAY, camera_id="1f2e3d4c", keep="1s")
    assert left(version_1[1]) == list(range(7))


def test_a_record_of_a_later_version_stops_all_removing(version_1, tmp_path):
    path, paths = version_1
    path.write_text(path.read_text().replace('"version": 1', '"version": 3'))
    with pytest.raises(OutputError, match="later release"):
        sweep(tmp_path / "%H.mp4", keep="1s")
    assert left(paths) == list(range(7))


def test_old_segments_go_while_the_disk_is_too_full_for_the_record(tmp_path, monkeypatch):
    paths = record(tmp_path / "door.mp4", [9, 1])
    with monkeypatch.context() as patch:
        patch.setattr(ledger, "write_synced", lambda *_: Path("/dev/full").write_text("x"))
        maker = segments(tmp_path / "door.mp4", keep="7d")
        paths.append(write(maker, days=1))
        eventually(lambda: not paths[0].exists())
    paths.append(write(maker, days=0))
    maker.retention.stop(10)
    sweep(tmp_path / "door.mp4", keep="1h")
    assert list(tmp_path.glob("*.mp4")) == paths[-1:]


@given(
    st.lists(st.sampled_from([*(f"%{field}" for field in "YymdjHIpMSsUWVuwzaAbBF%"), *"a_1.( /"]), max_size=8),
    st.integers(10**9, 2 * 10**9),
)
def test_every_name_that_is_made_is_recognised(pieces, moment):
    text = "rec/x" + "".join(pieces).replace("/", "x/x") + ".mp4"
    assert Pattern(text).could_name(name_at(text, moment).relative_to(Pattern(text).root).as_posix())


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
    call = ["enhance", f"{camera.url}/mjpeg", "-o", tmp_path / "rec" / "%s" / "door.mp4", "--duration", 1.5]
    assert "need segment" in command(*call, "--keep", "1d").stderr
    assert command(*call, "--segment", 0.5).returncode == 0
    old = min(tmp_path.glob("rec/*/door.mp4"))
    done = command(*call, "--segment", 0.5, "--keep-size", "1k")
    assert (done.returncode, "too small for two segments" in done.stderr, old.exists()) == (1, True, True)
    done = command(call[0], f"{camera.url}/mjpeg-esp32", *call[2:], "--segment", 0.5, "--keep", "1s")
    assert (done.returncode, "of another camera" in done.stderr, old.exists()) == (0, True, True)
    call[1] = call[1].replace("//", "//new:login@")
    assert command(*call, "--segment", 0.5, "--keep", "1s").returncode == 0
    assert all(facts(path).frames for path in tmp_path.glob("rec/*/*.mp4")) and not old.parent.exists()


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
    assert command(*call, "--keep", "1s", "--duration", 2).returncode == 0
    assert [path.name for path in tmp_path.glob("*.mp4")] == ["door_001.mp4"]


@pytest.mark.parametrize("flags", [(), ("--segment", 600)])
def test_a_recording_whose_folder_is_deleted_goes_on_in_a_new_file(camera, tmp_path, flags):
    path = tmp_path / "rec" / "door.mkv"
    with streamenh("enhance", f"{camera.url}/mjpeg", "-o", path, *flags) as job:
        eventually(lambda: path.exists() and path.stat().st_size, 60)
        shutil.rmtree(path.parent)
        eventually(lambda: path.exists() and path.stat().st_size, 10)
        job.terminate()
        assert job.wait(10) == 0
    assert facts(path).frames
    assert [entry.size for entry in ledger.Ledger(Pattern(str(path))).read()] == [path.stat().st_size] * bool(flags)

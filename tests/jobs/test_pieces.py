"""One video in pieces gives what an unbroken run gives."""

import itertools
import os
import re
from fractions import Fraction

import av
import numpy as np
import pytest
from clips import command, ffmpeg, needs_ffmpeg
from hypothesis import given
from hypothesis import strategies as st
from recordings import assert_same_video, frames_of, recoded, write_dusk

from streamenh import UsageError, enhance_file
from streamenh.jobs.batch.stragglers import stragglers
from streamenh.jobs.pieces.plan import piece_count, plan
from streamenh.media.decimator import Decimator
from streamenh.media.files.reader import Reader
from streamenh.media.files.survey import Survey, Uncuttable, survey
from streamenh.media.locations import source_location
from streamenh.settings.groups import Framing, Settings

pytestmark = needs_ffmpeg

H264 = "-c:v libx264 -crf 14 -g 40 -bf 3"
UNEVEN = "-vf select='gt(random(0),0.3)*not(between(t,15,18))' -vsync vfr"


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    """Long enough that a second piece must seek."""
    return write_dusk(tmp_path_factory.mktemp("master") / "dusk.mp4", 34, rate=15)


def both_ways(source, ending="mp4", jobs=2, **settings):
    """The outputs in pieces and whole, which it has compared."""
    pieces, whole, calls = source.with_name(f"pieces.{ending}"), source.with_name(f"whole.{ending}"), []
    right = enhance_file(source, whole, **settings)
    found = enhance_file(source, pieces, jobs=jobs, progress=lambda *told: calls.append(told), **settings)
    assert calls[0][:2] == (0, 0), "it ran whole"
    assert (found.frames, found.duration, found.warnings) == (right.frames, right.duration, right.warnings)
    assert [call[:2] for call in calls] == sorted(call[:2] for call in calls)
    assert calls[-1] == (right.frames, pytest.approx(right.duration, rel=0.15), pytest.approx(right.duration, abs=0.3))
    assert_same_video(pieces, whole)
    assert not list(source.parent.glob(".*"))
    return pieces, whole


CASES = {
    "open GOPs": ("mkv", f"{H264} -x264-params open-gop=1", "mkv", {}),
    "HEVC's open GOPs": ("mp4", "-c:v libx265 -x265-params log-level=none:keyint=40", "mp4", {"codec": "hevc"}),
    "a variable rate": ("mp4", f"{H264} {UNEVEN}", "mp4", {}),
    "a variable rate, thinned": ("mkv", f"{H264} {UNEVEN}", "mkv", {"fps": 7}),
    "a clock that wraps": ("ts", f"{H264} -output_ts_offset 95435", "ts", {}),
    "a program stream": ("mpg", "-c:v mpeg2video -q 2 -bf 2 -ar 32000 -r 25", "mp4", {"fps": "24000/1001"}),
    "stamps in coding order": ("avi", H264, "avi", {"fps": 10}),
    "interlacing": ("ts", f"{H264} -flags +ildct+ilme -top 1", "mp4", {}),
    "fields kept": ("mp4", f"{H264} -flags +ildct+ilme -top 1", "mp4", {"deinterlace": False}),
    "a part": ("mp4", H264, "mp4", {"start": 1.3, "duration": 31}),
    "lookahead": ("mp4", H264, "mp4", {"lookahead": 0.5}),
    "intra refresh": ("mp4", f"{H264} -bf 0 -intra-refresh 1", "mov", {"side_by_side": True, "codec": "mpeg4"}),
    "converted sound": ("mp4", H264, "webm", {"encoder_preset": "ultrafast"}),
    "AV1": ("mp4", H264, "mkv", {"codec": "av1", "encoder_preset": "ultrafast"}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_result_is_the_whole_jobs(master, tmp_path, name):
    ending, words, output, settings = CASES[name]
    both_ways(recoded(master, tmp_path / f"in.{ending}", words), output, **settings)


def test_an_edit_list_subtitles_chapters_and_tags(master, tmp_path):
    (tmp_path / "a.srt").write_text("1\n00:00:03,000 --> 00:00:04,000\nOne\n\n2\n00:00:15,000 --> 00:00:22,000\nTwo\n")
    chapter = "[CHAPTER]\nTIMEBASE=1/1\nSTART={}\nEND={}\ntitle={}\n"
    (tmp_path / "tags").write_text(
        ";FFMETADATA1\ntitle=Yard\n" + chapter.format(0, 9, "A") + chapter.format(9, 30, "B")
    )
    inputs = [
        "-ss",
        1.5,
        "-i",
        recoded(master, tmp_path / "a.mp4", H264),
        "-i",
        tmp_path / "a.srt",
        "-i",
        tmp_path / "tags",
    ]
    ffmpeg(*inputs, "-map_metadata", 2, "-c", "copy", "-c:s", "mov_text", source := tmp_path / "in.mp4")
    with av.open(str(source)) as container:
        assert next(container.demux(video=0)).is_discard
    with av.open(str(both_ways(source)[0])) as result:
        assert (result.metadata["title"], len(result.chapters()), len(result.streams.subtitles)) == ("Yard", 2, 1)


def test_the_noise_does_not_jump_at_a_seam(master, tmp_path):
    outputs = both_ways(recoded(master, tmp_path / "in.mp4", H264), "mkv", jobs=3, codec="ffv1")
    pieces, whole = (np.diff(frames_of(path)[1][:, :24], axis=0).std(axis=(1, 2)) for path in outputs)
    source = np.diff(frames_of(tmp_path / "in.mp4")[1][:, :24], axis=0).std(axis=(1, 2)).mean()
    for seam in 170, 340:
        assert pieces[seam : seam + 8].mean() < 1.15 * whole[seam : seam + 8].mean()
        assert pieces[seam - 1] < 1.5 * source  # at a gain of about 6, so a quarter of the noise as it would show


def test_several_outputs_come_from_one_enhancing(master, tmp_path):
    enhance_file(master, [tmp_path / "a.mp4", tmp_path / "a.avi"], jobs=2)
    enhance_file(master, [tmp_path / "b.mp4", tmp_path / "b.avi"])
    for ending in "mp4", "avi":
        assert_same_video(tmp_path / f"a.{ending}", tmp_path / f"b.{ending}")


def test_a_range_that_one_piece_finds_holds_for_the_later_ones(master, tmp_path):
    shadow = "geq=lum='if(between(T,1,2)*lt(X,48),3+X/16+Y/16,lum(X,Y))':cb='cb(X,Y)':cr='cr(X,Y)'"
    both_ways(source := recoded(master, tmp_path / "in.mp4", f"{H264} -vf {shadow}"))
    assert "are full range" in enhance_file(source, tmp_path / "short.mp4", duration=3).warnings[0]


def test_damage_is_counted_once(master, tmp_path):
    data = bytearray((source := recoded(master, tmp_path / "in.mkv", H264)).read_bytes())
    with av.open(str(source)) as container:
        packets = [packet for packet in container.demux(video=0) if packet.size > 60 and not packet.is_keyframe]
    for packet in packets[len(packets) * 2 // 5], packets[-40]:  # the first lies in the second piece's run-up too
        data[packet.pos + 4 : packet.pos + 8] = b"\x7f\xff\xff\xff"
    source.write_bytes(data)
    both_ways(source)
    assert "2 frames could not be read" in enhance_file(source, tmp_path / "again.mp4", strength=0).warnings[0]


def test_a_seek_that_misses_its_key_frame_reads_from_the_start(master, tmp_path):
    source = source_location(recoded(master, tmp_path / "in.ts", H264))
    found = survey(source, Framing())
    for key, first in (found.keys[5], found.keys[5]), (found.keys[5] + 3000, found.times[0]):
        reader = Reader(source, Framing())
        with reader.container:
            assert next(reader.frames_from(int(key), 30)).pts == first


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        ("pipe", "it is not a plain file"),
        ("raw", "its frames have no timestamps"),
        ("joined", "its timestamps jump"),
        ("gif", "pieces from the gif encoder cannot be joined"),
        ("from gif", "each of its frames builds on all before"),
    ],
)
def test_what_cannot_be_cut_runs_whole_and_says_so_in_one_line(master, tmp_path, kind, reason):
    source = tmp_path / {"raw": "in.h264", "from gif": "in.gif"}.get(kind, "in.ts")
    ffmpeg("-i", master, "-t", 2, source)
    source.write_bytes(data := source.read_bytes() * (1 + (kind == "joined")))
    output = tmp_path / ("out.gif" if kind == "gif" else "out.mp4")
    words = "-" if kind == "pipe" else source, "-o", output, "--jobs", 2, "--resume", "-q"
    done = command(*words, input=data, text=False)
    lines = [line for line in done.stderr.decode().splitlines() if ": warning: " not in line]  # of any run
    assert len(lines) == 1
    assert lines[0].endswith(f": runs whole, and cannot be resumed, because {reason}")
    assert len(frames_of(output)[0]) == 30 * (1 + (kind == "joined"))
    assert sorted(os.listdir(tmp_path)) == [source.name, output.name]


def test_the_settings_are_keys_of_a_config_file_and_a_flag_wins(master, tmp_path):
    (config := tmp_path / "a.toml").write_text('scheduler = "tcp://127.0.0.1:1"\nresume = true\n')
    done = command(master, "-o", tmp_path / "out.mp4", "--config", config, "-j", 2, "--strength", 0)
    assert re.search(r"its 2 pieces are kept in \S+\.pieces until it is whole", done.stderr)
    assert sorted(os.listdir(tmp_path)) == ["a.toml", "out.mp4"]
    with pytest.raises(UsageError, match="excludes a scheduler"):
        enhance_file(master, tmp_path / "b.mp4", jobs=2, scheduler="tcp://127.0.0.1:1")


def surveyed(steps, key_interval=50):
    times = np.cumsum([0, *steps])
    return Survey(times, times[::key_interval], Fraction(1, 1000), Fraction(25), 0)


@given(
    st.lists(st.tuples(st.sampled_from([10, 33, 40, 200, 1000]), st.integers(1, 6000)), min_size=1, max_size=4),
    st.integers(1, 64),
    st.sampled_from([None, Fraction(7), Fraction(24)]),
)
def test_pieces_cover_all_last_a_minute_at_most_and_keep_the_frames_of_an_unbroken_run(stretches, workers, fps):
    found, settings = surveyed([step for step, count in stretches for _ in range(count)]), Settings(fps=fps)
    pieces = plan(found, settings, piece_count(found, settings, workers))
    assert [None, *(piece.end for piece in pieces)] == [*(piece.first for piece in pieces), None]

    def kept(times, next_slot=-np.inf):
        decimator = Decimator(fps or Fraction(1000), found.rate)
        decimator.next_slot = next_slot
        return [time for time in times.tolist() if decimator.keeps(time / 1000)]

    joined = []
    for piece in pieces:
        first, times = piece.first or 0, found.times[found.times < (piece.end or np.inf)]
        own = [time for time in kept(times[times >= (piece.run_up or 0)], piece.next_slot) if time >= first]
        assert own[-1] - own[0] < 60_000
        assert piece.run_up is None or (piece.key or 0) <= piece.run_up <= first - 13_000
        joined += own
    assert joined == kept(found.times)


def test_a_night_is_cut_where_the_encoder_has_key_frames_anyway():
    found = surveyed([40] * (25 * 3600 - 1))
    pieces = plan(found, Settings(), piece_count(found, Settings(), 8))
    assert len(pieces) == 64
    assert {later.first - (piece.first or 0) for piece, later in itertools.pairwise(pieces)} == {50_000, 60_000}


def test_a_long_video_with_one_key_frame_is_not_cut():
    with pytest.raises(Uncuttable, match="key frames are too far apart"):
        plan(surveyed([40] * 25 * 3600, key_interval=10**6), Settings(), 60)


@pytest.mark.parametrize(
    ("sizes", "workers", "late"),
    [
        ([9, 9], 2, set()),
        ([9], 1, set()),
        ([9], 2, {0}),
        ([1, 50, 1, 1], 4, {1}),
        ([9, 9, 9], 2, {2}),
        ([1] * 99, 4, set()),
    ],
)
def test_a_batch_cuts_only_what_would_keep_the_others_waiting(sizes, workers, late):
    assert stragglers(sizes, workers) == late

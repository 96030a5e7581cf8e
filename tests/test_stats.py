"""`--stats`, in each kind of run."""

import csv
import logging
import re
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from filming import film
from pictures import photo
from planes import noisy, scene, write_codes

import streamenh
from streamenh import Enhancer, OutputError, UsageError


def rows_of(path):
    with open(path, newline="") as file:
        return [{name: float(value) for name, value in row.items()} for row in csv.DictReader(file)]


@pytest.fixture
def clip(tmp_path):
    """Dark, and then another view in good light."""
    return write_codes(tmp_path / "in.mp4", noisy([16 + scene() * 0.1] * 15 + [16 + scene("chelsea") * 0.95] * 10))


@pytest.mark.parametrize("flags", [[], ["--lookahead", "0.2"], ["--jobs", "2"]])
def test_each_frame_of_a_file_gets_a_row(flags, clip, tmp_path):
    command = [sys.executable, "-m", "streamenh", "enhance", clip, "--stats", "s.csv", *flags]
    subprocess.run(command, cwd=tmp_path, check=True)
    rows = rows_of(tmp_path / "s.csv")
    assert [(row["frame"], row["time"]) for row in rows] == [(number, number / 25) for number in range(25)]
    assert [row["frame"] for row in rows if row["cut"]] == [0, 15]
    assert rows[10]["least_gain"] > 3 > rows[10]["need"] == 1
    assert (rows[20]["need"], rows[20]["most_gain"]) == (0, 1)


def test_a_live_run_and_a_photo_get_theirs(clip, tmp_path):
    count = sum(1 for _ in streamenh.stream(clip, stats=tmp_path / "live.csv"))
    assert 0 < count <= len(rows_of(tmp_path / "live.csv")) <= 25
    cv2.imwrite(str(tmp_path / "a.png"), film(photo() * 0.1))
    streamenh.enhance_file(tmp_path / "a.png", tmp_path / "b.png", stats=tmp_path / "photo.csv")
    assert [row["need"] for row in rows_of(tmp_path / "photo.csv")] == [1]


def test_it_can_be_read_as_it_grows_and_the_manual_explains_each_column(tmp_path):
    enhance = Enhancer(stats=tmp_path / "s.csv")
    for count in 1, 2:
        enhance(film(photo() * 0.1))
        assert len(rows := rows_of(tmp_path / "s.csv")) == count
    manual = "".join(page.read_text() for page in (Path(__file__).parents[1] / "docs").glob("*.md"))
    assert rows[0].keys() <= set(re.findall(r"`(\w+)`", manual))


def test_it_replaces_nothing_unasked(clip, tmp_path):
    (old := tmp_path / "s.csv").write_text("mine")
    with pytest.raises(OutputError, match=r"s\.csv: exists already"):
        streamenh.enhance_file(clip, tmp_path / "out.mp4", stats=old)
    with pytest.raises(UsageError, match=r"stats must be .* \.csv"):
        streamenh.enhance_file(clip, tmp_path / "out.mp4", stats=clip, overwrite=True)
    assert (old.read_text(), (tmp_path / "out.mp4").exists()) == ("mine", False)
    streamenh.enhance_file(clip, tmp_path / "out.mp4", stats=old, overwrite=True)
    assert len(rows_of(old)) == 25


def test_a_file_that_cannot_be_written_does_not_stop_the_video(tmp_path, caplog):
    enhance = Enhancer(stats=tmp_path / "s.csv")
    (tmp_path / "s.csv").mkdir()
    with caplog.at_level(logging.WARNING, "streamenh"):
        assert np.mean([enhance(film(photo() * 0.1)) for _ in range(3)]) > 60
    assert caplog.text.count("s.csv: ends before frame 0") == 1

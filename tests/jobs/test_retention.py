"""What --keep and --keep-size remove, and above all what they leave alone."""

import os
import time
from pathlib import Path

import pytest
from clips import command, facts, make_clip
from hypothesis import given
from hypothesis import strategies as st
from served import serving

from streamenh import UsageError
from streamenh.media.live.pattern import Pattern, name_at, numbered
from streamenh.media.live.segments import Segments
from streamenh.media.locations import output_location
from streamenh.settings.groups import Settings

DAY = 86400


def segments(pattern, **settings):
    return Segments(output_location(pattern), Settings().updated({"segment": 60, **settings}).live)


def plant(path, days=100, size=10):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bytes(size))
    os.utime(path, (time.time() - days * DAY,) * 2)
    return path


@pytest.mark.portable
def test_only_names_that_the_pattern_could_make_go(tmp_path):
    ours = ["2024-02-29/door 235959.mp4", "2020-01-01/door 000000_001.mp4", "2020-01-01/door 000000_1234.mp4"]
    others = [
        *(f"2020-01-01/{name}" for name in ("door 000000.mp4.keep", "door 000000.MP4", "door 000000xmp4")),
        *(f"2020-01-01/{name}.mp4" for name in ("door 000000 burglar", "my door 000000", "yard 000000", "door 00000")),
        *(f"2020-01-01/door {name}.mp4" for name in ("240000", "006000", "0000000", "000000_000", "000000_1")),
        *(f"2020-01-01/door {name}.mp4" for name in ("000000_0001", "000000_001_001", "\u0661" * 6)),
        *(f"{folder}/door 000000.mp4" for folder in ("2023-02-29", "2020-13-01", "2020-1-1", "0001-01-01", "saved")),
        *(f"{folder}/door 000000.mp4" for folder in (".", "2020-01-01/saved", "saved/2020-01-01", "2020-01-01 keep")),
        "2020-01-01/door 000000.mp4\n" if os.name == "posix" else "notes.txt",
        "2020-01-01/door 000001.mp4/inside.txt",
    ]
    for name in ours + others:
        plant(tmp_path / "rec" / name)
    (tmp_path / "rec" / "2019-01-01").mkdir()
    segments(tmp_path / "rec" / "%F" / "door %H%M%S.mp4", keep="1d", keep_size="1k").sweep()
    assert [name for name in ours + others if (tmp_path / "rec" / name).exists()] == others
    assert [(tmp_path / "rec" / name).exists() for name in ("2024-02-29", "2019-01-01")] == [False, True]


def test_a_field_that_comes_twice_must_agree_and_other_signs_are_text(tmp_path):
    ours, *others = (
        plant(tmp_path / name) for name in ("2020/[a]+%.2020.ts", "2020/[a]+%.2021.ts", "2020/aa%.2020.ts")
    )
    segments(tmp_path / "%Y" / "[a]+%%.%Y.ts", keep="1d").sweep()
    assert [path.exists() for path in (ours, *others)] == [False, True, True]


def test_no_link_is_followed_or_removed(tmp_path):
    precious = plant(tmp_path / "elsewhere" / "01.mp4")
    old = plant(tmp_path / "disk" / "2020" / "01.mp4")
    links = {"disk/2020/02.mp4": precious, "disk/2021": precious.parent, "rec": tmp_path / "disk"}
    for name, target in links.items():
        (tmp_path / name).symlink_to(target)
        os.utime(tmp_path / name, (0, 0), follow_symlinks=False)
    segments(tmp_path / "rec" / "%Y" / "%m.mp4", keep="1d").sweep()
    assert precious.exists() and all((tmp_path / name).is_symlink() for name in links)
    assert not old.exists()  # the folder that the user named may be a link


@pytest.mark.portable
def test_the_open_file_stays_however_old_and_large(tmp_path):
    kept = segments(tmp_path / "%H%M%S.mp4", keep="1s", keep_size="1k")
    with kept.create() as file:
        plant(Path(file.name), size=5000)
        kept.sweep()
        assert Path(file.name).exists()


@pytest.mark.portable
def test_the_oldest_go_first_and_no_more_than_needed(tmp_path):
    paths = [plant(tmp_path / f"{hour:02}.mp4", days, 1000) for hour, days in ((23, 9), (1, 7), (9, 5), (2, 3), (5, 1))]
    plant(tmp_path / "large.bin", size=10**6)
    for settings, left in ({"keep": "8d"}, 4), ({"keep_size": "3k"}, 3), ({"keep": "2d", "keep_size": "1G"}, 1):
        segments(tmp_path / "%H.mp4", **settings).sweep()
        assert [path for path in paths if path.exists()] == paths[-left:]


@given(
    st.lists(st.sampled_from([*(f"%{field}" for field in "YymdjHIpMSsUWVuwzaAbBF%"), *"a_1.( /"]), max_size=8),
    st.integers(10**9, 2 * 10**9),
    st.integers(0, 2000),
)
def test_every_name_that_is_made_is_recognised(pieces, moment, number):
    text = "rec/x" + "".join(pieces).replace("/", "x/x") + ".mp4"
    assert Pattern(text).could_make(numbered(name_at(text, moment), number))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"keep": 14}, "with its unit"),
        ({"keep": "6M"}, "with its unit"),
        ({"keep": "0d"}, "with its unit"),
        ({"keep_size": "200"}, "with its unit"),
        ({"keep": "1d", "pattern": "%c.mp4"}, "cannot tell which names %c makes"),
    ],
)
def test_what_could_be_misread_is_refused(settings, words):
    with pytest.raises(UsageError, match=words):
        segments(settings.pop("pattern", "%H.mp4"), **settings)


@pytest.mark.portable
def test_a_run_removes_what_earlier_runs_left_only_when_asked(camera, tmp_path):
    old, call = plant(tmp_path / "rec" / "2020" / "000000.mp4"), ["enhance", f"{camera.url}/mjpeg", "-o"]
    call += [tmp_path / "rec" / "%Y" / "%H%M%S.mp4", "--duration", 1.5]
    assert "need segment" in command(*call, "--keep", "1d").stderr
    assert command(*call, "--segment", 0.5).returncode == 0
    assert old.exists()
    assert command(*call, "--segment", 0.5, "--keep-size", "1k").returncode == 0
    (newest,) = (tmp_path / "rec").glob("*/*")
    assert facts(newest).frames and not old.parent.exists()


def test_serve_spares_its_sources_and_refuses_to_remove_another_output(tmp_path):
    source, old = make_clip(tmp_path / "000000.mp4"), plant(tmp_path / "000001.mp4")
    os.utime(source, (0, 0))
    config = f'segment = 60\n[cameras.a]\nsource = "{source.name}"\noutputs = "%H%M%S.mp4"\nkeep = "1d"\n'
    (tmp_path / "a.toml").write_text(config + f'[cameras.b]\nsource = "{source.name}"\noutputs = "%H%M%S_101.mp4"')
    assert "would remove the files of %H%M%S_101.mp4" in command("serve", "--config", "a.toml", cwd=tmp_path).stderr
    assert old.exists()
    (tmp_path / "a.toml").write_text(config)
    with serving("--config", "a.toml", cwd=tmp_path):
        pass
    assert (source.exists(), old.exists()) == (True, False)

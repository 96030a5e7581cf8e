"""The calls that people really type."""

import os
import shutil
import subprocess
import sys

import pytest
from clips import command, facts, make_clip

from streamenh import enhance_file
from streamenh.extras import install_line
from streamenh.media.locations import source_location
from streamenh.media.naming import default_output


@pytest.mark.parametrize(
    ("words", "results"),
    [
        ("night.mp4", ["night-enhanced.mp4"]),
        ("--preset Webcam --no-faces nig*.mp4 -o new/er/a.mkv", ["new/er/a.mkv"]),
        ("enhance night.mp4 -o new/ -o .", ["new/night.mp4", "night-enhanced.mp4"]),
        ("night.mp4 old -o new", ["new/night.mp4", "new/old/tape.mpg.mp4"]),
    ],
)
@pytest.mark.portable
def test_where_the_output_goes(clip, tmp_path, words, results):
    (tmp_path / "old").mkdir()
    make_clip(tmp_path / "old" / "tape.mpg", "mpeg2video")
    done = command(*words.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert min(facts(tmp_path / name).level for name in results) > 60


@pytest.mark.parametrize(
    ("name", "format", "expected"),
    [
        ("a/b.MOV", None, "a/b-enhanced.MOV"),
        ("b.HEIC", None, "b-enhanced.HEIC"),
        ("b.mpg", None, "b-enhanced.mp4"),
        ("b.mp4", "matroska", "b-enhanced.mkv"),
        ("a/sky_%04d.png", None, "a/sky-enhanced.mp4"),
    ],
)
def test_the_default_name(name, format, expected):
    assert default_output(source_location(name), format).as_posix() == expected


def test_a_misspelt_command_is_not_taken_for_a_file():
    assert "No such command 'enhanse'" in command("enhanse", "a.mp4").stderr


def test_the_options_of_auto_as_flags_equal_the_keywords(clip, tmp_path):
    flags = "--denoise 2 --detail 0 --color 0.5 --max-gain 4 --highlights 2 --size 240p"
    assert command(clip, *flags.split()).returncode == 0
    enhance_file(clip, tmp_path / "a.mp4", denoise=2, detail=0, color=0.5, max_gain=4, highlights=2, size="428x240")
    assert (tmp_path / "a.mp4").read_bytes() == (tmp_path / "night-enhanced.mp4").read_bytes()


def test_messages_that_used_to_mislead(clip, camera, tmp_path):
    assert "door=rtsp://192.0.2.7`" in command("serve").stderr
    assert (
        "no frames from 0.01 seconds to 0.011"
        in command("compare", clip, "--json", "--start", 0.01, "--duration", 0.001).stderr
    )
    assert str(source_location("camera:")) == "camera"
    live = command(f"{camera.url}/mjpeg", "-o", tmp_path / "%H.mp4", "--duration", 0.2)
    assert "--segment SECONDS fills in the time" in live.stderr


def test_a_missing_extra_gives_the_line_to_paste(clip, tmp_path):
    (tmp_path / "pyvirtualcam.py").write_text("raise ImportError")
    errors = command(clip, "-o", "virtualcam", cwd=tmp_path).stderr
    assert errors.endswith(f"needs pyvirtualcam: {install_line('pyvirtualcam')}\n")
    assert sys.executable in errors and "pip install" in errors


@pytest.mark.skipif(not shutil.which("bash") or os.name == "nt", reason="it needs bash")
@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("enhance a.mp4 --preset w", "webcam"),
        ("enhance a.mp4 --method auto,cl", "auto,clahe"),
        ("enhance ni", "-o default"),
        ("ni", "-o default"),
        ("ba", "batch"),
    ],
)
def test_completion_in_bash(typed, offered):
    script = f"""
        eval "$(_STREAMENH_COMPLETE=bash_source streamenh)"
        compopt() {{ echo "$@"; }}  # "-o default" hands over to bash's own file names
        COMP_WORDS=(streamenh {typed}) COMP_CWORD={len(typed.split())}
        _streamenh_completion streamenh
        echo "${{COMPREPLY[@]}}"
    """
    environment = os.environ | {"PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]}
    assert subprocess.check_output(["bash", "-c", script], env=environment, text=True).strip() == offered


@pytest.mark.parametrize(("typed", "meant"), [("--brighten", "--strength"), ("--sharpen", "--detail")])
def test_a_sliders_name_leads_to_its_flag(typed, meant):
    done = command("enhance", "a.mp4", typed, 1)
    assert (done.returncode, f"Did you mean '{meant}'?" in done.stderr) == (2, True)

"""What differs between systems: names, child processes, pipes, ports and stopping."""

import json
import os
import shutil
import socket
import subprocess
import sys

import psutil
import pytest
from clips import command, facts, make_clip
from peers import eventually, free_port, running
from served import Server

from streamenh import InputError, OutputError, enhance_file, stream

pytestmark = pytest.mark.portable
on_windows = pytest.mark.skipif(os.name != "nt", reason="it is about Windows")


# Wine sends no console events. Windows runs the C handler of Ctrl-C in a thread of its own, as this does.
AWAITS_CTRL_C = """
import os, signal, threading, time
from streamenh.cli import main

def wait():
    while not os.path.exists("ctrl-c"):
        time.sleep(0.05)
    signal.raise_signal(signal.SIGINT)

threading.Thread(target=wait, daemon=True).start()
main()
"""


def stoppable(*words, cwd):
    return running(sys.executable, "-c", AWAITS_CTRL_C, *words, cwd=cwd, stderr=subprocess.PIPE, text=True)


def stop(process, cwd):
    (cwd / "ctrl-c").touch()
    return process.wait(30)


@pytest.mark.kernels
def test_one_file(clip, tmp_path):
    enhance_file(clip, tmp_path / "out.mp4")
    out = facts(tmp_path / "out.mp4")
    assert (len(out.frames), out.level > 60, out.beeps) == (12, True, pytest.approx([0.2], abs=0.04))


def test_odd_and_foreign_names_also_on_a_narrow_console(clip, tmp_path):
    names = ["ночь 夜.MP4", "100%d & [x].mp4", "it's (1).mp4", "%PATH%.mp4"]
    (folder := tmp_path / "Küche ✓").mkdir()
    for name in names:
        shutil.copy(clip, folder / name)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONIOENCODING": "cp1252"}, "encoding": "cp1252"}
    listed = command("batch", folder.name, "-o", "ø", "--dry-run", **options)
    assert (listed.returncode, len(listed.stdout.splitlines())) == (0, 4)
    assert command("batch", folder.name, "-o", "ø", **options).returncode == 0
    assert [len(facts(tmp_path / "ø" / name).frames) for name in names] == [12] * 4
    assert command("%PATH%.mp4", **options | {"cwd": folder}).returncode == 0
    assert (folder / "%PATH%-enhanced.mp4").exists()


def test_a_batch_stops_and_leaves_no_litter(tmp_path):
    make_clip(tmp_path / "a.mp4", count=250, size=(480, 360))
    with stoppable("batch", "a.mp4", "-o", "out", "--encoder-preset", "placebo", cwd=tmp_path) as job:
        eventually(lambda: list(tmp_path.glob("out/.*.part")), 120)
        children = psutil.Process(job.pid).children()
        assert stop(job, tmp_path) == 130
    assert (os.listdir(tmp_path / "out"), [child for child in children if child.is_running()]) == ([], [])


def test_pipes_carry_every_byte(tmp_path):
    source = make_clip(tmp_path / "a.y4m", "rawvideo").read_bytes()
    assert b"\x1a" in source and b"\n" in source  # which Windows' text mode would stop at, or change
    done = command("enhance", "-", "-o", "-", "--format", "y4m", "--strength", 0, input=source, text=False)
    assert done.stdout.partition(b"\n")[2] == source.partition(b"\n")[2]


def test_serve_shows_records_publishes_and_stops(clip, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as receiver:
        outputs = ["rec/%H%M%S.mp4", f"tcp://127.0.0.1:{receiver.getsockname()[1]}"]
        config = f"[cameras.a]\nsource = '{clip}'\nfps = 5\nsegment = 60\noutputs = {outputs}"
        (tmp_path / "a.toml").write_text(config, "utf-8")
        with stoppable("serve", "--config", "a.toml", "--port", 0, cwd=tmp_path) as job:
            server = Server(job)
            eventually(lambda: server.state("a")["frames"] > 5, 120)
            assert server.picture("a").mean() > 60
            with receiver.accept()[0] as published:
                assert published.recv(1) == b"\x47"
                assert stop(job, tmp_path) == 0
            assert "Traceback" not in job.stderr.read()
    assert facts(next(tmp_path.glob("rec/*.mp4"))).level > 60


def test_a_busy_port_and_a_closed_one_are_named(clip):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Address already in use" in command("serve", clip, "--port", taken.getsockname()[1]).stderr
    with pytest.raises(InputError, match="connection refused"):
        next(stream(f"rtsp://127.0.0.1:{free_port()}/", timeout=2))


def test_the_cameras_can_be_listed():
    assert isinstance(json.loads(command("cameras", "--json").stdout)["cameras"], list)


@on_windows
def test_an_output_that_a_player_holds_costs_no_work(clip, tmp_path):
    (out := tmp_path / "out.mp4").write_bytes(b"earlier")
    with open(out, "rb"), pytest.raises(OutputError, match=r"in use.*out-2\.mp4"):
        enhance_file(clip, out, overwrite=True)
    assert (out.read_bytes(), len(facts(tmp_path / "out-2.mp4").frames)) == (b"earlier", 12)


@on_windows
def test_a_colon_in_a_name_is_refused(clip, camera, tmp_path):
    assert "cannot hold :" in command(clip, "-o", "12:30.mp4", cwd=tmp_path).stderr
    assert (
        "cannot hold :" in command(f"{camera.url}/mjpeg", "-o", "door %H:%M.mp4", "--segment", 5, cwd=tmp_path).stderr
    )

"""Compiled code is kept on disk, wherever there is room for it."""

import os
import subprocess
import sys

PROGRAM = """
import numpy as np
from streamenh.kernels.blocks import Follow, follow_blocks
smooth = np.full((1, 16), 100, np.float32)
follow_blocks(smooth + 2, np.ones(1, np.float32), smooth, Follow(0.5, 1, 0.1))
print(smooth[0, 0])
"""


def start(**environment):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | environment
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], env=environment, text=True, **pipes)


def compiled(process):
    out, errors = process.communicate(timeout=120)
    assert out == "101.0\n", errors
    return "compiling" in errors


def test_with_no_writable_home_the_first_run_compiles_and_the_second_does_not(tmp_path):
    places = {"HOME": "/proc/none", "XDG_CACHE_HOME": "/proc/none", "TMPDIR": str(tmp_path)}
    assert [compiled(start(**places)) for _ in range(2)] == [True, False]


def test_workers_that_start_together_compile_once(tmp_path):
    workers = [start(NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(4)]
    assert sum(map(compiled, workers)) == 1


def test_a_damaged_cache_is_rebuilt(tmp_path):
    compiled(start(NUMBA_CACHE_DIR=str(tmp_path)))
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert [compiled(start(NUMBA_CACHE_DIR=str(tmp_path))) for _ in range(2)] == [True, False]

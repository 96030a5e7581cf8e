"""Compiled code is kept on disk, wherever there is room for it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from clips import command

import streamenh
from streamenh.cores import core_count

PACKAGE = Path(streamenh.__file__).parent

PROGRAM = """
import numpy as np
from streamenh.methods.block_kernels import Follow, follow_blocks
smooth = np.full((1, 16), 100, np.float32)
follow_blocks(smooth + 2, smooth, Follow(0.5, 1, 0.1))
print(smooth[0, 0])
"""

NAMES = """
from streamenh.methods.auto.tone import output_kernels, tile_kernels
from streamenh.simd.cache import cache_name
for kernel in tile_kernels.fit_tile_curves, output_kernels.render_frame, output_kernels.render_picture:
    print(kernel.function.__name__, cache_name(kernel.function.__module__))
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


@pytest.mark.parametrize(
    ("file", "added", "changed"),
    [
        ("methods/auto/tone/render_kernels.py", "\n# A remark.\n", []),
        ("simd/memory.py", '\n"""More\nwords."""\n', []),
        ("methods/auto/tone/render_kernels.py", "MORE = 1\n", ["render_frame", "render_picture"]),
        ("methods/auto/tone/flicker_kernels.py", "MORE = 1\n", ["render_frame"]),
        ("methods/auto/tone/tuning.py", "more = 1\n", ["fit_tile_curves"]),
        ("simd/vector.py", "MORE = 1\n", ["fit_tile_curves", "render_frame", "render_picture"]),
    ],
)
def test_only_a_change_of_its_own_code_gives_a_kernel_another_cache(file, added, changed, tmp_path):
    def names():
        return subprocess.check_output([sys.executable, "-c", NAMES], cwd=tmp_path, text=True).splitlines()

    copy = shutil.copytree(PACKAGE, tmp_path / "streamenh")
    before = names()
    (copy / file).write_text((copy / file).read_text() + added)
    assert [line.split()[0] for line in names() if line not in before] == changed


def test_code_that_has_lain_unused_is_still_loaded(tmp_path):
    compiled(start(NUMBA_CACHE_DIR=str(tmp_path)))
    for folder in tmp_path.iterdir():
        os.utime(folder, (0, 0))
    assert not compiled(start(NUMBA_CACHE_DIR=str(tmp_path)))


def test_only_caches_that_lie_unused_are_pruned(tmp_path):
    old, recent, foreign = (tmp_path / name for name in ("kernels-" + "0" * 16, "kernels-" + "1" * 16, "kernels-mine"))
    for folder in old, recent, foreign:
        (folder / "inner").mkdir(parents=True)
    for folder in old, foreign:
        os.utime(folder, (0, 0))
    compiled(start(NUMBA_CACHE_DIR=str(tmp_path)))
    assert [folder.exists() for folder in (old, recent, foreign)] == [False, True, True]


def test_the_notice_names_what_is_compiled(clip, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    errors = command(clip, "--method", "alpha-root", env=environment).stderr
    assert errors.count("compiling the alpha-root method") == 1


AUTO = """
import numpy as np, psutil, streamenh
from streamenh.methods.auto.loading import KERNELS
from streamenh.simd.compiler import compilations
enhance, random = streamenh.Enhancer(), np.random.default_rng(0)
scene = np.kron(random.integers(4, 40, (16, 16)), np.ones((8, 8)))
for number in range(12):
    scene[:32] = np.roll(scene[:32], 3, 1)
    enhance((scene + random.random(scene.shape)).astype(np.uint8))
    if not number:
        at_first = compilations()
own = sum(bool(kernel._dispatcher.stats.cache_misses) for kernel in KERNELS)
print(own, len(KERNELS), compilations() - at_first, len(psutil.Process().children()))
"""


@pytest.mark.skipif(core_count() < 2, reason="needs two cores")
def test_a_cold_cache_is_filled_by_several_processes_before_the_first_frame(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return list(map(int, subprocess.check_output([sys.executable, "-c", AUTO], env=environment).split()))

    own, kernels, later, children = run()
    assert (0 < own < kernels, later, children) == (True, 0, 0)
    assert run() == [0, kernels, 0, 0]

import os
import shutil
import subprocess

import pytest
from clips import dark_frame, make_clip
from hypothesis import settings
from peers import running, web_server

from streamenh import Enhancer

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def clip(tmp_path):
    """Dark, 12 frames, with sound."""
    return make_clip(tmp_path / "night.mp4", audio=[("aac", 48000)])


@pytest.fixture(scope="session", autouse=True)
def _warm_cache():
    """A cold compile would let dark frames through in the live tests, and add its notice to stderr."""
    enhance = Enhancer()
    for _ in range(2):
        enhance(dark_frame())


@pytest.fixture
def camera(tmp_path):
    with web_server(tmp_path) as server:
        yield server


@pytest.fixture
def display():
    """The environment for a program on a screen of its own."""
    if missing := [tool for tool in ("Xvfb", "xdotool", "openbox") if not shutil.which(tool)]:
        pytest.skip(f"not installed: {', '.join(missing)}")
    quiet = {"stderr": subprocess.DEVNULL}
    with running("Xvfb", "-displayfd", 1, "-screen", 0, "800x600x24", stdout=subprocess.PIPE, **quiet) as screen:
        environment = os.environ | {"DISPLAY": f":{int(screen.stdout.readline())}"}
        with running("openbox", env=environment, stdout=subprocess.DEVNULL, **quiet):
            yield environment
        screen.terminate()
        screen.wait()

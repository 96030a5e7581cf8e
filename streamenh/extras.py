"""How to install what an optional feature needs."""

import importlib.util
import os
import shlex
import subprocess
import sys
from collections.abc import Sequence


def command_line(words: Sequence[str]) -> str:
    """To paste into this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def install_line(*packages: str) -> str:
    """For this very Python. It names the packages rather than our extra, which needs the checkout."""
    if importlib.util.find_spec("pip") is None:  # as in an environment that uv made
        return command_line(["uv", "pip", "install", "--python", sys.executable, *packages])
    return command_line([sys.executable, "-m", "pip", "install", *packages])

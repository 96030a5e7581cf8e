"""Imported first by the Python scripts here: runs them again in .venv if this Python lacks what they need."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

_SCRIPTS = Path(__file__).resolve().parent
_VENV = _SCRIPTS.parent / ".venv"

sys.path.append(str(_SCRIPTS.parent / "tests" / "support"))  # for the dark cameras, and the twin of the kernels

if Path(sys.prefix).resolve() != _VENV.resolve() and not all(
    map(importlib.util.find_spec, ("av", "psutil", "skimage"))
):
    subprocess.run([_SCRIPTS / "install", "dev"], check=True)
    os.execv(_VENV / "bin" / "python", [str(_VENV / "bin" / "python"), *sys.argv])

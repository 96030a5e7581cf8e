"""Starts one of this package's modules as a process of its own, for work that could hang or crash this one."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path
from typing import IO

_STD_INPUT_HANDLE = -10
_NICEST, _BELOW_NORMAL = 19, 0x4000


def start_child(module: str) -> "subprocess.Popen[bytes]":
    """The child must end when its stdin closes, which also happens if this process is killed."""
    home = str(Path(__file__).resolve().parents[1])
    program = f"import sys; sys.path.append(sys.argv[1]); from streamenh.{module} import main; main()"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program, home],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        start_new_session=True,  # Ctrl-C is the parent's to handle
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def end_child(child: "subprocess.Popen[bytes]", patience: float) -> bytes:
    """Close its stdin, and kill it if that does not end it. Returns the rest of what it printed."""
    try:
        return child.communicate(timeout=patience)[0] or b""
    except (subprocess.TimeoutExpired, ValueError, OSError):
        child.kill()
        child.wait()
        return b""


def take_stdin() -> IO[bytes]:
    """For a child's thread to wait on. On Windows, loading a DLL hangs while a thread reads the standard handle."""
    own = os.fdopen(os.dup(0), "rb")
    null = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        ctypes.windll.kernel32.SetStdHandle(_STD_INPUT_HANDLE, ctypes.c_void_p(msvcrt.get_osfhandle(0)))
    return own


def give_way() -> None:
    """For a child: other programs come first. That holds for the threads and processes that it starts from here on."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), _BELOW_NORMAL)
    else:
        os.nice(_NICEST)
        keep_niceness()


def keep_niceness() -> None:
    """For a child. Linux shares the cores among sessions first, and so would ignore the niceness of a new one."""
    if sys.platform == "linux" and os.nice(0) > 0:
        with contextlib.suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(os.nice(0)))

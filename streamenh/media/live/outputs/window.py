"""A window in a process of its own: OpenCV's window hangs beside PyAV, and aborts when there is no display."""

import contextlib
import os
import pickle
import queue
import sys
import threading
from collections.abc import Iterator
from typing import Any

from ....child import end_child, start_child, take_stdin
from ....errors import OutputError
from ....picture import Array

CLOSED = "closed"
_NO_DISPLAY = "there is no display to open a window on; `streamenh serve` shows the picture in a browser instead"
_TITLE = "streamenh"
_LARGEST = (1280, 800)  # the window's first size


class Window:
    _child: Any

    def __init__(self) -> None:
        if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            raise OutputError(_NO_DISPLAY)
        self._child = start_child("media.live.outputs.window")
        if (answer := self._child.stdout.readline().decode().strip()) != "ready":
            end_child(self._child, 1)
            raise OutputError(
                f"cannot open a window: {answer}; `streamenh serve` needs none" if answer else _NO_DISPLAY
            )

    def show(self, bgr: Array, lines: list[str]) -> None:
        with contextlib.suppress(OSError, ValueError):  # `presses` reports a window that has gone
            pickle.dump((bgr, lines), self._child.stdin, pickle.HIGHEST_PROTOCOL)
            self._child.stdin.flush()

    def presses(self) -> Iterator[str]:
        """Each key pressed, and then CLOSED."""
        with contextlib.suppress(ValueError):
            yield from (chr(int(line)) for line in self._child.stdout)
        yield CLOSED

    def close(self) -> None:
        self._child.kill()
        self._child.wait()


def _receive(pictures: "queue.Queue[tuple[Array, list[str]]]") -> None:
    with contextlib.suppress(EOFError, pickle.UnpicklingError), take_stdin() as stdin:
        while True:
            pictures.put(pickle.load(stdin))
    os._exit(0)


def _overlay(cv2: Any, bgr: Array, lines: list[str]) -> Array:
    if bgr.shape[1] < 640:  # so that the text stays legible
        bgr = cv2.resize(bgr, None, fx=640 / bgr.shape[1], fy=640 / bgr.shape[1])
    scale = max(bgr.shape[1] / 2000, 0.42)
    step = round(40 * scale)
    top = bgr.shape[0] - step * len(lines) - step // 2
    if lines:
        bgr[max(top, 0) :] //= 3
    for row, line in enumerate(lines, 1):
        cv2.putText(
            bgr, line, (step // 2, top + row * step), cv2.FONT_HERSHEY_SIMPLEX, scale, (255, 255, 255), 1, cv2.LINE_AA
        )
    return bgr


def is_closed(cv2: Any) -> bool:
    """On macOS a minimised window is not visible either, and only one that is gone gives -1."""
    visible = cv2.getWindowProperty(_TITLE, cv2.WND_PROP_VISIBLE)
    return visible < (0 if sys.platform == "darwin" else 1)


def main() -> None:
    try:
        import cv2

        cv2.namedWindow(_TITLE, cv2.WINDOW_NORMAL | cv2.WINDOW_GUI_NORMAL)
    except Exception as error:  # a missing libGL, or a build of OpenCV without windows
        print(" ".join(str(error).split())[:200], flush=True)
        return
    print("ready", flush=True)
    pictures: queue.Queue[tuple[Array, list[str]]] = queue.Queue(1)
    threading.Thread(target=_receive, args=(pictures,), daemon=True).start()
    shown = False
    while not (shown and is_closed(cv2)):
        with contextlib.suppress(queue.Empty):
            bgr = _overlay(cv2, *pictures.get_nowait())
            cv2.imshow(_TITLE, bgr)
            if not shown:
                scale = min(1, _LARGEST[0] / bgr.shape[1], _LARGEST[1] / bgr.shape[0])
                cv2.resizeWindow(_TITLE, round(bgr.shape[1] * scale), round(bgr.shape[0] * scale))
            shown = True
        if (key := cv2.waitKey(4)) >= 0:
            print(key & 0xFF, flush=True)
    os._exit(0)

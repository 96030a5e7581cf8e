"""Tasks for the workers' tests. A worker must be able to import them."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

from streamenh import InputError
from streamenh.jobs.workers.task import Task


@dataclass
class Obey(Task):
    """It does what its file says, and notes its process there."""

    file: Path

    def paths(self):
        return [self.file]

    def run(self):
        order = self.file.read_text()
        self.file.write_text(str(os.getpid()))
        print("what a library prints is no answer")
        if order == "crash":
            os.kill(os.getpid(), signal.SIGSEGV)
        if order == "refuse":
            raise InputError("a.mp4: is refused")
        while order == "hang":
            time.sleep(0.05)
        return 1 / int(order)

    def clear_up(self):
        self.file.unlink()

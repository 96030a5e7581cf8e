"""The `streamenh` command. Commands import the heavy libraries only when they run, so that `--help` is quick."""

import gc
import logging
import os
import signal
import sys
import warnings
from typing import NoReturn

import click

from ..errors import Error, UsageError, cause
from ..version import __version__
from .batch import batch
from .cameras import cameras
from .compare import compare
from .demo import demo
from .enhance import enhance
from .methods import methods
from .preview import preview
from .serve import serve
from .terminal import LogHandler, say

FAILED, WRONG_CALL, INTERRUPTED = 1, 2, 130


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, message="streamenh %(version)s")
def streamenh() -> None:
    """Brighten dark video: files, network cameras and webcams.

    \b
    streamenh enhance night.mp4 -o bright.mp4
    """


for _command in (enhance, preview, serve, batch, compare, methods, cameras, demo):
    streamenh.add_command(_command)


def _run() -> int:
    try:
        return streamenh.main(prog_name="streamenh", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return WRONG_CALL
    except click.UsageError as error:
        say(f"error: {error.format_message()} See `{error.ctx.command_path if error.ctx else 'streamenh'} --help`.")
        return WRONG_CALL
    except Error as error:
        say(f"error: {error}")
        return WRONG_CALL if isinstance(error, UsageError) else FAILED
    except (OSError, MemoryError) as error:
        name = getattr(error, "filename", None)
        say(
            f"error: {f'{name}: ' if name else ''}{'out of memory' if isinstance(error, MemoryError) else cause(error)}"
        )
        return FAILED
    except (click.Abort, KeyboardInterrupt):
        say("interrupted; nothing unfinished was kept")
        return INTERRUPTED


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here needs BLAS, and its idle threads spin
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    if not sys.warnoptions:
        warnings.simplefilter("ignore")  # those of libraries are for programmers
    log = logging.getLogger("streamenh")
    log.addHandler(LogHandler())
    log.setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = _run()
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except (OSError, AttributeError):
            status = status or FAILED
    # Everything is closed by now, but a thread may be stuck in a read, and Python's own shutdown could crash under it.
    os._exit(status)

"""The `streamenh` command. Commands import the heavy libraries only when they run, so that `--help` is quick."""

import gc
import io
import logging
import os
import signal
import sys
import warnings
from typing import NoReturn

import click
from click.shell_completion import CompletionItem

from ..errors import Error, UsageError, cause, log
from ..version import __version__
from .app import app
from .arguments import offer_files
from .batch import batch
from .cameras import cameras
from .compare import compare
from .demo import demo
from .enhance import enhance
from .flags import SLIDER_FLAGS
from .methods import methods
from .preview import preview
from .serve import serve
from .terminal import LogHandler, say, stop_signals

FAILED, WRONG_CALL, INTERRUPTED = 1, 2, 130


class _Commands(click.Group):
    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        """A call that names no command means `enhance`. A bare unknown word is more likely a misspelt command."""
        first = words[0] if words else "-h"
        is_ours = first in self.commands or first in ("-h", "--help", "--version")
        if not is_ours and (os.path.exists(first) or not first.isalpha()):
            words = ["enhance", *words]
        return super().parse_args(context, words)

    def shell_complete(self, context: click.Context, begun: str) -> list[CompletionItem]:
        return super().shell_complete(context, begun) or offer_files(context, None, begun)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, message="streamenh %(version)s")
def streamenh() -> None:
    """Brighten dark video: files, network cameras and webcams.

    \b
    streamenh app            opens in your browser
    streamenh night.mp4      writes night-enhanced.mp4
    """


for _command in (app, enhance, preview, serve, batch, compare, methods, cameras, demo):
    streamenh.add_command(_command)


def _in_words(error: click.UsageError) -> str:
    typed = error.option_name if isinstance(error, click.NoSuchOption) else ""
    flag = SLIDER_FLAGS.get(typed.lower())
    return f"No such option {typed!r}. Did you mean {flag!r}?" if flag else error.format_message()


def _run() -> int:
    try:
        # Click's own expansion on Windows would take the % fields of a segment's name for variables.
        return streamenh.main(prog_name="streamenh", standalone_mode=False, windows_expand_args=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return WRONG_CALL
    except click.UsageError as error:
        say(f"error: {_in_words(error)} See `{error.ctx.command_path if error.ctx else 'streamenh'} --help`.")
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


def _interrupt(*_told: object) -> NoReturn:
    """Only once: a closing terminal and its shell each send one, and the second would break off the clearing up."""
    for number in stop_signals()[1:]:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here needs BLAS, and its idle threads spin
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    if not sys.warnoptions:
        warnings.simplefilter("ignore")  # those of libraries are for programmers
    log.addHandler(LogHandler())
    log.setLevel(logging.INFO)
    for number in stop_signals()[1:]:
        signal.signal(number, _interrupt)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a code page lacks most letters that a name can have
    status = _run()
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except (OSError, AttributeError):
            status = status or FAILED
    # Everything is closed by now, but a thread may be stuck in a read, and Python's own shutdown could crash under it.
    os._exit(status)

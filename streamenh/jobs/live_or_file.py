"""Tells a live run from a file job, without loading the code of either."""

from collections.abc import Sequence

from av.container import InputContainer

from ..errors import UsageError
from ..media.inputs import is_endless, open_input
from ..media.locations import Location
from ..settings.groups import Settings
from .file.ahead import Ahead


def choose_job(source: Location, outputs: Sequence[Location], settings: Settings) -> tuple[bool, InputContainer | None]:
    """Whether this is a live run. Only opening an HTTP source tells, so that is returned too."""
    opened, live = None, source.may_be_live
    if source.scheme.startswith("http"):
        # In a thread, because Ctrl-C cannot break into FFmpeg while it waits for a server.
        (opened,) = Ahead((open_input(each, settings.framing, settings.network) for each in [source]), "open")
        live = is_endless(opened, source)
    live |= any(output.may_be_live for output in outputs)
    if settings.segment and not live:
        raise UsageError(f"{source}: segment is for live sources; for a part of a file, use --start and --duration")
    if settings.original and not live:
        raise UsageError(f"{source}: original is for live sources; a file is never changed, so it is its own")
    return live, opened

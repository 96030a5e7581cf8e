"""The public Enhancer: arrays and av.VideoFrames in, the same kind out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .engine import Engine
from .errors import unknown
from .methods import build, options_of
from .settings.groups import PICTURE, Settings
from .settings.layers import layered
from .settings.toml_file import PathLike
from .stats import stats_file


def settings_from_keywords(
    preset: str | None, config: PathLike | None, keywords: Mapping[str, Any], accepted: Iterable[str]
) -> Settings:
    """Checked settings from a Python call, where a method's options may stand among the keywords."""
    accepted = list(accepted)
    settings = layered(preset, config, {name: keywords[name] for name in accepted if name in keywords})
    offered = [option for name in settings.method for option in options_of(name)]
    options = {name: value for name, value in keywords.items() if name not in accepted}
    for name in options:
        if name not in offered:
            raise unknown("setting or option", name, [*accepted, *offered])
    settings = settings.updated({"options": options})
    build(settings.look)
    return settings


class Enhancer(Engine):
    """Enhances the frames of one stream, in order. It remembers the frames before; `reset` forgets them.

    Keywords: `strength`, `smoothing`, `threads`, `fps` (the rate of frames that have no time; 30 unless given),
    `input_range` ("full" or "limited" overrides the tag of an av.VideoFrame), `stats` with `overwrite`, and the
    method's own options, by name or in an `options` mapping. `preset` and `config` supply values beneath these.
    """

    def __init__(
        self,
        method: str | Sequence[str] | None = None,
        *,
        preset: str | None = None,
        config: PathLike | None = None,
        **settings: Any,
    ) -> None:
        chosen = settings_from_keywords(
            preset, config, {"method": method, **settings}, (*PICTURE, "fps", "input_range", "stats", "overwrite")
        )
        super().__init__(chosen.look, chosen.fps, eager=True, input_range=chosen.input_range, stats=stats_file(chosen))

"""What a run reports."""

import dataclasses
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Summary:
    """The result of one run. Names of sources and outputs never hold a password."""

    input: str
    outputs: tuple[str, ...]
    method: str
    width: int
    height: int
    frames: int
    duration: float  # seconds of video
    seconds: float  # that the run took
    warnings: tuple[str, ...] = ()
    dropped: int = 0  # live runs only, as are the next two
    reconnects: int = 0
    delay_p99_ms: float | None = None  # from a frame's arrival to its leaving the enhancer

    @property
    def fps(self) -> float:
        """Frames for each second of the run."""
        return self.frames / self.seconds if self.seconds else 0.0

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        lists = {"outputs": list(self.outputs), "warnings": list(self.warnings)}
        return dataclasses.asdict(self) | lists | {"fps": self.fps}

"""Runs several methods on samples of one input, and measures each."""

import math
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import av
from av.video.reformatter import VideoReformatter

from ..engine import Engine
from ..errors import Error, InputError
from ..media import frames
from ..media.files.reader import no_frames
from ..media.files.samples import read_run, run_starts
from ..media.locations import Location
from ..media.photos import stills
from ..media.sdr import to_bgr
from ..metrics import blockiness, cef, colorfulness, cpbd, entropy, entropy_ratio, flicker, jpqm, psnr, ssim, wbqm
from ..picture import Array
from ..settings.groups import Framing, Settings

ORIGINAL = "original"
_MEASURED = (720, 1280)  # larger pictures are measured on a middle part of this size


@dataclass
class Candidate:
    """One method's results, or the original's."""

    name: str
    settings: Settings | None
    samples: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    brightness: list[list[tuple[float, float]]] = field(default_factory=list)  # for each run: time and mean level
    view: bytes = b""  # JPEG
    crop: bytes = b""  # PNG

    def figures(self) -> dict[str, float | None]:
        """None where a measure is undefined."""
        finite = {name: [value for value in values if math.isfinite(value)] for name, values in self.samples.items()}
        middle = {name: statistics.median if name == "ms" else statistics.fmean for name in finite}
        return {name: middle[name](values) if values else None for name, values in finite.items()}


@dataclass
class Comparison:
    source: Location
    reference: Location | None
    entries: list[Candidate]
    width: int = 0
    height: int = 0
    frames: int = 0
    warnings: list[str] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        facts = {"input": str(self.source), "reference": self.reference and str(self.reference)}
        size = {"width": self.width, "height": self.height, "frames": self.frames, "warnings": self.warnings}
        return facts | size | {"methods": {entry.name: entry.figures() for entry in self.entries}}


def compare(
    source: Location,
    reference: Location | None,
    candidates: Sequence[Settings],
    progress: Callable[[float, float, str], None],
) -> Comparison:
    entries = [Candidate(ORIGINAL, None), *(Candidate(",".join(each.method), each) for each in candidates)]
    framing = candidates[0].framing
    result, starts = Comparison(source, reference, entries), run_starts(source, framing)

    def warn(note: str) -> None:
        if (warning := f"{source}: {note}") not in result.warnings:  # each run finds it anew
            result.warnings.append(warning)

    for number, start in enumerate(starts):
        run = read_run(source, start, framing, warn)
        if not run:
            continue
        result.width, result.height, result.frames = run[0].width, run[0].height, result.frames + len(run)
        before, truth = _bgr(run[-1]), _truth(reference, start, framing, run) if reference else None
        box = stills.telling_crop(before)
        for done, entry in enumerate(list(entries)):
            progress(number + done / len(entries), len(starts), entry.name)
            try:
                after = _measure(entry, run, start, before, truth)
            except Error as error:  # such as OpenCV missing: the other methods are still worth seeing
                entries.remove(entry)
                result.warnings.append(str(error))
                continue
            if number <= len(starts) // 2 or not entry.view:
                entry.view, entry.crop = stills.view_jpeg(after), stills.crop_png(after, box)
    if not result.frames:
        raise no_frames(source, framing)
    return result


def _bgr(frame: av.VideoFrame) -> Array:
    return to_bgr(VideoReformatter(), frame)


def _truth(reference: Location, start: float, framing: Framing, run: list[av.VideoFrame]) -> Array:
    lit = read_run(reference, start, replace(framing, input_range="auto"))[: len(run)]
    if not lit:
        raise InputError(f"{reference}: the reference ends before {start:g} seconds")
    if (lit[-1].width, lit[-1].height) != (run[0].width, run[0].height):
        theirs, ours = (f"{frame.width}x{frame.height}" for frame in (lit[-1], run[0]))
        raise InputError(f"{reference}: the reference is {theirs}, and the input {ours}")
    return _bgr(lit[-1])


def _middle(image: Array) -> Array:
    """Cut on the 16-pixel grid, so that block borders stay where the measures look for them."""
    top, left = (max(0, side - most) // 32 * 16 for side, most in zip(image.shape, _MEASURED, strict=False))
    return (
        image if image.size <= 3 * math.prod(_MEASURED) else image[top : top + _MEASURED[0], left : left + _MEASURED[1]]
    )


def _measure(entry: Candidate, run: list[av.VideoFrame], start: float, before: Array, truth: Array | None) -> Array:
    """Returns the run's last picture."""
    enhance = entry.settings and Engine(entry.settings.look, entry.settings.fps)
    if enhance and not entry.brightness:  # so that loading its kernels is not timed
        enhance(run[0])
        enhance.reset()
    lumas, scaler = [], VideoReformatter()
    for frame in run:
        began = time.perf_counter()
        out = enhance(frame) if enhance else frame
        entry.samples["ms"].append(1000 * (time.perf_counter() - began) if enhance else math.nan)
        lumas.append(frames.plane_array(frames.convert(scaler, out, "gray", full_range=True), 0))
    entry.brightness.append(
        [(start + frames.seconds(frame), float(luma.mean())) for frame, luma in zip(run, lumas, strict=True)]
    )
    whole = _bgr(out)
    after, original = _middle(whole), _middle(before)
    found = {
        "brightness": entry.brightness[-1][-1][1],
        "flicker": flicker(map(_middle, lumas[len(lumas) // 2 :])),
        "cpbd": cpbd(after),
        "jpqm": jpqm(after),
        "blockiness": blockiness(after),
        "entropy": entropy(after),
        "entropy_ratio": entropy_ratio(after, original),
        "colorfulness": colorfulness(after),
        "cef": cef(after, original),
        **{f"wbqm_{channel.lower()}": wbqm(after, original, channel) for channel in ("Y", "Cb", "Cr")},
    }
    if truth is not None:
        found |= {"psnr": psnr(after, _middle(truth)), "ssim": ssim(after, _middle(truth))}
    for name, value in found.items():
        entry.samples[name].append(value)
    return whole

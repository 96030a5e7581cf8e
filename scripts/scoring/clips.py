"""Films lit clips again in the dark, and scores how much of each clip a method brings back."""

import itertools
import shutil
import subprocess
from collections import defaultdict

import av
import cv2
import numpy as np
from filming import USUAL_CAMERAS, Camera, film_clip, planes_of

from streamenh import Enhancer
from streamenh.jobs.file.lookahead import enhanced
from streamenh.media import frames
from streamenh.picture import Array
from streamenh.settings.groups import Look

_FRAMES, _SETTLE = 40, 8  # filmed; and left out of the scores
_HQDN3D_STRENGTHS = list(itertools.product((0.1, 3, 7, 12), (3, 7, 14)))  # in space and in time; the best is taken
_SHADING = 12  # pixels: differences of brightness that are wider are a matter of taste, and not counted


def score_clips(clips: dict[str, list[Array]]) -> None:
    """Prints a table."""
    rows: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for (name, camera), clip in itertools.product(USUAL_CAMERAS.items(), clips.values()):
        lit = [picture[: len(picture) // 2 * 2, : picture.shape[1] // 2 * 2] for picture in clip[:_FRAMES]]
        for row, value in _scores(lit, camera).items():
            rows[row][name].append(value)
    print(f"| {len(clips)} clips | {' | '.join(USUAL_CAMERAS)} |\n{'|---' * (1 + len(USUAL_CAMERAS))}|")
    for row, cameras in rows.items():
        print(f"| {row} | {' | '.join(f'{np.mean(values):.2f}' for values in cameras.values())} |")
    if not shutil.which("ffmpeg"):
        print("\nhqdn3d is left out, because the ffmpeg program is not installed.")


def _scores(lit: list[Array], camera: Camera) -> dict[str, float]:
    shots = film_clip(lit, camera, np.random.default_rng(0))
    truth = [np.array(planes) for planes in zip(*map(planes_of, lit[_SETTLE:]), strict=True)]
    # Local contrast would count as an error of the denoising.
    dark, own, shown = (
        _planes(list(clip)) for clip in (shots, map(Enhancer(contrast=0), shots), map(Enhancer(), shots))
    )
    ahead = _planes([result for _, result in enhanced(shots, Look(lookahead=0.5, options={"contrast": 0}), None)])
    plain = _psnr(dark[0], truth[0])
    scores = {"a plain gain, PSNR in dB": plain}
    if shutil.which("ffmpeg"):
        best = max(_psnr(_hqdn3d(shots, *strengths), truth[0]) for strengths in _HQDN3D_STRENGTHS)
        scores["hqdn3d, dB better"] = best - plain
    return scores | {
        "auto, dB better": _psnr(own[0], truth[0]) - plain,
        "auto with 0.5 s of lookahead, dB better": _psnr(ahead[0], truth[0]) - plain,
        "a plain gain, share of the colour": _colour(dark, truth),
        "auto, share of the colour": _colour(own, truth),
        "auto as shown, PSNR in dB": _decibels(shown[0] - truth[0]),
    }


def _planes(shots: list[av.VideoFrame]) -> list[Array]:
    pictures = [frames.picture_of(shot) for shot in shots[_SETTLE:]]
    return [np.array([picture.planes[index].levels() for picture in pictures]) for index in range(3)]


def _hqdn3d(shots: list[av.VideoFrame], space: float, time: float) -> Array:
    """The luma, in 16 bits, so that the gain shows no rounding."""
    height, width = shots[0].height, shots[0].width
    command = f"ffmpeg -v error -f rawvideo -pix_fmt yuv420p16le -s {width}x{height} -i - -f rawvideo"
    raw = (np.array([shot.to_ndarray() for shot in shots], "<u2") << 8).tobytes()
    out = subprocess.check_output([*command.split(), "-vf", f"hqdn3d={space}:{space}:{time}:{time}", "-"], input=raw)
    return np.frombuffer(out, "<u2").reshape(len(shots), -1, width)[_SETTLE:, :height] / np.float32(256)


def _blurred(clip: Array, sigma: int) -> Array:
    """Three boxes make nearly a Gaussian."""
    for _ in range(3):
        clip = np.array([cv2.blur(picture, (2 * sigma + 1,) * 2) for picture in clip])
    return clip


def _psnr(result: Array, truth: Array) -> float:
    """Of luma, once the tone curve and the shading that fit best are taken out."""
    smooth_result, smooth_truth = (_blurred(clip[::8], 1)[:, ::3, ::3].ravel() for clip in (result, truth))
    curve = np.polynomial.Polynomial.fit(smooth_result, smooth_truth, 5)
    toned = curve(result.clip(*curve.domain)).astype(np.float32).clip(0, 255)
    return _decibels(toned * (_blurred(truth, _SHADING) + 5) / (_blurred(toned, _SHADING) + 5) - truth)


def _colour(result: list[Array], truth: list[Array]) -> float:
    """How much of the true chroma is there, once each part is brought to its true brightness."""
    gain = (_blurred(truth[0], _SHADING) / (_blurred(result[0], _SHADING) + 0.1))[:, ::2, ::2]
    true = np.array(truth[1:])
    return float((np.array(result[1:]) * gain * true).sum() / np.square(true).sum())


def _decibels(error: Array) -> float:
    return float(10 * np.log10(255**2 / np.square(error).mean()))

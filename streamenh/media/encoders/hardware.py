"""Hardware encoders, each of which has its own words for quality, effort and key frames."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...errors import log

Options = dict[str, str]

_SOFTWARE = {"h264": "libx264", "hevc": "libx265", "av1": "libsvtav1", "vp9": "libvpx-vp9", "vp8": "libvpx"}
_BITS_A_PIXEL = 0.1  # at CRF 23; six steps halve it
_PEAK = 2  # times the mean bit rate of a file


class EncoderRequest(NamedTuple):
    crf: float  # on x264's scale
    bitrate: int | None  # wins over it
    effort: float | None  # from 0 for ultrafast to 1 for placebo
    own_preset: str | None  # in the encoder's own words
    pixel_rate: float  # a second
    key_frames: int | None  # frames between them, if it is live


def family_of(codec: str) -> str | None:
    family = codec.rpartition("_")[2]
    return family if family in _FAMILIES else None


def needs_of(codec: str) -> str:
    """For the message when it cannot start."""
    needs = "NVIDIA's hardware and driver 570 or later" if family_of(codec) == "nvenc" else "its hardware and driver"
    return f"it needs {needs}, and --codec {_SOFTWARE.get(codec.partition('_')[0], 'libx264')} needs neither"


def gives_parameter_sets_once(codec: str) -> bool:
    return family_of(codec) == "v4l2m2m"


def hardware_format(codec: str, deep: bool) -> str:
    """They list formats that the chip then refuses, or converts. All take 4:2:0, and few take deep H.264."""
    if family_of(codec) == "v4l2m2m":
        return "yuv420p"
    return "p010le" if deep and codec.startswith(("hevc", "av1", "vp9")) and family_of(codec) != "mf" else "nv12"


def hardware_options(codec: str, request: EncoderRequest) -> Options:
    options = _FAMILIES[family_of(codec) or ""](codec, request)
    if request.bitrate:
        options["b"] = str(request.bitrate)
    if request.bitrate and (request.key_frames or family_of(codec) == "amf"):  # live, it is a cap; AMF always needs one
        peak = request.bitrate * (1 if request.key_frames else _PEAK)
        options |= {"maxrate": str(peak), "bufsize": str(peak)}
    if request.key_frames:
        options |= {"g": str(request.key_frames), "bf": "0"}
    return options


def _preset(request: EncoderRequest, names: Sequence[str]) -> Options:
    if request.effort is None:
        return {"preset": request.own_preset} if request.own_preset else {}
    return {"preset": names[round(request.effort * (len(names) - 1))]}


def _percent(request: EncoderRequest) -> int:
    return max(1, round(100 - request.crf * 100 / 51))


@functools.cache
def _say_it_has_no_preset(codec: str) -> None:
    log.warning(f"encoder {codec} has no presets, so encoder-preset is ignored")


def _without_presets(codec: str, request: EncoderRequest) -> None:
    if request.effort is not None or request.own_preset:
        _say_it_has_no_preset(codec)


def _nvenc(_codec: str, request: EncoderRequest) -> Options:
    options = {"rc": "vbr"} | _preset(request, [f"p{number}" for number in range(1, 8)])
    if not request.bitrate:
        options |= {"cq": f"{max(request.crf, 1):g}", "b": "0"}  # 0 would mean "automatic"
    if request.key_frames:
        options |= {"forced-idr": "1", "tune": "ll", "zerolatency": "1", "delay": "0"}
    return options


def _qsv(_codec: str, request: EncoderRequest) -> Options:
    options = _preset(request, ("veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow"))
    if not request.bitrate:
        options["global_quality"] = str(max(round(request.crf), 1))
    if request.key_frames:
        options |= {"forced_idr": "1", "async_depth": "1"}
    return options


def _amf(codec: str, request: EncoderRequest) -> Options:
    options = _preset(request, ("speed", "balanced", "quality")) | {"rc": "vbr_peak" if request.bitrate else "cqp"}
    if not request.bitrate:
        quantiser = str(round(request.crf * (5 if codec.startswith("av1") else 1)))
        options |= {"qp_i": quantiser, "qp_p": quantiser} | ({"qp_b": quantiser} if codec.startswith("h264") else {})
    if request.key_frames:
        options |= {"forced_idr": "1", "usage": "lowlatency"}
    return options


def _videotoolbox(codec: str, request: EncoderRequest) -> Options:
    options = (
        {} if request.bitrate else {"flags": "+qscale", "global_quality": str(_percent(request) * 118)}
    )  # in lambdas
    if request.effort is not None:
        options["prio_speed"] = str(int(request.effort < 0.5))
    elif request.own_preset:
        _say_it_has_no_preset(codec)
    return options | ({"realtime": "1"} if request.key_frames else {})


def _media_foundation(codec: str, request: EncoderRequest) -> Options:
    _without_presets(codec, request)
    options = {"hw_encoding": "1"}  # or Windows' software encoder runs
    if not request.bitrate:
        options |= {"rate_control": "quality", "quality": str(_percent(request))}
    elif request.key_frames:
        options["rate_control"] = "cbr"
    return options | ({"scenario": "live_streaming"} if request.key_frames else {})


def _by_bit_rate(codec: str, request: EncoderRequest) -> Options:
    """It has no constant quality, so the CRF sets a bit rate."""
    _without_presets(codec, request)
    return {"b": str(round(request.pixel_rate * _BITS_A_PIXEL * 2 ** ((23 - request.crf) / 6)))}


_FAMILIES: dict[str, Callable[[str, EncoderRequest], Options]] = {
    "nvenc": _nvenc,
    "qsv": _qsv,
    "amf": _amf,
    "videotoolbox": _videotoolbox,
    "mf": _media_foundation,
    **dict.fromkeys(["v4l2m2m", "vaapi", "vulkan", "d3d12va"], _by_bit_rate),
}

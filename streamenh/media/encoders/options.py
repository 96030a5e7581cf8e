"""An encoder's options, from our few settings."""

import struct

import av

from ...cores import core_count
from ...errors import UsageError, unknown
from ...settings.groups import Encoding
from .. import frames
from ..shaper import VideoInfo
from .containers import Container
from .hardware import EncoderRequest, family_of, hardware_options

KEY_SECONDS = 2  # between the key frames of a live output
_EFFORTS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow", "placebo")
USUAL_CRF = {"libx264": 19, "libx265": 21, "libvpx-vp9": 28, "libvpx": 10, "libsvtav1": 28}
_PIXELS_A_CORE = 25e6  # a second: above this, enhancing leaves a slow core too little for the usual live preset
_FEW_CORES = 4
_BY_QUANTISER = ("mpeg4", "mpeg2video", "mpeg1video", "mjpeg", "msmpeg4", "flv", "wmv2", "h263", "h263p")


def options_for(
    codec: av.Codec, container: Container, sample: av.VideoFrame, info: VideoInfo, encoding: Encoding, live: bool
) -> dict[str, str]:
    if family_of(codec.name):
        return hardware_options(codec.name, _request(info, encoding, live))
    hard_pressed = live and info.width * info.height * info.pace.rate > _PIXELS_A_CORE * core_count()
    hurried = hard_pressed and codec.name == "libx264" and not encoding.encoder_preset
    options = _quality(codec, encoding, live) | _effort(
        codec, "ultrafast" if hurried else encoding.encoder_preset, live
    )
    if live:
        options |= {"g": "300", "bf": "0"}
    if live and codec.name in ("libx264", "libx265"):
        options |= {"tune": "zerolatency", "forced-idr": "1"}
    if container.constant_rate:
        options["bf"] = "0"
    if codec.name in _BY_QUANTISER:
        options["g"] = "50"
    if sample.interlaced_frame and info.keeps_fields and codec.name in ("libx264", "mpeg4", "mpeg2video"):
        options["flags"] = options.get("flags", "") + "+ildct+ilme"
    if codec.name == "libx264":
        options["x264-params"] = ":".join(_x264_parameters(live=live, hurried=hurried))
    if codec.name == "libx265":
        options["x265-params"] = ":".join(["log-level=none", *hdr_parameters(sample)])
    return options


def _x264_parameters(*, live: bool, hurried: bool) -> list[str]:
    words = ["cpu-independent=1"]  # its AVX-512 rate control otherwise gives slightly different files from run to run
    if hurried:
        words.append("deblock=0,0")  # `ultrafast` turns the filter off, and lifted shadows would show its blocks
    if core_count() <= _FEW_CORES and not live:
        words.append("sync-lookahead=2")  # each frame more costs 9 MB at 1080p, and keeps no core busier
    return words


def _request(info: VideoInfo, encoding: Encoding, live: bool) -> EncoderRequest:
    preset, rate = encoding.encoder_preset, float(info.pace.rate)
    if encoding.crf is not None and encoding.crf > 51:
        raise UsageError(f"crf must be at most 51 for {encoding.codec}, not {encoding.crf:g}")
    return EncoderRequest(
        crf=21 + 4 * live if encoding.crf is None else encoding.crf,
        bitrate=encoding.bitrate,
        effort=_EFFORTS.index(preset) / (len(_EFFORTS) - 1) if preset in _EFFORTS else None,
        own_preset=None if preset in _EFFORTS else preset,
        pixel_rate=info.width * info.height * rate,
        key_frames=max(1, round(KEY_SECONDS * rate)) if live else None,
    )


def _quality(codec: av.Codec, encoding: Encoding, live: bool) -> dict[str, str]:
    if encoding.bitrate:
        capped = {"maxrate": str(encoding.bitrate), "bufsize": str(encoding.bitrate)}
        return {"b": str(encoding.bitrate)} | (capped if live and codec.name != "libsvtav1" else {})
    if codec.name in USUAL_CRF:
        crf = USUAL_CRF[codec.name] + 4 * live if encoding.crf is None else encoding.crf
        if codec.name.startswith("libx26"):
            if crf > 51:
                raise UsageError(f"crf must be at most 51 for {codec.name}, not {crf:g}")
            return {"crf": f"{crf:g}"}
        return {"crf": str(round(crf))} | ({"b": "50M"} if codec.name == "libvpx" else {})
    if codec.name in _BY_QUANTISER:  # 6 steps of x264's scale double the quantiser
        quantiser = str(min(31, max(1, round(2 ** (((encoding.crf or 19) - 13) / 6)))))
        return {"qmin": quantiser, "qmax": quantiser}
    return {}


def _effort(codec: av.Codec, preset: str | None, live: bool) -> dict[str, str]:
    """x264's names work for every encoder that has such a dial, so that a preset suits any container."""
    if preset is not None and preset not in _EFFORTS:
        if codec.name.startswith(("libx26", "libvpx")) or not preset.isdigit():
            raise unknown("encoder preset", preset, _EFFORTS)
        return {"preset": preset}
    rank = _EFFORTS.index(preset or ("superfast" if live else "veryfast"))
    if codec.name.startswith("libx26"):
        return {"preset": _EFFORTS[rank]}
    if codec.name.startswith("libvpx"):
        quick = {"deadline": "realtime", "lag-in-frames": "0"} if live or rank < 2 else {"deadline": "good"}
        return quick | {"cpu-used": str(max(0, 8 - rank if rank < 2 else 7 - rank)), "row-mt": "1"}
    return {"preset": str(12 - rank)} if codec.name == "libsvtav1" else {}


def hdr_parameters(sample: av.VideoFrame) -> list[str]:
    """The mastering screen, from FFmpeg's struct into x265's words."""
    found, words = frames.side_data(sample), []
    if packed := found.get("MASTERING_DISPLAY_METADATA"):
        *pairs, has_colours, has_light = struct.unpack("22i", packed[:88])
        if has_colours and has_light:
            numbers = [top / (bottom or 1) for top, bottom in zip(pairs[::2], pairs[1::2], strict=True)]
            red, green, blue, white = (
                f"({numbers[at] * 50000:.0f},{numbers[at + 1] * 50000:.0f})" for at in (0, 2, 4, 6)
            )
            words.append(
                f"master-display=G{green}B{blue}R{red}WP{white}L({numbers[9] * 1e4:.0f},{numbers[8] * 1e4:.0f})"
            )
    return words

"""What hardware encoders are asked for. No test has the hardware, so the choices are held to FFmpeg's own tables."""

import io
from fractions import Fraction

import av
import pytest
from clips import dark_frame

from streamenh.media.clock import Pace
from streamenh.media.encoders import video
from streamenh.media.encoders.containers import CONTAINERS
from streamenh.media.encoders.hardware import EncoderRequest, family_of, hardware_format, hardware_options, needs_of
from streamenh.media.shaper import VideoInfo
from streamenh.settings.groups import Encoding

pytestmark = pytest.mark.portable
REQUEST = EncoderRequest(
    crf=23, bitrate=None, effort=None, own_preset=None, pixel_rate=1280 * 720 * 10, key_frames=None
)
LIVE = REQUEST._replace(key_frames=20, effort=0.1)
HERE = sorted(
    name
    for name in av.codecs_available
    if name.startswith(("h264", "hevc", "av1")) and family_of(name) not in (None, "d3d12va", "vulkan", "vaapi")
)


@pytest.mark.parametrize("name", HERE)
def test_every_choice_is_one_that_the_encoder_has(name):
    try:
        codec = av.Codec(name, "w")
    except ValueError:
        pytest.skip("it only decodes")
    tables = av.CodecContext.create(codec).supported_options
    known = {option.name: option for option in (*tables.generic, *tables.private)}
    for request in LIVE, REQUEST._replace(effort=1), LIVE._replace(bitrate=10**6, effort=0.5):
        for key, value in hardware_options(name, request).items():
            assert key in known
            assert value.isdigit() or value.lstrip("+") in [choice.name for choice in known[key].choices]
    offered = [format.name for format in codec.video_formats or []]
    assert not offered or {hardware_format(name, False), hardware_format(name, True)} <= set(offered)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("h264_nvenc", {"forced-idr": "1", "cq": "23", "preset": "p2"}),
        ("hevc_qsv", {"forced_idr": "1", "global_quality": "23", "preset": "faster"}),
        ("h264_amf", {"forced_idr": "1", "qp_p": "23", "preset": "speed"}),
        ("h264_videotoolbox", {"realtime": "1", "prio_speed": "1", "global_quality": str(55 * 118)}),
        ("h264_mf", {"hw_encoding": "1", "quality": "55"}),
        ("h264_v4l2m2m", {"b": "921600"}),
    ],
)
def test_key_frames_quality_and_preset(name, expected):
    assert hardware_options(name, LIVE).items() >= (expected | {"g": "20", "bf": "0"}).items()
    assert hardware_options(name, LIVE._replace(crf=30)) != hardware_options(name, LIVE)
    assert hardware_options(name, LIVE._replace(bitrate=5000))["b"] == "5000"


def test_a_bit_rate_follows_the_frame_rate_and_an_ignored_preset_is_named(caplog):
    assert hardware_options("vp8_v4l2m2m", LIVE._replace(pixel_rate=3 * LIVE.pixel_rate))["b"] == str(3 * 921600)
    assert "vp8_v4l2m2m has no presets" in caplog.text


@pytest.mark.parametrize("name", ["h264_nvenc", "h264_qsv", "h264_amf", "h264_videotoolbox"])
def test_a_live_bit_rate_is_a_cap_and_amf_always_has_a_peak(name):
    live, file = (hardware_options(name, request._replace(bitrate=5000)) for request in (LIVE, REQUEST))
    assert (live["maxrate"], live["bufsize"], file.get("maxrate")) == (
        "5000",
        "5000",
        "10000" if "amf" in name else None,
    )


def test_nvenc_names_its_driver():
    assert "driver 570 or later, and --codec libx265" in needs_of("hevc_nvenc")


class LikeAPi:
    """x264 as h264_v4l2m2m gives it: the parameter sets come once, in a packet of their own."""

    def __init__(self, stream):
        self.stream, self.has_begun = stream, False

    def encode(self, frame):
        packets = []
        for packet in self.stream.encode(frame):
            data = bytes(packet)
            cut = data.find(b"\0\0\x01\x65") if packet.is_keyframe else 0
            for part in [data[:cut]] * (not self.has_begun) + [data[cut:]]:
                packets.append(new := av.Packet(part))
                new.stream, new.time_base, new.is_keyframe = self.stream, packet.time_base, packet.is_keyframe
                new.pts, new.dts, self.has_begun = packet.pts, packet.dts, True
        return packets


@pytest.mark.parametrize("muxer", ["mp4", "matroska", "nut", "mpegts"])
def test_an_encoder_that_gives_its_parameter_sets_once_can_be_recorded_and_joined(muxer, monkeypatch):
    options = {"flags": "-global_header", "bf": "0", "forced-idr": "1", "x264-params": "stitchable=1"}
    monkeypatch.setattr(video, "options_for", lambda *_: dict(options))
    monkeypatch.setattr(video, "gives_parameter_sets_once", lambda _: True)
    frame, data, packets = dark_frame((160, 120), light=1).reformat(format="yuv420p"), io.BytesIO(), []
    info, streaming = VideoInfo(160, 120, Pace(Fraction(2), True, True)), {"movflags": "+frag_keyframe+empty_moov"}
    with av.open(data, "w", format=muxer, container_options=streaming if muxer == "mp4" else {}) as output:
        encoder = video.VideoEncoder(output, CONTAINERS[muxer], frame, info, Encoding(), live=True, name="")
        encoder.stream = LikeAPi(encoder.stream)
        for number in range(10):
            packets += encoder.encode(frame, Fraction(number, 2), Fraction(1, 2))
        packets += encoder.flush()
        late = b"".join(map(bytes, packets[4:]))
        output.mux(packets)
    for stream, format, count in (data.getvalue(), muxer, 10), (late, "h264", 6):
        with av.open(io.BytesIO(stream), format=format) as container:
            pictures = [each.to_ndarray() for each in container.decode()]
        assert len(pictures) == count
        assert abs(pictures[-1].astype(int) - frame.to_ndarray()).mean() < 4


def test_only_hevc_and_av1_get_ten_bits():
    assert [hardware_format(name, True) for name in ("h264_nvenc", "hevc_nvenc", "av1_amf")] == [
        "nv12",
        "p010le",
        "p010le",
    ]


def test_an_odd_size_in_nv12_keeps_all_its_colour(monkeypatch):
    monkeypatch.setattr(video, "_pixel_format", lambda *_: "nv12")  # which x264 takes too
    frame, data = dark_frame((161, 121), light=1).reformat(format="yuv420p"), io.BytesIO()
    info = VideoInfo(161, 121, Pace(Fraction(25), True, True))
    with av.open(data, "w", format="nut") as output:
        encoder = video.VideoEncoder(output, CONTAINERS["nut"], frame, info, Encoding(crf=1), live=False, name="")
        output.mux(encoder.encode(frame, Fraction(), Fraction(1, 25)) + encoder.flush())
    with av.open(io.BytesIO(data.getvalue())) as container:
        out = next(container.decode()).to_ndarray(format="rgb24")
    assert abs(out[:121, :161].astype(int) - dark_frame((161, 121), light=1).to_ndarray(format="rgb24")).mean() < 4

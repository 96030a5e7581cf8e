"""RTP packets of H.264, AAC and MPEG-TS from FFmpeg's muxer, with the description and the reports that go with them."""

import base64
import secrets
import struct
from fractions import Fraction
from typing import Any, NamedTuple

import av

from ....disk import Drain
from ...encoders.parameter_sets import units_in, whole_sets_in

VIDEO, AUDIO, BOTH = 0, 1, -1  # the tracks; the last is a transport stream of the other two
_PAYLOAD_TYPES = {VIDEO: 96, AUDIO: 97, BOTH: 33}
_VIDEO_RATE = 90_000
_PACKET_SIZE = 1400  # bytes, which leaves room for a VPN's headers
_HEADER_SIZE = 12
_NTP_AT_1970 = 2_208_988_800
_SENDER_REPORT, _SOURCE_DESCRIPTION, _CNAME = 200, 202, 1


class RtpPacket(NamedTuple):
    track: int
    data: bytes
    time: float  # of its content, in seconds since 1970
    rate: int  # of its track's stamps

    @property
    def payload_size(self) -> int:
        return len(self.data) - _HEADER_SIZE

    @property
    def sequence_number(self) -> int:
        return int.from_bytes(self.data[2:4])

    def stamp_at(self, time: float) -> int:
        return (int.from_bytes(self.data[4:8]) + round((time - self.time) * self.rate)) % 2**32


class Packetiser:
    """For one stream of an output whose header is written, or with None for a whole transport stream.

    `origin` is the date of its time 0.
    """

    def __init__(self, stream: Any, origin: float) -> None:
        self._track = BOTH if stream is None else VIDEO if stream.type == "video" else AUDIO
        self._origin, self._rate = origin, stream.codec_context.sample_rate if self._track == AUDIO else _VIDEO_RATE
        self._datagrams = Drain()  # the muxer writes one packet at a time
        options = {
            "packetsize": str(_PACKET_SIZE),
            "payload_type": str(_PAYLOAD_TYPES[self._track]),
            "ssrc": str(1 + secrets.randbelow(2**31 - 1)),
            "rtpflags": "skip_rtcp",  # its reports would reach a new viewer up to five seconds late
        }
        self._output = av.open(self._datagrams, "w", format="rtp", container_options=options)
        if stream is None:
            self._stream = self._output.add_data_stream("mpegts")
        else:
            self._stream = self._output.add_stream_from_template(stream, opaque=True)
        self._first_time: float | None = None
        self._last_stamp: int | None = None
        self._ticks = 0  # since the first packet; the stamps wrap

    def packets_of(self, packet: av.Packet) -> list[RtpPacket]:
        """It moves `packet` to a stream of its own."""
        if self._first_time is None:
            self._first_time = self._origin + float((packet.pts or 0) * packet.time_base)
        packet.stream = self._stream
        self._output.mux(packet)
        packets = []
        for data in self._datagrams:
            stamp = int.from_bytes(data[4:8])
            self._ticks += 0 if self._last_stamp is None else (stamp - self._last_stamp) % 2**32
            self._last_stamp = stamp
            packets.append(RtpPacket(self._track, data, self._first_time + self._ticks / self._rate, self._rate))
        self._datagrams.clear()
        return packets

    def packets_of_transport(self, data: bytes, date: float) -> list[RtpPacket]:
        packet: av.Packet = av.Packet(data)
        packet.pts = packet.dts = round((date - self._origin) * _VIDEO_RATE)
        packet.time_base = Fraction(1, _VIDEO_RATE)
        return self.packets_of(packet)

    def close(self) -> None:
        self._output.close()


def video_description(key_frame: av.Packet) -> list[str]:
    """Lines of SDP, by RFC 6184."""
    kind, sets = _PAYLOAD_TYPES[VIDEO], units_in(whole_sets_in(key_frame, "h264", None))
    parameters = ["packetization-mode=1"]
    if sets:
        parameters.append(f"profile-level-id={sets[0][1:4].hex()}")
        parameters.append(f"sprop-parameter-sets={b','.join(map(base64.b64encode, sets)).decode()}")
    return [f"m=video 0 RTP/AVP {kind}", f"a=rtpmap:{kind} H264/{_VIDEO_RATE}", f"a=fmtp:{kind} {';'.join(parameters)}"]


def audio_description(encoder: Any) -> list[str]:
    """Lines of SDP, by RFC 3640."""
    kind = _PAYLOAD_TYPES[AUDIO]
    layout = "streamtype=5;profile-level-id=1;mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3"
    return [
        f"m=audio 0 RTP/AVP {kind}",
        f"a=rtpmap:{kind} MPEG4-GENERIC/{encoder.sample_rate}/{encoder.channels}",
        f"a=fmtp:{kind} {layout};config={encoder.extradata.hex()}",
    ]


def sender_report(packet: RtpPacket, packets: int, octets: int, name: bytes) -> bytes:
    """RTCP that ties this packet's stamp to its date. By it a viewer puts the tracks that share a `name` in step."""
    stamp, source = packet.data[4:8], packet.data[8:12]
    date = round((packet.time + _NTP_AT_1970) * 2**32) % 2**64
    report = source + date.to_bytes(8) + stamp + struct.pack(">II", packets % 2**32, octets % 2**32)
    chunk = source + bytes([_CNAME, len(name)]) + name
    return _rtcp(0, _SENDER_REPORT, report) + _rtcp(1, _SOURCE_DESCRIPTION, chunk + bytes(4 - len(chunk) % 4))


def _rtcp(count: int, kind: int, body: bytes) -> bytes:
    return struct.pack(">BBH", 0x80 | count, kind, len(body) // 4) + body

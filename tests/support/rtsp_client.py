"""An RTSP client whose every request a test dictates."""

import contextlib
import hashlib
import http.client
import re
import socket
import struct
import urllib.parse
from typing import NamedTuple

import av

TCP = "RTP/AVP/TCP;unicast;interleaved={}-{}"


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: str


class Client:
    def __init__(self, url, *, buffer=None, source="127.0.0.1"):
        self.url, self.session, self.count, self.packets = url, None, 0, []
        self.socket = socket.socket()
        if buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer)
        self.socket.settimeout(30)
        self.socket.bind((source, 0))
        self.socket.connect(("127.0.0.1", urllib.parse.urlsplit(url).port))
        self.file = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_error):
        self.file.close()
        self.socket.close()

    def ask(self, method, path="", **headers):
        self.count += 1
        headers = {"CSeq": self.count} | ({"Session": self.session} if self.session else {}) | headers
        lines = [f"{method} {self.url}{path} RTSP/1.0", *(f"{name}: {value}" for name, value in headers.items())]
        answer = self.send("\r\n".join([*lines, "", ""]).encode())
        assert answer.headers["CSeq"] == str(self.count)
        self.session = answer.headers.get("Session", self.session or "").partition(";")[0]
        return answer

    def send(self, data):
        self.socket.sendall(data)
        while self.file.peek(1)[:1] == b"$":
            self.packets.append(self._interleaved())
        status = int(self.file.readline().split()[1])
        headers = http.client.parse_headers(self.file)
        return Answer(status, headers, self.file.read(int(headers.get("Content-Length", 0))).decode())

    def play(self, *transports):
        """Every track over TCP, or the first ones as `transports` say."""
        tracks = self.ask("DESCRIBE").body.count("a=control:trackID")
        transports = transports or [TCP.format(2 * track, 2 * track + 1) for track in range(tracks)]
        answers = [self.ask("SETUP", f"/trackID={track}", Transport=each) for track, each in enumerate(transports)]
        assert [answer.status for answer in (*answers, self.ask("PLAY"))] == [200] * (len(answers) + 1)
        return answers

    def _interleaved(self):
        mark, channel, size = struct.unpack(">cBH", self.file.read(4))
        assert mark == b"$"
        return channel, self.file.read(size)

    def packet(self):
        return self.packets.pop(0) if self.packets else self._interleaved()

    def pictures(self):
        """Each with its RTP stamp in seconds."""
        decoder, data = av.CodecContext.create("h264", "r"), b""
        while True:
            channel, packet = self.packet()
            if channel == 0:
                data += units_of(packet[12:])
            if channel == 0 and packet[1] & 0x80:
                frames, data = decoder.decode(av.Packet(data)), b""
                yield from ((int.from_bytes(packet[4:8]) / 90000, frame) for frame in frames)

    def is_cut_off(self):
        """It reads what is left."""
        with contextlib.suppress(ConnectionError):
            while self.file.read(2**16):
                pass
        return True


def units_of(payload):
    """With start codes, from the three kinds of payload of RFC 6184."""
    start, kind = b"\0\0\1", payload[0] & 31
    if kind == 28:
        return (start + bytes([payload[0] & 0xE0 | payload[1] & 31])) * (payload[1] >> 7) + payload[2:]
    if kind != 24:
        return start + payload
    data, rest = b"", payload[1:]
    while rest:
        end = 2 + int.from_bytes(rest[:2])
        data, rest = data + start + rest[2:end], rest[end:]
    return data


def digest(challenge, method, url, password, qop=False):
    def md5(*parts):
        return hashlib.md5(":".join(parts).encode()).hexdigest()

    realm, nonce = (re.search(f'{name}="(.*?)"', challenge)[1] for name in ("realm", "nonce"))
    response = md5(md5("ann", realm, password), nonce, *["00000001", "abc", "auth"] * qop, md5(method, url))
    header = f'Digest username="ann", realm="{realm}", nonce="{nonce}", uri="{url}", response="{response}"'
    return header + ', qop=auth, nc=00000001, cnonce="abc"' * qop


@contextlib.contextmanager
def udp_ports(address="127.0.0.1"):
    """Two sockets, and the Transport header that names them."""
    with socket.socket(type=socket.SOCK_DGRAM) as data, socket.socket(type=socket.SOCK_DGRAM) as reports:
        for each in data, reports:
            each.bind((address, 0))
            each.settimeout(10)
        yield data, reports, f"RTP/AVP;unicast;client_port={data.getsockname()[1]}-{reports.getsockname()[1]}"

"""An RTSP camera on 127.0.0.1 whose timing and manners a test dictates."""

import base64
import contextlib
import functools
import http.client
import itertools
import re
import socket
import socketserver
import ssl
import struct
import subprocess
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

import av
from clips import dark_frame

RATE = 10
SOUND_STEP = 0.04
A_LAW_SILENCE, A_LAW_TONE = b"\xd5" * 320, (b"\xaa" * 4 + b"\x2a" * 4) * 40


@dataclass
class Manners:
    """Functions take the frame's number, or the true seconds since playing began."""

    sent_at: Callable = lambda number: number / RATE
    stamp: Callable = lambda number, seconds: seconds
    sound: Callable | None = None  # gives the A-law bytes for that time, or None to send nothing
    group: int = 10
    first: int = 0  # the frame at which a viewer joins
    count: int | None = None  # frames, after which it falls silent
    answers_after: float = 0
    tcp_refusal: str | None = None
    challenges: tuple = ()  # every login is refused with these
    requests: list = field(default_factory=list)


@functools.cache
def coded_frames(group):
    """Each is a list of NAL units, small enough for one RTP packet each."""
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.time_base = 160, 120, "yuv420p", Fraction(1, RATE)
    encoder.options = {"preset": "ultrafast", "tune": "zerolatency", "g": str(group), "crf": "30", "threads": "1"}
    frames = (dark_frame(number=number).reformat(format="yuv420p") for number in range(group))
    packets = [packet for frame in frames for packet in encoder.encode(frame)]
    return [re.split(b"\0?\0\0\1", bytes(packet))[1:] for packet in packets]


class _Session(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        self.manners, self.ports, self.sending = self.server.manners, {}, threading.Lock()
        with contextlib.suppress(OSError):
            while start := self.rfile.read(1):
                if start == b"$":  # the viewer's RTCP
                    self.rfile.read(struct.unpack(">BH", self.rfile.read(3))[1])
                else:
                    self.answer(*(start + self.rfile.readline()).decode().split()[:2])

    def answer(self, method, url):
        headers, manners = http.client.parse_headers(self.rfile), self.manners
        manners.requests.append((method, "Authorization" in headers))
        status, lines, body = "200 OK", [], ""
        if manners.challenges and method != "OPTIONS":
            status, lines = "401 Unauthorized", [f"WWW-Authenticate: {each}" for each in manners.challenges]
        elif method == "DESCRIBE":
            time.sleep(manners.answers_after)
            body = self.description()
        elif method == "SETUP" and manners.tcp_refusal and "TCP" in headers["Transport"]:
            status = manners.tcp_refusal
        elif method == "SETUP":
            if found := re.search(r"client_port=(\d+)", headers["Transport"]):
                self.ports[int(url[-1])] = int(found[1])
            lines = ["Session: 7", f"Transport: {headers['Transport']}"]
        lines = [f"RTSP/1.0 {status}", f"CSeq: {headers['CSeq']}", *lines, f"Content-Length: {len(body)}", "", body]
        with self.sending:
            self.connection.sendall("\r\n".join(lines).encode())
        if method == "PLAY":
            threading.Thread(target=self.play, daemon=True).start()

    def description(self):
        sets = b",".join(map(base64.b64encode, coded_frames(self.manners.group)[0][:2])).decode()
        lines = ["v=0", "c=IN IP4 127.0.0.1", "m=video 0 RTP/AVP 96", "a=rtpmap:96 H264/90000"]
        lines += [f"a=fmtp:96 packetization-mode=1;sprop-parameter-sets={sets}", "a=control:track0"]
        if self.manners.sound:
            lines += ["m=audio 0 RTP/AVP 8", "a=control:track1"]
        return "\r\n".join([*lines, ""])

    def play(self):
        manners, began = self.manners, time.monotonic()
        frames, self.counts, sounds = coded_frames(manners.group), [0, 0], 0
        with socket.socket(type=socket.SOCK_DGRAM) as self.udp, contextlib.suppress(OSError):
            for number in itertools.islice(itertools.count(), manners.count):
                due = manners.sent_at(number)
                while manners.sound and (at := sounds * SOUND_STEP) < due:
                    time.sleep(max(0, began + at - time.monotonic()))
                    if data := manners.sound(at):
                        self.send(1, 8, at * 8000, data)
                    sounds += 1
                if self.server.closing.wait(began + due - time.monotonic()) or self.connection.fileno() < 0:
                    return
                units = frames[(manners.first + number) % len(frames)]
                for index, unit in enumerate(units, 1):
                    self.send(0, 96 | 128 * (index == len(units)), manners.stamp(number, due) * 90000, unit)

    def send(self, track, kind, ticks, data):
        self.counts[track] += 1
        packet = struct.pack(">BBHII", 0x80, kind, self.counts[track] % 2**16, round(ticks) % 2**32, 10 + track) + data
        if self.ports:
            self.udp.sendto(packet, ("127.0.0.1", self.ports[track]))
        else:
            with self.sending:
                self.connection.sendall(struct.pack(">cBH", b"$", 2 * track, len(packet)) + packet)


def certificate(folder, name="camera", address=None):
    """A self-signed one, with its key beside it."""
    path = folder / f"{name}.pem"
    words = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-subj", f"/CN={name}"]
    words += ["-addext", f"subjectAltName=IP:{address}"] if address else []
    subprocess.run([*words, "-out", path, "-keyout", path.with_suffix(".key")], check=True, capture_output=True)
    return path


def with_tls(server, path):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path, path.with_suffix(".key"))
    server.socket = context.wrap_socket(server.socket, server_side=True)


@contextlib.contextmanager
def odd_camera(tls=None, **manners):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Session) as server:
        server.daemon_threads, server.manners, server.closing = True, Manners(**manners), threading.Event()
        server.url = f"{'rtsps' if tls else 'rtsp'}://127.0.0.1:{server.server_address[1]}/door"
        coded_frames(server.manners.group)
        if tls:
            with_tls(server, tls)
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()

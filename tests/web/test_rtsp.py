"""The RTSP server's rules and limits, with a client that does as it is told."""

import asyncio
import contextlib
import itertools
import random
import re
import socket
import struct
import subprocess
import sys
import threading
import time
import urllib.parse
from fractions import Fraction

import numpy as np
import psutil
import pytest
from clips import command, dark_frame, make_clip
from peers import eventually, free_port, running, web_server
from rtsp_client import TCP, Client, digest, udp_ports
from served import Server, logging_in, serving

from streamenh.media.clock import Pace
from streamenh.media.live.outputs.sinks import FramePair
from streamenh.media.live.outputs.stand_ins import shown_again
from streamenh.media.live.outputs.transport import TransportSink
from streamenh.media.shaper import VideoInfo
from streamenh.settings.groups import Encoding
from streamenh.web.limits import LONGEST_LINE
from streamenh.web.rtsp.messages import Refusal, read_request

HASTY = """
from streamenh.web import limits
from streamenh.web.cameras import broadcast
limits.STALLED, limits.IDLE, broadcast.MOST_BACKLOG = 2, 2, 2**20
from streamenh.web.rtsp import connection, server
connection.SESSION_TIMEOUT, connection._GRACE, server.MOST_WAITING = 2, 0, 5
from streamenh.cli import main
main()
"""


@pytest.fixture(scope="module")
def looping(tmp_path_factory):
    return make_clip(tmp_path_factory.mktemp("rtsp") / "a.mp4", count=25, size=(320, 240), audio=[("aac", 48000)])


@pytest.fixture(scope="module")
def server(looping):
    with serving(f"door={looping}", f"dead=rtsp://127.0.0.1:{free_port()}/", "--rtsp-port", 0) as server:
        yield server


@pytest.fixture(scope="module")
def hasty(looping):
    """Its patience lasts seconds, and its stream is heavy."""
    words = "serve", f"door={looping}", "--port", 0, "--rtsp-port", 0, "--crf", 1
    with running(sys.executable, "-c", HASTY, *words, stderr=subprocess.PIPE, text=True) as process:
        yield Server(process)
        process.terminate()
        assert (process.wait(10), "Traceback" in process.stderr.read()) == (0, False)


def is_bright(frame):
    return frame.to_ndarray(format="gray").mean() > 60


def viewers_become(server, count):
    return eventually(lambda: server.state("door")["viewers"] == count)


@pytest.mark.portable
def test_viewers_share_one_encode_with_stream_ts_and_each_begins_at_a_key_frame_within_a_second(server):
    viewers_become(server, 0)
    started = server.metric("ts_encoders_total", "door")
    with Client(server.rtsp("door")) as first, server.open("/cameras/door/stream.ts") as transport:
        assert transport.read(188)[0] == 0x47
        first.play()
        watching = first.pictures()
        for _ in range(3):  # just after a key frame, when the next regular one is two seconds away
            asked = next(time for time, frame in watching if frame.key_frame)
            with Client(server.rtsp("door")) as late:
                late.play()
                stamp, frame = next(late.pictures())
                assert frame.key_frame and is_bright(frame)
                assert 0 < stamp - asked < 1  # on the stream's own clock
                while next(watching)[0] < stamp:
                    pass
        assert server.metric("ts_encoders_total", "door") == started + 1
    viewers_become(server, 0)
    eventually(lambda: server.state("door")["resting"])


def test_a_camera_that_sends_a_frame_every_three_seconds_does_not_keep_a_viewer_waiting(tmp_path):
    slow = make_clip(tmp_path / "a.mkv", times=[0, 3, 6, 9])
    with serving(f"door={slow}", "--rtsp-port", 0) as server, Client(server.rtsp("door")) as client:
        client.play()
        times = [time for time, _ in itertools.islice(client.pictures(), 8)]
    assert 0 < min(np.diff(times)) <= max(np.diff(times)) < 1.5


def test_play_tells_each_tracks_first_packet_and_one_moment_on_both_clocks(server):
    with Client(server.rtsp("door")) as client:
        client.ask("DESCRIBE")
        for track in 0, 1:
            client.ask("SETUP", f"/trackID={track}", Transport=TCP.format(2 * track, 2 * track + 1))
        told = re.findall(r"url=\S+?/door/trackID=(\d);seq=(\d+);rtptime=(\d+)", client.ask("PLAY").headers["RTP-Info"])
        firsts = {}
        while len(firsts) < 4:
            firsts.setdefault(*client.packet())
    moments = []
    for (track, number, stamp), rate in zip((map(int, each) for each in told), (90000, 48000), strict=True):
        assert int.from_bytes(firsts[2 * track][2:4]) == number
        date, reported = struct.unpack(">QI", firsts[2 * track + 1][8:20])
        moments.append(date / 2**32 - (reported - stamp) % 2**32 / rate)
    assert moments[0] == pytest.approx(moments[1], abs=0.001)


def test_a_frame_that_a_stand_in_has_overtaken_is_still_sent():
    info, batches = (
        VideoInfo.of(first := dark_frame().reformat(format="yuv420p"), Pace(Fraction(1), False, True), 1),
        [],
    )
    shots = [shown_again(FramePair(first, first, info, None), time) for time in (0, 1.1, 1, 2)]
    (wanted := threading.Event()).set()
    with contextlib.closing(TransportSink(Encoding(), batches.append, shots[0], rtp_wanted=wanted)) as sink:
        for shot in shots:
            sink.write(shot)
    assert len({packet.time for batch in batches for packet in batch.rtp}) == 4


def test_rtp_is_made_only_while_it_is_wanted_and_keeps_its_dates():
    first, batches, wanted = dark_frame().reformat(format="yuv420p"), [], threading.Event()
    shot = FramePair(first, first, VideoInfo.of(first, Pace(Fraction(1), False, True), 1), None)
    with contextlib.closing(TransportSink(Encoding(), batches.append, shot, rtp_wanted=wanted)) as sink:
        for number, seconds in enumerate((0, 1, 2, 50_000)):  # longer than RTP's clock can count
            wanted.set() if number % 2 else wanted.clear()
            sink.write(shown_again(shot, seconds))
    assert [batch.rtp is None for batch in batches] == [True, False, True, False]
    assert batches[3].rtp[0].time - batches[1].rtp[0].time == pytest.approx(49_999, abs=0.01)


def test_a_viewer_stays_through_an_outage_and_is_told_of_it(tmp_path):
    port = free_port()
    with contextlib.ExitStack() as camera, serving(f"door=http://127.0.0.1:{port}/mjpeg", "--rtsp-port", 0) as server:
        with Client(server.rtsp("door")) as early:
            assert early.ask("DESCRIBE").status == 503  # nothing is known of its picture yet
        camera.enter_context(web_server(tmp_path, port))
        eventually(lambda: server.state("door")["state"] == "online")
        with Client(server.rtsp("door")) as client:
            client.play()
            pictures, times = client.pictures(), []

            def watch_until(bright):
                for stamp, frame in pictures:
                    times.append(stamp)
                    if is_bright(frame) == bright:
                        return frame

            watch_until(bright=True)
            camera.close()
            card = watch_until(bright=False).to_ndarray(format="gray")
            assert card.shape == (240, 320)
            assert card[:100].std() < 2 < card[110:130].std()  # plain, with a line of text
            with Client(server.rtsp("door")) as newcomer:
                newcomer.play()
                assert not is_bright(next(newcomer.pictures())[1])
            for _ in range(10):
                watch_until(bright=False)
            camera.enter_context(web_server(tmp_path, port))
            watch_until(bright=True)
    assert 0 < min(np.diff(times)) <= max(np.diff(times)) < 2  # recorders give up after five seconds


def test_the_token_is_the_password(looping):
    with serving(f"door={looping}", "--rtsp-port", 0, token="sesame") as server:
        url = server.rtsp("door")

        def status_with(authorization, **options):
            with Client(url, **options) as client:
                return client.ask("DESCRIBE", Authorization=authorization).status

        with Client(url) as client:
            assert client.ask("OPTIONS").status == 200
            answers = [client.ask(method, path) for method in ("DESCRIBE", "SETUP", "PLAY") for path in ("", "x")]
        assert {(answer.status, answer.body) for answer in answers} == {(401, "")}
        challenge, basic = answers[0].headers.get_all("WWW-Authenticate")
        assert (challenge.split()[0], basic.split()[0]) == ("Digest", "Basic")
        right = digest(challenge, "DESCRIBE", url, "sesame")
        for login in (
            right,
            digest(challenge, "DESCRIBE", url, "sesame", qop=True),
            logging_in("sesame")["Authorization"],
        ):
            assert status_with(login) == 200
        made_up = digest('realm="streamenh", nonce="1x' + "0" * 32 + '"', "DESCRIBE", url, "sesame")
        wrong = [digest(challenge, "DESCRIBE", url, "Sesame"), digest(challenge, "PLAY", url, "sesame"), made_up]
        for login in *wrong, logging_in("")["Authorization"], "Digest", "Basic ü", 'Digest response="ü"':
            assert status_with(login) == 401
        if sys.platform == "linux":  # where all of 127/8 is this machine
            assert status_with(right, source="127.0.0.2") == 401


def test_without_a_token_the_rules_are_those_of_http(server, looping):
    url = server.rtsp("door")
    with Client(url.replace("127.0.0.1", "evil.example")) as client:
        assert client.ask("DESCRIBE").status == 403
    done = command("serve", looping, "--host", "0.0.0.0", "--rtsp-port", 0)
    assert (done.returncode, "set a password" in done.stderr) == (2, True)
    done = command("serve", looping, "--port", 0, "--rtsp-port", port := urllib.parse.urlsplit(url).port)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"port {port}: Address already in use; choose another with --rtsp-port" in done.stderr


def test_rtsp_and_http_viewers_count_against_one_limit(looping):
    with (
        serving(f"door={looping}", "--rtsp-port", 0, "--max-viewers", 2) as server,
        server.open("/cameras/door/stream.mjpg"),
        Client(server.rtsp("door")) as second,
        Client(server.rtsp("door")) as third,
    ):
        second.play()
        assert server.open("/cameras/door/stream.ts").status == 503
        assert third.ask("SETUP", "/trackID=0", Transport=TCP.format(0, 1)).status == 503
        assert second.ask("TEARDOWN").status == 200
        third.play()


@pytest.mark.portable
def test_udp_brings_reports_that_date_both_tracks(server):
    with Client(server.rtsp("door")) as client, udp_ports() as video, udp_ports() as audio:
        answer, _ = client.play(video[2], audio[2])
        for (data, reports, _), kind in (video, 96), (audio, 97):
            (packet, (_, port)), report = data.recvfrom(2000), reports.recv(2000)
            assert f"server_port={port}-{port + 1}" in answer.headers["Transport"]
            assert (packet[1] & 127, len(packet) <= 1400, report[1], report[29]) == (kind, True, 200, 202)
            assert (report[4:8], report[16:20]) == (packet[8:12], packet[4:8])
            assert int.from_bytes(report[8:12]) - 2_208_988_800 == pytest.approx(time.time(), abs=30)


@pytest.mark.parametrize(
    ("transport", "status"),
    [
        ("RTP/AVP;unicast;destination=127.0.0.2;client_port={}", 403),
        ("RTP/AVP;unicast;destination=localhost;client_port={}", 403),
        ("RTP/AVP;multicast;client_port={}", 461),
        ("RTP/AVP;unicast;client_port={};mode=record", 461),
        ("RTP/SAVP;unicast;client_port={}", 461),
        ("RTP/AVP;unicast;client_port=53", 461),
        ("RTP/AVP;unicast;client_port=65535", 461),
        ("RTP/AVP/TCP;interleaved=255", 461),
        ("", 461),
        ("RTP/AVP;multicast, RTP/AVP;unicast;destination=127.0.0.1;client_port={}", 200),
    ],
)
def test_udp_goes_only_to_the_address_that_asked(server, transport, status):
    with Client(server.rtsp("door")) as client:
        assert client.ask("SETUP", "/trackID=0", Transport=transport.format(free_port())).status == status


def test_what_cannot_be_done_is_refused_and_the_connection_goes_on(server):
    tcp = {"Transport": TCP.format(0, 1)}
    with Client(server.rtsp("door").removesuffix("/door")) as client, Client(server.rtsp("door")) as other:
        other.play()
        assert client.ask("DESCRIBE", "/nobody").status == 404
        assert client.ask("DESCRIBE", "/dead").status == 503
        assert client.ask("SETUP", "/door/trackID=2", **tcp).status == 404
        assert client.ask("ANNOUNCE", "/door").status == client.ask("RECORD", "/door").status == 405
        assert client.ask("DESCRIBE", "/door", Require="www.onvif.org/ver20/backchannel").status == 551
        assert (
            client.ask("PLAY", "/door").status == client.ask("TEARDOWN", "/door", Session=other.session).status == 454
        )
        assert client.ask("SETUP", "/door/trackID=0", **tcp).status == 200
        assert client.ask("SETUP", "/door/trackID=1", Transport="RTP/AVP;client_port=5000").status == 461
        assert client.ask("SETUP", "/dead/trackID=0", **tcp).status == 455
        assert client.ask("GET_PARAMETER", "/door").status == client.ask("PLAY", "/door").status == 200
        assert is_bright(next(client.pictures())[1])


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (b"GET /door HTTP/1.1\r\nHost: localhost\r\n\r\n", 400),
        (b"OPTIONS * RTSP/2.0\r\nCSeq: 1\r\n\r\n", 505),
        (b"OPTIONS * RTSP/1.0\r\n\r\n", 400),
        (b"OPTIONS * RTSP/1.0\r\nCSeq: 1\rX: 2\r\n\r\n", 400),
        (b"OPTIONS /" + b"a" * 8200, 400),
        (b"OPTIONS * RTSP/1.0\r\nCSeq: 1\r\n" + b"X: 1\r\n" * 128, 400),
        (b"OPTIONS * RTSP/1.0\r\nCSeq: 1\r\nContent-Length: -1\r\n\r\n", 400),
        (b"OPTIONS * RTSP/1.0\r\nCSeq: 1\r\nContent-Length: 16385\r\n\r\n", 413),
    ],
    ids=["http", "version", "no sequence", "bare return", "long line", "many headers", "length", "large body"],
)
def test_a_request_beyond_the_limits_ends_its_connection(server, data, status):
    with Client(server.rtsp("door")) as client:
        assert client.send(data).status == status
        assert client.is_cut_off()


def mangled_conversations(url, count):
    """Seeded: a right one, with pieces dropped, repeated, swapped and overwritten."""
    chance, odd = (
        random.Random(29),
        [b"\0", b"\xff\xfe", b"\r", b"\n", b"$", b"[", b"%", b'"', b"9" * 30, b"-", b"\xc2\xb2"],
    )
    pieces = [b"$\x01\x00\x04abcd"]
    for method, path, header in [
        ("OPTIONS", "", "Require: x"),
        ("DESCRIBE", "", 'Authorization: Digest username="a", nonce="1x2", response="3"'),
        ("SETUP", "/trackID=0", "Transport: RTP/AVP/TCP;unicast;interleaved=0-1"),
        ("SETUP", "/trackID=1", "Transport: RTP/AVP;unicast;client_port=5000-5001"),
        ("SET_PARAMETER", "", "Content-Length: 0"),
        ("PLAY", "", "Session: 1"),
    ]:
        pieces.append(f"{method} {url}{path} RTSP/1.0\r\nCSeq: 1\r\n{header}\r\n\r\n".encode())
    for _ in range(count):
        data = bytearray(b"".join(chance.choices(pieces, k=5)))
        for _ in range(chance.randrange(4)):
            at = chance.randrange(len(data))
            new = chance.choice(
                [b"", chance.choice(odd), chance.randbytes(2), data[at : at + 40] * chance.choice([2, 300])]
            )
            data[at : at + chance.randrange(3)] = new
        yield bytes(data)


def test_the_parser_answers_any_bytes_with_a_request_or_a_refusal():
    async def outcome(data):
        reader, count = asyncio.StreamReader(LONGEST_LINE), 0
        reader.feed_data(data)
        reader.feed_eof()
        try:
            while True:
                if request := await read_request(reader):
                    count += 1
                    assert not any(
                        sign in value for value in (request.url, *request.headers.values()) for sign in "\r\n\0"
                    )
        except (Refusal, asyncio.IncompleteReadError) as end:
            return type(end), bool(count)

    async def outcomes():
        return {await outcome(data) for data in mangled_conversations("rtsp://localhost/door", 3000)}

    assert asyncio.run(outcomes()) >= {(Refusal, False), (Refusal, True), (asyncio.IncompleteReadError, True)}


@pytest.mark.parametrize("token", [None, "sesame"])
def test_mangled_conversations_leave_nothing_behind(looping, token):
    with serving(f"door={looping}", "--rtsp-port", 0, token=token) as server:  # which looks for tracebacks
        url, process = server.rtsp("door"), psutil.Process(server.process.pid)
        with Client(url) as steady:
            assert steady.ask("DESCRIBE", **logging_in("sesame")).status == 200
            before = len(process.net_connections())
            for number, data in enumerate(mangled_conversations(url, 400)):
                # From many addresses, as one that keeps guessing is made to wait.
                with Client(url, source=f"127.0.0.{2 + number % 200}") as client, contextlib.suppress(OSError):
                    client.socket.sendall(data)
                    client.socket.shutdown(socket.SHUT_WR)
                    client.is_cut_off()
            eventually(lambda: len(process.net_connections()) <= before)
            assert server.state("door")["viewers"] == 0
            steady.play()
            assert is_bright(next(steady.pictures())[1])


def test_a_viewer_that_takes_nothing_is_cut_off_and_holds_up_nobody(hasty):
    with Client(hasty.rtsp("door"), buffer=4096) as slow, Client(hasty.rtsp("door")) as quick:
        slow.play()
        quick.play()
        times = []
        for stamp, _ in quick.pictures():
            times.append(stamp)
            if len(times) % 10 == 0 and hasty.state("door")["viewers"] == 1:
                break
            assert len(times) < 1000
        assert max(np.diff(times)) < 1
        assert slow.is_cut_off()
    viewers_become(hasty, 0)


def test_a_viewer_that_is_too_slow_is_cut_off_when_it_is_far_behind(hasty):
    with Client(hasty.rtsp("door"), buffer=2**15) as slow, contextlib.suppress(ConnectionError):
        slow.play()
        for _ in range(400):
            if not slow.file.read(2**14):
                break
            time.sleep(0.1)
        else:
            pytest.fail("it may fall behind without end")
    viewers_become(hasty, 0)


def test_viewers_that_vanish_are_forgotten_and_those_that_report_are_not(hasty):
    url = hasty.rtsp("door")
    with Client(url) as reset:
        reset.play()
        reset.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    viewers_become(hasty, 0)
    with (
        Client(url) as silent,
        udp_ports() as unheard,
        Client(url) as reporting,
        udp_ports() as (data, reports, header),
    ):
        silent.play(unheard[2])
        reporting.play(header)
        server_address, end = reports.recvfrom(2000)[1], time.monotonic() + 4
        while time.monotonic() < end:
            reports.sendto(b"\x80\xc9\x00\x01abcd", server_address)
            data.recv(2000)
        assert hasty.state("door")["viewers"] == 1
        assert silent.is_cut_off()
    viewers_become(hasty, 0)


def test_idle_connections_give_way_and_end(hasty):
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(Client(hasty.rtsp("door"))) for _ in range(20)]
        idle[-1].socket.sendall(b"OPTIONS * RTSP/1.0\r\nCSe")
        with Client(hasty.rtsp("door")) as viewer:
            viewer.play()
            assert is_bright(next(viewer.pictures())[1])
        assert all(client.is_cut_off() for client in idle)

"""Which certificates are taken, and who gets the login."""

import contextlib
import http.server
import itertools
import socketserver
import ssl
import subprocess
import threading
from pathlib import Path
from types import SimpleNamespace

import av
import cv2
import pytest
from clips import command, ffmpeg, make_clip, needs_ffmpeg
from odd_camera import certificate, odd_camera, with_tls
from peers import web_server
from pictures import photo

from streamenh import InputError, UsageError, stream
from streamenh.media.locations import source_location
from streamenh.media.network import tls
from streamenh.media.network.playlist import part_opener
from streamenh.settings.groups import Network


def take(frames, count):
    with contextlib.closing(frames):
        return list(itertools.islice(frames, count))


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    return {"own": certificate(folder), "other": certificate(folder, "other", "127.0.0.1")}


@pytest.mark.parametrize("kind", ["rtsps", "https", pytest.param("hls", marks=needs_ffmpeg)])
def test_a_self_signed_source_warns_once_is_refused_or_is_trusted(certificates, tmp_path, caplog, kind):
    own, other = certificates.values()
    if kind == "hls":
        ffmpeg("-i", make_clip(tmp_path / "a.mp4"), "-c", "copy", tmp_path / "a.m3u8")
    with odd_camera(tls=own) if kind == "rtsps" else web_server(tmp_path, tls=own) as server:
        url = server.url + {"rtsps": "", "https": "/mjpeg", "hls": "/a.m3u8"}[kind]
        assert take(stream(url), 2) and take(stream(url), 2)
        assert take(stream(url, tls_ca=own), 2) and take(stream(url, tls_ca=own, tls_verify=True), 2)
        assert caplog.text.count("certificate is not trusted (self-signed certificate)") == 1
        for ca in None, other:
            with pytest.raises(InputError, match="certificate is not trusted"):
                next(stream(url, tls_verify=True, tls_ca=ca))


class _Guarded(http.server.BaseHTTPRequestHandler):
    """Each connection gets the certificate that `server.shows` chooses, by how many logins it has asked for."""

    def setup(self):
        self.shown = self.server.shows(self.server.challenges)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.shown, self.shown.with_suffix(".key"))
        self.request = context.wrap_socket(self.request, server_side=True)
        super().setup()

    def do_GET(self):
        has_login = "Authorization" in self.headers
        self.server.challenges += not has_login
        self.server.heard.add((self.shown, has_login, self.headers["Host"]))
        body = cv2.imencode(".jpg", (photo() * 40).astype("uint8"))[1].tobytes() * has_login
        self.send_response(200 if has_login else 401)
        self.send_header("WWW-Authenticate", 'Basic realm="camera"')
        self.send_header("Content-Length", len(body))
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body)

    def finish(self):
        super().finish()
        self.request.close()

    def log_message(self, *_):
        pass


@pytest.fixture
def guarded():
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), _Guarded) as server:
        server.heard, server.challenges, server.handle_error = set(), 0, lambda *_: None
        server.host = f"127.0.0.1:{server.server_port}"
        server.url = f"https://ann:secret@{server.host}/a.jpg"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("is_vouched_for", [False, True])
def test_another_certificate_is_refused_until_the_user_says_so(certificates, guarded, monkeypatch, is_vouched_for):
    second, first = certificates.values()
    if is_vouched_for:
        monkeypatch.setenv("SSL_CERT_FILE", str(first))
    guarded.shows = lambda _: first
    assert take(stream(guarded.url), 1)
    guarded.shows = lambda _: second
    with pytest.raises(InputError, match="its certificate has changed, so nothing was sent") as refusal:
        next(stream(guarded.url))
    assert guarded.heard == {(first, False, guarded.host), (first, True, guarded.host)}
    Path(str(refusal.value).partition("by deleting ")[2]).unlink()
    assert take(stream(guarded.url), 1)


@pytest.mark.parametrize("is_vouched_for", [False, True])
def test_the_very_connection_that_would_carry_the_login_is_checked(certificates, guarded, monkeypatch, is_vouched_for):
    second, first = certificates.values()
    if is_vouched_for:
        monkeypatch.setenv("SSL_CERT_FILE", str(first))
    guarded.shows = lambda challenges: second if challenges else first
    with pytest.raises(InputError):
        next(stream(guarded.url))
    assert guarded.heard == {(first, False, guarded.host)}


def test_an_expired_certificate_with_no_name_can_be_remembered_and_no_proxy_gets_the_login(
    guarded, camera, tmp_path, monkeypatch
):
    path, key = certificate(tmp_path), tmp_path / "camera.key"
    expired = ["openssl", "x509", "-in", path, "-signkey", key, "-days", "-1", "-subj", "/O=maker"]
    path.write_bytes(subprocess.run(expired, check=True, capture_output=True).stdout)
    guarded.shows = lambda _: path
    monkeypatch.setenv("http_proxy", camera.url)
    monkeypatch.delenv("no_proxy", raising=False)
    assert take(stream(guarded.url), 1) and take(stream(guarded.url), 1)
    assert camera.requests == 0


def test_the_duration_ends_a_run_whose_camera_stays_refused(certificates, guarded, tmp_path):
    guarded.shows = lambda _: certificates["other" if (tmp_path / "a.mkv").exists() else "own"]
    done = command("enhance", guarded.url, "-o", tmp_path / "a.mkv", "--duration", 3)
    assert (done.returncode, "its certificate has changed" in done.stderr, "secret" in done.stderr) == (0, True, False)


def test_the_certificates_of_the_system_count_but_only_for_their_own_name(certificates, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(certificates["other"]))
    with web_server(tls=certificates["other"]) as server:
        assert take(stream(f"{server.url}/mjpeg", tls_verify=True), 2)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificates["own"]))
    with web_server(tls=certificates["own"]) as server, pytest.raises(InputError, match="mismatch"):
        next(stream(f"{server.url}/mjpeg", tls_verify=True))


def test_a_checked_playlist_takes_no_part_from_an_unchecked_server(certificates, tmp_path):
    make_clip(tmp_path / "a.ts")
    with web_server(tmp_path, tls=certificates["other"]) as good, web_server(tmp_path, tls=certificates["own"]) as bad:
        lines = "#EXTM3U", "#EXT-X-TARGETDURATION:1", "#EXTINF:0.48,", f"{bad.url}/a.ts", "#EXT-X-ENDLIST"
        (tmp_path / "a.m3u8").write_text("\n".join(lines))
        assert take(stream(f"{good.url}/a.m3u8"), 2)
        asked = bad.requests
        with pytest.raises(InputError):
            next(stream(f"{good.url}/a.m3u8", tls_verify=True, tls_ca=certificates["other"]))
        assert bad.requests == asked


def test_on_macos_the_ca_file_can_be_read_and_yet_a_playlist_opens_no_file(certificates, tmp_path, monkeypatch):
    monkeypatch.setattr(tls, "sys", SimpleNamespace(platform="darwin"))
    clip, own = make_clip(tmp_path / "a.ts"), str(certificates["other"])
    with web_server(tmp_path, tls=certificates["other"]) as server:
        source = source_location(f"{server.url}/a.ts")
        options = tls.route_to(source, Network(tls_verify=True, tls_ca=own)).options
        assert (options["ca_file"], "file" in options["protocol_whitelist"].split(",")) == (own, True)
        assert take(stream(source.text, tls_verify=True, tls_ca=own), 2)
        with contextlib.closing(part_opener(options, 5)(source.text, 0, {})) as part:
            assert part.read(1) == b"G"
        with pytest.raises(av.FFmpegError):
            part_opener(options, 5)(f"file:{clip}", 0, {})
        monkeypatch.setattr(tls, "_system_file", lambda: own)
        assert tls.route_to(source, Network(tls_verify=True)).options == {"tls_verify": "1"}


def test_a_wrong_ca_file_is_named(tmp_path):
    (tmp_path / "a.pem").write_text("words")
    for name, words in ("a.pem", "holds no certificate"), ("gone.pem", "No such file"):
        with pytest.raises(UsageError, match=f"{name}: {words}"):
            stream("rtsps://127.0.0.1:1/", tls_ca=tmp_path / name)


class _Recorder(socketserver.StreamRequestHandler):
    def handle(self):
        with contextlib.suppress(OSError):
            self.server.heard.append(self.rfile.read(7))


@pytest.mark.parametrize(("scheme", "greeting"), [("rtsps", b"OPTIONS"), ("rtmps", b"\3")])
def test_publishing_follows_the_same_policy(certificates, clip, scheme, greeting):
    def attempt(*flags):
        server.heard = []
        errors = command("enhance", clip, "-o", f"{scheme}://127.0.0.1:{server.server_address[1]}/a/b", *flags).stderr
        return any(words.startswith(greeting) for words in server.heard), "not trusted" in errors

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Recorder) as server:
        with_tls(server, certificates["own"])
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        assert attempt()[0]
        assert attempt("--tls-verify") == (False, True)
        assert attempt("--tls-verify", "--tls-ca", certificates["own"]) == (True, False)
        server.shutdown()


@pytest.mark.parametrize("scheme", ["rtsps", "rtmps"])
@pytest.mark.parametrize("publishes", [False, True])
def test_a_server_that_passes_the_trial_is_checked_again(certificates, clip, tmp_path, monkeypatch, scheme, publishes):
    class Switching(_Recorder):
        def setup(self):
            path = certificates["own" if next(count) else "other"]
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(path, path.with_suffix(".key"))
            self.request = context.wrap_socket(self.request, server_side=True)
            super().setup()

    monkeypatch.setenv("SSL_CERT_FILE", str(certificates["other"]))
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Switching) as server:
        server.heard, server.handle_error, count = [], lambda *_: None, itertools.count()
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        url = f"{scheme}://ann:secret@127.0.0.1:{server.server_address[1]}/a/b"
        command("enhance", *((clip, "-o", url) if publishes else (url, "-o", tmp_path / "a.mp4")))
        server.shutdown()
    assert (next(count) > 1, any(server.heard)) == (True, False)

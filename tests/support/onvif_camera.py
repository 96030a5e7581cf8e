"""The ONVIF side of a camera, whose faults a test dictates, and its answer to a search."""

import base64
import contextlib
import hashlib
import http.server
import re
import socket
import threading
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree
from xml.sax.saxutils import escape

USER, PASSWORD = "ann", "p@ss/word"
LOGIN = "ann:p%40ss%2Fword"
ENVELOPE = (
    '<e:Envelope xmlns:e="http://www.w3.org/2003/05/soap-envelope" xmlns:tds="http://www.onvif.org/ver10/device/wsdl"'
    ' xmlns:trt="http://www.onvif.org/ver10/media/wsdl" xmlns:tt="http://www.onvif.org/ver10/schema"'
    ' xmlns:ter="http://www.onvif.org/ver10/error" xmlns:d="http://schemas.xmlsoap.org/ws/2005/04/discovery">'
    "<e:Body>{}</e:Body></e:Envelope>"
)
ELSEWHERE = "192.0.2.99"  # the address that it believes it has


@dataclass
class Faults:
    streams: dict  # the width, the height and the URL, by the profile's token
    clock_ahead: timedelta = timedelta()
    lacks: tuple = ()  # calls
    by_digest: bool = False  # it wants HTTP's login, and not WS-Security's
    redirects_to: str | None = None
    wrong_logins: list = field(default_factory=list)


def tags(prefix, **values):
    return "".join(f"<{prefix}:{name}>{value}</{prefix}:{name}>" for name, value in values.items())


def md5(*parts):
    return hashlib.md5(":".join(parts).encode()).hexdigest()


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        self.faults = faults = self.server.faults
        self.now = datetime.now(UTC) + faults.clock_ahead
        request = ElementTree.fromstring(self.rfile.read(int(self.headers["Content-Length"])))
        call = request.find("{*}Body/*").tag.partition("}")[2]
        if call in faults.lacks:
            self.fault("ActionNotSupported")
        elif call == "GetSystemDateAndTime":
            self.answer(call, request)
        elif faults.redirects_to:
            self.send(307, "", Location=faults.redirects_to)
        elif faults.by_digest and not self.has_digest():
            self.send(401, "", **{"WWW-Authenticate": 'Digest realm="camera", nonce="1"'})
        elif not (faults.by_digest or self.has_token(request)):
            faults.wrong_logins.append(call)
            self.fault("NotAuthorized")
        else:
            self.answer(call, request)

    def has_digest(self):
        given = dict(re.findall(r'(\w+)="([^"]*)"', self.headers.get("Authorization", "")))
        return given.get("response") == md5(md5(USER, "camera", PASSWORD), "1", md5("POST", self.path))

    def has_token(self, request):
        user, digest, nonce, created = (
            request.findtext(f".//{{*}}{name}", "") for name in ("Username", "Password", "Nonce", "Created")
        )
        right = hashlib.sha1(base64.b64decode(nonce) + (created + PASSWORD).encode()).digest()
        is_right = user == USER and base64.b64decode(digest) == right
        return is_right and abs(datetime.fromisoformat(created) - self.now) < timedelta(seconds=10)

    def answer(self, call, request):
        now, media = self.now, f"http://{ELSEWHERE}:81/onvif/media"
        prefix = "trt" if self.path == "/onvif/media" else "tds"
        if (prefix, call) == ("tds", "GetSystemDateAndTime"):
            time = tags("tt", Hour=now.hour, Minute=now.minute, Second=now.second)
            moment = tags("tt", Time=time, Date=tags("tt", Year=now.year, Month=now.month, Day=now.day))
            body = tags("tds", SystemDateAndTime=tags("tt", DateTimeType="Manual", UTCDateTime=moment))
        elif (prefix, call) == ("tds", "GetCapabilities"):
            body = tags("tds", Capabilities=tags("tt", Media=tags("tt", XAddr=media)))
        elif (prefix, call) == ("tds", "GetServices"):
            body = tags("tds", Service=tags("tds", Namespace="http://www.onvif.org/ver10/media/wsdl", XAddr=media))
        elif (prefix, call) == ("trt", "GetProfiles"):
            body = "".join(self.profile(token, *stream[:2]) for token, stream in self.faults.streams.items())
        else:
            url = self.faults.streams[request.findtext(".//{*}ProfileToken")][2].replace("127.0.0.1", ELSEWHERE)
            body = tags("trt", MediaUri=tags("tt", Uri=escape(url)))
        self.send(200, ENVELOPE.format(tags(prefix, **{f"{call}Response": body})))

    def profile(self, token, width, height):
        coding = tags("tt", Name="", Encoding="H264", Resolution=tags("tt", Width=width, Height=height))
        content = tags("tt", Name=f"&lt;b&gt;{token}", VideoEncoderConfiguration=coding)
        return f'<trt:Profiles token="{token}">{content}</trt:Profiles>'

    def fault(self, why):
        code = tags("e", Value="e:Sender", Subcode=tags("e", Value=f"ter:{why}"))
        self.send(400, ENVELOPE.format(tags("e", Fault=tags("e", Code=code, Reason=tags("e", Text="no")))))

    def send(self, status, body, **headers):
        self.send_response(status)
        for name, value in {"Content-Type": "application/soap+xml", "Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def onvif_camera(streams, **faults):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.faults, server.address = Faults(streams, **faults), f"127.0.0.1:{server.server_port}"
        server.url = f"onvif://{LOGIN}@{server.address}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def answer_searches(listener, port):
    """As a camera, as a printer, and with garbage, until the socket is closed."""
    scopes = "onvif://www.onvif.org/name/%3Cb%3EYard%20cam onvif://www.onvif.org/hardware/X1"
    camera = tags("d", Scopes=scopes, XAddrs=f"http://{ELSEWHERE}:{port}/onvif/device_service")
    printer = tags("d", Scopes="ldap:///printers", XAddrs=f"http://{ELSEWHERE}:5357/a")
    answers = [ENVELOPE.format(tags("d", ProbeMatches=tags("d", ProbeMatch=each))) for each in (printer, camera)]
    with contextlib.suppress(OSError):
        while True:
            probe, asker = listener.recvfrom(2**16)
            if "NetworkVideoTransmitter" in ElementTree.fromstring(probe).findtext(".//{*}Probe/{*}Types"):
                for answer in "<", *answers:
                    listener.sendto(answer.encode(), asker)


@contextlib.contextmanager
def found_at(port):
    """Yields the variable by which a test's server searches here, and not on the real network."""
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        threading.Thread(target=answer_searches, args=(listener, port), daemon=True).start()
        yield {"TEST_SEARCH_PORT": str(listener.getsockname()[1])}

"""Answers the requests of one RTSP client. A connection has at most one session, which ends with it."""

import asyncio
import contextlib
import re
import urllib.parse
from collections.abc import Mapping
from typing import NamedTuple

from ...media.live.outputs.rtp import BOTH
from ..cameras.broadcast import Subscription
from ..cameras.camera import Camera, too_many_viewers
from ..limits import FIRST_FRAME, IDLE
from ..policy import UNKNOWN_HOST, Policy
from .delivery import Interleaved, Udp, transport_in, write
from .login import Login
from .messages import Headers, Refusal, Request, answer, read_request
from .session import Session

SESSION_TIMEOUT = 60  # seconds without a request or a report, after which a viewer over UDP has vanished
_GRACE = 5  # seconds, for a client that waits for all of that
_METHODS = "OPTIONS, DESCRIBE, SETUP, PLAY, TEARDOWN, GET_PARAMETER, SET_PARAMETER"
_PATH = re.compile(r"/(?P<name>[^/]+)(?:/(?:trackID=(?P<track>[0-9]))?)?")


class _Reply(NamedTuple):
    headers: Headers = ()
    body: str = ""


def _base_of(request: Request, camera: Camera) -> str:
    return f"rtsp://{request.host}/{urllib.parse.quote(camera.name, safe='')}/"


class Connection:
    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        cameras: Mapping[str, Camera],
        policy: Policy,
        login: Login | None,
    ) -> None:
        self._reader, self._writer, self._cameras, self._policy = reader, writer, cameras, policy
        self._peer: str = writer.get_extra_info("peername")[0]
        self._login = login  # None once it has been given
        self._described: tuple[Camera, Subscription] | None = None  # keeps the encoder running until the SETUP
        self.session: Session | None = None
        self._deadline = asyncio.timeout(IDLE)

    async def run(self) -> None:
        try:
            async with self._deadline:
                await self._answer_all()
        except (OSError, asyncio.IncompleteReadError):  # gone, silent or stalled
            pass
        finally:
            self._end_session()
            self.abort()

    def abort(self) -> None:
        self._writer.transport.abort()

    async def _answer_all(self) -> None:
        while True:
            try:
                request = await read_request(self._reader)
            except Refusal as refusal:
                await write(self._writer, answer(refusal.status, refusal.headers, refusal.body))
                return
            if request:
                await write(self._writer, await self._answer(request))
            if request or self.session:
                self._put_off_deadline()

    def _put_off_deadline(self) -> None:
        """A viewer within TCP need not say anything: it shows that it is there by taking its packets."""
        session, now = self.session, asyncio.get_running_loop().time()
        with contextlib.suppress(RuntimeError):  # it has passed just now
            if session and session.is_playing and not session.delivery.is_udp:
                self._deadline.reschedule(None)
            else:
                self._deadline.reschedule(now + (SESSION_TIMEOUT + _GRACE if session else IDLE))

    async def _answer(self, request: Request) -> bytes:
        sequence = "CSeq", request.headers["cseq"]
        try:
            reply = await self._reply_to(request)
        except Refusal as refusal:
            return answer(refusal.status, [sequence, *refusal.headers], refusal.body)
        session = [("Session", f"{self.session.id};timeout={SESSION_TIMEOUT}")] if self.session else []
        return answer(200, [sequence, *session, *reply.headers], reply.body)

    async def _reply_to(self, request: Request) -> _Reply:
        if request.method == "OPTIONS":
            return _Reply([("Public", _METHODS)])
        await self._admit(request)
        match request.method:
            case "DESCRIBE":
                return await self._describe(request)
            case "SETUP":
                return await self._set_up(request)
            case "PLAY":
                return await self._play(request)
            case "TEARDOWN":
                self._own_session(request)
                self._end_session()
            case "GET_PARAMETER" | "SET_PARAMETER":  # with no body, a client says by them that it is still there
                if request.body.strip():
                    raise Refusal(451, "there are no parameters")
            case _:
                raise Refusal(405, "the cameras can only be played", [("Allow", _METHODS)])
        return _Reply()

    async def _admit(self, request: Request) -> None:
        if self._login:
            await self._login.check(request, self._peer)
            self._login = None
        if not self._policy.settings.token and not self._policy.is_our_host(request.host or "localhost"):
            raise Refusal(403, UNKNOWN_HOST)
        if required := request.headers.get("require"):  # as ONVIF's back channel; the client then asks without it
            raise Refusal(551, "no extension is supported", [("Unsupported", required)])

    def _target(self, request: Request) -> tuple[Camera, int]:
        """The camera and the track.

        The VLC of Debian and Ubuntu asks as a SAT>IP client does: in lower case, for no track, and expecting MPEG-TS.
        """
        found = _PATH.fullmatch(request.parts.path)
        name = urllib.parse.unquote(found["name"]) if found else ""
        alike = [each for each in self._cameras.values() if each.name.lower() == name.lower()]
        camera = alike[0] if len(alike) == 1 else self._cameras.get(name)
        if not (found and camera):
            raise Refusal(404, "no such camera; the address is rtsp://HOST:PORT/NAME")
        return camera, int(found["track"] or BOTH)

    def _own_session(self, request: Request) -> Session:
        if not self.session or request.headers.get("session", "").partition(";")[0].strip() != self.session.id:
            raise Refusal(454, "a session lasts only as long as its connection")
        return self.session

    async def _tracks_of(self, camera: Camera) -> list[list[str]]:
        """SDP for each, which only the running encoder can tell."""
        if self.session and self.session.camera is not camera:
            raise Refusal(455, "each camera needs a connection of its own")
        subscription = self.session.subscription if self.session else await self._subscribe(camera)
        with contextlib.suppress(TimeoutError):
            if description := await asyncio.wait_for(subscription.description(), FIRST_FRAME):
                return description
        self._end_session()
        raise Refusal(503, "the camera gives no picture")

    async def _subscribe(self, camera: Camera) -> Subscription:
        self._require_room()
        if self._described is None or self._described[0] is not camera:
            self._end_session()
            if not (await camera.started()).job.meter.frames:
                raise Refusal(503, "the camera is offline", [("Retry-After", "2")])
            self._described = camera, camera.broadcast.subscribe(over_rtsp=True)
        return self._described[1]

    def _require_room(self) -> None:
        if why := too_many_viewers(self._cameras.values(), self._policy.settings.max_viewers):
            raise Refusal(503, why)

    async def _describe(self, request: Request) -> _Reply:
        camera, _ = self._target(request)
        lines = ["v=0", "o=- 0 0 IN IP4 0.0.0.0", f"s={camera.name}", "c=IN IP4 0.0.0.0", "t=0 0"]
        lines += ["a=control:*", "a=range:npt=0-"]
        for number, track in enumerate(await self._tracks_of(camera)):
            lines += [*track, f"a=control:trackID={number}"]
        headers = [("Content-Type", "application/sdp"), ("Content-Base", _base_of(request, camera))]
        return _Reply(headers, "\r\n".join([*lines, ""]))

    async def _play(self, request: Request) -> _Reply:
        """By RTP-Info a client sets its clock, before the first reports come."""
        session = self._own_session(request)
        base, firsts = _base_of(request, session.camera), await session.first_packets()
        origin = min((packet.time for packet in firsts), default=0.0)  # one moment, or the tracks would be out of step
        starts = [
            f"url={base}trackID={packet.track};seq={packet.sequence_number};rtptime={packet.stamp_at(origin)}"
            for packet in firsts
        ]
        session.play(on_end=self.abort)
        return _Reply([("Range", "npt=0.000-"), *[("RTP-Info", ",".join(starts))] * bool(starts)])

    async def _set_up(self, request: Request) -> _Reply:
        camera, track = self._target(request)
        transport = transport_in(request.headers.get("transport", ""), max(track, 0), self._peer)
        if self.session and "session" not in request.headers:  # a client that starts again, as with another transport
            self._end_session()
        if track >= len(await self._tracks_of(camera)):
            raise Refusal(404, "no such track")
        session = self._own_session(request) if "session" in request.headers else await self._begin(transport.is_udp)
        if session.delivery.is_udp != transport.is_udp:
            raise Refusal(461, "all tracks must go the same way")
        session.add_track(track, transport)
        return _Reply([("Transport", session.delivery.header_for(transport))])

    async def _begin(self, is_udp: bool) -> Session:
        delivery = await Udp.beside(self._writer, self._put_off_deadline) if is_udp else Interleaved(self._writer)
        try:
            self._require_room()  # others may have come while this one waited
        except Refusal:
            delivery.close()
            raise
        assert self._described
        self.session, self._described = Session(*self._described, delivery), None
        return self.session

    def _end_session(self) -> None:
        if self.session:
            self.session.close()
        if self._described:
            self._described[1].close()
        self.session = self._described = None

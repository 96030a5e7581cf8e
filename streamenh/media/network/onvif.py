"""Asks a camera for its streams by ONVIF. Whatever addresses it names, only the typed host is ever spoken to."""

import asyncio
import contextlib
import logging
import urllib.parse
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import aiohttp

from ...errors import InputError, InputLoginRefused, LoginMissing, UsageError, cause
from ...settings.groups import Network
from ..locations import Location
from .causes import network_cause

# Its import would set up the logging of a program that has none.
logging.root.addHandler(_stand_in := logging.NullHandler())
import onvif  # noqa: E402
from zeep.exceptions import Fault  # noqa: E402

logging.root.removeHandler(_stand_in)
for _name in "onvif", "zeep":
    logging.getLogger(_name).setLevel(logging.CRITICAL)

USUAL_PORTS = (80, 8000, 2020, 8080, 8899)  # makers differ
_DEVICE_PATH = "/onvif/device_service"
_PORT_PATIENCE = 4  # seconds, when several are tried
_OVER_RTSP = {"Stream": "RTP-Unicast", "Transport": {"Protocol": "RTSP"}}
_NO_ONVIF = "no ONVIF camera answers there; switch ONVIF on in its settings, or give its ONVIF port"


class Profile(NamedTuple):
    """One of a camera's streams."""

    token: str
    name: str
    width: int
    height: int
    sensor: str  # a recorder has several
    choice: str = ""  # what an onvif:// address ends in, to mean this one


class _Refused(Exception):
    """The login, or the lack of one."""


def stream_of(source: Location, network: Network) -> Location:
    """The one that an onvif:// address means. It is shown by that address."""
    wanted = urllib.parse.unquote(source.text.partition("#")[2])

    def choose(profiles: list[Profile]) -> list[Profile]:
        named = [each for each in profiles if wanted in (each.choice[1:], each.token)]
        if not named and wanted not in ("sub", "main"):
            choices = ", ".join(each.choice for each in profiles if each.choice)
            raise InputError(f"{source}: it has no such stream; end the address in {choices or 'its host'}")
        return (named or profiles)[:1]

    return streams_of(source, network, choose)[0][1]


def streams_of(
    source: Location, network: Network, choose: Callable[[list[Profile]], list[Profile]] = list
) -> list[tuple[Profile, Location]]:
    """The main one first."""
    camera = _Camera(source)
    try:
        return asyncio.run(asyncio.wait_for(camera.streams(choose), network.answer_timeout))
    except _Refused:
        if not camera.user:
            raise LoginMissing.of(source) from None
        advice = "some cameras need a user that was made for ONVIF"
        raise InputLoginRefused(f"{source}: the user name or password was refused; {advice}") from None
    except aiohttp.ClientConnectorDNSError:
        raise InputError(f"{source}: the host was not found") from None
    except (TimeoutError, OSError) as error:
        raise InputError(f"{source}: {network_cause(error, network.answer_timeout)}") from None
    except InputError:
        raise
    except Exception as error:  # a camera's odd answer can make the parser raise anything
        raise InputError(
            f"{source}: it does not tell its streams ({cause(error)[:80]}); use its RTSP address"
        ) from None


class _Camera:
    def __init__(self, source: Location) -> None:
        try:
            parts = urllib.parse.urlsplit(source.text)
            self._ports = [parts.port] if parts.port else list(USUAL_PORTS)
            if not parts.hostname or "@" in parts.path + parts.query + parts.fragment:
                raise ValueError
        except ValueError:
            advice = "write / ? and # in a password as %2F %3F and %23"
            raise UsageError(f"{source}: its host or port is malformed; {advice}") from None
        self._source, self._path = source, parts.path.rstrip("/") or _DEVICE_PATH
        self._host = f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname
        self._login = "".join(parts.netloc.rpartition("@")[:2])
        self.user, self._password = (urllib.parse.unquote(each or "") for each in (parts.username, parts.password))

    async def streams(self, choose: Callable[[list[Profile]], list[Profile]]) -> list[tuple[Profile, Location]]:
        port, clock_ahead = await self._find_port()

        async def call(service: str, path: str, name: str, **arguments: Any) -> Any:
            return await self._call(service, f"http://{self._host}:{port}{path}", name, arguments, clock_ahead)

        try:
            media = (await call("devicemgmt", self._path, "GetCapabilities", Category="All")).Media.XAddr
        except (Fault, AttributeError):  # the newest cameras may lack that call, as old ones lack this
            services = await call("devicemgmt", self._path, "GetServices", IncludeCapability=False)
            media = {each.Namespace: each.XAddr for each in services}[onvif.SERVICES["media"]["ns"]]
        media, found = urllib.parse.urlsplit(media).path, []
        if not (profiles := _ranked(await call("media", media, "GetProfiles"))):
            raise InputError(f"{self._source}: it offers no video stream")
        for profile in choose(profiles):
            answer = await call("media", media, "GetStreamUri", StreamSetup=_OVER_RTSP, ProfileToken=profile.token)
            found.append((profile, self._on_its_host(answer.Uri)))
        return found

    async def _find_port(self) -> tuple[int, timedelta]:
        """With how far its clock is ahead, as a login is dated. That is asked without one."""
        if len(self._ports) == 1:
            return self._ports[0], await self._clock_ahead(self._ports[0])
        tries = [asyncio.create_task(asyncio.wait_for(self._clock_ahead(port), _PORT_PATIENCE)) for port in self._ports]
        for attempt in tries:
            attempt.add_done_callback(lambda task: task.cancelled() or task.exception())  # or asyncio prints it
        for port, attempt in zip(self._ports, tries, strict=True):
            with contextlib.suppress(InputError, OSError):
                return port, await attempt
        raise InputError(f"{self._source}: {_NO_ONVIF}")

    async def _clock_ahead(self, port: int) -> timedelta:
        try:
            told = await self._call("devicemgmt", f"http://{self._host}:{port}{self._path}", "GetSystemDateAndTime", {})
        except _Refused:
            return timedelta()
        except OSError:
            raise
        except Exception as error:
            if isinstance(error, Fault) and error.code:  # it speaks SOAP, at least
                return timedelta()
            raise InputError(f"{self._source}: {_NO_ONVIF}") from None
        with contextlib.suppress(AttributeError, TypeError, ValueError):
            day, time = told.UTCDateTime.Date, told.UTCDateTime.Time
            its_time = datetime(day.Year, day.Month, day.Day, time.Hour, time.Minute, time.Second, tzinfo=UTC)
            return its_time - datetime.now(UTC)
        return timedelta()

    async def _call(
        self, name: str, url: str, call: str, arguments: dict[str, Any], clock_ahead: timedelta | None = None
    ) -> Any:
        """With `clock_ahead` it logs in: by WS-Security, and by HTTP's digest if the camera asks for that."""
        logs_in, kind = clock_ahead is not None and bool(self.user), onvif.SERVICES[name]
        wsdl, binding = Path(onvif.__file__).with_name("wsdl") / kind["wsdl"], f"{{{kind['ns']}}}{kind['binding']}"
        service = onvif.ONVIFService(
            url, self.user, self._password, str(wsdl), no_cache=True, dt_diff=clock_ahead, binding_name=binding
        )
        digest = [aiohttp.DigestAuthMiddleware(self.user, self._password)] if logs_in else []
        try:
            async with aiohttp.ClientSession(middlewares=[_staying_there, *digest]) as service.transport.session:
                await service.setup()
                return await getattr(service, call if logs_in else f"authless_{call}")(arguments)
        except Fault as fault:
            said = f"{fault.message} {fault.code} {[str(each) for each in fault.subcodes or ()]}".lower()
            raise _Refused if "authoriz" in said or "authentic" in said else fault from None
        finally:
            await service.close()

    def _on_its_host(self, named: str) -> Location:
        parts = urllib.parse.urlsplit(named.strip())
        if parts.scheme not in ("rtsp", "rtsps"):
            raise InputError(f"{self._source}: it offers no stream over RTSP")
        place = f"{self._login}{self._host}{f':{parts.port}' if parts.port else ''}"
        return replace(self._source, text=parts._replace(netloc=place, fragment="").geturl())


async def _staying_there(request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
    """A redirect would take the login along."""
    response = await send(request)
    if response.status in (401, 403) or 300 <= response.status < 400:
        response.close()
        raise _Refused if response.status >= 400 else ValueError("it leads to another address")
    return response


def _ranked(told: list[Any]) -> list[Profile]:
    """By sensor, and then the largest first."""
    profiles = []
    for each in told or ():
        if size := getattr(each.VideoEncoderConfiguration, "Resolution", None):
            sensor = getattr(each.VideoSourceConfiguration, "SourceToken", "")
            profiles.append(Profile(each.token, each.Name or "", size.Width, size.Height, sensor, f"#{each.token}"))
    sensors = [each.sensor for each in profiles]
    profiles.sort(key=lambda each: (sensors.index(each.sensor), -each.width * each.height))
    if profiles:
        smallest = sensors.count(sensors[0]) - 1
        profiles[smallest] = profiles[smallest]._replace(choice="#sub")
        profiles[0] = profiles[0]._replace(choice="")
    return profiles

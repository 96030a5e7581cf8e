"""Finds the cameras on the local network, by WS-Discovery."""

import contextlib
import selectors
import socket
import time
import urllib.parse
import uuid
from typing import NamedTuple
from xml.etree import ElementTree

import ifaddr

GROUP = ("239.255.255.250", 3702)
_ROUNDS, _ROUND_SECONDS = 2, 1.0  # a datagram may be lost, and a camera may wait half a second to answer
_PROBE = """<?xml version="1.0" encoding="utf-8"?>
<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope" xmlns:a="http://schemas.xmlsoap.org/ws/2004/08/addressing"
 xmlns:d="http://schemas.xmlsoap.org/ws/2005/04/discovery" xmlns:dn="http://www.onvif.org/ver10/network/wsdl"><s:Header>
<a:Action>http://schemas.xmlsoap.org/ws/2005/04/discovery/Probe</a:Action><a:MessageID>urn:uuid:{}</a:MessageID>
<a:To>urn:schemas-xmlsoap-org:ws:2005:04:discovery</a:To></s:Header>
<s:Body><d:Probe><d:Types>dn:NetworkVideoTransmitter</d:Types></d:Probe></s:Body></s:Envelope>"""
_SCOPE = "onvif://www.onvif.org/"


class NetworkCamera(NamedTuple):
    source: str  # without a login
    name: str


def network_cameras() -> list[NetworkCamera]:
    """Each by the address that it answers from, as the one that it names is often wrong."""
    found: dict[str, NetworkCamera] = {}
    with contextlib.ExitStack() as cleanup:
        waiting = cleanup.enter_context(selectors.DefaultSelector())
        for address in {ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips if isinstance(ip.ip, str)}:
            with contextlib.suppress(OSError):  # it is down
                port = cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                port.bind((address, 0))
                port.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
                waiting.register(port, selectors.EVENT_READ, port)
        for _ in range(_ROUNDS if waiting.get_map() else 0):
            for key in waiting.get_map().values():
                with contextlib.suppress(OSError):
                    key.data.sendto(_PROBE.format(uuid.uuid4()).encode(), GROUP)
            end = time.monotonic() + _ROUND_SECONDS
            while (left := end - time.monotonic()) > 0:
                for key, _events in waiting.select(left):
                    with contextlib.suppress(OSError, ValueError, LookupError, ElementTree.ParseError):
                        answer, (host, _) = key.data.recvfrom(2**16)
                        found |= {each.source: each for each in _cameras_in(answer, host)}
    return sorted(found.values(), key=lambda camera: (len(camera.source), camera.source))


def _cameras_in(answer: bytes, host: str) -> list[NetworkCamera]:
    """Printers and Windows answer too, but have none of ONVIF's scopes."""
    cameras = []
    for match in ElementTree.fromstring(answer).iterfind(".//{*}ProbeMatch"):
        scopes = [each for each in match.findtext("{*}Scopes", "").split() if each.startswith(_SCOPE)]
        facts = dict(urllib.parse.unquote(each).removeprefix(_SCOPE).partition("/")[::2] for each in scopes)
        services = [each for each in match.findtext("{*}XAddrs", "").split() if each.startswith("http://")]
        if scopes:
            service = urllib.parse.urlsplit(services[0] if services else "")
            place = f":{service.port}" if service.port not in (None, 80) else ""
            place += urllib.parse.quote(service.path.removesuffix("/onvif/device_service"))
            name = " ".join(dict.fromkeys(facts[key] for key in ("name", "hardware") if key in facts))
            cameras.append(NetworkCamera(f"onvif://{host}{place}", name[:64]))
    return cameras

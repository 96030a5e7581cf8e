"""One TLS policy for every URL: a certificate is vouched for by an authority, or it is the one that was seen first.

FFmpeg can check only the first kind. It cannot be told to take one expired or nameless certificate and no other, so
every other server is reached through a tunnel, each of whose connections is checked here.
"""

import contextlib
import functools
import hashlib
import os
import re
import socket
import ssl
import sys
import urllib.parse
from pathlib import Path
from typing import NamedTuple

import certifi

from ...errors import UsageError, cause, log
from ...settings.groups import Network
from ..locations import Location
from . import certificates
from .certificates import VOUCHED_FOR, Address
from .tunnel import Tunnel

WEB_PROTOCOLS = "crypto,http,https,httpproxy,tcp,tls"
_PORTS = {"http": 80, "https": 443, "rtsp": 554, "rtsps": 322, "rtmp": 1935, "rtmps": 443}
_SIDE_TIMEOUT = 3.0  # seconds, for a connection that only serves a message
_LEGACY_SERVER_CONNECT = 0x4  # OpenSSL's option, which Python names from 3.12 on


class Untrusted(OSError):
    """A server's certificate, with the reason."""


class Route(NamedTuple):
    """What FFmpeg is given for a URL."""

    url: str
    options: dict[str, str]


def check_ca_file(network: Network) -> None:
    if network.tls_ca:
        try:
            ssl.create_default_context(cafile=network.tls_ca)
        except ssl.SSLError:
            raise UsageError(f"tls-ca {network.tls_ca}: holds no certificate in PEM form") from None
        except OSError as error:
            raise UsageError(f"tls-ca {network.tls_ca}: {cause(error)}") from None


def route_to(location: Location, network: Network) -> Route:
    """A trial finds what vouches for the server, or raises an OSError."""
    # For where a redirect or a playlist leads, which gets no login. PyAV would look for a file that Debian lacks.
    elsewhere = _checking(network.tls_ca or _system_file(), location) if network.tls_verify else {"tls_verify": "0"}
    if not location.uses_tls:
        return Route(location.text, elsewhere)
    address = _address(location)
    try:
        connection, authority = _accepted(address, network, network.answer_timeout)
        connection.close()
    except OSError as error:
        if isinstance(error, Untrusted) or not os.environ.get("http_proxy"):  # FFmpeg may get there through that
            raise
        authority = _system_file()
    if authority == _system_file():
        return Route(location.text, _checking(authority, location))
    login, at, host = urllib.parse.urlsplit(location.text).netloc.rpartition("@")
    rest = location.text.removeprefix(f"{location.scheme}://{login}{at}{host}")
    url = f"{location.scheme.removesuffix('s')}://{login}{at}{_tunnel(address, host, network).address}{rest}"
    return Route(url, elsewhere | {"http_proxy": "none"})  # a proxy would get the login in the clear


def connect(location: Location, network: Network) -> socket.socket:
    """A plain client connection under the same policy."""
    if location.uses_tls:
        return _accepted(_address(location), network, _SIDE_TIMEOUT)[0]
    return socket.create_connection(_address(location), _SIDE_TIMEOUT)


@functools.cache
def _tunnel(address: Address, host: str, network: Network) -> Tunnel:
    return Tunnel(lambda: _accepted(address, network, network.answer_timeout)[0], host)


def _checking(ca_file: str, location: Location) -> dict[str, str]:
    options = {"tls_verify": "1", "ca_file": ca_file}
    if sys.platform != "darwin":
        return options
    # Apple's library knows the system's certificates unless it is given a file, which it reads through a protocol.
    if ca_file == _system_file():
        return {"tls_verify": "1"}
    return options | ({"protocol_whitelist": f"{WEB_PROTOCOLS},file"} if location.scheme.startswith("http") else {})


def _accepted(address: Address, network: Network, timeout: float) -> tuple[ssl.SSLSocket, str | None]:
    """A connection on which nothing has been sent yet, with the file that vouches for it if it took one."""
    known = certificates.remembered(address)
    exact = _fingerprints_in(network.tls_ca)  # a camera's own certificate seldom names its address
    if known and known != VOUCHED_FOR and not network.tls_verify:
        exact.add(known)
    if exact:
        connection = _handshake(address, None, timeout)
        if _fingerprint(connection) in exact:
            certificates.remember(address, _fingerprint(connection))
            return connection, None
        connection.close()
    for file in filter(None, (_system_file(), network.tls_ca)):
        try:
            connection = _handshake(address, file, timeout)
        except ssl.SSLError as error:
            reason = getattr(error, "verify_message", None) or cause(error)
        else:
            certificates.remember(address, VOUCHED_FOR)
            return connection, file
    connection = _handshake(address, None, timeout)
    problem = f"its certificate is not trusted ({reason.rstrip('.')})"
    if network.tls_verify or known:
        connection.close()
        raise Untrusted(f"{problem}; --tls-ca FILE trusts one" if network.tls_verify else _changed(address))
    certificates.remember(address, _fingerprint(connection))
    log.warning(f"{address[0]} port {address[1]}: {problem}; it is remembered, and another one will be refused")
    return connection, None


def _changed(address: Address) -> str:
    return (
        "its certificate has changed, so nothing was sent to it; if the camera was reset or replaced, trust the new one"
        f" by deleting {certificates.file_of(address)}"
    )


def _fingerprint(connection: ssl.SSLSocket) -> str:
    return hashlib.sha256(connection.getpeercert(binary_form=True) or b"").hexdigest()


def _fingerprints_in(file: str | None) -> set[str]:
    text = Path(file).read_text("latin-1") if file else ""
    held = re.findall(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", text, re.DOTALL)
    return {hashlib.sha256(ssl.PEM_cert_to_DER_cert(each)).hexdigest() for each in held}


def _handshake(address: Address, ca_file: str | None, timeout: float) -> ssl.SSLSocket:
    """With no `ca_file`, nothing is checked, and an old camera's TLS is taken too."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if ca_file is None:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        context.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED
        context.options |= _LEGACY_SERVER_CONNECT
        with contextlib.suppress(ssl.SSLError):  # LibreSSL has no levels
            context.set_ciphers("DEFAULT:@SECLEVEL=0")
    else:
        context.load_verify_locations(ca_file)
    if ca_file == _system_file():
        context.load_default_certs()  # Windows keeps them in a store, and not in a file
    with socket.create_connection(address, timeout) as plain:
        return context.wrap_socket(plain, server_hostname=address[0])


def _address(location: Location) -> Address:
    try:
        parts = urllib.parse.urlsplit(location.text)
        host = (parts.hostname or "").encode("idna").decode()
        if host:
            return host, parts.port or _PORTS[location.scheme]
    except (ValueError, KeyError):
        pass
    raise OSError("the URL's host or port is malformed")


def _system_file() -> str:
    usual = ("/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/cert.pem", "/etc/ssl/cert.pem")
    named = filter(None, (ssl.get_default_verify_paths().cafile, *usual))
    return next(filter(os.path.isfile, named), certifi.where())

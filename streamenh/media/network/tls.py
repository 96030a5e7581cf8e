"""One TLS policy for every URL. PyAV 18 takes any certificate, and 19 checks against a file that Debian lacks."""

import logging
import os
import re
import socket
import ssl
import sys
import urllib.parse
from pathlib import Path
from typing import Any

import certifi

from ...errors import UsageError, cause
from ...settings.groups import Network
from ..locations import Location

WEB_PROTOCOLS = "crypto,http,https,httpproxy,tcp,tls"
_PORTS = {"http": 80, "https": 443, "rtsp": 554, "rtsps": 322, "rtmp": 1935, "rtmps": 443}
_SIDE_TIMEOUT = 3.0  # seconds, for a connection that only serves a message
_looked_at: set[tuple[object, ...]] = set()
_log = logging.getLogger("streamenh")


class Untrusted(OSError):
    """A server's certificate, with the reason."""


def check_ca_file(network: Network) -> None:
    if network.tls_ca:
        try:
            ssl.create_default_context(cafile=network.tls_ca)
        except ssl.SSLError:
            raise UsageError(f"tls-ca {network.tls_ca}: holds no certificate in PEM form") from None
        except OSError as error:
            raise UsageError(f"tls-ca {network.tls_ca}: {cause(error)}") from None


def tls_options(location: Location, network: Network) -> dict[str, str]:
    """For FFmpeg. With `tls_verify`, a trial finds what vouches for the server, or raises an OSError."""
    options = _policy(location, network)
    if sys.platform != "darwin" or "ca_file" not in options:
        return options
    # Apple's library knows the system's certificates unless it is given a file, which it reads through a protocol.
    if options["ca_file"] != network.tls_ca:
        return {"tls_verify": "1"}
    return options | ({"protocol_whitelist": f"{WEB_PROTOCOLS},file"} if location.scheme.startswith("http") else {})


def _policy(location: Location, network: Network) -> dict[str, str]:
    if not network.tls_verify:
        return {"tls_verify": "0"}  # also for plain HTTP, which may redirect to HTTPS
    if not location.uses_tls:
        return {"tls_verify": "1", "ca_file": network.tls_ca or _system_file()}
    return {"tls_verify": "1"} | _trust(location, network, network.answer_timeout)


def warn_if_untrusted(location: Location, network: Network) -> None:
    """Once for each server. Call it after connecting, because some servers take one connection only."""
    server = (location.scheme, _address(location), network.tls_ca) if location.uses_tls else None
    if server is None or network.tls_verify or server in _looked_at:
        return
    _looked_at.add(server)
    try:
        _trust(location, network, _SIDE_TIMEOUT)
    except Untrusted as error:
        _log.warning(f"{location}: {error}; going on, but --tls-verify would refuse it")
    except OSError as error:
        _log.warning(f"{location}: its certificate could not be checked ({cause(error)}); going on")


def connect(location: Location, network: Network) -> socket.socket:
    """A plain client connection under the same policy."""
    options = _policy(location, network)
    if not location.uses_tls:
        return socket.create_connection(_address(location), _SIDE_TIMEOUT)
    return _handshake(location, options.get("ca_file"), "verifyhost" not in options, _SIDE_TIMEOUT)


def _trust(location: Location, network: Network, timeout: float) -> dict[str, str]:
    reasons = []
    for file in filter(None, (network.tls_ca, _system_file())):
        try:
            _handshake(location, file, True, timeout).close()
            return {"ca_file": file}
        except ssl.SSLCertVerificationError as error:
            reasons.append(error.verify_message.rstrip("."))
        if file == network.tls_ca and (name := _name_if_pinned(location, file, timeout)):
            return {"ca_file": file, "verifyhost": name}
    raise Untrusted(f"its certificate is not trusted ({reasons[0]}); --tls-ca FILE trusts one")


def _name_if_pinned(location: Location, file: str, timeout: float) -> str | None:
    """A camera's own certificate seldom names its address. If the file holds that very one, its name is no matter."""
    try:
        with _handshake(location, file, False, timeout) as connection:
            shown: Any = connection.getpeercert()
            exact = connection.getpeercert(binary_form=True)
    except ssl.SSLCertVerificationError:
        return None
    held = re.findall(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", Path(file).read_text("latin-1"), re.DOTALL)
    if exact not in [ssl.PEM_cert_to_DER_cert(each) for each in held]:
        return None
    names = [name for kind, name in shown.get("subjectAltName", ()) if kind in ("DNS", "IP Address")]
    names += [value for part in shown.get("subject", ()) for key, value in part if key == "commonName"]
    return names[0].replace("*", "any") if names else None


def _handshake(location: Location, ca_file: str | None, check_name: bool, timeout: float) -> ssl.SSLSocket:
    """With no `ca_file`, nothing is checked."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = check_name and ca_file is not None
    if ca_file is None:
        context.verify_mode = ssl.CERT_NONE
    else:
        context.load_verify_locations(ca_file)
    if ca_file == _system_file():
        context.load_default_certs()  # Windows keeps them in a store, and not in a file
    address = _address(location)
    with socket.create_connection(address, timeout) as plain:
        return context.wrap_socket(plain, server_hostname=address[0])


def _address(location: Location) -> tuple[str, int]:
    try:
        parts = urllib.parse.urlsplit(location.text)
        return parts.hostname or "", parts.port or _PORTS[location.scheme]
    except (ValueError, KeyError):
        raise OSError("the URL's host or port is malformed") from None


def _system_file() -> str:
    usual = ("/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/cert.pem", "/etc/ssl/cert.pem")
    named = filter(None, (ssl.get_default_verify_paths().cafile, *usual))
    return next(filter(os.path.isfile, named), certifi.where())

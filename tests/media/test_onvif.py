"""A camera by its address: ONVIF, and the search on the local network."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest
from clips import STREAMENH, command, facts
from odd_camera import odd_camera
from onvif_camera import LOGIN, onvif_camera
from peers import free_port, needs_rtsp, rtsp_camera

from streamenh import InputError
from streamenh.errors import InputLoginRefused, LoginMissing
from streamenh.media.locations import camera_url, source_location
from streamenh.media.network import onvif
from streamenh.settings.groups import Network

STREAMS = {
    "small": (320, 180, "rtsp://127.0.0.1:8554/small"),
    "large": (1920, 1080, "rtsp://root:theirs@127.0.0.1/large?a=1&b=2"),
    "middle": (1280, 720, "rtsp://127.0.0.1:8554/middle"),
}
MAIN = f"rtsp://{LOGIN}@127.0.0.1/large?a=1&b=2"


def stream_of(url):
    return onvif.stream_of(source_location(url), Network()).text


@pytest.mark.parametrize(
    "faults",
    [
        {},
        {"clock_ahead": timedelta(days=-9000)},
        {"lacks": ("GetServices",), "clock_ahead": timedelta(hours=3)},
        {"lacks": ("GetCapabilities", "GetSystemDateAndTime")},
        {"by_digest": True},
    ],
)
def test_the_main_stream_is_found_on_the_typed_host_whatever_the_camera_names(faults):
    with onvif_camera(STREAMS, **faults) as camera:
        assert stream_of(camera.url) == MAIN


def test_another_stream_is_chosen_by_the_end_of_the_address():
    with onvif_camera(STREAMS) as camera:
        assert stream_of(f"{camera.url}#sub") == f"rtsp://{LOGIN}@127.0.0.1:8554/small"
        assert stream_of(f"{camera.url}/#middle").endswith("/middle")
        with pytest.raises(InputError, match="no such stream; end the address in #middle, #sub"):
            stream_of(f"{camera.url}#tiny")
    with onvif_camera({"large": STREAMS["large"]}) as camera:
        assert stream_of(f"{camera.url}#sub") == MAIN


def test_the_usual_ports_are_tried_past_a_closed_one_and_a_web_server(monkeypatch, camera):
    with onvif_camera(STREAMS) as real:
        others = free_port(), int(camera.url.rpartition(":")[2])
        monkeypatch.setattr(onvif, "USUAL_PORTS", (*others, real.server_port, free_port()))
        assert stream_of(f"onvif://{LOGIN}@127.0.0.1") == MAIN
        monkeypatch.setattr(onvif, "USUAL_PORTS", others)
        with pytest.raises(InputError, match="no ONVIF camera answers there"):
            stream_of("onvif://127.0.0.1")


@pytest.mark.parametrize("by_digest", [False, True])
def test_a_wrong_login_is_tried_once_and_known_by_its_type(by_digest):
    with onvif_camera(STREAMS, by_digest=by_digest) as camera:
        with pytest.raises(InputLoginRefused, match="password was refused") as refusal:
            stream_of(f"onvif://ann:mistyped@{camera.address}")
        assert "mistyped" not in str(refusal.value) and len(camera.faults.wrong_logins) <= 1
        with pytest.raises(LoginMissing):
            stream_of(f"onvif://{camera.address}")


def test_neither_a_redirect_nor_a_stream_that_is_a_file_is_followed():
    with onvif_camera(STREAMS) as other:
        leading = {"redirects_to": f"http://{other.address}/onvif/device_service"}
        with onvif_camera(STREAMS, **leading) as camera, pytest.raises(InputError, match="leads to another address"):
            stream_of(f"onvif://ann:wrong@{camera.address}")
        assert other.faults.wrong_logins == []
    with onvif_camera({"a": (9, 9, "file:///a.mp4")}) as camera, pytest.raises(InputError, match="no stream over RTSP"):
        stream_of(camera.url)


@pytest.mark.portable
def test_it_is_a_source_like_any_other(tmp_path):
    with odd_camera() as stream, onvif_camera({"a": (160, 120, stream.url)}) as camera:
        done = command("enhance", camera.url, "-o", tmp_path / "a.mp4", "--duration", 1)
    assert (done.returncode, len(facts(tmp_path / "a.mp4").frames) > 5) == (0, True)
    assert all(line.startswith("streamenh: ") and "word" not in line for line in done.stderr.splitlines())


@pytest.mark.parametrize(
    ("typed", "url"),
    [
        ("192.0.2.7", "onvif://192.0.2.7"),
        ("192.0.2.7:554/", "onvif://192.0.2.7"),
        ("ann:x@door.local:8000#sub", "onvif://ann:x@door.local:8000#sub"),
        ("[2001:db8::7]", "onvif://[2001:db8::7]"),
        ("192.0.2.7/live?a=1", "rtsp://192.0.2.7/live?a=1"),
        ("videos/door", None),
        ("rtsp://192.0.2.7", None),
    ],
)
def test_a_bare_address(typed, url):
    assert camera_url(typed) == url


@pytest.mark.parametrize("address", ["127.0.0.1:554", "192.0.2.7", "ann:hunter2@door.local/secret"])
def test_an_address_with_no_scheme_gets_a_hint(address, tmp_path):
    said = command("enhance", address, "-o", tmp_path / "a.mp4").stderr
    assert ("put onvif:// and its login" in said, "hunter2" in said, "secret" in said) == (True, False, False)


@needs_rtsp
def test_an_address_with_no_path_gets_a_hint(tmp_path):
    with rtsp_camera(port := free_port()):
        said = command("enhance", f"rtsp://127.0.0.1:{port}", "-o", tmp_path / "a.mp4").stderr
    assert "if you do not know the path, use onvif://" in said


# Two hosts, joined by a cable and with no way out. The camera's is made inside that of the command.
NETWORK = """
ip link set lo up
unshare --net "$PYTHON" -c "$CAMERA" & camera=$!
trap 'kill $camera' EXIT
until [ "$(readlink /proc/$camera/ns/net)" != "$(readlink /proc/$$/ns/net)" ]; do sleep 0.05; done
ip link add here type veth peer name there netns $camera
ip address add 198.51.100.1/24 dev here && ip link set here up
until [ -e ready ]; do sleep 0.05; done
"$@"
"""
CAMERA = """
import os, socket, time
from onvif_camera import answer_searches
while os.system("ip address add 198.51.100.7/24 dev there 2>/dev/null && ip link set there up"):
    time.sleep(0.05)
listener = socket.socket(type=socket.SOCK_DGRAM)
listener.bind(("", 3702))
membership = socket.inet_aton("239.255.255.250") + socket.inet_aton("198.51.100.7")
listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
open("ready", "w").close()
answer_searches(listener, 8000)
"""
APART = ["unshare", "--map-root-user", "--net"]


def has_namespaces():
    with contextlib.suppress(OSError):
        return shutil.which("ip") and not subprocess.run([*APART, "true"], capture_output=True).returncode
    return False


@pytest.mark.skipif(not has_namespaces(), reason="it needs iproute2 and network namespaces")
def test_cameras_are_found_on_a_network_by_the_address_that_they_answer_from(tmp_path):
    support = str(Path(__file__).parents[1] / "support")
    options = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 60}
    options["env"] = os.environ | {"PYTHON": sys.executable, "CAMERA": CAMERA, "PYTHONPATH": support}
    done = subprocess.run([*APART, "sh", "-ec", NETWORK, "sh", *STREAMENH, "cameras", "--network", "--json"], **options)
    found = [each for each in json.loads(done.stdout)["cameras"] if not each["device"]]
    assert found == [{"source": "onvif://198.51.100.7:8000", "name": "<b>Yard cam X1", "device": None}]
    alone = subprocess.run([*APART, *STREAMENH, "cameras", "--network"], **options)
    assert (alone.returncode, "no camera answers on this network" in alone.stderr) == (0, True)

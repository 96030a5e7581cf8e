"""Live runs from GStreamer's RTSP server on 127.0.0.1, which shares the machine's cores."""

import asyncio
import contextlib
import itertools
import json
import socket
import statistics
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from . import FFMPEG, STREAMENH, ffmpeg, megabytes, table
from .viewers import Viewer, as_a_tile, over_http, over_rtsp, watch

_SERVER = Path(__file__).resolve().parents[2] / "tests" / "support" / "rtsp_server.py"
_PROBES = [], ["-fpsprobesize", 0]  # by default, FFmpeg studies 20 frames before it gives the first


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextlib.contextmanager
def _running(*words: object) -> Iterator[Any]:
    with subprocess.Popen(list(map(str, words)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def _as_from_a_camera(footage: Path, folder: Path, height: int, rate: int, seconds: int = 100) -> Path:
    coding = ["-preset", "veryfast", "-bf", 0, "-g", 2 * rate, "-b:v", height * 4000, "-colorspace", "bt709"]
    ffmpeg("-i", footage, "-t", 10, "-an", "-vf", f"scale=-2:{height},fps={rate}", *coding, folder / "once.mp4")
    sound = ["-f", "lavfi", "-i", "sine=r=16000", "-c:a", "aac"]
    ffmpeg("-stream_loop", -1, "-i", folder / "once.mp4", *sound, "-t", seconds, "-c:v", "copy", folder / "camera.mp4")
    return folder / "camera.mp4"


@contextlib.contextmanager
def _camera(clip: Path, port: int, sound: bool = False) -> Iterator[str]:
    pipeline = f"filesrc location={clip} ! qtdemux name=tracks ! queue ! h264parse"
    pipeline += " ! rtph264pay name=pay0 config-interval=-1"
    if sound:
        pipeline += " tracks. ! queue ! aacparse ! rtpmp4gpay name=pay1"
    with _running("/usr/bin/python3", _SERVER, port, "play", pipeline) as server:
        if not server.stdout.readline():
            raise SystemExit("GStreamer's RTSP server did not start; .ci/run lists its packages")
        yield f"rtsp://127.0.0.1:{port}/door"


def _record(url: str, folder: Path, *flags: object) -> Any:
    return _running(*STREAMENH, "enhance", url, "-o", folder / "live.mp4", "--overwrite", "--json", *flags)


def recordings(footage: Path, folder: Path) -> None:
    def run(height: int) -> tuple[object, ...]:
        with _camera(_as_from_a_camera(footage, folder, height, 30), _free_port()) as url:
            with _record(url, folder, "--duration", 60) as job:
                summary = json.load(job.stdout)
            return f"{height}p30", summary["frames"], summary["dropped"], summary["delay_p99_ms"]

    table(["60 s to a recording", "frames", "dropped", "delay at the 99th percentile, ms"], map(run, (720, 1080)))


class _Served(NamedTuple):
    address: str
    rtsp_port: int
    pid: int

    def viewer(self, kind: str, number: int = 0) -> Viewer:
        if kind == "RTSP":
            return over_rtsp(self.rtsp_port, f"c{number}")
        camera = f"{self.address}/cameras/c{number}"
        return as_a_tile(f"{camera}/snapshot.jpg") if kind == "tile" else over_http(f"{camera}/stream.mjpg")


@contextlib.contextmanager
def _serving(*words: object) -> Iterator[_Served]:
    port, rtsp_port = _free_port(), _free_port()
    with _running(*STREAMENH, "serve", *words, "--port", port, "--rtsp-port", rtsp_port) as server:
        time.sleep(8)
        yield _Served(f"http://127.0.0.1:{port}", rtsp_port, server.pid)


def _counts(address: str) -> list[int]:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}/api/cameras") as response:
        cameras = json.load(response)["cameras"]
    return [sum(camera[name] for camera in cameras) for name in ("frames", "dropped")]


def many_cameras(footage: Path, folder: Path) -> None:
    """The most cameras, with one RTSP viewer each, at which under 1% of the frames are dropped."""

    def trial(url: str, preset: str, count: int) -> tuple[float, float, float]:
        with _serving(*(f"c{number}={url}" for number in range(count)), "--encoder-preset", preset) as served:
            viewers = [served.viewer("RTSP", number) for number in range(count)]

            async def measure() -> tuple[float, float, float]:
                watching = asyncio.create_task(watch(viewers, 24))
                await asyncio.sleep(4)  # cameras that all wake at once drop a few frames
                before = await asyncio.to_thread(_counts, served.address)
                await asyncio.sleep(19)
                after, size = await asyncio.to_thread(_counts, served.address), megabytes(served.pid)
                frames, dropped = (late - early for late, early in zip(after, before, strict=True))
                seen = sum(at > 4 for times in await watching for at in times)
                return 100 * dropped / (frames + dropped), seen / count / 20, size

            return asyncio.run(measure())

    def most(url: str, preset: str, step: int) -> tuple[object, ...]:
        best: tuple[object, ...] = (0,)
        for count in itertools.count(3 * step, step):
            dropped, rate, size = trial(url, preset, count)
            if dropped >= 1 or rate < 9.5:
                break
            best = count, dropped, rate, size
        return best

    def rows() -> Iterator[tuple[object, ...]]:
        for height, step, presets in (720, 2, ("superfast", "ultrafast")), (360, 4, ("superfast",)):
            with _camera(_as_from_a_camera(footage, folder, height, 10), _free_port()) as url:
                yield from ((f"{height}p10", preset, *most(url, preset, step)) for preset in presets)

    table(["cameras of", "encoder preset", "held", "% dropped", "frames/s at each viewer", "MB"], rows())


def many_viewers(footage: Path, folder: Path) -> None:
    async def watch_and_weigh(served: _Served, kind: str) -> tuple[object, ...]:
        watching, sizes = asyncio.create_task(watch([served.viewer(kind)] * 50, 32)), []
        for _ in range(3):
            await asyncio.sleep(10)
            sizes.append(megabytes(served.pid))
        return kind, min(map(len, await watching)) / 32, *sizes

    with _camera(_as_from_a_camera(footage, folder, 720, 10), _free_port()) as url, _serving(f"c0={url}") as served:
        heads = ["50 viewers of one 720p10 camera", "least frames/s", "MB at 10 s", "20 s", "30 s"]
        table(heads, (asyncio.run(watch_and_weigh(served, kind)) for kind in ("RTSP", "MJPEG")))


def joining(footage: Path, folder: Path) -> None:
    """From connecting to the first picture: the median and the worst of eight tries."""

    def until_a_frame(served: _Served) -> float:
        return asyncio.run(watch([served.viewer("RTSP")], 1.5))[0][0]

    def until_ffmpeg_has_one(served: _Served, *flags: object) -> float:
        began = time.monotonic()
        ffmpeg(*flags, "-i", f"rtsp://127.0.0.1:{served.rtsp_port}/c0", "-an", "-frames:v", 1, "-f", "null", "-")
        return time.monotonic() - began

    def tries(measure: Callable[[], float], pause: float) -> str:
        times = sorted((time.sleep(pause + 0.13 * number), measure())[1] for number in range(8))
        return f"{statistics.median(times):.2f} ({times[-1]:.2f})"

    def row(height: int, rate: int) -> tuple[object, ...]:
        clip = _as_from_a_camera(footage, folder, height, rate, seconds=300)
        with _camera(clip, _free_port(), sound=True) as url, _serving(f"c0={url}") as served:
            resting = tries(lambda: until_a_frame(served), pause=4)
            with _running(*FFMPEG, "-i", f"rtsp://127.0.0.1:{served.rtsp_port}/c0", "-c", "copy", "-f", "null", "-"):
                watched = tries(lambda: until_a_frame(served), pause=0.5)
                probing = [tries(lambda flags=flags: until_ffmpeg_has_one(served, *flags), 0.5) for flags in _PROBES]
        return f"{height}p{rate}", resting, watched, *probing

    heads = ["seconds", "a camera at rest", "one that is watched", "ffmpeg, start to end", "with -fpsprobesize 0"]
    table(heads, [row(720, 10), row(1080, 25)])


def soak(footage: Path, folder: Path) -> None:
    """Twenty minutes in which the camera restarts each 30 s, and viewers come and go each second, but for one."""
    clip, camera_port = _as_from_a_camera(footage, folder, 360, 10), _free_port()
    config = f'''
        [cameras.c0]
        source = "rtsp://127.0.0.1:{camera_port}/door"
        outputs = ["{folder}/kept/%H%M/%S.mp4", "rtsp://127.0.0.1:{_free_port()}/away"]
        original = "{folder}/kept/original/%H%M/%S.mkv"
        segment = 2
        keep = "1m"
    '''
    (folder / "soak.toml").write_text(config)
    steady: list[float] = []  # when the viewer that stays got its frames

    async def stay(viewer: Viewer) -> None:
        with contextlib.suppress(EOFError, OSError):
            async for _ in viewer():
                steady.append(time.monotonic())

    def rows(served: _Served) -> Iterator[tuple[object, ...]]:
        server, rtsp = psutil.Process(served.pid), served.viewer("RTSP")
        passing = [served.viewer("MJPEG"), over_http(f"{served.address}/cameras/c0/stream.ts"), rtsp]
        passing.append(over_rtsp(served.rtsp_port, "c0", udp_port=_free_port()))
        for life in range(1, 41):
            with _camera(clip, camera_port, sound=True):
                ends = time.monotonic() + 27
                while time.monotonic() < ends:
                    asyncio.run(watch(passing, 0.7))
                    time.sleep(0.3)
                if life == 1:
                    threading.Thread(target=asyncio.run, args=[stay(rtsp)], daemon=True).start()
                time.sleep(2)
                if life in (4, 10, 20, 30, 40):
                    # The least of a few looks, because the failing output holds an encoder while it tries.
                    looks = [(time.sleep(0.2), server.num_threads(), server.num_fds()) for _ in range(5)]
                    held = min(look[1] for look in looks), min(look[2] for look in looks)
                    files = len(list(folder.glob("kept/**/*.m[pk][4v]")))
                    pause = max(late - early for early, late in itertools.pairwise([*steady, time.monotonic()]))
                    yield life // 2, _counts(served.address)[0], *held, server.memory_info().rss / 1e6, files, pause

    with _serving("--config", folder / "soak.toml") as served:
        heads = ["minute", "frames", "threads", "open files", "MB", "segments", "longest wait of the one that stays, s"]
        table(heads, rows(served))


def resting(footage: Path, folder: Path) -> None:
    """The processor time of a camera that nobody watches, beside that of decoding alone."""
    decoding = "import av, sys; [0 for _ in av.open(sys.argv[1], options={'rtsp_transport': 'tcp'}).decode(video=0)]"

    kinds = "RTSP", "tile", "MJPEG"

    def share_of_a_core(pid: int, meanwhile: Callable[[], object]) -> float:
        process = psutil.Process(pid)
        process.cpu_percent()
        meanwhile()
        return process.cpu_percent()

    def wait() -> None:
        time.sleep(20)

    with _camera(_as_from_a_camera(footage, folder, 720, 10), _free_port()) as url:
        with _running(sys.executable, "-c", decoding, url) as peer:
            time.sleep(4)
            shares = [share_of_a_core(peer.pid, wait)]
        with _serving(f"c0={url}") as served:
            shares.append(share_of_a_core(served.pid, wait))
            for viewer in map(served.viewer, kinds):
                shares.append(share_of_a_core(served.pid, lambda viewer=viewer: asyncio.run(watch([viewer], 20))))
    heads = ["% of a core, 720p10: PyAV decoding alone", "serve, unwatched", *(f"one {kind} viewer" for kind in kinds)]
    table(heads, [shares])

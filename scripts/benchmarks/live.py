"""Live runs from GStreamer's RTSP server on 127.0.0.1, which shares the machine's cores."""

import asyncio
import contextlib
import json
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import aiohttp
import psutil

from . import STREAMENH, ffmpeg, megabytes, table

_SERVER = Path(__file__).resolve().parents[2] / "tests" / "support" / "rtsp_server.py"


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


def _as_from_a_camera(footage: Path, folder: Path, height: int, rate: int) -> Path:
    coding = ["-preset", "veryfast", "-bf", 0, "-g", 2 * rate, "-b:v", height * 4000, "-colorspace", "bt709"]
    ffmpeg("-i", footage, "-t", 10, "-an", "-vf", f"scale=-2:{height},fps={rate}", *coding, folder / "once.mp4")
    sound = ["-f", "lavfi", "-i", "sine=r=16000", "-c:a", "aac"]
    ffmpeg("-stream_loop", -1, "-i", folder / "once.mp4", *sound, "-t", 100, "-c:v", "copy", folder / "camera.mp4")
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


@contextlib.contextmanager
def _served(url: str, count: int) -> Iterator[tuple[str, int]]:
    port = _free_port()
    with _running(*STREAMENH, "serve", *(f"c{number}={url}" for number in range(count)), "--port", port) as server:
        time.sleep(8)
        yield f"http://127.0.0.1:{port}", server.pid


def _counts(address: str) -> list[int]:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}/api/cameras") as response:
        cameras = json.load(response)["cameras"]
    return [sum(camera[name] for camera in cameras) for name in ("frames", "dropped")]


async def _watch(urls: list[str], seconds: float) -> list[int]:
    """How many frames each viewer got."""
    counts = [0] * len(urls)

    async def one(session: aiohttp.ClientSession, index: int) -> None:
        async with session.get(urls[index]) as response:
            async for chunk in response.content.iter_any():
                counts[index] += chunk.count(b"Content-Type: image/jpeg")

    async with aiohttp.ClientSession() as session:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*(one(session, index) for index in range(len(urls)))), seconds)
    return counts


def many_cameras(footage: Path, folder: Path) -> None:
    """Each camera has one MJPEG viewer, as beside a recorder."""

    def rows(url: str, step: int) -> Iterator[tuple[object, ...]]:
        for count in range(step, 100, step):
            with _served(url, count) as (address, pid):
                streams = [f"{address}/cameras/c{number}/stream.mjpg" for number in range(count)]
                asyncio.run(_watch(streams, 3))  # cameras that all wake at once drop a few frames
                before = _counts(address)
                seen = asyncio.run(_watch(streams, 20))
                frames, dropped = (after - earlier for after, earlier in zip(_counts(address), before, strict=True))
                share = 100 * dropped / (frames + dropped)
                yield count, share, sum(seen) / count / 20, megabytes(pid)
            if share >= 1 or sum(seen) < 0.95 * 200 * count:
                return

    for height, step in (720, 2), (360, 4):
        with _camera(_as_from_a_camera(footage, folder, height, 10), _free_port()) as url:
            table([f"{height}p10 cameras", "% dropped", "frames/s at each viewer", "MB"], rows(url, step))


def many_viewers(footage: Path, folder: Path) -> None:
    with _camera(_as_from_a_camera(footage, folder, 720, 10), _free_port()) as url, _served(url, 1) as (address, pid):

        async def watch_and_weigh() -> tuple[object, ...]:
            watching, sizes = asyncio.create_task(_watch([f"{address}/cameras/c0/stream.mjpg"] * 50, 62)), []
            for _ in range(3):
                await asyncio.sleep(20)
                sizes.append(megabytes(pid))
            return 50, min(await watching) / 62, *sizes

        table(
            ["viewers of one 720p10 camera", "least frames/s", "MB at 20 s", "40 s", "60 s"],
            [asyncio.run(watch_and_weigh())],
        )


def soak(footage: Path, folder: Path) -> None:
    """Twenty minutes in which the camera restarts each 30 s, and viewers come and go each second."""
    clip, camera_port, port = _as_from_a_camera(footage, folder, 360, 10), _free_port(), _free_port()
    config = f'''
        [cameras.c0]
        source = "rtsp://127.0.0.1:{camera_port}/door"
        outputs = ["{folder}/kept/%H%M/%S.mp4", "rtsp://127.0.0.1:{_free_port()}/away"]
        segment = 2
        keep = "1m"
    '''
    (folder / "soak.toml").write_text(config)
    address = f"http://127.0.0.1:{port}"
    streams = [f"{address}/cameras/c0/stream.{kind}" for kind in ("ts", "mjpg")]

    def rows(server: psutil.Process) -> Iterator[tuple[object, ...]]:
        for life in range(1, 41):
            with _camera(clip, camera_port, sound=True):
                ends = time.monotonic() + 27
                while time.monotonic() < ends:
                    with contextlib.suppress(aiohttp.ClientError):
                        asyncio.run(_watch(streams, 0.7))
                    time.sleep(0.3)
                time.sleep(2)
                if life in (4, 10, 20, 30, 40):
                    # The least of a few looks, because the failing output holds an encoder while it tries.
                    looks = [(time.sleep(0.2), server.num_threads(), server.num_fds()) for _ in range(5)]
                    files = len(list(folder.glob("kept/*/*.mp4")))
                    held = min(look[1] for look in looks), min(look[2] for look in looks)
                    yield life // 2, _counts(address)[0], *held, server.memory_info().rss / 1e6, files

    with _running(*STREAMENH, "serve", "--config", folder / "soak.toml", "--port", port) as server:
        table(["minute", "frames", "threads", "open files", "MB", "segments"], rows(psutil.Process(server.pid)))


def resting(footage: Path, folder: Path) -> None:
    """The processor time of a camera that nobody watches, beside that of decoding alone."""
    decoding = "import av, sys; [0 for _ in av.open(sys.argv[1], options={'rtsp_transport': 'tcp'}).decode(video=0)]"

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
        with _served(url, 1) as (address, pid):
            shares.append(share_of_a_core(pid, wait))
            shares.append(share_of_a_core(pid, lambda: asyncio.run(_watch([f"{address}/cameras/c0/stream.mjpg"], 20))))
    table(["% of a core, 720p10: PyAV decoding alone", "serve, unwatched", "serve, one MJPEG viewer"], [shares])

"""Live runs from GStreamer's RTSP server on 127.0.0.1, which shares the machine's cores."""

import asyncio
import contextlib
import json
import socket
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import aiohttp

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
    coding = ["-preset", "veryfast", "-bf", 0, "-g", 2 * rate, "-b:v", height * 4000]
    ffmpeg("-i", footage, "-t", 10, "-an", "-vf", f"scale=-2:{height},fps={rate}", *coding, folder / "once.mp4")
    ffmpeg("-stream_loop", -1, "-i", folder / "once.mp4", "-t", 100, "-c", "copy", folder / "camera.mp4")
    return folder / "camera.mp4"


@contextlib.contextmanager
def _camera(clip: Path, port: int) -> Iterator[str]:
    pipeline = f"filesrc location={clip} ! qtdemux ! h264parse ! rtph264pay name=pay0 config-interval=-1"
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


def soak(footage: Path, folder: Path) -> None:
    clip, port, sizes = _as_from_a_camera(footage, folder, 720, 30), _free_port(), []
    with contextlib.ExitStack() as cleanup:
        for life in range(21):
            with _camera(clip, port) as url:
                if not life:
                    job = cleanup.enter_context(_record(url, folder))
                time.sleep(29)
                sizes.append(megabytes(job.pid))
                if life == 20:
                    job.terminate()
        summary = json.load(job.stdout)
    row = f"{summary['seconds']:.0f} s", summary["reconnects"], sizes[1], sizes[10], sizes[20]
    table(["720p30 to a recording", "reconnects", "MB after 1 min", "after 5 min", "after 10 min"], [row])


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

    def rows(url: str) -> Iterator[tuple[object, ...]]:
        for count in range(2, 100, 2):
            with _served(url, count) as (address, pid):
                before = _counts(address)
                seen = asyncio.run(_watch([f"{address}/cameras/c{number}/stream.mjpg" for number in range(count)], 20))
                frames, dropped = (after - earlier for after, earlier in zip(_counts(address), before, strict=True))
                share = 100 * dropped / (frames + dropped)
                yield count, share, sum(seen) / count / 20, megabytes(pid)
            if share >= 1 or sum(seen) < 0.95 * 200 * count:
                return

    with _camera(_as_from_a_camera(footage, folder, 720, 10), _free_port()) as url:
        table(["720p10 cameras", "% dropped", "frames/s at each viewer", "MB"], rows(url))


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

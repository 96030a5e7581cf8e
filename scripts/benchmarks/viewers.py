"""Viewers of `serve` that cost little themselves: they count frames, and decode none."""

import asyncio
import contextlib
import re
import struct
import time
from collections.abc import AsyncIterator, Callable, Sequence

import aiohttp

Viewer = Callable[[], AsyncIterator[None]]  # yields once for each frame

_TILE_INTERVAL = 0.1  # seconds, as on the page
_ANSWER_END = b"\r\n\r\n"


def over_http(url: str) -> Viewer:
    """Only MJPEG's frames are counted."""

    async def frames() -> AsyncIterator[None]:
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout()) as session, session.get(url) as response:
            async for chunk in response.content.iter_any():
                for _ in range(chunk.count(b"Content-Type: image/jpeg")):
                    yield

    return frames


def as_a_tile(url: str) -> Viewer:
    async def frames() -> AsyncIterator[None]:
        async with aiohttp.ClientSession() as session:
            due = time.monotonic()
            while True:
                async with session.get(f"{url}?width=480") as response:
                    await response.read()
                yield
                due = max(due + _TILE_INTERVAL, time.monotonic())
                await asyncio.sleep(due - time.monotonic())

    return frames


def over_rtsp(port: int, name: str, *, udp_port: int | None = None) -> Viewer:
    """The video alone. Over UDP it listens to nothing, and counts nothing. It leaves without a word."""

    async def frames() -> AsyncIterator[None]:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)

        async def ask(method: str, header: str) -> bytes:
            request = f"{method} rtsp://127.0.0.1:{port}/{name}/trackID=0 RTSP/1.0\r\nCSeq: 1\r\n{header}"
            writer.write(request.encode() + _ANSWER_END)
            return await reader.readuntil(_ANSWER_END)

        with contextlib.closing(writer):
            transport = f"RTP/AVP;client_port={udp_port}" if udp_port else "RTP/AVP/TCP"
            session = re.search(rb"Session: \w+", await ask("SETUP", f"Transport: {transport}"))
            if session is None:
                raise ConnectionRefusedError
            await ask("PLAY", session[0].decode())
            while True:
                _, channel, size = struct.unpack(">cBH", await reader.readexactly(4))
                if (await reader.readexactly(size))[1] & 0x80 and channel == 0:  # marks a frame's last packet
                    yield

    return frames


async def watch(viewers: Sequence[Viewer], seconds: float) -> list[list[float]]:
    """When each viewer got its frames, in seconds from the start. One that is refused or cut off gets no more."""
    began, times = time.monotonic(), [list[float]() for _ in viewers]

    async def one(viewer: Viewer, own: list[float]) -> None:
        with contextlib.suppress(OSError, EOFError, aiohttp.ClientError):
            async with asyncio.timeout(seconds):
                async for _ in viewer():
                    own.append(time.monotonic() - began)

    await asyncio.gather(*map(one, viewers, times))
    return times

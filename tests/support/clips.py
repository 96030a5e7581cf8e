"""Makes real encoded files, and reads facts back from them."""

import shutil
import subprocess
import sys
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
import pytest
from filming import film
from pictures import photo

from streamenh.media.encoders.priority import keeping_priority

STREAMENH = [sys.executable, "-m", "streamenh"]
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="the ffmpeg program is not installed")


def command(*words, **options):
    options = {"capture_output": True, "text": True, "timeout": 120} | options
    options |= {} if "input" in options or "stdin" in options else {"stdin": subprocess.DEVNULL}
    return subprocess.run([*STREAMENH, *map(str, words)], **options)


def ffmpeg(*words):
    run = ["ffmpeg", "-v", "error", "-y", *map(str, words)]
    return subprocess.run(run, check=True, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, timeout=120).stdout


def dark_frame(size=(160, 120), number=0, light=0.15):
    picture = np.roll(photo("astronaut", size), 2 * number, axis=1) * light
    return av.VideoFrame.from_ndarray(film(picture, np.random.default_rng(number)), format="bgr24")


@keeping_priority()
def make_clip(
    path, codec="libx264", *, count=12, size=(160, 120), pixels="yuv420p", rate=25, times=None, audio=(), beep=0.2,
    audio_span=None, light=0.15, format=None, options=None, prepare=None, **context,
):  # fmt: skip
    """`times` are in seconds. Each audio track is silent but for a tone from `beep` on."""
    base = Fraction(1, 1000) if times else 1 / Fraction(rate)
    times = times or [number / Fraction(rate) for number in range(count)]
    with av.open(f"file:{path}", "w", format=format, container_options=options or {}) as output:
        video = output.add_stream(codec, rate, width=size[0], height=size[1], pix_fmt=pixels, time_base=base)
        video.codec_context.bit_rate = 2_000_000
        video.codec_context.options = {
            "libx265": {"x265-params": "log-level=none"},
            "libsvtav1": {"crf": "30", "b": "0"},
        }.get(codec, {})
        for name, value in context.items():
            setattr(video.codec_context, name, value)
        tracks = [output.add_stream(name, sample_rate, layout="mono") for name, sample_rate in audio]
        for track in tracks:
            track.codec_context.bit_rate = 32_000
            track.codec_context.options = {"aac_coder": "fast"} if track.name == "aac" else {}
        packets = list(prepare(output, video) or []) if prepare else []
        for number, time in enumerate(times):
            frame = dark_frame(size, number, light).reformat(format=pixels)
            frame.pts, frame.time_base = round(time / base), base
            packets += video.encode(frame)
        for packet in (packets := packets + video.encode(None)):
            packet.duration = packet.duration or round(1 / Fraction(rate) / base)
        for track in tracks:
            packets += tone(track, *(audio_span or (times[0], times[-1] + 1 / rate)), beep)
        output.mux(sorted(packets, key=lambda packet: (packet.dts or 0) * packet.time_base))
    return path


def tone(track, start, end, beep):
    rate = track.codec_context.sample_rate
    times = np.arange(round(start * rate), round(end * rate)) / rate
    samples = (np.sin(times * 2 * np.pi * 700) * 12000 * (times >= beep)).astype(np.int16)
    packets = []
    for first in range(0, len(samples), 400):
        frame = av.AudioFrame.from_ndarray(samples[None, first : first + 400], format="s16", layout="mono")
        frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), round(start * rate) + first
        packets += track.encode(frame)
    return packets + track.encode(None)


@dataclass
class Facts:
    frames: list
    times: list
    codec: str
    pixel_aspect: float
    audio_codecs: list
    beeps: list  # when each track's tone begins, counted from the first frame
    audio_seconds: list

    @property
    def level(self):
        return np.mean([frame.to_ndarray(format="bgr24").mean() for frame in self.frames])

    @property
    def size(self):
        return self.frames[0].width, self.frames[0].height


def facts(path):
    with av.open(f"file:{path}") as container:
        video = container.streams.video[0]
        frames, sound = [], {stream.index: [] for stream in container.streams.audio}
        for packet in container.demux(video, *container.streams.audio):
            (frames if packet.stream.type == "video" else sound[packet.stream.index]).extend(packet.decode())
        start = frames[0].time or 0
        return Facts(
            frames,
            [(frame.time or 0) - start for frame in frames],
            video.codec_context.codec.canonical_name,
            float(video.sample_aspect_ratio or 1),
            [stream.codec_context.codec.canonical_name for stream in container.streams.audio],
            [_beep(track) - start for track in sound.values()],
            [sum(frame.samples / frame.sample_rate for frame in track) for track in sound.values()],
        )


def _beep(frames):
    clock = 0
    for frame in frames:
        clock = clock if frame.time is None else frame.time
        samples = av.AudioResampler("flt", "mono").resample(frame)[0].to_ndarray()[0]
        if (loud := np.flatnonzero(np.abs(samples) > 0.1)).size:
            return clock + loud[0] / frame.sample_rate
        clock += frame.samples / frame.sample_rate
    return np.nan


def as_shown(path):
    """The first frame as a player shows it, turned and coloured by its tags."""
    scale = "scale=48:48:flags=area+accurate_rnd+full_chroma_int"
    raw = ffmpeg("-i", f"file:{path}", "-frames:v", 1, "-vf", scale, "-f", "rawvideo", "-pix_fmt", "rgb24", "-")
    return np.frombuffer(raw, np.uint8).reshape(48, 48, 3).astype(float)

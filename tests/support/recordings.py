"""Long, small recordings, and all that two outputs must have in common."""

import subprocess
from fractions import Fraction

import av
import numpy as np
from clips import dark_frame, ffmpeg

from streamenh.media.frames import plane_array


def write_dusk(path, seconds, size=(96, 64), rate=25):
    """A fixed camera with sensor noise, a passer-by, and light that fades slowly."""
    scene = dark_frame(size, light=0.9).to_ndarray(format="bgr24").astype(np.float32)
    random, width = np.random.default_rng(0), size[0]
    with av.open(str(path), "w") as output:
        stream = output.add_stream("libx264", rate, {"crf": "12", "preset": "ultrafast"}, width=width, height=size[1])
        for number in range(seconds * rate):
            lit, left = scene * 0.2 * np.exp(-number / rate / 100), number % (3 * width)
            lit[size[1] // 2 :, left : left + width // 10] *= 0.4
            noisy = np.clip(lit + random.normal(0.5, 2, (*lit.shape[:2], 1)), 0, 255).astype(np.uint8)
            frame = av.VideoFrame.from_ndarray(noisy, format="bgr24")
            frame.pts, frame.time_base = number, Fraction(1, rate)
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return path


def recoded(master, path, words):
    """With a tone. `words` are ffmpeg's, for the output."""
    ffmpeg("-i", master, "-f", "lavfi", "-i", "sine=r=16000", "-shortest", "-preset", "veryfast", *words.split(), path)
    return path


def described(path):
    """All but the video's pixels and size in bytes."""
    with av.open(str(path)) as container:
        streams = [
            (each.type, each.codec_context and each.codec_context.name, each.metadata, each.start_time)
            for each in container.streams
        ]
        packets = [[] for _ in streams]
        for packet in container.demux():
            if packet.size:
                own = [] if packet.stream.type == "video" else [packet.pts, packet.duration, bytes(packet)]
                packets[packet.stream_index] += own
        return {"streams": streams, "packets": packets, "chapters": container.chapters(), "tags": container.metadata}


def frames_of(path):
    """The times, and the luma in 8-bit codes."""
    with av.open(str(path)) as container:
        frames = [(frame.time, frame.reformat(format="yuv420p")) for frame in container.decode(video=0)]
    return [time for time, _ in frames], np.array([plane_array(frame, 0) for _, frame in frames], np.float32)


def assert_same_video(pieces, whole):
    (times, luma), (right_times, right_luma) = frames_of(pieces), frames_of(whole)
    assert times == right_times
    assert np.abs(luma.mean(axis=(1, 2)) - right_luma.mean(axis=(1, 2))).max() <= 2
    assert abs(length_of(pieces) - length_of(whole)) < 0.02  # the last frames' order moves an MP4's end a little
    assert described(pieces) == described(whole)
    assert complaints_about(pieces) == complaints_about(whole)


def length_of(path):
    with av.open(str(path)) as container:
        return container.duration / av.time_base


def complaints_about(path):
    """Of another decoder."""
    run = ["ffmpeg", "-v", "error", "-nostdin", "-i", path, "-an", "-vsync", "drop", "-f", "null", "-"]
    return bool(subprocess.run(run, capture_output=True, check=True).stderr)

"""Which channel layout an encoder gets, and how sound is brought into it with no channel lost."""

import av
import numpy as np

# For each count of channels, the layouts that survive the codec, the most usual first.
_HELD = {
    "aac": "mono stereo 3.0 2.1 4.0 quad 5.0 5.1 6.0 7.0 6.1 7.1 octagonal",
    "libopus": "mono stereo 3.0 quad 5.0 5.1 7.1",
}
_SPEAKERS = {"FL", "FR", "FC", "LFE", "BL", "BR", "BC", "SL", "SR"}  # those that FFmpeg can mix down
MIX_OPTIONS = {"lfe_mix_level": "0.5"}  # by default it is left out


def layout_for(codec: str, source_name: str) -> av.AudioLayout:
    try:
        source = av.AudioLayout(source_name)
    except ValueError:  # a stream that has not said yet
        source = av.AudioLayout("stereo")
    held = [av.AudioLayout(name) for name in _HELD.get(codec, "mono stereo").split()]
    alike = [layout for layout in held if layout.nb_channels == source.nb_channels]
    # A low-frequency channel is filtered, so it must not take the place of another kind.
    fitting = [layout for layout in alike if not _is_named(source) or _bass(layout) in (_bass(source), None)]
    return next((layout for layout in fitting if layout.name == source.name), (*fitting, held[1])[0])


def _is_named(layout: av.AudioLayout) -> bool:
    return all(channel.name in _SPEAKERS for channel in layout.channels)


def _bass(layout: av.AudioLayout) -> int | None:
    return next((index for index, channel in enumerate(layout.channels) if channel.name == "LFE"), None)


def prepared(frame: av.AudioFrame, target: av.AudioLayout) -> av.AudioFrame:
    """A copy from which a resampler makes `target` with every channel in it."""
    count = frame.layout.nb_channels
    if count == target.nb_channels:
        return _copy(frame, target)
    if count <= 2 or _is_named(frame.layout):
        return _copy(frame, frame.layout)
    return _sides(frame)


def _copy(frame: av.AudioFrame, layout: av.AudioLayout) -> av.AudioFrame:
    copy = av.AudioFrame(frame.format.name, layout, frame.samples)
    copy.sample_rate = frame.sample_rate
    for source, target in zip(planes_of(frame), planes_of(copy), strict=True):
        target.update(bytes(source)[: target.buffer_size].ljust(target.buffer_size, b"\0"))
    return copy


def planes_of(frame: av.AudioFrame) -> list[av.audio.plane.AudioPlane]:
    """By their count: `frame.planes` looks for an end mark, which eight planes and more do not have."""
    count = frame.layout.nb_channels if frame.format.is_planar else 1
    return [av.audio.plane.AudioPlane(frame, index) for index in range(count)]  # type: ignore[call-arg]


def _sides(frame: av.AudioFrame) -> av.AudioFrame:
    """Channels that name no speaker go left and right in turn."""
    kind = np.dtype(
        {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}[frame.format.packed.name]
    )
    count, planes = frame.layout.nb_channels, planes_of(frame)
    rows = [np.frombuffer(bytes(plane), kind, frame.samples * count // len(planes)) for plane in planes]
    samples = np.column_stack(rows).reshape(frame.samples, count).astype(np.float32)
    if kind.kind != "f":
        samples = samples / 2 ** (8 * kind.itemsize - 1) - (kind.kind == "u")
    stereo = np.column_stack([samples[:, side::2].mean(axis=1) for side in (0, 1)])
    mixed = av.AudioFrame.from_ndarray(stereo.reshape(1, -1), "flt", "stereo")
    mixed.sample_rate = frame.sample_rate
    return mixed

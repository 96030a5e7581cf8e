"""The cameras' counts, as Prometheus reads them."""

from collections.abc import Callable, Iterable, Iterator

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from .camera import Camera

_DELAYS = (0.005, 0.01, 0.02, 0.033, 0.05, 0.1, 0.25, 1.0)
_SERIES: dict[str, tuple[type[CounterMetricFamily | GaugeMetricFamily], str, Callable[[Camera], float]]] = {
    "frames": (CounterMetricFamily, "Frames that came through.", lambda camera: camera.job.meter.frames),
    "enhanced_frames": (
        CounterMetricFamily,
        "Frames enhanced; none are while nobody watches or records.",
        lambda camera: camera.job.meter.enhanced,
    ),
    "dropped_frames": (CounterMetricFamily, "Frames dropped to stay current.", lambda camera: camera.job.meter.dropped),
    "reconnects": (CounterMetricFamily, "Times that the source came back.", lambda camera: camera.job.meter.reconnects),
    "jpeg_encodes": (
        CounterMetricFamily,
        "JPEGs encoded.",
        lambda camera: sum(each.count for each in camera.jpeg_encoders.values()),
    ),
    "ts_encoders": (
        CounterMetricFamily,
        "H.264 encoders started for stream.ts and RTSP.",
        lambda camera: camera.broadcast.encoders,
    ),
    "online": (GaugeMetricFamily, "1 while the camera delivers.", lambda camera: camera.job.online),
    "viewers": (GaugeMetricFamily, "Open streams.", lambda camera: camera.viewers),
}


class _Cameras(Collector):
    def __init__(self, cameras: Iterable[Camera]) -> None:
        self._cameras = cameras

    def collect(self) -> Iterator[Metric]:
        for name, (kind, meaning, value) in _SERIES.items():
            family = kind(f"streamenh_{name}", meaning, labels=["camera"])
            for camera in self._cameras:
                family.add_metric([camera.name], value(camera))
            yield family
        delays = HistogramMetricFamily(
            "streamenh_delay_seconds", "From a frame's arrival to its leaving the enhancer.", labels=["camera"]
        )
        for camera in self._cameras:
            meter = camera.job.meter
            buckets = [(str(delay), meter.frames_within(delay)) for delay in _DELAYS]
            delays.add_metric([camera.name], [*buckets, ("+Inf", meter.frames)], meter.total_delay)
        yield delays
        yield from self._outputs()

    def _outputs(self) -> Iterator[Metric]:
        labels = ["camera", "output"]
        working = GaugeMetricFamily("streamenh_output_up", "1 while frames reach the output.", labels=labels)
        failures = CounterMetricFamily("streamenh_output_failures", "Times that the output failed.", labels=labels)
        errors = GaugeMetricFamily("streamenh_output_error", "Its present error.", labels=[*labels, "error"])
        for camera in self._cameras:
            for name, state in camera.outputs.states().items():
                names = [camera.name, _encodable(name)]
                working.add_metric(names, camera.job.online and not state.problem)
                failures.add_metric(names, state.failures)
                if state.problem:
                    errors.add_metric([*names, _encodable(state.problem)], 1)
        return iter([working, failures, errors])


def _encodable(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8."""
    return text.encode(errors="replace").decode()


def registry(cameras: Iterable[Camera]) -> CollectorRegistry:
    made = CollectorRegistry()
    made.register(_Cameras(cameras))
    ProcessCollector(registry=made)
    return made

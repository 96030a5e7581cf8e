"""The contract of Enhancer, for every method."""

import csv
import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import av
import numpy as np
import pytest
from clips import dark_frame, ffmpeg
from filming import film
from hypothesis import given
from hypothesis import strategies as st
from pictures import photo, worst

from streamenh import Enhancer, Error, UsageError
from streamenh.media import frames
from streamenh.methods import METHODS
from streamenh.transfer import HDR_CURVES

every_method = pytest.mark.parametrize("method", METHODS)


def footage(count=3, size=(301, 403)):
    return [film(np.roll(photo(size=size), 3 * n, 0) * 0.15, np.random.default_rng(n)) for n in range(count)]


def run(images, **settings):
    enhance = Enhancer(**settings)
    return np.array([enhance(image) for image in images])


def planes(frame):
    return [frames.plane_array(frame, index).copy() for index in range(len(frame.planes))]


@every_method
def test_arguments_and_earlier_results_are_never_changed(method):
    enhance, (first, second) = Enhancer(method), footage(2)
    original = first.copy()
    result = enhance(first)
    kept = result.copy()
    enhance(second)
    assert (worst(first, original), worst(result, kept)) == (0, 0)
    assert worst(result, first) > 0


@every_method
def test_the_thread_count_never_changes_the_result(method):
    for images in footage(), [image[..., 1] for image in footage()]:
        assert worst(run(images, method=method, threads=1), run(images, method=method, threads=3)) == 0


@every_method
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 1), (1, 1, 3), (2, 300, 3), (300, 1, 3), (17, 129, 3), (64, 64)])
def test_flat_frames_of_any_size_stay_flat(method, shape):
    enhance = Enhancer(method)
    for level in 0, 255, 40, 40, 40, 40, 40:
        out = enhance(np.full(shape, level, np.uint8))
        assert (out.shape, out.dtype) == (shape, np.uint8)
        assert np.ptp(out) <= 1
        assert out.max() > 0 or level == 0


@every_method
@pytest.mark.parametrize(
    "format", ["yuv420p", "yuvj422p", "yuv444p10le", "gray", "nv12", "yuyv422", "rgb24", "bgra", "gray16be"]
)
def test_frames_keep_their_format_time_and_tags(method, format):
    frame = dark_frame((162, 122)).reformat(format=format)
    frame.pts, frame.time_base, frame.color_primaries, frame.color_trc = 77, Fraction(1, 90), 1, 1
    before = [bytes(plane) for plane in frame.planes]
    out = Enhancer(method)(frame)
    names = ("width", "height", "pts", "time_base", "colorspace", "color_range", "color_primaries", "color_trc")
    assert [getattr(out, name) for name in names] == [getattr(frame, name) for name in names]
    assert (out.format.name, [bytes(plane) for plane in frame.planes]) == (format, before)
    assert worst(out.to_ndarray(format="bgr24"), frame.to_ndarray(format="bgr24")) > 0


@every_method
def test_strength_zero_changes_nothing(method):
    image, frame = footage(1)[0], dark_frame().reformat(format="yuv420p")
    assert worst(Enhancer(method, strength=0)(image), image) == 0
    assert worst(Enhancer(method, strength=0)(frame).to_ndarray(), frame.to_ndarray()) == 0


@pytest.mark.parametrize(
    "format", ["yuv420p", "yuvj420p", "yuv422p10le", "yuv440p", "yuv444p12le", "yuv420p16le", "gbrp10le"]
)
def test_range_depth_and_layout_hardly_change_the_picture(format):
    source = dark_frame((200, 150), light=0.3)
    full = {"dst_color_range": 1 + format.startswith(("yuvj", "gbr"))}
    out = Enhancer()(source.reformat(format=format, **full)).to_ndarray(format="bgr24")
    assert np.abs(out.astype(int) - Enhancer()(source.to_ndarray())).mean() < 7


@given(st.integers(1, 70), st.integers(1, 150), st.sampled_from([1, -1, 2]), st.sampled_from([1, -1, 2]))
def test_any_view_of_an_array_gives_what_its_copy_gives(height, width, down, across):
    view = footage(1)[0][::down, ::across][:height, :width]
    view.flags.writeable = False
    assert worst(Enhancer()(view), Enhancer()(view.copy())) == 0


def test_frames_stored_bottom_up():
    frame = dark_frame().reformat(format="yuv420p")
    graph = av.filter.Graph()
    source = graph.add_buffer(width=160, height=120, format="yuv420p", time_base=Fraction(1, 25))
    graph.link_nodes(source, graph.add("vflip"), graph.add("buffersink")).configure()
    graph.vpush(frame)
    flipped = graph.vpull()
    assert flipped.planes[0].line_size < 0
    assert worst(planes(flipped)[0], planes(frame)[0][::-1]) == 0
    assert worst(Enhancer()(flipped).to_ndarray(), Enhancer()(frames.copy_of(flipped)).to_ndarray()) == 0


@pytest.mark.parametrize(("transfer", "light"), HDR_CURVES.items())
def test_hdr_is_lifted_to_paper_white_and_not_beyond(transfer, light):
    codes = np.linspace(0, 1, 1024)

    def enhanced_nits(white):
        nits = white * (photo("chelsea", (200, 150))[..., 1] / 255) ** 2.4
        nits[:8, :8] = 900  # a lamp
        frame = av.VideoFrame(200, 150, "gray10le")
        frames.plane_array(frame, 0)[:], frame.color_trc = np.interp(nits, light(codes), np.arange(1024)), transfer
        return nits, light(codes)[frames.plane_array(Enhancer()(frame), 0)]

    before, after = enhanced_nits(3)
    assert np.median(after) > 10 * np.median(before)
    assert np.percentile(after, 98) < 260
    assert after[2:6, 2:6].min() > 800
    before, after = enhanced_nits(400)
    assert np.median(after) == pytest.approx(np.median(before), rel=0.15)


@pytest.mark.skipif("yaf32le" not in av.video.format.names, reason="this FFmpeg lacks the format")
def test_a_format_that_would_abort_the_scaler_is_refused():
    with pytest.raises(UsageError, match="cannot enhance frames in pixel format yaf32le"):
        Enhancer()(av.VideoFrame(66, 38, "yaf32le"))


def test_reset_and_a_new_size_forget_the_past():
    enhance, images = Enhancer(), footage()
    fresh = Enhancer()(images[1])
    enhance(images[0])
    assert worst(enhance(images[1]), fresh) > 0
    enhance.reset()
    assert worst(enhance(images[1]), fresh) == 0
    enhance(images[0][:100])
    assert worst(enhance(images[1]), fresh) == 0


def test_time_may_be_told():
    images, enhance = footage(4), Enhancer()
    told = [enhance(image, time=number / 5) for number, image in enumerate(images)]
    assert worst(told[-1], run(images, fps=5)[-1]) == 0 < worst(told[-1], run(images)[-1])


def test_methods_run_in_turn():
    grey = footage(1)[0][..., 1]
    assert (
        worst(Enhancer("auto,band-contrast", factor=1.5)(grey), Enhancer("band-contrast", factor=1.5)(Enhancer()(grey)))
        == 0
    )


def test_two_enhancers_on_two_threads():
    images = footage(8)
    with ThreadPoolExecutor(2) as pool:
        assert [worst(result, run(images)) for result in pool.map(run, [images, images])] == [0, 0]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child():
    images = footage()
    expected = run(images)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert worst(pool.apply_async(run, [images]).get(60), expected) == 0


@pytest.mark.parametrize(
    "image",
    [None, [[1]], np.zeros((4, 4), float), np.zeros((4, 4, 4), "u1"), np.zeros((0, 4), "u1"), np.zeros(4, "u1")],
)
def test_a_wrong_image_is_told_what_is_accepted(image):
    with pytest.raises(Error, match="uint8 array of shape HxWx3"):
        Enhancer()(image)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "atuo"}, "Did you mean 'auto'.*band-contrast"),
        ({"strenght": 1}, "Did you mean 'strength'"),
        ({"strength": float("nan")}, "strength must be a number from 0 to 2"),
        ({"options": {"factor": 2}}, "Accepted: denoise, detail"),
        ({"denoise": "much"}, "denoise must be a number from 0 to 3"),
        ({"preset": "webcma"}, "Did you mean 'webcam'"),
        ({"crf": 20}, "unknown setting or option 'crf'"),
    ],
)
def test_a_wrong_setting_is_told_what_is_accepted(settings, message):
    with pytest.raises(UsageError, match=message):
        Enhancer(**settings)


def test_frames_from_an_avi_with_b_frames_keep_their_pace(tmp_path):
    """PyAV gives them shuffled times, which would make the clock run twice as fast."""
    clip, stats = tmp_path / "camera.avi", tmp_path / "stats.csv"
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=160x120:r=25:d=2", "-c:v", "libx264", "-x264-params", "b-adapt=0", clip)
    with av.open(str(clip)) as container:
        shots = list(container.decode(video=0))
    assert any(np.diff([shot.pts for shot in shots]) < 0)
    enhance = Enhancer(stats=stats)
    for shot in shots:
        enhance(shot)
    times = [float(row["time"]) for row in csv.DictReader(stats.read_text().splitlines())]
    assert np.diff(times[4:]) == pytest.approx(0.04, abs=0.002)

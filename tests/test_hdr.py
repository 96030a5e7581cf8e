"""PQ and HLG, against the same scene in SDR."""

import io

import av
import numpy as np
import pytest
from av.video.reformatter import VideoReformatter
from clips import ffmpeg, needs_ffmpeg
from pictures import photo
from PIL import Image

from streamenh import Enhancer, enhance_file
from streamenh.media import frames
from streamenh.media.live.outputs.jpeg import JpegEncoder
from streamenh.media.live.outputs.sinks import FramePair
from streamenh.media.sdr import to_bgr
from streamenh.transfer import HLG, PQ, hlg_light, pq_light

SDR = 1
CODES = np.linspace(0, 1, 2**14)
LIGHTS = {SDR: 203 * (CODES * 255 / 230) ** 2.4, PQ: pq_light(CODES), HLG: hlg_light(CODES)}
MATRIX = np.array([[0.2627, 0.678, 0.0593], [-0.13963, -0.36037, 0.5], [0.5, -0.45979, -0.04021]])
COLOURS = (0.55, 0.7, 1), (1, 0.78, 0.66), (1, 0.45, 0.4), (0.3, 0.9, 0.35)
both_curves = pytest.mark.parametrize("transfer", [PQ, HLG])


def frame_of(nits, transfer, format):
    planes = np.interp(nits, LIGHTS[transfer], CODES) @ MATRIX.T * (876, 896, 896) + (64, 512, 512)
    frame = av.VideoFrame(nits.shape[1], nits.shape[0], "yuv444p10le")
    for index in range(3):
        frames.plane_array(frame, index)[:] = planes[..., index].round()
    frame = frame.reformat(format=format)
    frame.color_trc, frame.color_primaries, frame.colorspace, frame.color_range = transfer, 9, 9, frames.LIMITED
    return frame


def enhanced(nits, transfer, format="yuv420p10le"):
    frame = Enhancer()(frame_of(nits, transfer, format))
    planes = [frames.plane_array(frame, index) for index in range(3)]
    planes = [each.repeat(len(nits) // len(each), 0).repeat(nits.shape[1] // each.shape[1], 1) for each in planes]
    codes = (np.dstack(planes) - np.array([64, 512, 512])) / (876, 896, 896) @ np.linalg.inv(MATRIX).T
    return np.interp(codes, CODES, LIGHTS[transfer])


def scene(dim):
    levels = np.repeat(photo(size=(320, 240))[..., 1:2], 3, 2) / 255
    for index, colour in enumerate(COLOURS):
        levels[100:140, 30 + 70 * index : 70 + 70 * index] = 0.8 * np.array(colour)
    return 203 * (levels * dim) ** 2.4


@both_curves
@pytest.mark.parametrize("format", ["yuv420p10le", "yuv444p10le"])
@pytest.mark.parametrize("dim", [0.1, 0.3])
def test_a_dim_scene_comes_out_as_it_does_in_sdr(transfer, format, dim):
    plain, deep = (230 * (enhanced(scene(dim), each, format) / 203) ** (1 / 2.4) for each in (SDR, transfer))
    assert plain.mean() > 1.5 * 230 * ((scene(dim) / 203) ** (1 / 2.4)).mean()
    assert np.abs(deep - plain).mean() < 3
    for left in range(40, 320, 70):
        assert deep[110:130, left : left + 20].mean((0, 1)) == pytest.approx(
            plain[110:130, left : left + 20].mean((0, 1)), abs=5
        )


@both_curves
@pytest.mark.parametrize("lamp", [(900, 900, 900), (900, 540, 225), (40, 100, 900)])
def test_a_lamp_keeps_its_light_and_its_colour(transfer, lamp):
    nits = scene(0.25) + 0.2
    nits[20:80, 130:190] = lamp
    assert enhanced(nits, transfer)[35:65, 145:175].mean((0, 1)) == pytest.approx(lamp, rel=0.2)


@needs_ffmpeg
@pytest.mark.parametrize("transfer", ["smpte2084", "arib-std-b67"])
def test_a_still_and_a_live_jpeg_show_the_scene_as_an_sdr_screen_needs_it(transfer, tmp_path):
    picture = (0.75 * photo("astronaut", (160, 120))[..., ::-1]).astype(np.uint8)
    Image.fromarray(picture).save(tmp_path / "a.png")
    steps = f"zscale=tin=bt709:pin=bt709:min=gbr:rin=full:t={transfer}:p=bt2020:m=bt2020nc:npl=203,format=yuv444p10le"
    ffmpeg("-i", tmp_path / "a.png", "-vf", f"format=gbrp,{steps}", "-c:v", "ffv1", tmp_path / "a.mkv")
    enhance_file(tmp_path / "a.mkv", tmp_path / "b.png", strength=0)
    with av.open(str(tmp_path / "a.mkv")) as container:
        frame = next(container.decode(video=0))
    live = JpegEncoder("enhanced").encode(FramePair(frame, frame, None, None))
    for shown in tmp_path / "b.png", io.BytesIO(live):
        assert np.abs(np.asarray(Image.open(shown)) - picture * (230 / 255)).mean() < 5


@both_curves
def test_a_bright_orange_lamp_stays_orange_in_sdr(transfer):
    frame = frame_of(np.full((16, 16, 3), (800, 300, 60)), transfer, "yuv444p10le")
    frame.color_primaries = 1
    blue, green, red = to_bgr(VideoReformatter(), frame)[8, 8].astype(float)
    assert (green / red, blue / red) == pytest.approx(((300 / 800) ** (1 / 2.4), (60 / 800) ** (1 / 2.4)), abs=0.05)

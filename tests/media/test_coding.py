"""What the decoder tells of each frame's compression."""

import numpy as np
import pytest
from clips import make_clip
from filming import Camera, film_clip
from pictures import photo

from streamenh.media.coding import coded_picture_of
from streamenh.media.files.reader import Reader
from streamenh.media.locations import source_location
from streamenh.media.shaper import Shaper
from streamenh.picture import PictureType
from streamenh.settings.groups import Framing

LIMITED = 255 / 219  # levels in a step of the samples
CONSTANT = {"x264-params": "qp=28:ipratio=1:pbratio=1"}


def pictures_of(path, **framing):
    reader = Reader(source_location(str(path)), Framing(**framing))
    shaper = Shaper(reader.info, Framing(**framing), upright=True, square=False)
    with reader.container:
        shaped = [each for frame in reader.items([]) for each in shaper.push(frame)]
    return [*map(coded_picture_of, [*shaped, *shaper.flush()])]


def clip_of(path, codec="libx264", options=CONSTANT, turn=0, **others):
    def prepare(_output, video):
        video.codec_context.bit_rate, video.codec_context.options = 0, dict(options)
        video.set_display_rotation(turn)

    return make_clip(path, codec, prepare=prepare, **others)


@pytest.mark.parametrize(
    ("codec", "options", "pixels", "step"),
    [
        ("libx264", CONSTANT, "yuv420p", 16),
        ("libx264", {"x264-params": "qp=40:ipratio=1:pbratio=1"}, "yuv420p10le", 16),
        ("mpeg4", {"qmin": "5", "qmax": "5"}, "yuv420p", 10),
        ("mpeg2video", {"qmin": "3", "qmax": "3"}, "yuv420p", 6),
    ],
)
def test_each_macroblock_has_its_quantisers_step(codec, options, pixels, step, tmp_path):
    first = pictures_of(clip_of(tmp_path / "a.mov", codec, options, pixels=pixels, size=(168, 100)))[0]
    assert first.quantisers == pytest.approx(np.full((7, 11), step * LIMITED))


def test_the_steps_lie_where_their_blocks_do():
    """x264 spends finer steps on plain parts."""
    scene = np.full((96, 160, 3), 100.0)
    scene[48:, 80:] = np.random.default_rng(0).uniform(0, 255, (48, 80, 1))
    camera = Camera(light=1, noise=4, codec="libx264", quality=14, tells_quantisers=True)
    steps = coded_picture_of(film_clip([scene] * 2, camera, np.random.default_rng(0))[0]).quantisers
    assert np.array_equal(steps > np.sqrt(steps.min() * steps.max()), scene[8::16, 8::16, 0] != 100)


@pytest.mark.parametrize("codec", ["libx264", "libx265", "mpeg4"])
def test_the_type_is_known_even_where_the_quantisers_are_not(codec):
    camera = Camera(light=1, noise=1, codec=codec, quality=20, b_frames=2, tells_quantisers=True)
    pictures = [*map(coded_picture_of, film_clip([photo(size=(160, 128))] * 8, camera, np.random.default_rng(0)))]
    assert pictures[0].type is PictureType.INTRA
    assert {picture.type for picture in pictures[1:]} == {PictureType.PREDICTED, PictureType.BIDIRECTIONAL}
    assert (pictures[0].quantisers is None) == (codec == "libx265")


@pytest.mark.parametrize(("turn", "size"), [(180, None), (90, None), (0, (80, 80))])
def test_a_picture_whose_blocks_have_moved_has_no_quantisers(turn, size, tmp_path):
    pictures = pictures_of(clip_of(tmp_path / "a.mov", turn=turn, size=(160, 160)), size=size)
    assert [picture.quantisers for picture in pictures] == [None] * 12

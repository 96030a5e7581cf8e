"""A recording whose picture size changes keeps its largest."""

import pytest
from clips import facts, ffmpeg, make_clip, needs_ffmpeg

from streamenh import enhance_file

pytestmark = needs_ffmpeg


def joined(folder, name, codec, sizes, **options):
    parts = [
        make_clip(folder / f"{index}{name}", codec, size=size, count=60, **options) for index, size in enumerate(sizes)
    ]
    (folder / "list").write_text("".join(f"file {part.name}\n" for part in parts))
    ffmpeg("-f", "concat", "-i", folder / "list", "-c", "copy", folder / name)
    return folder / name


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.ts", "libx264"), ("a.mp4", "libx264"), ("a.ts", "libx265"), ("a.webm", "libvpx"), ("a.avi", "mjpeg")],
)
def test_a_small_start_shrinks_nothing(tmp_path, name, codec):
    pixels = "yuvj420p" if codec == "mjpeg" else "yuv420p"
    source = joined(tmp_path, name, codec, [(80, 60), (160, 120), (96, 72)], pixels=pixels)
    summary = enhance_file(source, tmp_path / "out.mp4")
    assert (summary.frames, facts(tmp_path / "out.mp4").size) == (180, (160, 120))
    assert any("its picture size changes; all of it is now 160x120" in each for each in summary.warnings)


def test_only_the_wanted_part_counts(tmp_path):
    source = joined(tmp_path, "a.ts", "libx264", [(80, 60), (160, 120)])
    assert enhance_file(source, tmp_path / "start.mp4", duration=1).width == 80
    assert enhance_file(source, tmp_path / "end.mp4", start=3).width == 160


def test_pieces_agree_on_the_size(tmp_path):
    source = joined(tmp_path, "a.ts", "libx264", [(80, 60), (80, 60), (160, 120)], rate=1, gop_size=10)
    summary = enhance_file(source, tmp_path / "out.mp4", resume=True)
    assert (summary.frames, {frame.width for frame in facts(tmp_path / "out.mp4").frames}) == (180, {160})

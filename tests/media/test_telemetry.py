"""GPS and other data tracks go along where the container can hold them."""

from fractions import Fraction

import av
import pytest
from clips import facts, ffmpeg, make_clip, needs_ffmpeg

from streamenh import enhance_file
from streamenh.media.files.boxes import sample_entries

pytestmark = needs_ffmpeg


def data_in(path):
    with av.open(str(path)) as container:
        packets = container.demux(container.streams.data) if container.streams.data else []
        return [(round(float(each.pts * each.time_base), 2), bytes(each)) for each in packets if each.size > 2]


def with_track(folder, kind):
    """A text track, which is then called another kind."""
    (folder / "a.srt").write_text(
        "".join(f"{n + 1}\n00:00:0{n},000 --> 00:00:0{n + 1},000\nfix {n}\n\n" for n in range(3))
    )
    video = make_clip(folder / "plain.mp4", count=75, audio=[("aac", 48000)])
    ffmpeg("-i", video, "-i", folder / "a.srt", "-c", "copy", "-c:s", "mov_text", path := folder / "a.mp4")
    path.write_bytes(path.read_bytes().replace(b"tx3g", kind).replace(b"sbtl", b"meta"))
    return path


@pytest.mark.parametrize("kind", [b"gpmd", b"camm", b"rtmd"])
@pytest.mark.parametrize("ending", ["mp4", "mov"])
def test_an_mp4s_track_keeps_its_kind_its_data_and_its_times(tmp_path, kind, ending):
    source, out = with_track(tmp_path, kind), tmp_path / f"b.{ending}"
    assert enhance_file(source, out).warnings == ()
    assert (len(data_in(source)), data_in(out), sample_entries(out)[3][4:8]) == (3, data_in(source), kind)
    assert (len(facts(out).frames), facts(out).audio_codecs) == (75, ["aac"])


def test_a_part_keeps_its_own_fixes_and_a_container_with_no_place_names_the_loss(tmp_path):
    source = with_track(tmp_path, b"camm")
    (warning,) = enhance_file(source, [tmp_path / "b.mp4", tmp_path / "b.mkv"], start=1.2).warnings
    assert data_in(tmp_path / "b.mp4") == [(0, b"\0\5fix 1"), (0.8, b"\0\5fix 2")]
    assert warning.endswith("b.mkv: left out: data track 2")


def test_a_drones_klv_stays_in_a_transport_stream(tmp_path):
    def prepare(output, _video):
        track = output.add_data_stream("klv")
        for number in range(3):
            packet = av.Packet(b"\x06\x0e\x2b\x34 fix %d" % number)
            packet.stream, packet.time_base, packet.pts, packet.dts = track, Fraction(1, 10), number, number
            yield packet

    source = make_clip(tmp_path / "a.ts", prepare=prepare)
    assert enhance_file(source, tmp_path / "b.ts").warnings == ()
    assert [data for _, data in data_in(tmp_path / "b.ts")] == [b"\x06\x0e\x2b\x34 fix %d" % n for n in range(3)]

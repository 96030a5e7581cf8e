"""A camera's recordings: listed, sent, kept and played."""

import io
import os
import shutil
import time
import urllib.parse
import zipfile

import numpy as np
import pytest
from clips import make_clip
from odd_camera import odd_camera
from peers import eventually, free_port
from served import decoded, serving

from streamenh.jobs.player.trial import Trial
from streamenh.media.live.recording.recorded import Coverage
from streamenh.media.locations import source_location
from streamenh.settings.groups import Framing, Settings

NAME = '<b>Door "1"'
QUOTED = "%3Cb%3EDoor%20%221%22"


def plant(source, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, path)
    os.utime(path, (time.time() - 86400,) * 2)
    return path


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("library")
    bright = make_clip(home / "bright.mp4", count=75, size=(320, 180), light=1)
    dark = make_clip(home / "dark.mkv", count=75, size=(320, 180), audio=[("pcm_s16le", 8000)])
    odd = make_clip(home / "odd.mkv", "mpeg2video", count=75, size=(320, 180))
    for name in "2026-03-01/230000.mp4", "2026-03-02/010000.mp4", "2026-03-02/010000_001.mp4":
        plant(bright, home / "rec" / name)
    plant(dark, home / "rec/original/2026-03-02/020000.mkv")
    plant(odd, home / "rec/original/2026-03-02/000000.mkv")
    for foreign in "2026-03-02/mine.mp4", "notes.mp4", "saved/010000.mp4":
        plant(bright, home / "rec" / foreign)
    plant(bright, home / "elsewhere/040000.mp4")
    (home / "rec/2026-03-02/030000.mp4").symlink_to(bright)
    (home / "rec/2026-03-03").symlink_to(home / "elsewhere")
    table = f"source = 'rtsp://127.0.0.1:{free_port()}'\nsegment = 600\nkeep = '14d'\n"
    table += "outputs = 'rec/%Y-%m-%d/%H%M%S.mp4'\noriginal = 'rec/original/%Y-%m-%d/%H%M%S.mkv'"
    (home / "a.toml").write_text(f"[cameras.'{NAME}']\n{table}")
    return home


@pytest.fixture(scope="module")
def server(home):
    with serving("--config", "a.toml", cwd=home) as server:
        yield server


def recordings(server, name=QUOTED, day="2026-03-02"):
    days = server.call(f"/api/cameras/{name}/recordings?day={day}")["days"]
    return next((each["recordings"] for each in days if each["day"] == day), [])


def test_they_are_listed_by_day_with_their_space(server, home):
    bright, dark, odd = ((home / name).stat().st_size for name in ("bright.mp4", "dark.mkv", "odd.mkv"))
    listing = server.call(f"/api/cameras/{QUOTED}/recordings")
    assert listing["days"] == [
        {"day": "2026-03-02", "count": 4, "bytes": 2 * bright + dark + odd, "kept": 0},
        {"day": "2026-03-01", "count": 1, "bytes": bright, "kept": 0},
    ]
    assert (listing["count"], listing["bytes"]) == (5, 3 * bright + dark + odd)
    assert listing["free"] == pytest.approx(shutil.disk_usage(home).free, rel=0.2)
    assert [(each["time"], each["original"]) for each in recordings(server)] == [
        ("02:00:00", True),
        ("01:00:00", False),
        ("01:00:00", False),
        ("00:00:00", True),
    ]


def test_each_is_sent_as_it_is_whole_or_in_part(server, home):
    url, data = recordings(server)[0]["url"], (home / "dark.mkv").read_bytes()
    part, download = server.open(url, Range="bytes=100-199"), server.open(f"{url}?download")
    assert (part.status, part.read(), download.read()) == (206, data[100:200], data)
    assert download.headers["Content-Disposition"] == (
        f"attachment; filename*=UTF-8''{QUOTED}-original-2026-03-02-020000.mkv"
    )


@pytest.mark.parametrize(
    "name",
    [
        *(
            "2026-03-02/mine.mp4",
            "notes.mp4",
            "2026-03-02/030000.mp4",
            "2026-03-03/040000.mp4",
            "2026-03-02/050000.mp4",
        ),
        *("../a.toml", "..%2Fa.toml", "2026-03-02/..%2F..%2Fbright.mp4", "%2Fetc%2Fpasswd", "2026-03-02", "a%00"),
    ],
)
def test_no_other_file_can_be_reached(server, name):
    index = recordings(server)[1]["url"].partition("/2026")[0]
    calls = [("GET", f"{index}/{name}"), ("POST", f"/api{index}/{name}"), ("PATCH", f"/api{index}/{name}")]
    assert [server.open(path, method, '{"kept": true}').status for method, path in calls] == [404] * 3


def test_whoever_opens_the_cameras_to_anyone_has_not_opened_their_recordings(server, home):
    url = recordings(server)[0]["url"]
    with serving("--config", "a.toml", "--open-to-anyone", cwd=home) as opened:
        assert [opened.open(path).status for path in (url, f"/api/cameras/{QUOTED}/recordings")] == [403, 403]
    with serving("--config", "a.toml", token="sesame", cwd=home) as guarded:
        assert [guarded.open(url).status, guarded.open(url, Authorization="").status] == [200, 401]


def test_an_original_opens_enhanced_and_each_player_keeps_its_own_file(server):
    def halves(player):
        assert server.open(f"{player['player']}/recording/both.jpg?time=1", "HEAD").status == 200
        answer = server.open(f"{player['player']}/recording/both.jpg?time=1")
        return [half.mean() for half in np.split(decoded(answer.read()), 2, axis=1)]

    original, enhanced, *_ = (server.call(f"/api{each['url']}", "POST") for each in recordings(server))
    assert (original["seconds"], original["width"], original["path"]) == (pytest.approx(3, abs=0.1), 320, None)
    before, after = halves(original)
    assert after > 3 * before
    before, after = halves(enhanced)
    assert after == pytest.approx(before, abs=0.5)
    server.call(f"/api{recordings(server)[0]['url']}", "POST")
    assert "open the recording again" in server.call(f"{original['player']}/recording/both.jpg")["error"]


def test_one_that_is_marked_outlasts_the_retention_until_its_mark_is_removed(tmp_path):
    def listed():
        return [each for day in ("", time.strftime("%Y-%m-%d")) for each in recordings(server, "a", day)]

    with odd_camera() as camera:
        words = f"a={camera.url}", "--original", "own/%Y%m%d-%H%M%S.mkv", "--segment", 1, "--keep", "2s"
        with serving(*words, cwd=tmp_path) as server:
            kept = eventually(listed)[0]
            assert server.call(f"/api{kept['url']}", "PATCH", kept=True) == {"kept": True}
            later = eventually(lambda: [each for each in listed() if each["name"] > kept["name"]])[0]
            eventually(lambda: not (tmp_path / "own" / later["name"]).exists())
            assert [each["name"] for each in listed() if each["kept"]] == [kept["name"]]
            assert "true or false" in server.call(f"/api{kept['url']}", "PATCH", kept="no")["error"]
            server.call(f"/api{kept['url']}", "PATCH", kept=False)
            eventually(lambda: not list(tmp_path.glob(f"own/{kept['name']}*")))


def at(text):
    return time.mktime(time.strptime(f"2026-03-{text}", "%Y-%m-%d %H:%M:%S"))


def test_a_stretch_of_time_is_downloaded_and_kept_with_both_kinds(server, home):
    stretch = {"from": at("02 01:00:01"), "to": at("02 02:00:01")}
    answer = server.open(f"/cameras/{QUOTED}/recordings.zip?{urllib.parse.urlencode(stretch)}")
    with zipfile.ZipFile(io.BytesIO(answer.read())) as bundle:
        endings = ["2026-03-02-010000.mp4", "2026-03-02-010000_001.mp4", "original-2026-03-02-020000.mkv"]
        assert bundle.namelist() == [f"{NAME}-{each}" for each in endings]
        assert bundle.read(bundle.namelist()[2]) == (home / "dark.mkv").read_bytes()
    for kept in True, False:
        assert server.call(f"/api/cameras/{QUOTED}/recordings", "PATCH", kept=kept, **stretch)["count"] == 3
        assert [each["kept"] for each in recordings(server)] == [kept, kept, kept, False]
    for wrong, words in ({"to": 5}, "nothing was recorded"), ({"from": "x"}, "from must be a number"):
        assert words in server.call(f"/api/cameras/{QUOTED}/recordings", "PATCH", kept=True, **stretch | wrong)["error"]
    assert "day must be a date" in server.call(f"/api/cameras/{QUOTED}/day?day=0001-01-01")["error"]


def test_an_outage_is_a_gap_in_the_day_and_an_unfinished_original_has_its_true_length(tmp_path):
    times = [number / 5 for number in (*range(100), *range(400, 615))]
    whole = make_clip(tmp_path / "a.mkv", times=times, rate=5, size=(64, 48), options={"live": "1"})
    trial = Trial(source_location(whole), Framing())
    assert (trial.facts.seconds, trial.moment(100, Settings()).time) == (pytest.approx(123), 100)
    coverage = Coverage()
    for seconds in times:
        coverage.reach(seconds)
    assert (coverage.seconds, coverage.gaps) == (122.8, [(19.8, 80)])

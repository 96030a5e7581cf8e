import codecs
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamenh import UsageError, methods
from streamenh.settings.declaration import declarations
from streamenh.settings.groups import Settings, Work
from streamenh.settings.layers import layered, preset_names

TEXT = '# Küche\nstrength = 1.5\nsize = "640x360"\n\n[options]\ndenoise = 2\n'


def test_order_is_defaults_preset_file_flags(tmp_path):
    (config := tmp_path / "a.toml").write_text(
        'preset = "archive"\nsmoothing = 2\nstrength = 0.5\n[options]\ndetail = 3'
    )
    settings = layered(None, config, {"strength": "1.5", "bitrate": "2M", "options": {"denoise": "0.1"}})
    assert (settings.method, settings.encoder_preset, settings.smoothing, settings.strength) == (
        ("auto",),
        "slow",
        2,
        1.5,
    )
    assert (settings.crf, settings.bitrate) == (None, 2_000_000)
    options = methods.build(settings)[0].options
    assert (options.denoise, options.detail) == (0.1, 3)
    assert layered("webcam", config, {}).encoder_preset == "superfast"


@pytest.mark.parametrize("preset", preset_names())
def test_presets_suit_any_method_and_have_an_example(preset):
    assert methods.build(layered(preset, None, {"method": "band-contrast"}))[0].options.factor == 1.95
    example = layered(None, Path(__file__).parents[2] / "configs" / f"{preset}.toml", {})
    assert methods.build(example)[0].options != methods.build(Settings())[0].options


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "marked-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_saved_by_windows(tmp_path, encoding, newline):
    text = TEXT.replace("\n", newline)
    raw = codecs.BOM_UTF16_BE + text.encode("utf-16-be") if encoding == "marked-be" else text.encode(encoding)
    (tmp_path / "a.toml").write_bytes(raw)
    assert layered(None, tmp_path / "a.toml", {}) == Settings(strength=1.5, size=(640, 360), options={"denoise": 2})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"strenght = 1", "unknown setting 'strenght'. Did you mean 'strength'"),
        (b"strength = true", "strength must be a number"),
        (b"strength = 1,5", "not valid TOML.*line 1"),
        (b"\n# K\xfcche", "line 2 is not UTF-8; save the file as UTF-8"),
        ("tls_ca = '\u7384\u95a2'".encode("cp932"), "line 1 is not UTF-8"),
        ("strength = 1".encode("utf-16-le"), "is not text in UTF-8"),
        ("strength = 1".encode("utf-32"), "is not text in UTF-8"),
        (rb'tls_ca = "C:\new"', "tls_ca holds a control character.*single quotes"),
        (rb'tls_ca = "C:\Users\a.pem"', "not valid TOML.*single quotes"),
        ("size = \u201c720p\u201d".encode(), "not valid TOML.*curly quotes"),
        (b'overwrite = "no"', "overwrite must be true or false"),
        (b"crf = 1\nbitrate = 5000", "crf and bitrate exclude each other"),
        (b"preset = [1]", "unknown preset"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, message):
    (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(UsageError, match=f"a.toml: {message}"):
        layered(None, tmp_path / "a.toml", {})


def test_values_as_people_write_them():
    settings = Settings().updated({"start": "1:02:03.5", "fps": "30000/1001", "size": [64, 48], "side-by-side": True})
    assert settings == Settings(start=3723.5, fps=Fraction(30000, 1001), size=(64, 48), side_by_side=True)


@given(st.text() | st.floats() | st.integers() | st.booleans() | st.lists(st.integers() | st.text()))
def test_any_value_is_taken_or_refused_by_name(value):
    for name in declarations(Settings):
        try:
            assert getattr(Settings().updated({name: value}), name) is not None
        except UsageError as error:
            assert str(error).startswith(f"{name} must be")


def test_the_groups_hold_every_setting_and_its_value():
    settings = Settings().updated({"strength": 2, "start": 3, "crf": 4, "segment": 5, "threads": 6})
    groups = settings.look, settings.framing, settings.encoding, settings.live, settings.network, Work()
    assert {name: value for group in groups for name, value in vars(group).items()} == vars(settings)
    assert not hasattr(settings.encoding, "strength")


def test_capitals_no_break_spaces_and_the_options_of_auto_at_the_top(tmp_path):
    text = 'preset\u00a0= "Webcam"\nmethod = "Auto" # it\'s\ndenoise =\u202f2\nsize = "720P"\ntls_ca = "a\u00a0b"'
    (tmp_path / "a.toml").write_text(text, "utf-8")
    settings = layered(None, tmp_path / "a.toml", {})
    assert (settings.smoothing, settings.size, settings.tls_ca) == (0.3, (1280, 720), "a\u00a0b")
    assert methods.build(settings)[0].options.denoise == 2


def test_an_escape_that_may_not_be_meant_is_named(tmp_path, caplog):
    (tmp_path / "a.toml").write_bytes(rb'tls_ca = "a\tb"')
    assert layered(None, tmp_path / "a.toml", {}).tls_ca == "a\tb"
    assert "tls_ca holds a control character" in caplog.text

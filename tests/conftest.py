import cv2  # noqa: F401 - before av, as the docs advise
import pytest
from clips import make_clip
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def clip(tmp_path):
    """Dark, 12 frames, with sound."""
    return make_clip(tmp_path / "night.mp4", audio=[("aac", 48000)])

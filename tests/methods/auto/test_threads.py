"""The picture must not depend on how threads share the rows."""

from dataclasses import replace

import numpy as np
import pytest
from filming import USUAL_CAMERAS, film_clip, handheld
from pictures import luma, photo, worst

from streamenh.jobs.file.lookahead import enhanced
from streamenh.settings.groups import Settings

pytestmark = pytest.mark.portable

TUNGSTEN = np.array([0.45, 0.9, 1.1])


@pytest.fixture(scope="module")
def shots():
    """A fixed view in coloured light, with a walker, a flash and a fade; then a cut to a handheld camera."""
    room = [luma(photo("coffee", (384, 272)))[..., None] * TUNGSTEN for _ in range(50)]
    for number, scene in enumerate(room):
        scene[100:160, 4 * number : 4 * number + 30] = 60
        scene *= 2.2 if number in (22, 23) else np.interp(number, [35, 50], [1, 0.6])
    scenes = [*room, *handheld(photo("astronaut", (500, 500)), (272, 384), 25)]
    camera = replace(USUAL_CAMERAS["webcam"], codec="libx264", light=0.2, noise=0.5, key_interval=15)
    return film_clip(scenes, camera, np.random.default_rng(2))


def shown(shots, threads, lookahead):
    look = Settings().updated({"threads": threads, "lookahead": lookahead}).look
    return np.array([result.to_ndarray() for _, result in enhanced(shots, look, None)])


@pytest.mark.parametrize("lookahead", [0, 0.2])
def test_one_thread_and_two_give_the_same_picture(shots, lookahead):
    assert worst(shown(shots, 2, lookahead), shown(shots, 1, lookahead)) == 0

"""The choices that a user really has, `auto` at a few strengths and with each preset, tried on one input."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..media.locations import Location
from ..media.photos.stills import view_of_both
from ..settings.groups import Settings
from .file.moment import RUN_UP
from .player.trial import Trial
from .tuning import tuned

_SECONDS, _TALLEST, _CRF = 2.5, 720, 20  # of each clip, so that the page stays small enough to send


class Choice(NamedTuple):
    title: str
    advice: str
    strength: float | None = None
    preset: str | None = None


class Tried(NamedTuple):
    choice: Choice
    settings: Settings  # all but the choice's preset
    is_clip: bool
    both: bytes  # before and after, side by side, as MP4 or JPEG


_GENTLER, _STRONGER = 0.6, 1.5
STRENGTHS = _GENTLER, 1.0, _STRONGER
CHOICES = (
    Choice("As it comes", "What streamenh does with nothing set."),
    Choice("Gentler", "For a scene that should still look like night.", strength=_GENTLER),
    Choice("Stronger", "To see as much as there is.", strength=_STRONGER),
    Choice("Archive", "Keeps fine detail and some grain, and encodes with care.", preset="archive"),
    Choice("Surveillance", "Calm and clean, with less colour and smaller files.", preset="surveillance"),
    Choice("Webcam", "Exposes for faces, and keeps skin smooth.", preset="webcam"),
)


def try_choices(source: Location, settings: Settings, progress: Callable[[float, float, str], None]) -> list[Tried]:
    """From the middle of the wanted part, or from its start if that is given."""
    trial, plain = Trial(source, settings.framing), tuned(settings, {"reset": True})
    seconds = min(_SECONDS, settings.duration or _SECONDS)
    spare = min(trial.facts.seconds, settings.duration or trial.facts.seconds) - seconds
    time = settings.start or max(0.0, spare / 2, min(spare, RUN_UP))
    found = []
    for done, choice in enumerate(CHOICES):
        progress(done, len(CHOICES), choice.title)
        own = replace(plain, strength=choice.strength or plain.strength)
        whole = tuned(own, {"preset": choice.preset})
        if trial.facts.seconds:
            found.append(Tried(choice, own, True, trial.clip(time, seconds, whole, _TALLEST, _CRF)))
        else:
            found.append(Tried(choice, own, False, view_of_both(trial.moment(0, whole).jpeg, _TALLEST)))
    trial.close()
    return found

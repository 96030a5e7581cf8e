"""Wali's factor for each block, in Tang's recursion."""

from dataclasses import dataclass

from ...settings import values
from ...settings.declaration import declare
from .band_contrast import BandContrast


class AdaptiveContrast(BandContrast):
    """Band contrast that is stronger in dark blocks. Lifts detail in shadows, but does not brighten them."""

    @dataclass(frozen=True)
    class Options:
        factor: float = declare(3.0, values.number(0, 8), "The factor in a black block.")
        falloff: float = declare(3.0, values.number(0, 20), "How fast it falls toward 1 in brighter blocks.")

"""What is asked of FFmpeg for every source, whether a file or a URL."""

from typing import Any

import av

from ..settings.values import MOST_PIXELS

PIXEL_LIMIT = {"max_pixels": str(MOST_PIXELS)}
# PyAV 18 raises on tags that are not UTF-8 unless told not to; PyAV 19 has no such argument.
LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}


def limits(*unwanted_formats: str) -> dict[str, str]:
    """Options for opening. A concat script, under any name, would open the files beside it."""
    formats = set(av.formats_available) - {"concat", *unwanted_formats}
    return PIXEL_LIMIT | {"format_whitelist": ",".join(sorted(formats))}

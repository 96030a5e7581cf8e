"""What is asked of FFmpeg for every source, whether a file or a URL."""

import av

from ..settings.values import MOST_PIXELS

PIXEL_LIMIT = {"max_pixels": str(MOST_PIXELS)}


def limits(*unwanted_formats: str) -> dict[str, str]:
    """Options for opening. A concat script, under any name, would open the files beside it."""
    formats = set(av.formats_available) - {"concat", *unwanted_formats}
    return PIXEL_LIMIT | {"format_whitelist": ",".join(sorted(formats))}

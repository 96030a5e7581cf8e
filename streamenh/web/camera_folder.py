"""Where the two kinds of recording lie in a camera's own folder, which its `files` key names."""

import os

from ..jobs.live.outputs import Place

USUAL_SEGMENT = 600  # seconds
EARLIER_KEYS = {False: "earlier_outputs", True: "earlier_originals"}  # by `is_original`
_DATED = os.path.join("%Y-%m-%d", "%H%M%S")
ENHANCED = f"{_DATED}.mp4"
ORIGINAL = os.path.join("original", f"{_DATED}.mkv")  # Matroska holds whatever a camera sends


def places_in(folder: str) -> tuple[Place, Place]:
    """That of the enhanced picture, and that of the original."""
    root = os.path.expanduser(folder).replace("%", "%%")
    return Place(os.path.join(root, ENHANCED), is_original=False), Place(os.path.join(root, ORIGINAL), is_original=True)


def folder_name(camera: str) -> str:
    return "".join(sign if sign.isalnum() or sign in " -_" else "_" for sign in camera)

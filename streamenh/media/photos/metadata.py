"""What a photo's file holds beside its main picture, and XMP that no longer names it."""

import re
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError

_MOTION, _GAIN_MAP, _DEPTH = "the motion photo's video", "the HDR gain map", "the depth map"
_MARKS = {
    _MOTION: rb"MotionPhoto_Data|mpvd\0\0|:(?:MicroVideo|MotionPhoto)(?:=.|>)1|Semantic=.MotionPhoto",
    _GAIN_MAP: rb"hdr-gain-map|(?i:hdrgainmap)[/:\0]|iso:ts:21496|\0\0tmap",
    _DEPTH: rb"photos/1\.0/depthmap|Semantic=.Depth|auxid:2\0|auxiliary:depth",
    "the panorama's sound": rb"photos/1\.0/audio",
    "content credentials": rb"jumdc2pa",
}
# Namespaces that describe other things in the old file.
_GONE = re.compile(
    r"ns\.google\.com/photos/(1\.0/(camera|container|depthmap|image|audio)|dd/)"
    r"|hdr-gain-map|HDRGainMap|ns\.adobe\.com/xmp/note|ns\.xiaomi\.com/photos"
)
_ORIENTATION = ("http://ns.adobe.com/tiff/1.0/", "Orientation")


def extras_in(data: bytes) -> list[str]:
    """Names of the things that belong to the old brightness or the old file, and so stay behind."""
    return [name for name, mark in _MARKS.items() if re.search(mark, data)]


def further_pictures(count: int, extras: list[str]) -> list[str]:
    """A JPEG counts its gain map and depth map among its pictures."""
    count -= sum(name in extras for name in (_GAIN_MAP, _DEPTH))
    return [f"{count} more picture(s) in the file"] if count > 0 else []


def cleaned_xmp(packet: bytes | str, *, turned: bool) -> bytes | None:
    """None if it is not sound XML. With `turned`, the orientation has been applied to the pixels."""
    packet = (packet.encode() if isinstance(packet, str) else packet).rstrip(b"\0")
    if b"<!DOCTYPE" in packet:
        return None
    try:
        document = minidom.parseString(packet)
    except (ExpatError, ValueError, LookupError):
        return None

    def is_gone(node: Any) -> bool:
        space = node.value if node.prefix == "xmlns" else node.namespaceURI or ""
        return bool(_GONE.search(space)) or (turned and (space, node.localName) == _ORIENTATION)

    elements: Any = document.getElementsByTagName("*")
    for element in elements:
        for attribute in filter(is_gone, list(element.attributes.values())):
            element.removeAttributeNode(attribute)
        if is_gone(element):
            element.parentNode.removeChild(element)
    return "".join(node.toxml() for node in document.childNodes).encode()

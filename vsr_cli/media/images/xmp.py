"""Keep a picture's XMP true of its new pixels. It is patched as text, so that all else stays byte for byte."""

import re
from collections.abc import Callable

from vsr_cli.arrays import Shape

# What XMP says of a gain map, a depth map or a video that the old file had after its picture.
_APPENDED = rb"(?:(?:hdrgm|HDRGainMap|apdi|Container|GDepth|GImage):\w+|G?Camera:(?:MotionPhoto|MicroVideo)\w*)"
_ATTRIBUTE = rb"""\s(?:xmlns:(?:hdrgm|HDRGainMap)|%s)=(?:"[^"]*"|'[^']*')""" % _APPENDED
_ANNOUNCEMENTS = re.compile(rb"%s|<%s\b[^<>]*/>|<(%s)\b.*?</\1>" % (_ATTRIBUTE, _APPENDED, _APPENDED), re.DOTALL)
_WIDTHS, _HEIGHTS = rb"exif:PixelXDimension|tiff:ImageWidth", rb"exif:PixelYDimension|tiff:Image(?:Length|Height)"
_PANORAMA = rb"GPano:(?:FullPano|CroppedAreaImage|CroppedArea)(?:%s)Pixels"


def _with_numbers(packet: bytes, names: bytes, change: Callable[[int], float]) -> bytes:
    """Change the whole numbers of those properties, which may be attributes in either kind of quotes, or elements."""
    pattern = rb"""(?<![\w/])((?:%s)\s*(?:=\s*["']|>)\s*)(-?\d+)""" % names
    return re.sub(pattern, lambda found: found[1] + b"%d" % round(change(int(found[2]))), packet)


def upright_and_alone(packet: str | bytes | None) -> bytes | None:
    """Return the XMP packet without its rotation, and without references to parts of the file that are dropped."""
    data = packet.encode() if isinstance(packet, str) else packet
    return data and _ANNOUNCEMENTS.sub(b"", _with_numbers(data, b"tiff:Orientation", lambda _: 1))


def resized(packet: bytes | None, before: Shape, after: Shape) -> bytes | None:
    """Return the packet with the picture's new size, and with a panorama's measures scaled to match."""
    if packet:
        packet = _with_numbers(_with_numbers(packet, _WIDTHS, lambda _: after[1]), _HEIGHTS, lambda _: after[0])
        packet = _with_numbers(packet, _PANORAMA % b"Width|Left", lambda old: old * after[1] / before[1])
        packet = _with_numbers(packet, _PANORAMA % b"Height|Top", lambda old: old * after[0] / before[0])
    return packet


def without_thumbnails(packet: bytes | None) -> bytes | None:
    """Return the packet without its previews, which would still show what a crop has taken out."""
    return packet and re.sub(rb"<((?:xmp|xap):Thumbnails)\b.*?</\1>", b"", packet, flags=re.DOTALL)

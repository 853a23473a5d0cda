"""EXIF, XMP and the other tags of a picture file."""

import contextlib
import re
import struct

from PIL import Image

from vsr_cli.media.images import exif
from vsr_cli.media.images.picture import Metadata
from vsr_cli.media.images.profiles import ADOBE_RGB

DAMAGE = OSError, ValueError, SyntaxError, RuntimeError, EOFError, IndexError, KeyError, TypeError, struct.error
_GAIN_MAP = re.compile(rb"hdr-gain-map|HDRGainMap|hdrgainmap|urn:iso:std:iso:ts:21496")
# What XMP says of a gain map, a depth map or a video that the old file had after its picture.
_APPENDED = rb"(?:(?:hdrgm|HDRGainMap|apdi|Container|GDepth|GImage):\w+|G?Camera:(?:MotionPhoto|MicroVideo)\w*)"
_ATTRIBUTE = rb"""\s(?:xmlns:(?:hdrgm|HDRGainMap)|%s)=(?:"[^"]*"|'[^']*')""" % _APPENDED
_ANNOUNCEMENTS = re.compile(rb"%s|<%s\b[^<>]*/>|<(%s)\b.*?</\1>" % (_ATTRIBUTE, _APPENDED, _APPENDED), re.DOTALL)


def for_new_pixels(xmp: str | bytes | None) -> bytes | None:
    """Upright, and without what announces the parts that are not kept."""
    data = xmp.encode() if isinstance(xmp, str) else xmp
    for form in b'tiff:Orientation="%d"', b"<tiff:Orientation>%d<":
        for turn in range(2, 9):
            data = data and data.replace(form % turn, form % 1)
    return data and _ANNOUNCEMENTS.sub(b"", data)


def left_behind(image: Image.Image, head: bytes) -> list[str]:
    """Warnings of what a camera has stored beside the picture."""
    if _GAIN_MAP.search(head) and (image.format != "JPEG" or b"MPF\0" in head):
        return ["its HDR gain map is dropped, so it will look as it does on an ordinary screen"]
    kinds = [own["Attribute"]["MPType"] for own in getattr(image, "mpinfo", {}).get(0xB002, [])]
    views = sum(kind.startswith("Multi-Frame") for kind in kinds)
    return [f"holds {views} views, and only the first is kept"] * (views > 1)


def _exif(image: Image.Image) -> tuple[bytes | None, int]:
    data, orientation = image.info.get("exif"), 1
    with contextlib.suppress(*DAMAGE):  # a broken block is no reason to refuse the picture
        if not data and (text := image.info.get("Raw profile type exif")):  # ImageMagick's, in a PNG
            data = bytes.fromhex("".join(text.split("\n")[3:]))
        orientation = image.getexif().get(exif.ORIENTATION, 1)
    return exif.without_old_pixels(data), orientation


def _colour_codes(head: bytes, image: Image.Image) -> tuple[int, int] | None:
    """From a PNG's cICP chunk or a HEIF's nclx box, which Pillow passes over. Plain sRGB needs none."""
    if image.format == "PNG" and 0 < (at := head.find(b"\0\0\0\4cICP")) < (head + b"IDAT").find(b"IDAT"):
        return head[at + 8], head[at + 9]
    own = image.info.get("nclx_profile", {})  # each picture of a HEIF has its own
    primaries, transfer = own.get("color_primaries", 1), own.get("transfer_characteristics", 1)
    if image.format == "AVIF" and (at := head.find(b"colrnclx")) > 0:
        primaries, transfer = struct.unpack_from(">2H", head, at + 8)
    return (int(primaries), int(transfer)) if primaries > 2 or transfer in (8, 16, 18) else None


def _bmp_profile(name: str, head: bytes) -> bytes | None:
    """From a version 5 header, which Pillow passes over."""
    if len(head) < 138 or head[14] != 124 or head[70:74] != b"DEBM":
        return None
    offset, size = struct.unpack_from("<2I", head, 126)
    with open(name, "rb") as file:
        file.seek(14 + offset)
        return file.read(min(size, 1 << 24))


def of(image: Image.Image, name: str, head: bytes) -> tuple[Metadata, int]:
    """The metadata and the orientation of a picture that Pillow has opened."""
    (kept, orientation), info = _exif(image), image.info
    adobe = ADOBE_RGB if exif.marks_adobe_rgb(kept) and not info.get("icc_profile") else None
    dpi = tuple(map(float, info.get("dpi", ())))
    across, down = info.get("aspect") or (info.get("jfif_unit") == 0 and info.get("jfif_density")) or (1, 1)
    down, across = info.get("pixel_aspect_ratio") or (down, across)
    text = {k: str(v) for k, v in getattr(image, "text", {}).items() if not k.startswith(("XML:", "Raw prof", "exif"))}
    plain = "srgb" in info  # that chunk overrides gAMA and cHRM
    return Metadata(
        exif=kept,
        icc=_bmp_profile(name, head) if image.format == "BMP" else info.get("icc_profile"),
        xmp=for_new_pixels(info.get("xmp")),
        dpi=(dpi[0], dpi[1]) if dpi and min(dpi) > 1 else None,
        text=text,
        aspect=down / across if across and down else 1.0,
        gamma=None if plain else info.get("gamma", adobe and 1 / 2.2),
        chromaticity=None if plain else info.get("chromaticity", adobe),
        cicp=_colour_codes(head, image),
    ), orientation

"""EXIF, XMP and the other tags of a picture file."""

import contextlib
import re
import struct

from PIL import Image

from vsr_cli.media.images import exif, xmp
from vsr_cli.media.images.picture import Metadata
from vsr_cli.media.images.profiles import ADOBE_RGB

DAMAGE = OSError, ValueError, SyntaxError, RuntimeError, EOFError, IndexError, KeyError, TypeError, struct.error
_IPTC = 0x0404  # the number of Photoshop's resource
_GAIN_MAP = re.compile(rb"hdr-gain-map|HDRGainMap|hdrgainmap|urn:iso:std:iso:ts:21496")


def left_behind(image: Image.Image, head: bytes) -> list[str]:
    """Return warnings of what a camera has stored beside the picture, and will not be kept."""
    if _GAIN_MAP.search(head) and (image.format != "JPEG" or b"MPF\0" in head):
        return ["its HDR gain map is dropped, so it will look as it does on an ordinary screen"]
    kinds = [view["Attribute"]["MPType"] for view in getattr(image, "mpinfo", {}).get(0xB002, [])]
    views = 1 + sum("Thumbnail" not in kind for kind in kinds[1:])
    found = [f"holds {views} views, and only the first is kept"] if views > 1 else []
    return found + ["its IPTC data is dropped"] * any(
        str(key).endswith(("type iptc", "type 8bim")) for key in image.info
    )


def _exif(image: Image.Image) -> tuple[bytes | None, int]:
    data, orientation = image.info.get("exif"), 1
    with contextlib.suppress(*DAMAGE):  # a broken block is no reason to refuse the picture
        if not data and (text := image.info.get("Raw profile type exif")):  # ImageMagick's, in a PNG
            data = bytes.fromhex("".join(text.split("\n")[3:]))
        orientation = image.getexif().get(exif.ORIENTATION, 1)
    return exif.without_old_pixels(data), orientation


def has_narrow_range(head: bytes) -> bool:
    """Return whether a PNG's cICP chunk says that its black is 16, as in video."""
    at = head.find(b"\0\0\0\4cICP")
    return head.startswith(b"\x89PNG") and 0 < at < (head + b"IDAT").find(b"IDAT") and head[at + 11] == 0


def _colour_codes(head: bytes, image: Image.Image) -> tuple[int, int] | None:
    """Read the primaries and the transfer from a PNG's cICP chunk or a HEIF's nclx box. Plain sRGB gives None."""
    if image.format == "PNG" and 0 < (at := head.find(b"\0\0\0\4cICP")) < (head + b"IDAT").find(b"IDAT"):
        return head[at + 8], head[at + 9]
    nclx = image.info.get("nclx_profile", {})  # each picture of a HEIF has its own
    primaries, transfer = nclx.get("color_primaries", 1), nclx.get("transfer_characteristics", 1)
    if image.format == "AVIF" and (at := head.find(b"colrnclx")) > 0:
        primaries, transfer = struct.unpack_from(">2H", head, at + 8)
    return (int(primaries), int(transfer)) if primaries > 2 or transfer in (8, 16, 18) else None


def _bmp_profile(name: str, head: bytes) -> bytes | None:
    """Read the colour profile from a BMP's version 5 header, which Pillow passes over."""
    if len(head) < 138 or head[14] != 124 or head[70:74] != b"DEBM":
        return None
    offset, size = struct.unpack_from("<2I", head, 126)
    with open(name, "rb") as file:
        file.seek(14 + offset)
        return file.read(min(size, 1 << 24))


def of(image: Image.Image, name: str, head: bytes) -> tuple[Metadata, int]:
    """Return the metadata and the orientation of a picture that Pillow has opened."""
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
        xmp=xmp.upright_and_alone(info.get("xmp")),
        dpi=(dpi[0], dpi[1]) if dpi and min(dpi) > 1 else None,
        text=text,
        aspect=down / across if across and down else 1.0,
        gamma=None if plain else info.get("gamma", adobe and 1 / 2.2),
        chromaticity=None if plain else info.get("chromaticity", adobe),
        cicp=_colour_codes(head, image),
        narrow_range=has_narrow_range(head),
        iptc=info.get("photoshop", {}).get(_IPTC) if image.format in ("JPEG", "MPO") else None,
    ), orientation

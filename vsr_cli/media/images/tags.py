"""EXIF, XMP and the other tags of a picture file."""

import contextlib
import struct

from PIL import ExifTags, Image

from vsr_cli.media.images.picture import Metadata

# What a TIFF's first directory says of the picture; the rest describes that file's own layout.
DESCRIPTIVE = {269, 270, 271, 272, 285, 305, 306, 315, 316, 18246, 33432, *range(40091, 40096)}
DAMAGE = OSError, ValueError, SyntaxError, RuntimeError, EOFError, IndexError, KeyError, TypeError, struct.error
_SUB_DIRECTORIES = ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo


def exif_bytes(exif: Image.Exif, only: set[int] | None = None) -> bytes | None:
    """Without what describes the old pixels: their orientation, size and thumbnail."""
    kept = Image.Exif()
    with contextlib.suppress(*DAMAGE):  # a broken block is no reason to refuse the picture
        for tag in exif:
            if tag in _SUB_DIRECTORIES:
                kept[tag] = {key: value for key, value in exif.get_ifd(tag).items() if key not in (40962, 40963, 40965)}
            elif tag not in (256, 257, 274) and (only is None or tag in only):
                kept[tag] = exif[tag]
        return kept.tobytes() if kept else None
    return None


def upright_xmp(xmp: str | bytes | None) -> bytes | None:
    data = xmp.encode() if isinstance(xmp, str) else xmp
    for form in b'tiff:Orientation="%d"', b"<tiff:Orientation>%d<":
        for turn in range(2, 9):
            data = data and data.replace(form % turn, form % 1)
    return data


def _colour_codes(head: bytes, form: str | None) -> tuple[int, int] | None:
    """From a PNG's cICP chunk or a HEIF's nclx box, which Pillow passes over. Plain sRGB needs none."""
    if form == "PNG" and 0 < (at := head.find(b"\0\0\0\4cICP")) < (head + b"IDAT").find(b"IDAT"):
        return head[at + 8], head[at + 9]
    if form in ("AVIF", "HEIF") and (at := head.find(b"colrnclx")) > 0:
        primaries, transfer = struct.unpack_from(">2H", head, at + 8)
        return (primaries, transfer) if primaries > 2 or transfer in (8, 16, 18) else None
    return None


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
    exif, info = image.getexif(), image.info
    dpi = tuple(map(float, info.get("dpi", ())))
    across, down = info.get("aspect") or (info.get("jfif_unit") == 0 and info.get("jfif_density")) or (1, 1)
    text = {k: str(v) for k, v in getattr(image, "text", {}).items() if not k.startswith(("XML:", "Raw prof", "exif"))}
    plain = "srgb" in info  # that chunk overrides gAMA and cHRM
    return Metadata(
        exif=exif_bytes(exif),
        icc=_bmp_profile(name, head) if image.format == "BMP" else info.get("icc_profile"),
        xmp=upright_xmp(info.get("xmp")),
        dpi=(dpi[0], dpi[1]) if dpi and min(dpi) > 1 else None,
        text=text,
        aspect=down / across if across and down else 1.0,
        gamma=None if plain else info.get("gamma"),
        chromaticity=None if plain else info.get("chromaticity"),
        lossy=image.format in ("JPEG", "MPO", "AVIF", "HEIF") or (image.format == "WEBP" and b"VP8L" not in head),
        cicp=_colour_codes(head, image.format),
    ), exif.get(274, 1)

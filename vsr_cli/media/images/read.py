"""Read pictures as people have them: any depth, colour model and orientation."""

import contextlib
import io
import logging
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageCms, UnidentifiedImageError

from vsr_cli.arrays import Array, Shape
from vsr_cli.errors import SrError, reason
from vsr_cli.media.images.picture import Levels, Metadata, Picture, opaque

MOST_PIXELS = 300_000_000
Image.MAX_IMAGE_PIXELS = None  # the limit above is checked instead, before decoding
_TIFF = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
# What a TIFF's first directory says of the picture; the rest describes that file's own layout.
_DESCRIPTIVE = {269, 270, 271, 272, 285, 305, 306, 315, 316, 18246, 33432, *range(40091, 40096)}
_SUB_DIRECTORIES = ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo
_DAMAGE = OSError, ValueError, SyntaxError, RuntimeError, EOFError, IndexError, KeyError, TypeError, struct.error


def read_picture(name: str) -> Picture:
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    try:
        with open(name, "rb") as file, warnings.catch_warnings(action="ignore"):
            head = file.read(32)
            if not head:
                raise SrError(f"{name}: the file is empty")
            pixels, metadata, orientation = (_read_tiff if head[:4] in _TIFF else _read_common)(name, head)
    except UnidentifiedImageError as error:
        raise SrError(f"{name}: not a picture that can be read; for a frame of a video, give --at TIME") from error
    except _DAMAGE as error:
        cause = "cannot be read" if getattr(error, "errno", None) else "damaged or cut off"
        raise SrError(f"{name}: {cause}: {reason(error)}") from error
    pixels = _upright(pixels.reshape(*pixels.shape[:2], -1), orientation)
    if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
        raise SrError(f"{name}: has pixels that are not finite numbers")
    return Picture(pixels, Levels.of(pixels[..., : 3 if pixels.shape[2] > 2 else 1]), metadata)


def _check(name: str, shape: Shape, pages: int) -> None:
    if shape[0] * shape[1] > MOST_PIXELS:
        raise SrError(f"{name}: {shape[1]}x{shape[0]} is past the limit of {MOST_PIXELS // 10**6} megapixels")
    if pages > 1:
        remedy = (
            "save each page as a file"
            if Path(name).suffix.lower().startswith(".tif")
            else "use `sr video`, or --at TIME for one frame"
        )
        raise SrError(f"{name}: holds {pages} frames or pages, and only one would be kept; {remedy}")


def _read_common(name: str, head: bytes) -> tuple[Array, Metadata, int]:
    with Image.open(name, formats=("PNG", "JPEG", "WEBP", "BMP", "GIF", "PPM", "JPEG2000", "AVIF")) as image:
        # A phone's JPEG may carry a preview or a gain map as a second picture.
        _check(name, image.size[::-1], 1 if image.format == "MPO" else getattr(image, "n_frames", 1))
        image.load()
        metadata, orientation = _metadata(image)
        if image.format == "PNG" and head[24] == 16:  # Pillow would drop the low byte of colour
            import imagecodecs

            return imagecodecs.png_decode(Path(name).read_bytes()), metadata, orientation
        return *_plain_pixels(image, metadata), orientation


def _plain_pixels(image: Image.Image, metadata: Metadata) -> tuple[Array, Metadata]:
    if image.mode in ("CMYK", "LAB"):
        return np.asarray(to_srgb(image, metadata.icc)), Metadata(metadata.exif, None, metadata.xmp, metadata.dpi)
    if image.mode == "I":
        return np.asarray(image).astype(np.uint16), metadata
    if image.mode.startswith(("I;", "F")):
        return np.asarray(image), metadata
    grey = image.mode in ("1", "L", "LA", "La")
    return np.asarray(image.convert(("L" if grey else "RGB") + "A" * image.has_transparency_data)), metadata


def to_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    mode = "RGBA" if image.mode == "RGBA" else "RGB"
    if profile:
        with contextlib.suppress(ImageCms.PyCMSError, OSError):
            converted = ImageCms.profileToProfile(
                image, io.BytesIO(profile), ImageCms.createProfile("sRGB"), outputMode=mode
            )  # type: ignore[arg-type]
            assert converted
            return converted
    return image.convert(mode)


def _read_tiff(name: str, _: bytes) -> tuple[Array, Metadata, int]:
    import tifffile

    with tifffile.TiffFile(name) as file:
        pages = [page for page in file.pages if not page.is_reduced and not page.is_mask] or [file.pages[0]]
        page = pages[0]
        _check(name, (page.imagelength, page.imagewidth), max(len(pages), page.imagedepth))
        if page.bitspersample <= 8 and page.sampleformat == 1:
            with Image.open(name) as image:
                image.seek(page.index)
                metadata = _metadata(image)[0]
                return *_plain_pixels(image, metadata), 1  # Pillow turns a TIFF as it loads it
        pixels = np.moveaxis(page.asarray(), 0, -1) if page.axes.startswith("S") else page.asarray()
        pixels = _tiff_colours(name, pixels.reshape(*pixels.shape[:2], -1), page)
        exif = Image.Exif()
        with open(name, "rb") as again:
            exif.load_from_fp(again)
            kept, tags = _exif_bytes(exif, only=_DESCRIPTIVE), page.tags
        inch = {2: 1, 3: 2.54}.get(int(page.resolutionunit))
        dpi = (page.resolution[0] * inch, page.resolution[1] * inch) if inch and 282 in tags else None
        profile = tags.valueof(34675) if page.photometric != 5 else None
        return pixels, Metadata(kept, profile, tags.valueof(700), dpi), int(tags.valueof(274) or 1)


def _tiff_colours(name: str, pixels: Array, page: Any) -> Array:
    kind, model = pixels.dtype, int(page.photometric)
    colours = {0: 1, 1: 1, 2: 3, 5: 4}.get(model)
    if colours is None or kind.kind == "c" or pixels.shape[2] > colours + 1:
        raise SrError(f"{name}: a deep TIFF must be grey, RGB or CMYK, with at most one more channel")
    colour, alpha = pixels[..., :colours], pixels[..., colours:]
    if alpha.size and page.extrasamples[:1] == (1,):  # premultiplied
        colour = np.minimum(
            colour * (opaque(kind) / np.maximum(alpha, 1e-6 * opaque(kind))),
            opaque(kind) if kind.kind != "f" else np.inf,
        )
    if model == 0:
        colour = (2**page.bitspersample - 1 if kind.kind != "f" else 1) - colour
    elif model == 5:
        colour = (opaque(kind) - colour[..., :3]) * (1 - colour[..., 3:] / opaque(kind))
    return np.concatenate([colour.astype(kind), alpha], -1)


def _exif_bytes(exif: Image.Exif, only: set[int] | None = None) -> bytes | None:
    """Without what describes the old pixels: their orientation, size and thumbnail."""
    kept = Image.Exif()
    with contextlib.suppress(*_DAMAGE):  # a broken block is no reason to refuse the picture
        for tag in exif:
            if tag in _SUB_DIRECTORIES:
                kept[tag] = {key: value for key, value in exif.get_ifd(tag).items() if key not in (40962, 40963, 40965)}
            elif tag not in (256, 257, 274) and (only is None or tag in only):
                kept[tag] = exif[tag]
        return kept.tobytes() if kept else None
    return None


def _metadata(image: Image.Image) -> tuple[Metadata, int]:
    exif, info = image.getexif(), image.info
    xmp = info.get("xmp")
    xmp = xmp.encode() if isinstance(xmp, str) else xmp
    for form in b'tiff:Orientation="%d"', b"<tiff:Orientation>%d<":
        for turn in range(2, 9):
            xmp = xmp and xmp.replace(form % turn, form % 1)
    dpi = tuple(map(float, info["dpi"])) if "dpi" in info else ()
    text = {
        k: str(v) for k, v in getattr(image, "text", {}).items() if not k.startswith(("XML:", "Raw profile", "exif"))
    }
    kept = _exif_bytes(exif, _DESCRIPTIVE if image.format == "TIFF" else None)
    # A TIFF with no resolution reads as 1 by 1.
    return Metadata(
        kept, info.get("icc_profile"), xmp, (dpi[0], dpi[1]) if dpi and min(dpi) > 1 else None, text
    ), exif.get(274, 1)


def _upright(pixels: Array, orientation: int) -> Array:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    down, across = -1 if orientation in (3, 4, 7, 8) else 1, -1 if orientation in (2, 3, 6, 7) else 1
    return np.ascontiguousarray(pixels[::down, ::across], pixels.dtype.newbyteorder("="))

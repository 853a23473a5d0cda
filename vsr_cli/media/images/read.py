"""Read pictures as people have them: any depth, colour model and orientation."""

import contextlib
import logging
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin, UnidentifiedImageError

from vsr_cli.arrays import Array, Shape
from vsr_cli.errors import SrError, reason
from vsr_cli.media.images import tags, tiff
from vsr_cli.media.images.picture import Levels, Metadata, Picture, Stored
from vsr_cli.media.images.profiles import to_srgb

MOST_PIXELS = 300_000_000
READ_ONLY = ".heic", ".heif", ".hif", ".jfif", ".jpe", ".jp2", ".pgm", ".pnm", ".ppm"
"""Other extensions that a search of a folder takes for pictures."""
Image.MAX_IMAGE_PIXELS = None  # the limit above is checked instead, before decoding
PngImagePlugin.MAX_TEXT_CHUNK = PngImagePlugin.MAX_TEXT_MEMORY = 256_000_000  # editors keep megabytes of history there
_FORMATS = "PNG", "JPEG", "WEBP", "BMP", "GIF", "PPM", "JPEG2000", "AVIF"
_HEAD = 1 << 18  # bytes; enough for the headers, behind any profile


@contextlib.contextmanager
def _reading(name: str) -> Iterator[bytes]:
    """Yield a file's first bytes, and turn any library's failure to read it into an error that names it."""
    for library in "tifffile", "imagecodecs":
        logging.getLogger(library).setLevel(logging.CRITICAL)
    try:
        with open(name, "rb") as file, warnings.catch_warnings(action="ignore"):
            if not (head := file.read(_HEAD)):
                raise SrError(f"{name}: the file is empty")
            yield head
    except UnidentifiedImageError as error:
        raise SrError(f"{name}: not a picture that sr can read; for a frame of a video, give --at TIME") from error
    except tags.DAMAGE as error:
        unsupported = isinstance(error, NotImplementedError) or re.search("(un|not )supported", str(error), re.I)
        cause = "uses a feature that is not supported" if unsupported else "damaged or cut off"
        raise SrError(
            f"{name}: {'cannot be read' if getattr(error, 'errno', None) else cause}: {reason(error)}"
        ) from error


def count_pages(name: str) -> int:
    """Count a TIFF's pages or a HEIF's pictures. Any other file has one."""
    with _reading(name) as head:
        if _is_heif(head):
            _register_heif(name)
            with Image.open(name, formats=("HEIF",)) as image:
                return int(getattr(image, "n_frames", 1))
        return sum(1 for _ in tiff.pages(name)) if head[:4] in tiff.MAGIC else 1


def read_picture(name: str, page: int | None = None, check: Callable[[Shape], object] = lambda _: None) -> Picture:
    """Read a picture and turn it upright.

    A file of several frames is refused, as is a TIFF of several pages unless `page` chooses one.

    `check` is given the stored size before anything is decoded.
    """

    def limits(shape: Shape) -> None:
        if shape[0] * shape[1] > MOST_PIXELS:
            raise SrError(f"{name}: {shape[1]}x{shape[0]} is past the limit of {MOST_PIXELS // 10**6} megapixels")
        check(shape)

    count = count_pages(name) if page is None else 1
    with _reading(name) as head:
        if count > 1 and not _is_heif(head):
            raise SrError(f"{name}: holds {count} pages, and only one would be kept; write a TIFF to keep them all")
        stored = _read_tiff(name, page, limits) if head[:4] in tiff.MAGIC else _read_common(name, head, page, limits)
    stored.warnings.extend(
        [f"holds {count} pictures, and only the main one is kept; a TIFF keeps them all"] if count > 1 else []
    )
    pixels, metadata = (
        _upright(stored.pixels.reshape(*stored.pixels.shape[:2], -1), stored.orientation),
        stored.metadata,
    )
    if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
        raise SrError(f"{name}: has pixels that are not finite numbers")
    if stored.orientation in (5, 6, 7, 8):
        metadata = replace(metadata, aspect=1 / metadata.aspect, dpi=metadata.dpi and metadata.dpi[::-1])
    return Picture(pixels, Levels.of(pixels[..., : 3 if pixels.shape[2] > 2 else 1]), metadata, tuple(stored.warnings))


def _read_tiff(name: str, index: int | None, check: Callable[[Shape], None]) -> Stored:
    with contextlib.closing(tiff.pages(name)) as pages:  # type: ignore[type-var]
        page = next(each for i, each in enumerate(pages) if i == (index or 0))
        check((page.imagelength, page.imagewidth))
        return tiff.read_page(name, page)


def _is_heif(head: bytes) -> bool:
    return (
        head[4:8] == b"ftyp" and b"avi" not in head[8:32] and bool(re.search(b"hei[cxms]|hev[cx]|m[is]f1", head[8:32]))
    )


def _read_common(name: str, head: bytes, page: int | None, check: Callable[[Shape], None]) -> Stored:
    """Read a picture in any format but TIFF."""
    heif = _is_heif(head)
    if heif:
        _register_heif(name)
    elif re.match(rb"\xff\xd8", head) and re.search(
        rb"\xff[\xc1\xc2]\0[\x0b\x11]\x0c", head[:4096]
    ):  # Pillow's is 8-bit
        import imagecodecs

        return Stored(_widened(imagecodecs.jpeg8_decode(Path(name).read_bytes()), 12), Metadata())
    with Image.open(name, formats=("HEIF",) if heif else _FORMATS) as image:
        if heif and page is not None:
            image.seek(page)
        check(image.size[::-1])
        notes = tags.left_behind(image, head)
        # A phone's JPEG or HEIC may carry a preview, a depth map or a gain map as a second picture.
        if image.format not in ("MPO", "HEIF") and (count := getattr(image, "n_frames", 1)) > 1:
            remedy = "write WebP, GIF, PNG or AVIF to keep them all, or give --at TIME"
            raise SrError(f"{name}: holds {count} frames, and only one would be kept; {remedy}")
        deep = _deep_pixels(name, head, image)
        if deep is None or image.format == "PNG":  # a PNG's tags may follow its pixels
            image.load()
        metadata, orientation = tags.of(image, name, head)
        if deep is not None:
            return Stored(deep, metadata, orientation, notes)
        if image.mode in ("CMYK", "LAB"):
            return Stored(np.asarray(to_srgb(image, metadata.icc)), replace(metadata, icc=None), orientation, notes)
        return Stored(_plain_pixels(image), metadata, orientation, notes)


def _register_heif(name: str) -> None:
    try:
        import pillow_heif
    except ImportError as error:
        raise SrError(f'{name}: HEIC needs a decoder of its own; install sr with its "heic" extra') from error
    pillow_heif.register_heif_opener()


def _widened(values: Array, bits: int) -> Array:
    return np.asarray(np.rint(values * (65535 / (2**bits - 1))), np.uint16)


def _deep_pixels(name: str, head: bytes, image: Image.Image) -> Array | None:
    """Decode a file of more than 8 bits, which Pillow would cut to 8. Return None for any other file."""
    if image.format == "HEIF" and image.info.get("bit_depth", 8) > 8:
        import pillow_heif

        decoded = pillow_heif.open_heif(name, convert_hdr_to_8bit=False)[image.tell()]
        values = np.array(decoded)
        if decoded.premultiplied_alpha:
            values[..., :-1] = np.minimum(values[..., :-1] * (65535 / np.maximum(values[..., -1:], 1)) + 0.5, 65535)
        return values
    if image.format == "PPM" and (found := re.match(rb"P[2356](?:(?:\s|#.*)+(\d+)){3}", head)) and int(found[1]) > 255:
        import imageio.v3 as iio

        values = iio.imread(name, plugin="opencv", flags=-1)
        return np.asarray(np.rint(values * (65535 / int(found[1]))), np.uint16)
    bits = head[24] if image.format == "PNG" else 8
    if image.format == "AVIF" and (flags := head[head.find(b"av1C") + 6]) & 0x40:
        bits = 12 if flags & 0x20 else 10
    elif image.format == "JPEG2000":
        bits = (head[head.find(b"\xff\x4f\xff\x51") + 42] & 0x7F) + 1
    if bits <= 8:
        return None
    import imagecodecs

    decode = {"PNG": imagecodecs.png_decode, "AVIF": imagecodecs.avif_decode}.get(
        image.format or "", imagecodecs.jpeg2k_decode
    )
    values = decode(Path(name).read_bytes())
    return _widened(values, bits) if values.dtype == np.uint16 and bits < 16 else np.asarray(values)


def _plain_pixels(image: Image.Image) -> Array:
    if image.mode.startswith(("I", "F")):
        return np.asarray(image, np.uint16 if image.mode == "I" else None)
    if image.format == "PNG" and image.mode in ("1", "L") and image.has_transparency_data:
        import imagecodecs  # Pillow compares the colour key of 2 and 4 bits with the widened values

        return np.asarray(imagecodecs.png_decode(Path(image.filename).read_bytes()))  # type: ignore[attr-defined]
    grey = image.mode in ("1", "L", "LA", "La")
    return np.asarray(image.convert(("L" if grey else "RGB") + ("A" if image.has_transparency_data else "")))


def _upright(pixels: Array, orientation: int) -> Array:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    down, across = -1 if orientation in (3, 4, 7, 8) else 1, -1 if orientation in (2, 3, 6, 7) else 1
    return np.ascontiguousarray(pixels[::down, ::across], pixels.dtype.newbyteorder("="))

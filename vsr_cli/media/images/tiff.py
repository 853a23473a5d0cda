"""Read TIFF in any depth, sample layout and colour model."""

import io
import mmap
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError
from vsr_cli.media.images import exif, xmp
from vsr_cli.media.images.picture import Metadata, Stored, opaque
from vsr_cli.media.images.profiles import to_srgb

MAGIC = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _CMYK, _YCBCR, _LAB = 0, 1, 2, 3, 5, 6, 8
_JPEG = 6, 7
_DNG_VERSION, _CANON_RAW = 50706, 50648
_IPTC = 33723
_UNSPECIFIED, _PREMULTIPLIED = 0, 1


def pages(name: str) -> Iterator[Any]:
    """Yield a TIFF's pages, leaving out thumbnails and masks. The file stays open while they are taken."""
    import tifffile

    with tifffile.TiffFile(name) as file:
        first = file.pages.first
        if (
            _DNG_VERSION in first.tags
            or (first.is_reduced and first.subifds)
            or _CANON_RAW in file.pages[-1].aspage().tags
        ):
            raise SrError(f"{name}: is a camera's raw file, and only its preview could be read; develop it first")
        yield from [page for page in file.pages if not page.is_reduced and not page.is_mask] or [file.pages[0]]


def read_page(name: str, page: Any) -> Stored:
    """Decode one page as grey or RGB, with straight alpha if it has any."""
    import tifffile

    model = int(page.photometric)
    if page.compression not in tifffile.TIFF.DECOMPRESSORS or page.dtype is None or page.dtype.kind == "c":
        raise SrError(f"{name}: this TIFF's compression or number type is not supported; save it with LZW or ZIP")
    metadata, orientation = _metadata(name, page), int(page.tags.valueof(274) or 1)
    if model == _LAB or (model == _YCBCR and page.compression not in _JPEG):
        return _through_pillow(name, page, metadata)
    if model not in (_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _CMYK, _YCBCR) or page.imagedepth > 1:
        raise SrError(f"{name}: this TIFF's colour model or volume is not supported; save it as grey, RGB or CMYK")
    pixels = np.moveaxis(page.asarray(), 0, -1) if page.axes.startswith("S") else page.asarray()
    pixels, count = pixels.reshape(*pixels.shape[:2], -1), {_RGB: 3, _YCBCR: 3, _CMYK: 4}.get(model, 1)
    colour, extra = pixels[..., :count], _to_full_range(pixels[..., count:], page.bitspersample)
    colour = _from_palette(colour, page.colormap) if model == _PALETTE else _to_full_range(colour, page.bitspersample)
    # A lone extra sample that is not described is alpha in practice.
    kinds = [*page.extrasamples, *[_UNSPECIFIED] * extra.shape[2]][: extra.shape[2]]
    at = next(
        (i for i, kind in enumerate(kinds) if kind != _UNSPECIFIED), 0 if kinds and not page.extrasamples else None
    )
    alpha, kind = extra[..., :0] if at is None else extra[..., at : at + 1], colour.dtype
    if at is not None and kinds[at] == _PREMULTIPLIED:
        straight = colour * (opaque(kind) / np.maximum(alpha, 1e-6 * opaque(kind)))
        colour = straight if kind.kind == "f" else np.minimum(straight + 0.5, opaque(kind))
    if model == _WHITE_IS_ZERO:
        colour = opaque(kind) - colour
    elif model == _CMYK and kind == np.uint8:
        inks = Image.frombytes("CMYK", colour.shape[1::-1], colour.astype(kind).tobytes())
        colour = np.asarray(to_srgb(inks, metadata.icc))
    elif model == _CMYK:
        colour = (opaque(kind) - colour[..., :3]) * (1 - colour[..., 3:] / opaque(kind))
    alpha = alpha if alpha.dtype == kind else alpha * (opaque(kind) / opaque(alpha.dtype))
    dropped = extra.shape[2] - alpha.shape[2]
    notes = []
    if dropped:
        notes.append(f"its {dropped} extra channel{'s' * (dropped > 1)}, neither colour nor alpha, cannot be kept")
    metadata = replace(metadata, icc=None) if model == _CMYK else metadata
    return Stored(np.concatenate([colour.astype(kind), alpha.astype(kind)], -1), metadata, orientation, notes)


def _to_full_range(values: Array, bits: int | tuple[int, ...]) -> Array:
    """Scale samples of 1, 4 or 12 bits, which come unscaled in a wider type, to that type's range."""
    values = values.astype(np.uint8) if values.dtype == bool else values
    if not isinstance(bits, int) or values.dtype.kind == "f" or bits == 8 * values.itemsize:
        return values.astype(np.float32) if values.dtype == np.float16 else values
    peak = 2 ** (bits - (values.dtype.kind == "i")) - 1
    return np.asarray(np.rint(values * (opaque(values.dtype) / peak)), values.dtype)


def _from_palette(indices: Array, colours: Array) -> Array:
    """Look up a palette's colours.

    Its entries have 16 bits, though most writers put only 8 there, in either byte or both.
    """
    if colours.max() < 256 or not (colours % 256).any() or not (colours % 257).any():
        colours = (colours >> (8 if colours.max() > 255 else 0)).astype(np.uint8)
    return np.asarray(colours.T[indices[..., 0].astype(np.intp)])


def _through_pillow(name: str, page: Any, metadata: Metadata) -> Stored:
    if page.bitspersample != 8:
        raise SrError(f"{name}: a TIFF in Lab or YCbCr is supported only in 8 bits; save it as RGB")
    with open(name, "rb") as file, Image.open(io.BytesIO(file.read())) as image:  # Pillow rotates a mapped file wrongly
        image.seek(page.index)
        pixels = np.asarray(to_srgb(image, metadata.icc) if image.mode == "LAB" else image.convert("RGB"))
    return Stored(pixels, replace(metadata, icc=None) if page.photometric == _LAB else metadata)


def _metadata(name: str, page: Any) -> Metadata:
    if page.parent.is_bigtiff:  # EXIF has no such form, so only the plain tags are moved over
        plain = Image.Exif()
        plain.update(
            {tag.code: tag.value for tag in page.tags if tag.code in exif.DESCRIPTIVE and isinstance(tag.value, str)}
        )
        kept = plain.tobytes() if plain else None
    else:
        with open(name, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            kept = exif.from_tiff(data)
    inch, (across, down) = {2: 1, 3: 2.54}.get(int(page.resolutionunit)), page.resolution
    known = 282 in page.tags and across > 0 and down > 0
    dpi = (across * inch, down * inch) if inch and known and min(across, down) > 1 else None
    aspect = down / across if known and not inch else 1.0
    packet = xmp.upright_and_alone(page.tags.valueof(700))
    return Metadata(kept, page.tags.valueof(34675), packet, dpi, aspect=aspect, iptc=_iptc(page))


def _iptc(page: Any) -> bytes | None:
    """Return that tag's bytes as they are stored. Writers declare them to be numbers of all kinds."""
    if not (tag := page.tags.get(_IPTC)):
        return None
    page.parent.filehandle.seek(tag.valueoffset)
    return bytes(page.parent.filehandle.read(tag.valuebytecount))

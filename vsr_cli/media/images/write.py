"""Write a picture, keeping all of it that the format can hold."""

import io
import struct
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image, PngImagePlugin

from vsr_cli.arrays import Array, Shape
from vsr_cli.errors import SrError, UsageError
from vsr_cli.media.colour import HLG, PQ
from vsr_cli.media.images import exif, profiles
from vsr_cli.media.images.picture import Levels, Metadata, Picture, opaque
from vsr_cli.media.images.profiles import to_srgb

WRITTEN = {f".{name}": name.upper() for name in ("png", "jpeg", "tiff", "webp", "bmp", "avif")}
WRITTEN |= {".jpg": "JPEG", ".tif": "TIFF"}
_LONGEST = {"JPEG": 65_500, "WEBP": 16_383, "AVIF": 32_768}
_PNG_HEADER = 33  # bytes up to the end of the first chunk


def format_of(name: str) -> str:
    """Return the picture format that a name's extension stands for, or refuse the name."""
    if Path(name).suffix.lower() not in WRITTEN:
        raise UsageError(
            f"{name}: not a picture format that sr writes; use one of {', '.join(WRITTEN)}, "
            "or end a folder's name with /"
        )
    return WRITTEN[Path(name).suffix.lower()]


def check_size(name: str, shape: Shape) -> None:
    if max(shape) > (longest := _LONGEST.get(format_of(name), 1 << 30)):
        raise SrError(f"{name}: {shape[1]}x{shape[0]} is past this format's limit of {longest} a side; use PNG or TIFF")


def fit(picture: Picture, name: str, strip: bool) -> tuple[Picture, list[str]]:
    """Convert a picture to what the named file's format can hold. Return it with warnings of what is lost."""
    form, pixels, levels, metadata, warnings = format_of(name), picture.pixels, picture.levels, picture.metadata, []
    count, kind = picture.pix_fmt.channels, pixels.dtype
    deep = form == "PNG" or (form == "AVIF" and not metadata.icc)  # the deep AVIF writer takes no profile
    target = kind if form == "TIFF" or kind == np.uint8 else np.dtype(np.uint16 if deep else np.uint8)
    if metadata.aspect != 1 and (form != "PNG" or strip):
        pixels, metadata = square_pixels(pixels, metadata.aspect), replace(metadata, aspect=1.0)
    tagged = not strip and (form == "PNG" or (form == "AVIF" and target != np.uint8 and metadata.cicp))
    tagged = tagged or (not strip and form == "JPEG" and exif.marks_adobe_rgb(metadata.exif) and not metadata.cicp)
    convert = not tagged and profiles.needs_converting(metadata)
    widens = metadata.narrow_range and (form != "PNG" or strip)  # no other format can say that black is 16
    if widens:
        step = (opaque(kind) + 1) / 256
        levels, metadata = Levels(16 * step, 235 * step), replace(metadata, narrow_range=False)
    if target != kind:
        warnings.append(f"{form} cannot hold its {kind.name} values, so they become {target.name}; TIFF keeps them")
    if target != kind or convert or widens or (form == "AVIF" and levels.white != opaque(kind)):
        colour = (pixels[..., :count].astype(np.float32) - levels.black) / (levels.white - levels.black)
        if convert:
            hdr = metadata.cicp and metadata.cicp[1] in (PQ, HLG)
            warnings += ["is HDR, and is tone-mapped; PNG and AVIF keep it as it is"] if hdr else []
            colour, metadata = profiles.converted(colour, metadata), replace(metadata, icc=None, cicp=None)
            metadata = replace(metadata, exif=exif.marked_srgb(metadata.exif))
        unit = np.concatenate([colour, pixels[..., count:] / np.float32(opaque(kind))], -1, dtype=np.float32)
        pixels, levels = (
            (unit.clip(0, 1) * opaque(target) + 0.5 * (target.kind != "f")).astype(target),
            Levels(0, opaque(target)),
        )
    if picture.pix_fmt.alpha and form in ("JPEG", "BMP"):
        if pixels[..., -1].min() < 255:
            warnings.append(f"{form} holds no transparency, so it is laid over white")
        pixels = np.rint(255 - (255 - pixels[..., :-1]) * (pixels[..., -1:] / np.float32(255))).astype(np.uint8)
    if strip or form == "BMP":
        if metadata.icc and count == 3 and target == np.uint8:  # or the colours would change with the profile gone
            pixels, metadata = np.asarray(to_srgb(Image.fromarray(pixels), metadata.icc)), replace(metadata, icc=None)
        elif metadata.icc and count == 3:
            warnings.append("its colour profile is kept, since deep colours cannot be converted without it")
        if (metadata.exif or metadata.xmp or metadata.iptc) and not strip:
            warnings.append("BMP holds no EXIF, XMP or IPTC data, so it is dropped")
        metadata = Metadata(icc=metadata.icc if count == 3 else None, dpi=None if strip else metadata.dpi)
    if form == "JPEG" and max(len(metadata.exif or b""), len(metadata.xmp or b"")) > 65_000:
        warnings.append("its EXIF or XMP data is too long for JPEG, so it is dropped")
        metadata = replace(metadata, exif=metadata.exif if len(metadata.exif or b"") <= 65_000 else None, xmp=None)
    if metadata.iptc and (form not in ("JPEG", "TIFF") or (form == "JPEG" and len(metadata.iptc) > 65_000)):
        warnings.append(f"its IPTC data does not fit {form}, so it is dropped; TIFF keeps it")
        metadata = replace(metadata, iptc=None)
    if form == "TIFF" and exif.has(metadata.exif, exif.EXIF, exif.MAKER_NOTE):
        warnings.append("its maker note has to move in a TIFF, and may become unreadable; JPEG and PNG keep it")
    if form == "AVIF" and target != np.uint8 and (metadata.exif or metadata.xmp):
        warnings.append("a deep AVIF is written without EXIF and XMP data; PNG keeps them")
    return Picture(pixels, levels, metadata), warnings


def square_pixels(pixels: Array, aspect: float) -> Array:
    """Stretch a picture until its pixels are square. Nothing is shrunk, so nothing is lost."""
    height, width = pixels.shape[:2]
    size = max(round(width * aspect), width), max(round(height / aspect), height)
    resizable = pixels if pixels.dtype in (np.uint8, np.uint16, np.int16, np.float32) else pixels.astype(np.float64)
    return cv2.resize(resizable, size, interpolation=cv2.INTER_LANCZOS4).reshape(*size[::-1], -1).astype(pixels.dtype)


def write_picture(picture: Picture, name: str, path: Path, quality: int | None, page: bool = False) -> None:
    """Write a picture that has been through `fit` to `path`, in the format of `name`.

    With `page`, it is added to a TIFF as one more page.
    """
    form, metadata = format_of(name), picture.metadata
    pixels = picture.pixels[..., 0] if picture.pixels.shape[2] == 1 else picture.pixels
    options: dict[str, Any] = {
        "exif": form != "TIFF" and metadata.exif,
        "icc_profile": metadata.icc,
        "dpi": metadata.dpi,
        "xmp": metadata.xmp,
    }
    options = {key: value for key, value in options.items() if value}
    if form == "PNG":
        options["pnginfo"] = info = PngImagePlugin.PngInfo()
        for key, text in (
            metadata.text | ({"XML:com.adobe.xmp": metadata.xmp.decode(errors="replace")} if metadata.xmp else {})
        ).items():
            info.add_itxt(key, text)
        for chunk, data in _colour_chunks(metadata):
            info.add(chunk, data)
    if form == "PNG" and pixels.dtype != np.uint8:
        _write_deep_png(pixels, path, options)
    elif form == "AVIF" and pixels.dtype != np.uint8:
        _write_deep_avif(pixels, path, metadata, quality)
    elif page or (
        form == "TIFF"
        and pixels.dtype != np.uint8
        and not (pixels.ndim == 2 and pixels.dtype in (np.uint16, np.float32))
    ):
        _write_deep_tiff(pixels, path, metadata)
    else:
        if form == "TIFF":
            options["tiffinfo"] = _tiff_tags(metadata)
        elif form == "JPEG" and metadata.iptc:
            options["extra"] = _photoshop_segment(metadata.iptc)
        by_format: dict[str, dict[str, Any]] = {
            "JPEG": {"quality": quality or 95, "subsampling": 0},
            "WEBP": {"quality": quality or 50, "lossless": quality is None, "method": 2},
            "PNG": {"compress_level": 3},
            "AVIF": {"quality": quality or 90, "subsampling": "4:4:4"},
        }
        options |= by_format.get(form, {})
        Image.fromarray(pixels).save(path, form, **options)
    if form == "TIFF" and metadata.exif:
        exif.add_to_tiff(path, metadata.exif)
    if form == "PNG" and metadata.aspect != 1 and not metadata.dpi:  # Pillow writes this chunk only in metres
        aspect, data = Fraction(metadata.aspect).limit_denominator(10_000), path.read_bytes()
        with path.open("wb") as file:
            file.write(data[:_PNG_HEADER])
            PngImagePlugin.putchunk(file, b"pHYs", struct.pack(">2IB", aspect.denominator, aspect.numerator, 0))
            file.write(data[_PNG_HEADER:])


def _tiff_tags(metadata: Metadata) -> dict[int, bytes]:
    return {tag: data for tag, data in ((700, metadata.xmp), (33723, metadata.iptc)) if data}


def _photoshop_segment(iptc: bytes) -> bytes:
    """Return the APP13 segment in which a JPEG holds IPTC data."""
    body = b"Photoshop 3.0\x008BIM\4\4\0\0" + struct.pack(">I", len(iptc)) + iptc + bytes(len(iptc) % 2)
    return b"\xff\xed" + struct.pack(">H", len(body) + 2) + body


def _colour_chunks(metadata: Metadata) -> Iterator[tuple[bytes, bytes]]:
    if metadata.cicp:
        yield b"cICP", bytes([*metadata.cicp, 0, not metadata.narrow_range])  # the zero means RGB
    if metadata.gamma:
        yield b"gAMA", struct.pack(">I", round(metadata.gamma * 100_000))
    if metadata.chromaticity:
        yield b"cHRM", struct.pack(">8I", *(round(value * 100_000) for value in metadata.chromaticity))


def _write_deep_avif(pixels: Array, path: Path, metadata: Metadata, quality: int | None) -> None:
    import imagecodecs

    codes: dict[str, Any] = dict(zip(("primaries", "transfer"), metadata.cicp or (1, 13), strict=True))
    twelve = np.rint(pixels * np.float32(4095 / 65535)).astype(np.uint16)
    path.write_bytes(
        imagecodecs.avif_encode(
            twelve,
            quality or 90,
            speed=6,
            bitspersample=12,
            pixelformat="yuv444" if pixels.ndim == 3 else None,
            **codes,
        )
    )


def _write_deep_png(pixels: Array, path: Path, options: dict[str, Any]) -> None:
    """Write a 16-bit PNG.

    Pillow cannot write these pixels, so it writes only the metadata's chunks, round a dummy picture.
    """
    import imagecodecs

    stand_in = io.BytesIO()
    Image.new("L", (1, 1)).save(stand_in, "PNG", **options)
    chunks = stand_in.getvalue()
    data = imagecodecs.png_encode(np.ascontiguousarray(pixels), level=3)
    path.write_bytes(data[:_PNG_HEADER] + chunks[_PNG_HEADER : chunks.rindex(b"IDAT") - 4] + data[_PNG_HEADER:])


def _write_deep_tiff(pixels: Array, path: Path, metadata: Metadata) -> None:
    import tifffile

    channels = pixels.shape[2] if pixels.ndim == 3 else 1
    tifffile.imwrite(
        path,
        pixels,
        photometric="rgb" if channels > 2 else "minisblack",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=(["unassalpha"] if channels % 2 == 0 else []),
        iccprofile=metadata.icc,
        resolution=metadata.dpi,
        resolutionunit="inch" if metadata.dpi else None,
        software=False,
        metadata=None,
        append=True,
        extratags=[(tag, "B", len(data), data, True) for tag, data in _tiff_tags(metadata).items()],
    )

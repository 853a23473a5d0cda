"""Write a picture, keeping all of it that the format can hold."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, PngImagePlugin

from vsr_cli.arrays import Array, Shape
from vsr_cli.errors import SrError, UsageError
from vsr_cli.media.images.picture import Levels, Metadata, Picture, opaque
from vsr_cli.media.images.read import to_srgb

_FORMATS = {f".{name}": name.upper() for name in ("png", "jpeg", "tiff", "webp", "bmp")}
_FORMATS |= {".jpg": "JPEG", ".tif": "TIFF"}
_LONGEST = {"JPEG": 65_500, "WEBP": 16_383}
_PNG_HEADER = 33  # bytes up to the end of the first chunk


def format_of(name: str) -> str:
    if Path(name).suffix.lower() not in _FORMATS:
        raise UsageError(
            f"{name}: not a picture format that sr writes; use one of {', '.join(_FORMATS)}, "
            "or end a folder's name with /"
        )
    return _FORMATS[Path(name).suffix.lower()]


def check_size(name: str, shape: Shape) -> None:
    if max(shape) > (longest := _LONGEST.get(format_of(name), 1 << 30)):
        raise SrError(f"{name}: {shape[1]}x{shape[0]} is past this format's limit of {longest} a side; use PNG or TIFF")


def fit(picture: Picture, name: str, strip: bool) -> tuple[Picture, list[str]]:
    """The picture as that file can hold it, and warnings of what is lost."""
    form, pixels, levels, metadata, warnings = format_of(name), picture.pixels, picture.levels, picture.metadata, []
    count, kind = picture.pix_fmt.channels, pixels.dtype
    target = kind if form == "TIFF" or kind == np.uint8 else np.dtype(np.uint16 if form == "PNG" else np.uint8)
    if target != kind:
        warnings.append(f"{form} cannot hold its {kind.name} values, so they become {target.name}; TIFF keeps them")
        colour = (pixels[..., :count].astype(np.float32) - levels.black) / (levels.white - levels.black)
        unit = np.concatenate([colour, pixels[..., count:] / np.float32(opaque(kind))], -1, dtype=np.float32)
        pixels, levels = np.rint(unit.clip(0, 1) * opaque(target)).astype(target), Levels(0, opaque(target))
    if picture.pix_fmt.alpha and form in ("JPEG", "BMP"):
        if pixels[..., -1].min() < 255:
            warnings.append(f"{form} holds no transparency, so it is laid over white")
        pixels = np.rint(255 - (255 - pixels[..., :-1]) * (pixels[..., -1:] / np.float32(255))).astype(np.uint8)
    if strip or form == "BMP":
        if metadata.icc and count == 3 and target == np.uint8:  # or the colours would change with the profile gone
            pixels, metadata = np.asarray(to_srgb(Image.fromarray(pixels), metadata.icc)), replace(metadata, icc=None)
        elif metadata.icc and count == 3:
            warnings.append("its colour profile is kept, since deep colours cannot be converted without it")
        if metadata.exif and not strip:
            warnings.append("BMP holds no EXIF data, so it is dropped")
        metadata = Metadata(icc=metadata.icc if count == 3 else None, dpi=None if strip else metadata.dpi)
    if form == "JPEG" and max(len(metadata.exif or b""), len(metadata.xmp or b"")) > 65_000:
        warnings.append("its EXIF or XMP data is too long for JPEG, so it is dropped")
        metadata = replace(metadata, exif=metadata.exif if len(metadata.exif or b"") <= 65_000 else None, xmp=None)
    if form == "TIFF" and kind != np.uint8 and pixels.shape[2] > 1 and _exif(metadata).get_ifd(ExifTags.IFD.Exif):
        warnings.append("a deep colour TIFF is written with the main EXIF tags only; PNG keeps them all")
    return Picture(pixels, levels, metadata), warnings


def _exif(metadata: Metadata) -> Image.Exif:
    exif = Image.Exif()
    exif.load(metadata.exif or b"")
    return exif


def write_picture(picture: Picture, name: str, path: Path, quality: int | None) -> None:
    """`picture` has been through `fit`; `name` gives the format, and `path` is written."""
    form, metadata = format_of(name), picture.metadata
    pixels = picture.pixels[..., 0] if picture.pixels.shape[2] == 1 else picture.pixels
    options: dict[str, Any] = {
        "exif": metadata.exif,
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
    if form == "PNG" and pixels.dtype != np.uint8:
        _write_deep_png(pixels, path, options)
    elif (
        form == "TIFF"
        and pixels.dtype != np.uint8
        and not (pixels.ndim == 2 and pixels.dtype in (np.uint16, np.float32))
    ):
        _write_deep_tiff(pixels, path, metadata)
    else:
        if form == "TIFF" and metadata.xmp:
            options["exif"] = exif = _exif(metadata)
            exif.update({tag: exif.get_ifd(tag) for tag in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo) if tag in exif})
            exif[700] = metadata.xmp
        options |= {
            "JPEG": {"quality": quality or 95, "subsampling": 0},
            "WEBP": {"quality": quality or 50, "lossless": quality is None, "method": 2},
            "PNG": {"compress_level": 3},
        }.get(form, {})
        Image.fromarray(pixels).save(path, form, **options)


def _write_deep_png(pixels: Array, path: Path, options: dict[str, Any]) -> None:
    """Pillow cannot write these pixels, but it can write the metadata's chunks, round a stand-in."""
    import imagecodecs

    stand_in = io.BytesIO()
    Image.new("L", (1, 1)).save(stand_in, "PNG", **options)
    chunks = stand_in.getvalue()
    data = imagecodecs.png_encode(np.ascontiguousarray(pixels), level=3)
    path.write_bytes(data[:_PNG_HEADER] + chunks[_PNG_HEADER : chunks.rindex(b"IDAT") - 4] + data[_PNG_HEADER:])


def _write_deep_tiff(pixels: Array, path: Path, metadata: Metadata) -> None:
    import tifffile

    channels = pixels.shape[2] if pixels.ndim == 3 else 1
    texts = {tag: value.encode(errors="replace") for tag, value in _exif(metadata).items() if isinstance(value, str)}
    tags = [(tag, "s", 0, text, True) for tag, text in texts.items() if tag not in (270, 305)]
    tifffile.imwrite(
        path,
        pixels,
        photometric="rgb" if channels > 2 else "minisblack",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=["unassalpha"] * (channels % 2 == 0),
        iccprofile=metadata.icc,
        resolution=metadata.dpi,
        resolutionunit="inch" if metadata.dpi else None,
        description=texts.get(270),
        software=texts.get(305, False),
        metadata=None,
        extratags=tags + ([(700, "B", len(metadata.xmp), metadata.xmp, True)] if metadata.xmp else []),
    )

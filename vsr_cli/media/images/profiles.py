"""Convert a picture to sRGB, from an ICC profile or from PNG's and AVIF's colour tags."""

import contextlib
import io

import numpy as np
from PIL import Image, ImageCms

from vsr_cli.arrays import Array, floats
from vsr_cli.media.colour import BT709, HLG, PQ
from vsr_cli.media.images.picture import Metadata

_D65 = 0.3127, 0.329
_PRIMARIES = {  # of ITU-T H.273: white, red, green and blue
    1: (*_D65, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06),
    9: (*_D65, 0.708, 0.292, 0.17, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
    12: (*_D65, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
}
_SRGB = _PRIMARIES[BT709]
ADOBE_RGB = *_D65, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06
_LINEAR = 8
_REFERENCE_WHITE = 203  # cd/m², from ITU-R BT.2408
_KNEE = 0.6  # of white: brighter HDR values are compressed into what is left


def to_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    """Convert a Pillow image to sRGB by its ICC profile. One without a usable profile only changes its mode."""
    mode = "RGBA" if image.mode == "RGBA" else "RGB"
    if profile:
        with contextlib.suppress(ImageCms.PyCMSError, OSError):
            srgb = ImageCms.createProfile("sRGB")
            converted = ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode=mode)  # type: ignore[arg-type]
            assert converted
            return converted
    return image.convert(mode)


def is_srgb(profile: bytes) -> bool:
    """Return whether colours would look the same without that profile."""
    colours = Image.fromarray(np.uint8(np.indices((4, 4, 4)).reshape(3, 8, 8).transpose(1, 2, 0) * 60 + 30))
    return bool(np.abs(np.asarray(to_srgb(colours, profile), int) - np.asarray(colours)).max() <= 3)


def _described(metadata: Metadata) -> tuple[tuple[float, ...], int | None, float]:
    """Return the chromaticities, the transfer's code and the gamma. As in PNG, cICP outranks ICC, and ICC the rest."""
    if metadata.cicp:
        primaries, transfer = metadata.cicp
        return _PRIMARIES.get(primaries, _SRGB), transfer, 1 if transfer == _LINEAR else 1 / 2.2
    if metadata.icc:
        return _SRGB, None, 1 / 2.2
    return metadata.chromaticity or _SRGB, None, metadata.gamma or 1 / 2.2


def needs_converting(metadata: Metadata) -> bool:
    """Return whether the picture would look different without its colour tags."""
    points, transfer, gamma = _described(metadata)
    return transfer in (PQ, HLG) or abs(2.2 * gamma - 1) > 0.02 or not np.allclose(points, _SRGB, atol=0.003)


def _to_xyz(points: tuple[float, ...]) -> Array:
    """Return the matrix from linear RGB to XYZ.

    White is mapped to white, which is near enough for the whites in use.
    """
    x, y = np.reshape(points, (4, 2)).T
    white, *colours = np.stack([x, y, 1 - x - y], 1) / np.maximum(y, 1e-6)[:, None]
    matrix = np.transpose(colours)
    return np.asarray(matrix * np.linalg.lstsq(matrix, white)[0] / white[:, None])


def converted(colour: Array, metadata: Metadata) -> Array:
    """Convert grey or RGB values from 0 to 1 to sRGB, tone-mapping them if they are HDR."""
    (points, transfer, gamma), colour = _described(metadata), colour.clip(0, 1)
    if transfer == PQ:  # SMPTE ST 2084
        power = colour ** (1 / 78.84375)
        linear = (np.maximum(power - 0.8359375, 0) / (18.8515625 - 18.6875 * power)) ** 6.277394636 * 10_000
    elif transfer == HLG:  # ARIB STD-B67, on a display of 1,000 cd/m²
        scene = np.where(colour < 0.5, colour**2 / 3, (np.exp((colour - 0.55991073) / 0.17883277) + 0.28466892) / 12)
        linear = 1000 * scene * scene.mean(-1, keepdims=True) ** 0.2
    else:
        linear = _REFERENCE_WHITE * colour ** (1 / gamma)
    linear /= _REFERENCE_WHITE
    if colour.shape[2] == 3:
        linear = np.maximum(linear @ floats(np.linalg.solve(_to_xyz(_SRGB), _to_xyz(points))).T, 0)
    if transfer in (PQ, HLG):
        peak = np.maximum(linear.max(-1, keepdims=True), _KNEE)
        linear *= (_KNEE + (1 - _KNEE) * np.tanh((peak - _KNEE) / (1 - _KNEE) / 2)) / peak
    return floats(np.minimum(linear, 1) ** (1 / 2.2))

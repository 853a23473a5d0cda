"""Convert frames from their pictures' colour profile to sRGB, for an output that cannot carry it."""

from functools import cache

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.media.colour import FULL, Colour
from vsr_cli.media.images import profiles
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.operators.colour import to_luma_chroma, to_rgb

_is_srgb = cache(profiles.is_srgb)


def planes_in_srgb(planes: list[Array], profile: bytes, pix_fmt: PixelFormat, colour: Colour) -> list[Array]:
    """Return luma, chroma and alpha with the colours that the profile gives them. Pictures' YCbCr is BT.601."""
    if pix_fmt.family == "grey" or _is_srgb(profile):
        return planes
    import imagecodecs

    is_narrow = pix_fmt.family == "yuv" and colour.range != FULL
    gains, zeros = ((219 / 255, 224 / 255, 224 / 255), (16, 128, 128)) if is_narrow else ((1, 1, 1), (0, 128, 128))
    size, levels = planes[0].shape[::-1], list(zip(gains, zeros, (0, 128, 128), strict=True))
    full = [
        floats((cv2.resize(plane, size) - zero) / gain + middle)
        for plane, (gain, zero, middle) in zip(planes, levels, strict=False)
    ]
    deep = np.uint16((np.dstack(to_rgb(full)).clip(0, 255) * 257).round())
    shown = (
        floats(
            imagecodecs.cms_transform(
                deep, profile, imagecodecs.cms_profile("srgb"), colorspace="rgb", outcolorspace="rgb"
            )
        )
        / 257
    )
    converted = zip(to_luma_chroma(list(map(floats, cv2.split(shown)))), levels, planes, strict=False)
    return [
        cv2.resize((plane - middle) * gain + zero, old.shape[::-1], interpolation=cv2.INTER_AREA)
        for plane, (gain, zero, middle), old in converted
    ] + planes[3:]

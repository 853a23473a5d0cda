"""Limits on what any shipped network may do, whatever it has learnt."""

import cv2
import numpy as np

from vsr_cli.arrays import Array

_WIDE = 65  # pixels; far wider than any detail that a network can see
_SMOOTH = 0.4  # levels of detail, less than one step of 8-bit video makes; half as much is only rounding
_MISMATCH = 18.0, 30.0  # levels of mean difference, over which a place comes to count as misaligned
_AROUND = np.ones((9, 9), np.uint8)


def wide_mean(residual: Array, zoom: int = 1) -> Array:
    """This is taken off a network's output, so that it cannot tint a picture or shift its brightness."""
    return cv2.blur(residual, (zoom * _WIDE | 1,) * 2)


def freedom(planes: Array | list[Array], means: Array | list[Array], unit: float) -> Array:
    """Levels for each unit of a network's output: none where the planes equal their local means.

    So bars, title cards and deep ramps stay untouched, and grey stays grey.
    """
    first, *others = (
        cv2.addWeighted(p, 255 / _SMOOTH, m, -255 / _SMOOTH, 0) for p, m in zip(planes, means, strict=True)
    )
    activity = cv2.convertScaleAbs(first)
    for other in others:
        activity = cv2.max(activity, cv2.convertScaleAbs(other))
    above = np.maximum(cv2.dilate(activity, _AROUND), 128) - 128
    return cv2.addWeighted(above, unit / 127, above, 0, 0, dtype=cv2.CV_32F)


def without_mismatches(aligned: Array, unit: float) -> Array:
    """Zero an aligned frame's difference where the flow has plainly failed. A gate alone leaves a faint outline."""
    (low, high), mean = _MISMATCH, cv2.blur(aligned[0], (5, 5))
    apart = cv2.convertScaleAbs(mean, alpha=unit)
    if apart.max() > low:
        trust = np.interp(np.arange(256), (low, high), (1, 0)).astype(np.float32)
        aligned *= cv2.LUT(cv2.dilate(apart, _AROUND[:5, :5]), trust)
    return aligned

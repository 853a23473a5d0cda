"""Limits on what any shipped network may do, whatever it has learnt."""

import cv2
import numpy as np

from vsr_cli.arrays import Array

WIDE = 65  # pixels; far wider than any detail that a network can see
SMOOTH = 0.4  # levels of detail, less than one step of 8-bit video makes; half as much is only rounding
ALIGNED = 18.0  # the mean difference, in grey levels, up to which a warped frame is trusted fully
MISALIGNED = 30.0  # and from which it is not trusted at all
COMPARED = 5  # pixels; the side of the square over which that mean is taken, and by which distrust spreads
REACH = 9  # pixels; the side of the square round any detail in which a network may change the picture
_AROUND = np.ones((REACH, REACH), np.uint8)


def wide_mean(residual: Array, zoom: int = 1) -> Array:
    """Return the mean over a wide square.

    It is subtracted from a network's output, which then cannot tint or darken.
    """
    return cv2.blur(residual, (zoom * WIDE | 1,) * 2)


def activity_mask(planes: Array | list[Array], means: Array | list[Array], unit: float) -> Array:
    """Return the gain on a network's output: `unit` near any detail, and 0 where the planes equal their local means.

    Bars, title cards and smooth ramps therefore stay untouched, and grey stays grey.
    """
    first, *others = (cv2.addWeighted(p, 255 / SMOOTH, m, -255 / SMOOTH, 0) for p, m in zip(planes, means, strict=True))
    activity = cv2.convertScaleAbs(first)
    for other in others:
        activity = cv2.max(activity, cv2.convertScaleAbs(other))
    above = np.maximum(cv2.dilate(activity, _AROUND), 128) - 128
    return cv2.addWeighted(above, unit / 127, above, 0, 0, dtype=cv2.CV_32F)


def without_mismatches(aligned: Array, unit: float) -> Array:
    """Zero an aligned frame's difference where the flow has plainly failed. A gate alone leaves a faint outline."""
    mean = cv2.blur(aligned[0], (COMPARED, COMPARED))
    apart = cv2.convertScaleAbs(mean, alpha=unit)
    if apart.max() > ALIGNED:
        trust = np.interp(np.arange(256), (ALIGNED, MISALIGNED), (1, 0)).astype(np.float32)
        aligned *= cv2.LUT(cv2.dilate(apart, _AROUND[:COMPARED, :COMPARED]), trust)
    return aligned

"""Find titles: sharp detail that stays exactly in place while the scene moves behind it."""

from collections.abc import Sequence
from functools import reduce

import cv2
import numpy as np

from vsr_cli.arrays import Array

_STILL_LEVELS = 6  # the most that a title changes from frame to frame
_LETTERING = 7  # the least mean slope round it, in levels
_AROUND = 7, 7  # pixels


def _lasting_slope(lumas: Sequence[Array], axis: tuple[int, int]) -> Array:
    """Return the slope along an axis that every frame has at least, and in the same direction."""
    slopes = [cv2.Sobel(luma, cv2.CV_16S, *axis, ksize=1) for luma in lumas]
    return np.asarray(np.maximum(reduce(cv2.min, slopes), -reduce(cv2.max, slopes)).clip(0, 255), np.uint8)


def find_titles(lumas: Sequence[Array]) -> Array | None:
    """Return a map that is 1 on the titles of a few consecutive 8-bit lumas, or None if they have none."""
    is_still = (reduce(cv2.max, lumas) - reduce(cv2.min, lumas) < _STILL_LEVELS).view(np.uint8)
    # Both axes must have slope, since a level edge stays in place under a level pan.
    across, down = (cv2.blur(is_still * _lasting_slope(lumas, axis), _AROUND) for axis in ((1, 0), (0, 1)))
    lettering = is_still & (cv2.dilate(cv2.min(across, down), np.ones(_AROUND, np.uint8)) > _LETTERING)
    if not lettering.any():
        return None
    titles = lettering.astype(np.float32)
    return cv2.max(titles, cv2.GaussianBlur(titles, (3, 3), 0.6))

"""Detect scene cuts. Only two frames are compared, so every segment of a job finds the same cuts."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.motion import estimate_flow
from vsr_cli.operators.warp import follow

_SIDE = 56  # pixels; at this size noise averages out and fast motion is still tracked
_UNEXPLAINED = 0.5  # midway between the same picture, 0, and an unrelated one, 1
_ALIKE = 0.15  # thumbnails that differ less than this as they stand need no motion found
# Detail with less energy than this says nothing either way: if it is fine like noise, and if it is a dim picture's.
_FLAT, _DIM = 10.0, 0.08
_DARK = 6  # levels above the darkest, within which a line at the edge is a bar


def thumbnail(plane: Array) -> Array:
    """Make the small copy of a frame that `is_cut` compares."""
    step = max(min(plane.shape) // _SIDE, 1)
    if step < 4:  # too little averaging to quiet heavy noise or impulses
        plane = cv2.medianBlur(plane, 3)
    height, width = plane.shape[0] // step, plane.shape[1] // step
    return cv2.resize(plane[: height * step, : width * step], (width, height), interpolation=cv2.INTER_AREA)


def _within_bars(previous: Array, current: Array) -> tuple[Array, Array]:
    """Return both thumbnails without the black lines that both have at their edges."""
    both = cv2.max(previous, current)
    lit = both > both.min() + min(_DARK, 0.1 * np.ptp(both))
    left, top, width, height = cv2.boundingRect(lit.view(np.uint8))
    if lit.all() or min(width, height) < _SIDE / 4:
        return previous, current
    box = np.s_[top + 1 : top + height - 1, left + 1 : left + width - 1]
    return floats(previous[box]), floats(current[box])


def _detail(picture: Array) -> Array:
    """Return a picture's detail at one contrast everywhere, so that neither light nor bold lettering counts."""
    fine, middle, wide = (cv2.GaussianBlur(picture, (0, 0), sigma) for sigma in (0.6, 1.6, 4))
    energy = cv2.GaussianBlur(np.square(detail := fine - middle), (0, 0), 2)
    is_picture = np.abs(middle - wide).mean() > 0.7 * np.abs(detail).mean()
    return floats(detail / np.sqrt(energy + max(_DIM if is_picture else _FLAT, 0.1 * np.median(energy))))


def _novelty(a: Array, b: Array) -> float:
    """Return the share of two pictures' detail that differs. It is near 0 within a shot, and near 1 across a cut."""
    return float(np.mean((a - b) ** 2) / (np.mean(a * a) + np.mean(b * b) + 0.25))


def is_cut(previous: Array, current: Array) -> bool:
    """Return whether two thumbnails show different scenes, even after their light and their motion are taken out."""
    pictures = _within_bars(previous, current)
    a, b = map(_detail, pictures)
    if _novelty(a, b) < _ALIKE:
        return False
    first, second = ((picture - picture.mean()) * (50 / (picture.std() + 0.1)) for picture in pictures)
    return _novelty(follow(a, estimate_flow(second, first)), b) > _UNEXPLAINED

"""Detect scene cuts. Only two frames are compared, so every segment of a job finds the same cuts."""

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.estimate.motion import estimate_flow
from vsr_cli.operators.warp import follow

_SIDE = 56  # pixels; at this size noise averages out and fast motion is still tracked
_UNEXPLAINED = 0.5  # midway between the same picture, 0, and an unrelated one, 1
_ALIKE = 0.15  # thumbnails that differ less than this as they stand need no motion found
_FLAT = 4.0  # detail of less energy than this is noise, and says nothing either way


def thumbnail(plane: Array) -> Array:
    """Make the small copy of a frame that `is_cut` compares."""
    step = max(min(plane.shape) // _SIDE, 1)
    if step < 4:  # too little averaging to quiet heavy noise or impulses
        plane = cv2.medianBlur(plane, 3)
    height, width = plane.shape[0] // step, plane.shape[1] // step
    return cv2.resize(plane[: height * step, : width * step], (width, height), interpolation=cv2.INTER_AREA)


def _novelty(previous: Array, current: Array) -> float:
    """Return the share of two thumbnails' detail that differs. It is near 0 within a shot, and near 1 across a cut."""
    a, b = (cv2.GaussianBlur(p, (0, 0), 0.6) - cv2.GaussianBlur(p, (0, 0), 1.6) for p in (previous, current))
    return float(np.mean((a - b) ** 2) / (np.mean(a * a) + np.mean(b * b) + _FLAT))


def is_cut(previous: Array, current: Array) -> bool:
    """Return whether two thumbnails show different scenes, even after the motion between them is taken out."""
    if _novelty(previous, current) < _ALIKE:
        return False
    return _novelty(follow(previous, estimate_flow(current, previous)), current) > _UNEXPLAINED

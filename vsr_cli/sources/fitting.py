"""Bring a frame that is turned or shaped otherwise than most into the picture that the others have."""

from fractions import Fraction
from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.media.frame_format import FrameFormat
from vsr_cli.pipeline.frame import Planes

Turn = tuple[int, int, int, int]
"""A display matrix's a, b, c and d, each -1, 0 or 1."""
_UPRIGHT = 1, 0, 0, 1
_SAME_SHAPE = 0.035  # 720 and 704 samples of a line are both called 4:3


class Fit(NamedTuple):
    """How a frame is stored."""

    turn: Turn | None
    """What brings it into the orientation of the first part."""
    aspect: Fraction | None
    """Of its pixels."""


def turn_between(own: Turn | None, wanted: Turn | None) -> Turn | None:
    """Return what turns a frame with one display matrix so that the other shows it upright, if anything must."""
    first, second = (np.rint(np.reshape(m or _UPRIGHT, (2, 2)) / (65536 if m else 1)) for m in (own, wanted))
    a, b, c, d = map(int, np.sign(first @ second.T).flat)
    return None if own == wanted or (a, b, c, d) == _UPRIGHT else (a, b, c, d)


def turned(plane: Array, turn: Turn | None) -> Array:
    """Return a plane turned or mirrored."""
    if turn is None:
        return plane
    a, b, c, d = turn
    return np.ascontiguousarray(plane.T[::b, :: c or 1] if b else plane[:: d or 1, :: a or 1])


def inner_shape(stored: Shape, fit: Fit, shape: Shape, aspect: Fraction | None) -> Shape:
    """Return how much of a picture of that shape and pixel aspect a frame fills, if it keeps its proportions."""
    is_sideways = bool(fit.turn and fit.turn[1])
    own = fit.aspect or (aspect if stored == shape else None) or 1
    proportions = stored[1] * own / stored[0]
    wider = float((1 / proportions if is_sideways else proportions) / (shape[1] * (aspect or 1) / shape[0]))
    if abs(wider - 1) < _SAME_SHAPE:
        return shape
    # Each bar is a whole number of chroma samples, and of pairs of lines.
    height, width = (
        side - 4 * min(round(side * (1 - share) / 4), (side - 1) // 4)
        for side, share in zip(shape, (min(1 / wider, 1), min(wider, 1)), strict=True)
    )
    return height, width


def _resized(plane: Array, shape: Shape, in_fields: bool) -> Array:
    if in_fields and min(len(plane), shape[0]) > 1:
        result = np.empty(shape, np.float32)
        for row in 0, 1:
            result[row::2] = _resized(floats(plane[row::2]), (len(result[row::2]), shape[1]), False)
        return result
    shrinks = shape[0] * shape[1] < plane.size / 2
    return cv2.resize(plane, shape[::-1], interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LANCZOS4)


def between_bars(planes: Planes, inner: Shape, shape: Shape, format: FrameFormat, in_fields: bool) -> Planes:
    """Resize planes to `inner`, and centre them on a black picture of `shape`."""
    pix_fmt, result = format.pix_fmt, []
    levels = [format.black, 128, 128][: pix_fmt.channels] + ([0] if pix_fmt.alpha else [])
    steps = zip(shape, inner, pix_fmt.subsampling, strict=True)
    top, left = ((whole - own) // (2 * step) * step for whole, own, step in steps)  # on a chroma sample
    boxes = zip(*map(pix_fmt.shapes, ((top, left), inner, shape)), strict=True)
    for plane, level, ((y, x), own, whole) in zip(planes, levels, boxes, strict=True):
        result.append(np.full(whole, level, np.float32))
        result[-1][y : y + own[0], x : x + own[1]] = plane if plane.shape == own else _resized(plane, own, in_fields)
    return result

"""Find the black round a picture: straight bars, or the opening of a gate or a mount, of any convex shape."""

from collections.abc import Sequence
from functools import reduce

import cv2
import numpy as np

from vsr_cli.arrays import Array

_LIT, _MOST_LIFTED = 10, 24  # levels above black: from which a pixel is picture, and to which a copy may lift its bars
_THIN, _OFF_CENTRE = 0.06, 0.1  # of the frame's side: a margin that needs no partner, and how far partners may differ
_SMALLEST = 0.15  # of the frame's area; less is a title or a lamp, in a black that is the scene's own
_RIM_LIT = 0.8  # the share of an opening's rim that must be lit in every frame
_SQUARE = np.ones((3, 3), np.uint8)


def _span(is_lit: Array) -> slice:
    """Return the lines within the bars. Black on one side only is a night sky, unless it is thin."""
    lit, side = np.flatnonzero(is_lit), len(is_lit)
    first, last = int(lit[0]), side - 1 - int(lit[-1])
    if abs(first - last) > _OFF_CENTRE * side:
        first, last = (margin if margin < _THIN * side else 0 for margin in (first, last))
    return slice(first, side - last)


def _opening(ever: Array, always: Array) -> Array:
    """Return the convex shape that holds all that is ever lit, if it has a lasting edge, and else the whole area."""
    outlines = cv2.findContours(ever, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    inside = cv2.fillConvexPoly(np.zeros_like(ever), cv2.convexHull(np.vstack(outlines)), 1)
    within = cv2.erode(inside, _SQUARE, iterations=2, borderValue=0)
    rim = within > cv2.erode(within, _SQUARE)
    corners = inside[:: max(len(inside) - 1, 1), :: max(inside.shape[1] - 1, 1)]
    return within if not corners.any() and rim.any() and always[rim].mean() > _RIM_LIT else np.ones_like(ever)


def find_surround(lumas: Sequence[Array], black: float) -> Array | None:
    """Return the mask of what lies round the picture in all of a few 8-bit lumas, or None if they fill the frame."""
    brightest = reduce(cv2.max, lumas)
    black = float(np.clip(cv2.blur(brightest[::4, ::4], (2, 2)).min(), black, black + _MOST_LIFTED))
    ever = (brightest > black + _LIT).view(np.uint8)
    if ever[:: max(len(ever) - 1, 1), :: max(ever.shape[1] - 1, 1)].all():
        return None
    # Subtitles and specks in a bar are too thin to count as picture.
    solid = cv2.morphologyEx(ever, cv2.MORPH_OPEN, np.ones((len(ever) // 48 * 2 + 3,) * 2, np.uint8))
    if cv2.countNonZero(solid) < _SMALLEST * solid.size:
        return None
    box = _span(solid.max(1)), _span(solid.max(0))
    surround = np.ones_like(ever)
    surround[box] = 1 - _opening(np.ascontiguousarray(solid[box]), reduce(cv2.min, lumas)[box] > black + _LIT / 2)
    return surround if surround.any() else None

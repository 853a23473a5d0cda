"""Keep the colours of transparent pixels from bleeding into what is seen."""

import cv2
import numpy as np

from vsr_cli.arrays import Array

_FAINT = 16  # alpha below which a pixel's own colour is not believed


def without_hidden_colours(planes: list[Array], alpha: Array) -> list[Array]:
    """Replace the colours of nearly transparent pixels with those of the visible pixels around them."""
    if alpha.min() >= _FAINT:
        return planes
    known = np.clip(alpha / _FAINT, 0, 1)
    return [_fill(plane, cv2.resize(known, plane.shape[::-1], interpolation=cv2.INTER_AREA)) for plane in planes]


def _fill(plane: Array, known: Array) -> Array:
    """Spread the known values into the rest, through ever smaller copies."""
    if plane.size == 1 or known.min() >= 1:
        return plane
    weights = cv2.pyrDown(known)
    smaller = _fill(cv2.pyrDown(plane * known) / np.maximum(weights, 1e-9), np.minimum(weights * 8, 1))
    return known * plane + (1 - known) * cv2.resize(smaller, plane.shape[::-1])

"""Tell whether the thin strokes in a small part of a picture are writing, and what they are written with."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import Array

_BLACK_INK = 200  # levels below white; a scene has far more grey strokes than lettering has
_EVEN_INK = 0.2  # the most σ that the ink's level has, as a share of its contrast
_CROWDED = 0.4  # the most strokes that there are round a line, as a share of those in it
_STEADY_INK = 15  # levels by which opaque ink may change from frame to frame


def square(side: int) -> Array:
    return np.ones((side, side), np.uint8)


def quantile(values: Array, share: float) -> float:
    """Return the value that this share lies below. NumPy's own function is ten times as slow on so few."""
    rank = int(share * (values.size - 1))
    return float(np.partition(values, rank, None)[rank])


def _strokes(luma: Array, height: int) -> Array:
    """Return by how much each pixel of a thin, light stroke stands out."""
    return cv2.morphologyEx(luma, cv2.MORPH_TOPHAT, square(max(height // 4, 2) * 2 + 1))


class Ink(NamedTuple):
    """What a line is written with. For dark ink, levels are counted down from white."""

    is_dark: bool
    level: float
    contrast: float
    is_writing: bool
    """Whether its strokes stand in a row, with few others round them."""
    is_opaque: bool

    def strokes_in(self, luma: Array, height: int) -> Array:
        """Mark the thin strokes that have this ink, with room for their outline."""
        luma = ~luma if self.is_dark else luma
        found = (_strokes(luma, height) > self.contrast / 2) & (np.abs(luma - self.level) < 0.4 * self.contrast)
        return cv2.dilate(found.view(np.uint8), square(5))


def ink_of(lumas: Sequence[Array], inside: Array, height: int, faintest: float) -> Ink | None:
    """Return the ink of the strokes that last in a region, if they have one level and at least that contrast."""
    inks, darkest, brightest = [], reduce(cv2.min, lumas), reduce(cv2.max, lumas)
    for is_dark, luma in enumerate([darkest, ~brightest]):
        strokes = _strokes(luma, height)
        if (contrast := quantile(strokes[inside], 0.95)) < faintest:
            continue
        level = quantile(cores := luma[(strokes > 0.7 * contrast) & inside], 0.5)
        if cores.std() > _EVEN_INK * contrast or (is_dark and level < _BLACK_INK):
            continue
        ink = (strokes > contrast / 2) & (luma > level - contrast / 2)
        _, top, _, tall, area = cv2.connectedComponentsWithStats(ink.view(np.uint8))[2][1:].T
        is_letter = (tall > 0.4 * height) & (tall < 1.2 * height + 2)
        baseline = quantile((top + tall)[is_letter], 0.5) if is_letter.any() else -1
        in_row = is_letter & (np.abs(top + tall - baseline) <= 1 + 0.08 * height)
        is_alone = ink[~inside].sum() / max((~inside).sum(), 1) < _CROWDED * ink[inside].mean()
        is_writing = bool(is_alone and 2 * area[in_row].sum() > area.sum())
        is_opaque = quantile((brightest - darkest)[ink & inside], 0.5) < _STEADY_INK
        inks.append(Ink(bool(is_dark), level, contrast, is_writing, is_opaque))
    return max(inks, key=lambda ink: (ink.is_writing, ink.contrast), default=None)

"""Run the network that finds dirt. It draws nothing: it only says which pixels to replace, and from where.

A pixel can be filled from either aligned neighbour, or from the median of its own surroundings, which is for dirt on
something whose motion was not followed. The network sees how far each of those three lies from the pixel, in cells of
2x2 pixels. For each pixel it gives the odds that it is dirt, and the odds of each source.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats, shape_of
from vsr_cli.networks.features import RANGE
from vsr_cli.operators import subpixel

INPUTS, OUTPUTS = 16, 12
SOURCES = 3
_KNEE = 8.0  # levels; differences are compressed above this, so that faint ones keep their precision in 8 bits
_MEDIAN_SIDE = 5


def surroundings(plane: Array) -> Array:
    """Return the third source of a fill."""
    return cv2.medianBlur(plane, _MEDIAN_SIDE)


def _cells(plane: Array) -> Array:
    height, width = plane.shape
    return subpixel.pixel_unshuffle(cv2.copyMakeBorder(plane, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE))


def features(luma: Array, sources: Sequence[Array], flows: Sequence[Array], times: Sequence[int]) -> Array:
    """Return the network's input.

    Parameters
    ----------
    luma
        The picture.
    sources
        The two aligned neighbours, and the picture's `surroundings`.
    flows, times
        For each neighbour, the flow to it, and how many pictures later it comes.
    """
    planes = np.empty((INPUTS, *subpixel.cell_shape(shape_of(luma))), np.float32)
    for index, source in enumerate(sources):
        difference = source - luma
        squashed = cv2.divide(difference, np.abs(difference) + RANGE * _KNEE, scale=RANGE)
        planes[4 * index : 4 * index + 4] = _cells(squashed)
    size = planes.shape[:0:-1]
    first, second = (cv2.resize(flow, size) / np.float32(time) for flow, time in zip(flows, times, strict=True))
    for index, motion in (-4, first - second), (-3, first - cv2.blur(first, (15, 15))):
        planes[index] = np.minimum(np.sqrt(cv2.magnitude(*cv2.split(motion))), RANGE)
    planes[-2] = (cv2.resize(luma, size).clip(0, 255) - 128) / 128
    planes[-1] = times[0] * times[1] > 0
    return planes


def as_pixels(cells: Array, shape: tuple[int, ...]) -> Array:
    """Return four of the network's outputs as one plane of that size."""
    return floats(cells.reshape(2, 2, *cells.shape[1:]).transpose(2, 0, 3, 1).reshape(2 * cells.shape[1], -1))[
        : shape[0], : shape[1]
    ]


def shares(first: Array, last: Array) -> list[Array]:
    """Return the weight of each source, given the logarithms of the first's and the last's odds against the second."""
    odds = [np.exp(first), np.ones_like(first), np.exp(last)]
    return [each / sum(odds) for each in odds]

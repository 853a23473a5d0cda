"""Find what is fixed to the frame, and so is no part of the scene: bars, a film's gate, dates, subtitles and logos."""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats, shape_of
from vsr_cli.estimate.fixed.lettering import Lettering, Slopes, find_lettering
from vsr_cli.estimate.fixed.surround import find_surround
from vsr_cli.parallel import Once

REACH = 5  # frames on each side by which a frame is judged


class Fixed:
    """What is fixed to one frame, judged by it and its neighbours.

    Each mask is 1 where it applies, or is None if it would be empty. It is found when it is first asked for, and may be
    smaller than the frame.
    """

    def __init__(self, window: Sequence[Slopes], position: int, black: float) -> None:
        self._window, self._position, self._black = window, position, black
        self._lettering, self._surround = Once(), Once()

    @property
    def lettering(self) -> Lettering:
        """Return the masks of the lettering."""
        return self._lettering.get(lambda: find_lettering(self._window, self._position))

    @property
    def surround(self) -> Array | None:
        """Return the mask of the black bars or the gate."""
        return self._surround.get(lambda: find_surround([each.luma for each in self._window], self._black))

    @property
    def overlay(self) -> Array | None:
        """Return the mask of all that is surely no part of the scene."""
        return union(self.surround, self.lettering.over_motion)


def union(*masks: Array | None) -> Array | None:
    """Return the mask that covers all of these."""
    given = [mask for mask in masks if mask is not None]
    return np.maximum.reduce(given) if given else None


def opacity(mask: Array, shape: Shape) -> Array:
    """Return a mask at another size, from 0 to 1."""
    return cv2.resize(
        floats(mask), shape[::-1], interpolation=cv2.INTER_AREA if shape[0] < len(mask) else cv2.INTER_LINEAR
    )


def laid_over(planes: Sequence[Array], fixed: Sequence[Array], mask: Array | None) -> list[Array]:
    """Return `planes`, with the pixels of `fixed` wherever the mask is set."""
    if mask is None:
        return list(planes)
    results = []
    for plane, own in zip(planes, fixed, strict=True):
        if plane is own:
            results.append(plane)
            continue
        left, top, width, height = cv2.boundingRect(((share := opacity(mask, shape_of(plane))) > 0).view(np.uint8))
        box, result = np.s_[top : top + height, left : left + width], plane.copy()
        result[box] += np.minimum(2 * share[box], 1) * (own[box] - plane[box])
        results.append(result)
    return results


def nearest_outside(mask: Array) -> Array:
    """Return, for each pixel, the flat index of the nearest pixel at which the mask is not set."""
    if mask.all():
        return np.arange(mask.size).reshape(mask.shape)
    labels = cv2.distanceTransformWithLabels(mask, cv2.DIST_L1, 3, labelType=cv2.DIST_LABEL_PIXEL)[1]
    return np.asarray(np.flatnonzero(mask == 0).take(labels.astype(np.intp) - 1))


def painted_out(luma: Array, mask: Array | None) -> Array:
    """Return the luma with the nearest part of the scene in place of what the mask covers, for judging motion."""
    if mask is None:
        return luma
    return np.asarray(luma.ravel()[nearest_outside((opacity(mask, shape_of(luma)) > 0.05).view(np.uint8))])

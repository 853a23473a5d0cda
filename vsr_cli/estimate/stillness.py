"""Find what has not changed from frame to frame, so that its result can stand."""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array

CELL = 4  # luma pixels
_STILL, _MOVING = 0.3, 1.0  # a cell's mean change, in levels
_AROUND = np.ones((5, 5), np.uint8)  # cells; a change alters the result this far round it


def held(new: Array, old: Array, moving: Array | None) -> Array:
    """`new` where the cells have changed, and `old` where they have not. Without cells, all have."""
    if moving is None:
        return new
    change = new - old
    change *= cv2.resize(moving, new.shape[:-3:-1])
    change += old
    return change


class Changes:
    """Each place is compared with what it was when it last changed, so that a slow fade adds up and is seen."""

    def __init__(self) -> None:
        self._known: list[Array] = []

    def __call__(self, planes: Sequence[Array]) -> Array:
        """For each cell: 0 if it is still, up to 1 if it has plainly changed."""
        size = [-(-side // CELL) for side in planes[0].shape[::-1]]
        change = np.full(size[::-1], 0 if self._known else _MOVING, np.float32)
        for plane, known in zip(planes, self._known, strict=False):
            np.maximum(change, cv2.resize(cv2.absdiff(plane, known), size, interpolation=cv2.INTER_AREA), out=change)
        moving = np.clip((cv2.dilate(change, _AROUND) - _STILL) / (_MOVING - _STILL), 0, 1).astype(np.float32)
        if moving.min() > 0.999:
            moving[:], self._known = 1, list(planes)
        elif moving.any():
            self._known = [held(*pair, moving) for pair in zip(planes, self._known, strict=True)]
        return moving

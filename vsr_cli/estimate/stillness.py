"""Find what has not changed from frame to frame, so that its result can stand."""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.native.kernels.resample import blend
from vsr_cli.operators.tiles import Region

CELL = 4  # luma pixels
_STILL, _MOVING = 0.3, 1.0  # a cell's mean change, in levels
_AROUND = np.ones((5, 5), np.uint8)  # cells; a change alters the result this far round it
# A codec redraws a repeated frame a little differently, at a few of its edges.
_REDRAWN = 0.06, 5.0, 2.0  # the most of the frame; a cell's mean change; and the change in brightness of 2x2 cells


def held(new: Array, old: Array, moving: Array | None) -> Array:
    """`new` where the cells have changed, and `old` where they have not. Without cells, all have."""
    if moving is None:
        return new
    out = np.empty(new.shape, np.float32)
    blend(floats(new), floats(old), cv2.resize(moving, (new.shape[1], len(moving))), out)
    return out


def bounds(moving: Array | None) -> Region | None:
    """The luma pixels in which `held` takes anything new, if that leaves out enough to matter."""
    if moving is None or not moving.any():
        return None
    left, top, width, height = cv2.boundingRect(cv2.dilate((moving > 0).view(np.uint8), _AROUND[:3, :3]))
    rows, columns = slice(CELL * top, CELL * (top + height)), slice(CELL * left, CELL * (left + width))
    return (rows, columns) if width * height < 0.85 * moving.size else None


def _means(values: Array, side: int) -> Array:
    return cv2.resize(values, [-(-own // side) for own in values.shape[::-1]], interpolation=cv2.INTER_AREA)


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
        if self._only_redrawn(planes, moving):
            moving[:] = 0
        elif moving.min() > 0.999:
            moving[:], self._known = 1, list(planes)
        elif moving.any():
            self._known = [held(*pair, moving) for pair in zip(planes, self._known, strict=True)]
        return moving

    def _only_redrawn(self, planes: Sequence[Array], moving: Array) -> bool:
        """Chroma is judged on as many samples as luma, or a few of them would decide."""
        differences = (plane - known for plane, known in zip(planes, self._known, strict=True))
        return bool(0 < moving.mean() < _REDRAWN[0]) and all(
            _means(abs(own), CELL).max() <= _REDRAWN[1] and abs(_means(own, 2 * CELL)).max() < _REDRAWN[2]
            for own in differences
        )

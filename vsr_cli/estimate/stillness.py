"""Find what has not changed from one frame to the next, so that its result can stand.

Only samples that are exactly equal count as unchanged. No threshold could tell a codec's redrawing from a faint digit
or a dim star, and showing an old one of those would be a false picture.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.native.kernels.resample import blend
from vsr_cli.operators.tiles import Region

CELL = 4  # luma pixels a side
_REACH = np.ones((5, 5), np.uint8)  # the cells round a change in which the result changes too
_WORTH_SKIPPING = 0.85  # the share of the frame above which a changed region is treated as all of it


def _changed_cells(plane: Array, previous: Array, cells: tuple[int, int]) -> Array:
    """Return a byte for each cell, which is not zero if any of its samples differs."""
    differs = cv2.compare(plane, previous, cv2.CMP_NE) if plane.size > 4 else (plane != previous).astype(np.uint8)
    down, across = (-(-side // count) for side, count in zip(plane.shape, cells, strict=True))
    anywhere = cv2.dilate(differs, np.ones((down, across), np.uint8), anchor=(0, 0))[::down, ::across]
    return anywhere if anywhere.shape == cells else cv2.resize(anywhere, cells[::-1], interpolation=cv2.INTER_NEAREST)


def changed_cells(planes: Sequence[Array], previous: Sequence[Array]) -> Array:
    """Return 1 for each cell that is in or near a change between two frames, and 0 for the others."""
    height, width = planes[0].shape
    cells = -(-height // CELL), -(-width // CELL)
    changed = np.zeros(cells, np.uint8)
    for plane, before in zip(planes, previous, strict=True):
        changed = cv2.max(changed, cv2.dilate(_changed_cells(plane, before, cells), _REACH)).reshape(cells)
        if changed.all():
            break
    return floats(changed > 0)


def keep_unchanged(new: Array, old: Array, changed: Array | None) -> Array:
    """Return `new` where the cells have changed, and `old` where they have not. None means that all have changed."""
    if changed is None:
        return new
    out = np.empty(new.shape, np.float32)
    blend(floats(new), floats(old), cv2.resize(changed, (new.shape[1], len(changed))), out)
    return out


def changed_region(changed: Array | None) -> Region | None:
    """Return the luma pixels in which `keep_unchanged` takes anything new, or None if that is most of the frame."""
    if changed is None or not changed.any():
        return None
    left, top, width, height = cv2.boundingRect(cv2.dilate((changed > 0).view(np.uint8), _REACH[:3, :3]))
    rows, columns = slice(CELL * top, CELL * (top + height)), slice(CELL * left, CELL * (left + width))
    return (rows, columns) if width * height < _WORTH_SKIPPING * changed.size else None

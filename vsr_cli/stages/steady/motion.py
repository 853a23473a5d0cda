"""Find how the background has moved from one frame to the next: a shift, a turn and a change of size."""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.pipeline.frame import Frame, Measurement

_LONGEST_SIDE = 480  # pixels; larger frames are tracked at a whole fraction of their size
# Each cell gives its best corner, so that a detailed subject has no more votes than a plain background.
_CELLS = _ROWS, _COLUMNS = 12, 16
_FEWEST = 8  # corners that must agree
_WEAKEST = 1e-3  # a corner's strength, as a share of the frame's strongest


def _tracked_copy(frame: Frame) -> Array:
    """Return the luma as bytes, without its wide shading, which flicker would change."""

    def prepare() -> Array:
        step = -(-max(frame.planes[0].shape) // _LONGEST_SIDE)
        height, width = (side // step for side in frame.planes[0].shape)
        small = cv2.resize(
            frame.planes[0][: height * step, : width * step], (width, height), interpolation=cv2.INTER_AREA
        )
        return cv2.addWeighted(small, 1.5, cv2.blur(small, (31, 31)), -1.5, 128, dtype=cv2.CV_8U)

    return frame.measure("tracked copy", prepare)


def _corners(picture: Array) -> Array:
    """Return the x and y of the strongest corner in each cell, leaving out the picture's rim."""
    rim = max(min(picture.shape) // 24, 2)
    strength = cv2.cornerMinEigenVal(picture, 5)[rim:-rim, rim:-rim]
    height, width = (side // count for side, count in zip(strength.shape, _CELLS, strict=True))
    tiled = strength[: height * _ROWS, : width * _COLUMNS].reshape(_ROWS, height, _COLUMNS, width)
    cells = tiled.swapaxes(1, 2).reshape(*_CELLS, -1)
    (y, x), (rows, columns) = np.divmod(cells.argmax(2), width), np.indices(_CELLS)
    points = np.dstack([x + columns * width, y + rows * height]) + rim
    return floats(points[cells.max(2) > _WEAKEST * strength.max()])


def _search(earlier: Frame, later: Frame) -> Array:
    if min(later.planes[0].shape) < 2 * max(_CELLS) * -(-max(later.planes[0].shape) // _LONGEST_SIDE):
        return np.eye(3)
    before, after = _tracked_copy(earlier), _tracked_copy(later)
    if len(points := _corners(before)) < _FEWEST:
        return np.eye(3)
    moved, found, _ = cv2.calcOpticalFlowPyrLK(before, after, points, points.copy(), winSize=(17, 17))
    points, moved = points[found.ravel() > 0], moved[found.ravel() > 0]
    if len(points) < _FEWEST:
        return np.eye(3)
    matrix, agreeing = cv2.estimateAffinePartial2D(points, moved, ransacReprojThreshold=1.0)
    if matrix is None or agreeing.sum() < _FEWEST:
        return np.eye(3)
    step = later.planes[0].shape[1] // after.shape[1]
    to_full = np.array([[step, 0, (step - 1) / 2], [0, step, (step - 1) / 2], [0, 0, 1]])
    return np.asarray(to_full @ np.vstack([matrix, [0, 0, 1]]) @ np.linalg.inv(to_full))


def camera_step(earlier: Frame, later: Frame) -> Array:
    """Return the 3x3 matrix that takes a point of the background in one frame to its place in the next."""
    return later.measure("camera step", lambda: _search(earlier, later), Measurement.CAMERA)


def camera_motion(window: Sequence[Frame], start: int, end: int) -> Array:
    """Return the same between any two frames of a window."""
    matrix = np.eye(3)
    for index in range(min(start, end), max(start, end)):
        matrix = camera_step(window[index], window[index + 1]) @ matrix
    return matrix if end >= start else np.linalg.inv(matrix)

"""Find how the background has moved from one frame to the next: a shift, a turn and a change of size."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats, shape_of
from vsr_cli.estimate.fixed import opacity, union
from vsr_cli.pipeline.frame import Frame

_LONGEST_SIDE = 480  # pixels; larger frames are tracked at a whole fraction of their size
# Each cell gives its best corner, so that a detailed subject has no more votes than a plain background.
_CELLS = _ROWS, _COLUMNS = 12, 16
_FEWEST, _LEAST_SHARE = 8, 0.15  # of the corners, that must agree on a motion
_WEAKEST = 1e-3  # a corner's strength, as a share of the frame's strongest
_FAINT = 2.0  # levels of contrast that are not made up to the full
_PLAIN_SHIFT, _FROM_GUESS = 0.05, cv2.OPTFLOW_USE_INITIAL_FLOW  # the first is a share of the correlation
_SAME_MOTION = 0.4  # pixels
_BETTER, _PLAINLY = (
    0.75,
    1.5,
)  # a cell votes for a motion that leaves this share of another's mismatch, less these levels
_ALL_OVER = 8.5  # the spread of cells that no subject has; that of all the cells is 16
_TRIPOD = 1.3  # how much more the votes for no motion count


def _tracked_copy(frame: Frame) -> Array:
    """Return the luma as bytes, with one brightness and one contrast everywhere, so that the light may change."""

    def prepare() -> Array:
        step = -(-max(frame.planes[0].shape) // _LONGEST_SIDE)
        height, width = (side // step for side in frame.planes[0].shape)
        small = cv2.resize(
            frame.planes[0][: height * step, : width * step], (width, height), interpolation=cv2.INTER_AREA
        )
        detail = cv2.GaussianBlur(small, (3, 3), 0.6) - cv2.blur(small, (21, 21))
        contrast = cv2.blur(np.abs(detail), (31, 31)) + _FAINT
        return cv2.addWeighted(detail / contrast, 30, detail, 0, 128, dtype=cv2.CV_8U)

    return frame.measure("tracked copy", prepare)


def _corners(picture: Array, scene: Array) -> Array:
    """Return the x and y of the strongest corner of the scene in each cell, leaving out the picture's rim."""
    rim = max(min(picture.shape) // 24, 2)
    strength = (cv2.cornerMinEigenVal(picture, 5) * scene)[rim:-rim, rim:-rim]
    height, width = (side // count for side, count in zip(strength.shape, _CELLS, strict=True))
    tiled = strength[: height * _ROWS, : width * _COLUMNS].reshape(_ROWS, height, _COLUMNS, width)
    cells = tiled.swapaxes(1, 2).reshape(*_CELLS, -1)
    (y, x), (rows, columns) = np.divmod(cells.argmax(2), width), np.indices(_CELLS)
    points = np.dstack([x + columns * width, y + rows * height]) + rim
    return floats(points[cells.max(2) > _WEAKEST * strength.max()])


def _motions(before: Array, after: Array, scene: Array, aspect: float) -> Iterator[Array]:
    """Yield the motion that most corners have, and then the one that most of the others have."""
    if len(points := _corners(before, scene)) < _FEWEST:
        return
    # The copies have no wide shading by which a quick pan could be followed from coarse to fine.
    shift, strength = cv2.phaseCorrelate(
        *(floats(cv2.pyrDown(each) - 128.0) * scene[::2, ::2] for each in (before, after))
    )
    guess = points + floats(np.rint(np.multiply(shift, 2 if strength > _PLAIN_SHIFT else 0)))
    moved, found, _ = cv2.calcOpticalFlowPyrLK(before, after, points, guess, None, None, (17, 17), 2, flags=_FROM_GUESS)
    fewest, square = max(_FEWEST, _LEAST_SHARE * len(points)), np.diag([aspect, 1, 1])
    points, moved = (each[found.ravel() > 0] * floats([aspect, 1]) for each in (points, moved))
    for _ in range(2):
        if len(points) < fewest:
            return
        matrix, agreeing = cv2.estimateAffinePartial2D(points, moved, ransacReprojThreshold=1.0)
        if matrix is None or agreeing.sum() < fewest:
            return
        yield np.linalg.inv(square) @ np.vstack([matrix, [0, 0, 1]]) @ square
        points, moved = points[agreeing.ravel() == 0], moved[agreeing.ravel() == 0]


def _of_background(motions: Sequence[Array], before: Array, after: Array, scene: Array) -> Array:
    """Return the motion whose cells lie widest apart, since the background surrounds a subject. It may be none."""
    size = before.shape[::-1]
    ends = np.array([[0, size[0]], [0, size[1]], [1, 1]])
    has_still = any(np.abs(motion @ ends - ends).max() < _SAME_MOTION for motion in motions)
    if len(motions := [*motions] if has_still else [*motions, np.eye(3)]) == 1:
        return motions[0]

    def mismatch(motion: Array) -> Array:
        back = cv2.warpAffine(after, motion[:2], size, flags=cv2.WARP_INVERSE_MAP | 1, borderMode=cv2.BORDER_REPLICATE)
        return cv2.resize(floats(cv2.absdiff(before, back) * scene), _CELLS[::-1], interpolation=cv2.INTER_AREA)

    mismatches = np.array([mismatch(motion) for motion in motions])
    best, second = np.sort(mismatches, 0)[:2]
    spreads = []
    for index, motion in enumerate(motions):
        cells = np.argwhere((mismatches[index] == best) & (best < _BETTER * second - _PLAINLY))
        area = np.sqrt(abs(np.linalg.det(np.cov(cells.T)))) if len(cells) > 2 else 0
        if area > _ALL_OVER and not index:  # what stands still beside it is an edge of the gate, or a faint logo
            return motion
        is_still = np.abs(motion @ ends - ends).max() < _SAME_MOTION
        spreads.append(area * min(len(cells) / _FEWEST, 1) * (_TRIPOD if is_still else 1))
    return motions[int(np.argmax(spreads))]


def _search(earlier: Frame, later: Frame, aspect: float) -> Array | None:
    if min(later.planes[0].shape) < 2 * max(_CELLS) * -(-max(later.planes[0].shape) // _LONGEST_SIDE):
        return None
    before, after = _tracked_copy(earlier), _tracked_copy(later)
    scene = np.ones_like(before)
    if (fixed := union(*(frame.fixed.overlay for frame in (earlier, later) if frame.fixed))) is not None:
        scene = cv2.erode((opacity(fixed, shape_of(before)) == 0).view(np.uint8), np.ones((17, 17), np.uint8))
    if not (motions := list(_motions(before, after, scene, aspect))):
        return None
    step = later.planes[0].shape[1] // after.shape[1]
    to_full = np.array([[step, 0, (step - 1) / 2], [0, step, (step - 1) / 2], [0, 0, 1]])
    return np.asarray(to_full @ _of_background(motions, before, after, scene) @ np.linalg.inv(to_full))


def camera_step(earlier: Frame, later: Frame, aspect: float = 1) -> Array | None:
    """Return the 3x3 matrix that takes a point of the background in one frame to its place in the next.

    Return None if that cannot be told. `aspect` is a pixel's width over its height.
    """
    return later.measure_against(earlier, ("camera step", aspect), lambda: _search(earlier, later, aspect))


def camera_motion(window: Sequence[Frame], start: int, end: int, aspect: float = 1) -> Array:
    """Return the same between any two frames of a window. A step that cannot be told counts as none."""
    matrix = np.eye(3)
    for index in range(min(start, end), max(start, end)):
        step = camera_step(window[index], window[index + 1], aspect)
        matrix = matrix if step is None else step @ matrix
    return matrix if end >= start else np.linalg.inv(matrix)

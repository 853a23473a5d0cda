"""The stage that moves each restored frame onto the smooth path."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats, shape_of
from vsr_cli.estimate.fixed import laid_over, nearest_outside
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame, Measurement
from vsr_cli.pipeline.windows import sliding
from vsr_cli.stages.setup import JobStage
from vsr_cli.stages.steady.path import CameraPath, Correction, Shake, correction_of, zoom_for

_FILL_REACH = 2  # frames on each side from which an uncovered border is filled
_ROW = 1024  # places; OpenCV takes no longer lists than 32,767, so they are laid out in rows
_STILL = 0.02  # pixels; a frame that would move less is left as it is


def _on_grid(matrix: Array, source: Shape, plane: Shape) -> Array:
    """Return the same movement for a plane of another size."""
    down, across = plane[0] / source[0], plane[1] / source[1]
    to_plane = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
    return np.asarray(to_plane @ matrix @ np.linalg.inv(to_plane))


def _corners(shape: Shape) -> Array:
    return np.array([[0, shape[1] - 1] * 2, [0, 0, shape[0] - 1, shape[0] - 1], [1] * 4], float)


def _sampled(plane: Array, places: Array, interpolation: int) -> Array:
    """Return a plane's values at a list of x and y."""
    rows = floats(np.resize(places, (-(-len(places) // _ROW), _ROW, 2)))
    return cv2.remap(plane, rows, None, interpolation, borderMode=cv2.BORDER_REFLECT).ravel()[: len(places)]  # type: ignore[call-overload,no-any-return]


class _View(NamedTuple):
    """A frame, and how the steady picture is read from it."""

    frame: Frame
    to_frame: Array
    correction: Correction

    def matrix(self, shape: Shape) -> Array:
        """Return the 2x3 matrix from the steady picture to this frame, for a plane of that size."""
        return _on_grid(self.to_frame, self.correction.shape, shape)[:2]

    def scene(self, shape: Shape) -> Array:
        """Return 1 where a plane of that size shows the scene, with none of what is fixed within a kernel's reach."""

        def find() -> Array:
            if self.correction.fixed is None:
                return np.ones(shape, np.uint8)
            near = cv2.dilate(self.correction.fixed, np.ones((3, 3), np.uint8))
            return cv2.resize(1 - near, shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)

        return self.frame.measure(("scene", shape), find)

    def shows(self, places: Array, shape: Shape) -> Array:
        """Return whether each x and y of a plane of that size shows the scene."""
        x, y = np.rint(places).astype(int).T
        is_inside = (x >= 0) & (x < shape[1]) & (y >= 0) & (y < shape[0])
        return np.asarray(is_inside & (self.scene(shape)[y * is_inside, x * is_inside] > 0))

    def nearest_in_scene(self, places: Array, shape: Shape) -> Array:
        """Return the nearest x and y to each that shows the scene."""
        if (fixed := self.correction.fixed) is None:
            return places
        nearest = self.frame.measure("nearest", lambda: nearest_outside(cv2.dilate(fixed, np.ones((3, 3), np.uint8))))
        zoom, last = np.divide(shape, fixed.shape)[::-1], np.subtract(fixed.shape[::-1], 1)
        x, y = np.rint((places + 0.5) / zoom - 0.5).clip(0, last).astype(int).T
        return np.asarray((np.stack(np.divmod(nearest[y, x], fixed.shape[1])[::-1], 1) + 0.5) * zoom - 0.5)


def _steadied(views: Sequence[_View], index: int) -> Array:
    """Read one plane of the first view. Where that does not show the scene, take the next view that does."""
    own, plane = views[0], views[0].frame.planes[index]
    matrix, size = own.matrix(shape := shape_of(plane)), plane.shape[::-1]
    result = cv2.warpAffine(plane, matrix, size, None, cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP, cv2.BORDER_REFLECT)
    missing = 1 - cv2.warpAffine(own.scene(shape), matrix, size, None, cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP)
    if own.correction.fixed is not None:  # what is laid back need not be filled, but for its soft rim
        covered = cv2.erode(own.correction.fixed, np.ones((3, 3), np.uint8))
        missing = cv2.min(missing, cv2.resize(1 - covered, size, interpolation=cv2.INTER_NEAREST_EXACT))
    if (found := cv2.findNonZero(missing)) is None:
        return result
    points = found.reshape(-1, 2)
    for view in views[1:]:
        places = cv2.transform(floats(points[None]), view.matrix(shape))[0]
        if (is_shown := view.shows(places, shape)).any():
            result[*points[is_shown].T[::-1]] = _sampled(view.frame.planes[index], places[is_shown], cv2.INTER_CUBIC)
        if not len(points := points[~is_shown]):
            return result
    places = cv2.transform(floats(points[None]), matrix)[0]
    # Reflecting about the nearest edge of the scene leaves no streaks.
    edge = own.nearest_in_scene(places, shape)
    places = np.where(own.shows(2 * edge - places, shape)[:, None], 2 * edge - places, edge)
    result[*points.T[::-1]] = _sampled(plane, places, cv2.INTER_CUBIC)
    return result


class Steady(JobStage):
    """For shake, zooms in a little and fills what is still uncovered from the neighbouring frames.

    Bars, the gate and lettering are laid back where they were.
    """

    cost = 0.015

    @property
    def is_needed(self) -> bool:
        return CameraPath(self.setup, self.findings).is_needed

    @property
    def _zoom(self) -> float:
        return zoom_for(self.found(Shake).share) if self.setup.settings.stabilise else 1

    @property
    def description(self) -> str:
        if self.setup.settings.stabilise:
            return f"stabilise, at a zoom of {self._zoom:g}"
        return "repair weave" if CameraPath(self.setup, self.findings).is_asked_for else ""

    @property
    def context(self) -> tuple[int, int]:
        return (_FILL_REACH, _FILL_REACH) if self.setup.settings.stabilise else (0, 0)

    def _one(self, place: tuple[list[Frame], int]) -> Frame:
        window, position = place
        frame, corrections = window[position], [correction_of(each) for each in window]
        if not (correction := corrections[position]):
            return frame
        height, width = correction.shape
        steps = [each.step if each else None for each in corrections]
        zoom = np.vstack([cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), 0, 1 / self._zoom), [0, 0, 1]])
        matrices = {position: correction.to_frame @ zoom}
        if not frame.wanted or np.abs((matrices[position] - np.eye(3)) @ _corners(correction.shape)).max() < _STILL:
            return frame.with_planes(frame.planes, Measurement.CUT)
        for distance in range(1, _FILL_REACH + 1):
            before, after = position - distance, position + distance
            if before >= 0 and before + 1 in matrices and (step := steps[before + 1]) is not None:
                matrices[before] = np.linalg.inv(step) @ matrices[before + 1]
            if after < len(window) and after - 1 in matrices and (step := steps[after]) is not None:
                matrices[after] = step @ matrices[after - 1]
        views = [_View(window[at], matrix, found) for at, matrix in matrices.items() if (found := corrections[at])]
        planes = [_steadied(views, index) for index in range(len(frame.planes))]
        return frame.with_planes(laid_over(planes, frame.planes, correction.fixed), Measurement.CUT)

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        return ordered_map(self._one, sliding(frames, *self.context))

"""The stage that moves each restored frame onto the smooth path."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats, shape_of
from vsr_cli.operators.warp import pixel_grid
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame, Measurement
from vsr_cli.pipeline.windows import sliding
from vsr_cli.stages.setup import JobStage
from vsr_cli.stages.steady.path import CameraPath, Correction, Shake, correction_of, zoom_for

_FILL_REACH = 2  # frames on each side from which an uncovered border is filled
_STILL = 0.02  # pixels; a frame that would move less is left as it is


def _on_grid(matrix: Array, source: Shape, plane: Shape) -> Array:
    """Return the same movement for a plane of another size."""
    down, across = plane[0] / source[0], plane[1] / source[1]
    to_plane = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
    return np.asarray(to_plane @ matrix @ np.linalg.inv(to_plane))


def _corners(shape: Shape) -> Array:
    return np.array([[0, shape[1] - 1] * 2, [0, 0, shape[0] - 1, shape[0] - 1], [1] * 4], float)


def _read(plane: Array, matrix: Array, size: Shape) -> Array:
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(plane, matrix[:2], size[::-1], flags=flags, borderMode=cv2.BORDER_REFLECT)


def _uncovered_strips(matrix: Array, shape: Shape) -> Iterator[tuple[slice, slice]]:
    """Yield a strip along each side of the result that reads from outside the frame."""
    x, y, _ = matrix @ _corners(shape)
    (height, width), spare = shape, 1.2  # the zoom and a turn make a strip a little wider than what it lacks
    lacking = -x.min(), x.max() - width + 1, -y.min(), y.max() - height + 1
    left, right, top, bottom = (int(np.ceil(spare * each)) + 1 if each > 0.5 else 0 for each in lacking)
    strips = np.s_[:, :left], np.s_[:, max(width - right, 0) :], np.s_[:top, :], np.s_[max(height - bottom, 0) :, :]
    yield from (strip for strip, side in zip(strips, (left, right, top, bottom), strict=True) if side)


def _steadied(planes: Sequence[Array], matrices: Sequence[Array]) -> Array:
    """Read the first plane through its matrix. Where that leaves it, take the next plane that has the place."""
    shape = shape_of(planes[0])
    result = _read(planes[0], matrices[0], shape)
    for rows, columns in _uncovered_strips(matrices[0], shape):
        strip = result[rows, columns]
        corner = np.array([[1, 0, columns.start or 0], [0, 1, rows.start or 0], [0, 0, 1]])
        missing = np.ones(strip.shape, bool)
        for index, (plane, matrix) in enumerate(zip(planes, matrices, strict=True)):
            places = cv2.transform(pixel_grid(*shape)[rows, columns], matrix[:2])
            inside = cv2.inRange(places, (-0.5, -0.5), (shape[1] - 0.5, shape[0] - 0.5)) > 0  # type: ignore[call-overload]
            if index and (missing & inside).any():
                np.copyto(strip, _read(plane, matrix @ corner, shape_of(strip)), where=missing & inside)
            missing &= ~inside
    return result


def _within_gate(plane: Array, correction: Correction) -> Array:
    """Move the picture as a whole, and lay the gate back over it. What that uncovers repeats the picture's edge."""
    assert correction.gate is not None
    matrix, size = _on_grid(correction.to_frame, correction.shape, shape_of(plane)), plane.shape[::-1]
    if correction.gate.all():
        return _read(plane, matrix, shape_of(plane))
    outside = ((share := cv2.resize(correction.gate, size)) < 1).view(np.uint8)
    # Each place in the gate takes the nearest in the picture, so that none of the gate moves in.
    nearest = cv2.distanceTransformWithLabels(outside, cv2.DIST_L1, 3, labelType=cv2.DIST_LABEL_PIXEL)[1]
    extended = np.append(np.float32(0), plane[outside == 0])[nearest.astype(np.intp)]
    return floats(plane + share * (_read(extended, matrix, shape_of(plane)) - plane))


class Steady(JobStage):
    """For shake, zooms in a little and fills what is still uncovered from the neighbouring frames."""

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
        if correction.gate is not None:
            return frame.with_planes([_within_gate(plane, correction) for plane in frame.planes], Measurement.CUT)
        for distance in range(1, _FILL_REACH + 1):
            before, after = position - distance, position + distance
            if before >= 0 and before + 1 in matrices and (step := steps[before + 1]) is not None:
                matrices[before] = np.linalg.inv(step) @ matrices[before + 1]
            if after < len(window) and after - 1 in matrices and (step := steps[after]) is not None:
                matrices[after] = step @ matrices[after - 1]
        planes = [
            _steadied(
                [window[other].planes[index] for other in matrices],
                [_on_grid(matrix, correction.shape, shape_of(plane)) for matrix in matrices.values()],
            )
            for index, plane in enumerate(frame.planes)
        ]
        return frame.with_planes(planes, Measurement.CUT)

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        return ordered_map(self._one, sliding(frames, *self.context))

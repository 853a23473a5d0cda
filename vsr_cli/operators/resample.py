"""Separable changes of grid: the sampling operator D, and plain interpolation."""

from collections.abc import Callable
from functools import lru_cache

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.native.kernels.resample import mix_rows
from vsr_cli.operators.grid import Grid

Taps = tuple[Array, Array]  # for each result row: which rows it reads, and their weights


def cubic(offsets: Array, a: float = -0.5) -> Array:
    """Evaluate Keys' cubic kernel. With a = -1/2 it reproduces a slope exactly."""
    t = np.abs(offsets)
    return np.where(t < 1, ((a + 2) * t - a - 3) * t * t + 1, np.where(t < 2, a * (((t - 5) * t + 8) * t - 4), 0))


def lanczos(offsets: Array) -> Array:
    return np.sinc(offsets) * np.sinc(offsets / 3) * (np.abs(offsets) < 3)


_KERNELS: dict[str, tuple[Callable[[Array], Array], float]] = {
    "bicubic": (cubic, 2),
    "lanczos": (lanczos, 3),
    "nearest": (np.ones_like, 0.5),
}


def _taps(centres: Array, size: int, reach: float, weigh: Callable[[Array], Array]) -> Taps:
    rows = np.floor(centres - reach).astype(np.int32)[:, None] + np.arange(
        1, int(np.ceil(2 * reach)) + 1, dtype=np.int32
    )
    weights = weigh(rows - centres[:, None]).round(9)
    return np.clip(rows, 0, size - 1), floats(weights / weights.sum(1, keepdims=True))


class Resample:
    """An operator that applies one banded matrix down the columns and another along the rows, repeating the edge.

    Where it changes nothing, it returns its argument itself.
    """

    def __init__(self, source: Shape, taps: tuple[Taps, Taps]) -> None:
        self.source = source
        self.taps = [(np.ascontiguousarray(rows, np.int32), floats(weights)) for rows, weights in taps]
        self._idle = [self._is_identity(size, *axis) for size, axis in zip(source, taps, strict=True)]
        self._shift = self._as_filter(source[1], *self.taps[1])

    @staticmethod
    def _as_filter(size: int, columns: Array, weights: Array) -> tuple[Array, int] | None:
        """Return the taps and their anchor if every column has the same ones, as when chroma is only moved to its
        siting.
        """
        if len(columns) != size or (weights != weights[0]).any():
            return None
        anchor = size // 2 - int(columns[size // 2, 0])
        regular = np.clip(np.arange(size)[:, None] + np.arange(weights.shape[1]) - anchor, 0, size - 1)
        return (weights[:1], anchor) if 0 <= anchor < weights.shape[1] and (columns == regular).all() else None

    @staticmethod
    def _is_identity(size: int, rows: Array, weights: Array) -> bool:
        return len(rows) == size and not weights[rows != np.arange(size)[:, None]].any()

    def matrix(self, axis: int) -> Array:
        """Return the dense matrix that is applied along one axis."""
        rows, weights = self.taps[axis]
        dense = np.zeros((len(rows), self.source[axis]))
        np.add.at(dense, (np.arange(len(rows))[:, None], rows), weights)
        return dense

    def __call__(self, x: Array) -> Array:
        return self._apply(x, False)

    def adjoint(self, y: Array) -> Array:
        return self._apply(y, True)

    def _apply(self, plane: Array, transpose: bool) -> Array:
        result = floats(plane)
        sizes = self.source if transpose else (len(self.taps[0][0]), len(self.taps[1][0]))
        # The pass along the rows needs two transposes, so it runs on the smaller picture.
        for axis in (1, 0) if sizes[0] > plane.shape[0] else (0, 1):
            if self._idle[axis]:
                continue
            if axis and self._shift and not transpose:
                taps, anchor = self._shift
                result = cv2.filter2D(result, -1, taps, anchor=(anchor, 0), borderType=cv2.BORDER_REPLICATE)
            else:
                source = cv2.transpose(result) if axis else result
                result = np.zeros((sizes[axis], source.shape[1]), np.float32)
                mix_rows(source, *self.taps[axis], transpose, result)
                result = cv2.transpose(result) if axis else result
        return result


@lru_cache(maxsize=64)
def sampling(grid: Grid) -> Resample:
    """Return D, which goes from fine to coarse by the exact mean over each footprint, or by the value at a point."""

    def axis_taps(axis: int) -> Taps:
        width = max(grid.scale[axis], 1) if grid.area else 1
        reach = (width + 1) / 2
        return _taps(grid.centres(axis), grid.fine[axis], reach, lambda t: np.clip(reach - np.abs(t), 0, 1))

    return Resample(grid.fine, (axis_taps(0), axis_taps(1)))


@lru_cache(maxsize=64)
def interpolation(grid: Grid, kernel: str = "lanczos") -> Resample:
    """Return the operator that interpolates from coarse to fine.

    Below a scale of 1, its kernel widens to stop aliasing.
    """
    weigh, reach = _KERNELS[kernel]

    def axis_taps(axis: int) -> Taps:
        stretch = 1 if kernel == "nearest" else max(1 / grid.scale[axis], 1)
        centres = grid.to_coarse(axis, np.arange(grid.fine[axis], dtype=np.float64))
        return _taps(centres, grid.coarse[axis], reach * stretch, lambda t: weigh(t / stretch))

    return Resample(grid.coarse, (axis_taps(0), axis_taps(1)))

"""The gradient, and differences in any other directions. The adjoint is minus the divergence."""

from collections.abc import Sequence

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators._simd import kernel

GRADIENT = (1, 0), (0, 1)
FOUR_DIRECTIONS = (0, 1), (1, 1), (1, 0), (1, -1)


def half_plane(reach: int) -> list[tuple[int, int]]:
    """Each pair of pixels within `reach` of one another, once."""
    return [(y, x) for y in range(reach + 1) for x in range(-reach, reach + 1) if (y, x) > (0, 0)]


class Differences:
    """From a plane to a stack: x(p + shift) − x(p) for each shift (down ≥ 0, right), and 0 where that is outside."""

    def __init__(self, shifts: Sequence[tuple[int, int]]) -> None:
        self.shifts = np.array(shifts, np.int64)

    def __call__(self, x: Array) -> Array:
        out = np.zeros((len(self.shifts), *x.shape), np.float32)
        _differences(x, self.shifts, out)
        return out

    def adjoint(self, y: Array) -> Array:
        out = np.zeros(y.shape[1:], np.float32)
        _convergence(y, self.shifts, out)
        return out


@kernel
def _differences(plane: Array, shifts: Array, out: Array) -> None:
    for k in range(len(shifts)):
        down, right = shifts[k, 0], shifts[k, 1]
        for y in range(plane.shape[0] - down):
            here, there, to = plane[y, max(-right, 0) :], plane[y + down, max(right, 0) :], out[k, y, max(-right, 0) :]
            for x in range(plane.shape[1] - abs(right)):
                to[x] = there[x] - here[x]


@kernel
def _convergence(field: Array, shifts: Array, out: Array) -> None:
    for k in range(len(shifts)):
        down, right = shifts[k, 0], shifts[k, 1]
        for y in range(out.shape[0] - down):
            here, there, flux = out[y, max(-right, 0) :], out[y + down, max(right, 0) :], field[k, y, max(-right, 0) :]
            for x in range(out.shape[1] - abs(right)):
                here[x] -= flux[x]
            for x in range(out.shape[1] - abs(right)):
                there[x] += flux[x]

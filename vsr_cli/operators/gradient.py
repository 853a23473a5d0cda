"""The gradient, and differences in any other directions. The adjoint is minus the divergence."""

from collections.abc import Sequence

import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.native.kernels.gradient import convergence, differences

GRADIENT = (1, 0), (0, 1)
FOUR_DIRECTIONS = (0, 1), (1, 1), (1, 0), (1, -1)


def half_plane(reach: int) -> list[tuple[int, int]]:
    """List the shifts that join each pair of pixels within `reach` of one another exactly once."""
    return [(y, x) for y in range(reach + 1) for x in range(-reach, reach + 1) if (y, x) > (0, 0)]


class Differences:
    """The operator that gives a plane of x(p + shift) − x(p) for each shift, and 0 where p + shift is outside.

    A shift is (down, right), and `down` is never negative.
    """

    def __init__(self, shifts: Sequence[tuple[int, int]]) -> None:
        self.shifts = np.array(shifts, np.int32)

    def __call__(self, x: Array) -> Array:
        out = np.zeros((len(self.shifts), *x.shape), np.float32)
        differences(floats(x), self.shifts, out)
        return out

    def adjoint(self, y: Array) -> Array:
        out = np.zeros(y.shape[1:], np.float32)
        convergence(floats(y), self.shifts, out)
        return out

"""Forward differences, zero at the far edges; the adjoint is minus the divergence."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators._simd import kernel


class Gradient:
    """From a plane to its vertical and horizontal differences, stacked."""

    def __call__(self, x: Array) -> Array:
        out = np.empty((2, *x.shape), np.float32)
        _differences(x, out)
        return out

    def adjoint(self, y: Array) -> Array:
        out = np.empty(y.shape[1:], np.float32)
        _convergence(y, out)
        return out


@kernel
def _differences(plane: Array, out: Array) -> None:
    height, width = plane.shape
    for y in range(height):
        row, below, down, across = plane[y], plane[min(y + 1, height - 1)], out[0, y], out[1, y]
        for x in range(width):
            down[x] = below[x] - row[x]
        for x in range(width - 1):
            across[x] = row[x + 1] - row[x]
        across[width - 1] = 0


@kernel
def _convergence(field: Array, out: Array) -> None:
    height, width = out.shape
    for y in range(height):
        row, above, down, across = out[y], field[0, max(y - 1, 0)], field[0, y], field[1, y]
        enters, leaves = np.float32(y > 0), np.float32(y < height - 1)
        for x in range(width):
            row[x] = enters * above[x] - leaves * down[x]
        for x in range(width - 1):
            row[x] -= across[x]
        for x in range(width - 1):
            row[x + 1] += across[x]

"""Conjugate gradients, for symmetric positive-definite systems."""

from collections.abc import Callable

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats


def dot(a: Array, b: Array) -> float:
    # Not BLAS, whose sums vary with its thread count.
    return float(np.einsum("i,i", a.ravel(), b.ravel()))


def conjugate_gradients(
    apply: Callable[[Array], Array], target: Array, start: Array, iterations: int, tolerance: float = 1e-4
) -> Array:
    """Solve apply(x) = target. Stops early when the residual has fallen to `tolerance` of its first size."""
    return from_residual(apply, target - apply(floats(start)), start, iterations, tolerance)


def from_residual(
    apply: Callable[[Array], Array], residual: Array, start: Array, iterations: int, tolerance: float
) -> Array:
    """Solve as `conjugate_gradients` does, given the residual target − apply(start), which is overwritten."""
    x, residual = floats(start).copy(), floats(residual)
    direction, energy = residual.copy(), dot(residual, residual)
    enough = energy * tolerance**2
    for _ in range(iterations):
        if energy <= max(enough, 1e-20):
            break
        image = floats(apply(direction))
        if (curvature := dot(direction, image)) <= 0:
            break
        cv2.scaleAdd(direction, energy / curvature, x, x)
        cv2.scaleAdd(image, -energy / curvature, residual, residual)
        previous, energy = energy, dot(residual, residual)
        cv2.scaleAdd(direction, energy / previous, residual, direction)
    return x

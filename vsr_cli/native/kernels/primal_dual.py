"""The pointwise steps of the primal-dual iteration."""

import math
from typing import Any

from vsr_cli.arrays import Array
from vsr_cli.native.toolchain.declarations import Floats1, Floats2, Floats3
from vsr_cli.native.toolchain.language import f32, inline, kernel

RELAXATION = f32(1.7)  # how far each step is carried; any value under 2 converges (Condat, 2013)


@kernel
def ascend_data(q: Floats1, predicted: Floats1, observed: Floats1, weights: Floats1, pace: float, knee: float) -> None:
    """Step the data term's dual q up its residual, and clip it to ±weights."""
    step, shrink = f32(pace), f32(1 / (1 + pace * knee))
    for i in range(len(q)):
        new = min(max((q[i] + step * weights[i] * (predicted[i] - observed[i])) * shrink, -weights[i]), weights[i])
        q[i] += RELAXATION * (new - q[i])


@inline
def _ascend(down: Array, across: Array, x: int, dy: float, dx: float, terms: Any) -> None:
    """Step one pixel's dual p up the gradient, and project it onto the disk."""
    step, shrink, radius = terms
    py, px = (down[x] + step * dy) * shrink, (across[x] + step * dx) * shrink
    inside = radius / max(math.sqrt(py * py + px * px), radius, f32(1e-12))
    down[x] += RELAXATION * (py * inside - down[x])
    across[x] += RELAXATION * (px * inside - across[x])


@kernel
def descend(
    u: Floats2, leading: Floats2, p: Floats3, pull: Floats2, steps: Floats2, weight: float, pace: float, knee: float
) -> None:
    """Step the prior's dual p up and the picture u down, a row at a time, and store the extrapolation in `leading`.

    `pull` is the data term's slope, and `weight` the radius of the disk that holds p. Each plane of p has a row of
    zeros above it and a column to its left.
    """
    (height, width), terms = u.shape, (f32(pace * weight), f32(1 / (1 + pace * knee)), f32(weight))
    for y in range(height):
        here, right, below = leading[y], leading[y, 1:], leading[min(y + 1, height - 1)]
        down, across, above, left = p[0, y + 1, 1:], p[1, y + 1, 1:], p[0, y, 1:], p[1, y + 1]
        for x in range(width - 1):
            _ascend(down, across, x, below[x] - here[x], right[x] - here[x], terms)
        _ascend(down, across, width - 1, below[width - 1] - here[width - 1], f32(0), terms)
        line, slope, step = u[y], pull[y], steps[y]
        for x in range(width):
            here[x] = step[x] * (slope[x] + above[x] - down[x] + left[x] - across[x])
        for x in range(width):
            line[x], here[x] = line[x] - RELAXATION * here[x], line[x] - f32(2) * here[x]

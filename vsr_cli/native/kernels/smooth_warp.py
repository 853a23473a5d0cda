"""Warp a plane along a smooth flow by cubic interpolation, eight pixels at a time."""

from typing import Any

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.native.toolchain.declarations import LANES, Floats2
from vsr_cli.native.toolchain.language import exceeds, f32, inline, kernel, load, magnitude, pick, splat, store, total

MARGIN = 4  # pixels of repeated edge round the plane that is read
# How far a position may lie from the middle of the cell whose polynomial is used for it. Past a half, the polynomial
# is extrapolated, which lets a run of pixels share a cell although their flow crosses a whole number.
_REACH = 0.6


@inline
def _taps(t: Any) -> tuple[Any, Any, Any, Any]:
    """Return the four weights of Keys' kernel with a = -3/4, as OpenCV has it, for a scalar or a vector."""
    s = f32(1) - t
    before, after = t * s * s * f32(-0.75), t * t * s * f32(-0.75)
    nearer = (t * f32(1.25) - f32(2.25)) * t * t + f32(1)
    return before, nearer, f32(1) - before - nearer - after, after


@inline
def _one_pixel(plane: Array, y: float, x: float) -> float:
    """Interpolate at one position of the padded plane."""
    height, width = plane.shape
    y, x = min(max(y, f32(1)), f32(height - 3)), min(max(x, f32(1)), f32(width - 3))
    (a, b, c, d), down = _taps(x - np.floor(x)), _taps(y - np.floor(y))
    at, value = (int(y) - 1) * width + int(x), f32(0)
    for row in range(4):
        value += down[row] * (
            a * pick(plane, at - 1) + b * pick(plane, at) + c * pick(plane, at + 1) + d * pick(plane, at + 2)
        )
        at += width
    return value


@inline
def _eight_pixels(plane: Array, at: int, down: Any, across: Any) -> Any:
    """Interpolate a run of pixels, each at its own fraction past its place in the run that starts at `at`."""
    (a, b, c, d), rows, value = _taps(across), _taps(down), splat(0)
    at -= plane.shape[1]
    for row in range(4):
        line = a * load(plane, at - 1) + b * load(plane, at) + c * load(plane, at + 1) + d * load(plane, at + 2)
        value += rows[row] * line
        at += plane.shape[1]
    return value


@kernel
def add_warped(plane: Floats2, across: Floats2, down: Floats2, weights: Floats2, out: Floats2) -> None:
    """Add `weights` times the padded plane, read where the flow (`across`, `down`) points, to `out`."""
    height, width = out.shape
    for y in range(height):
        for x in range(0, width, LANES):
            at = y * width + x
            if x + LANES <= width:
                u, v, weight = load(across, at), load(down, at), load(weights, at)
                if total(weight) == 0:
                    continue
                right = np.floor(f32(0.5) * (pick(across, at) + pick(across, at + LANES - 1)))
                below = np.floor(f32(0.5) * (pick(down, at) + pick(down, at + LANES - 1)))
                u, v, top, left = u - right, v - below, y + MARGIN + int(below), x + MARGIN + int(right)
                strays = exceeds(magnitude(u - f32(0.5)), f32(_REACH)) + exceeds(magnitude(v - f32(0.5)), f32(_REACH))
                inside = 1 <= top < plane.shape[0] - 2 and 1 <= left <= plane.shape[1] - LANES - 2
                if inside and total(strays) == 0:
                    store(out, at, load(out, at) + weight * _eight_pixels(plane, top * plane.shape[1] + left, v, u))
                    continue
            for column in range(x, min(x + LANES, width)):
                row_read, column_read = f32(y + MARGIN) + down[y, column], f32(column + MARGIN) + across[y, column]
                out[y, column] += weights[y, column] * _one_pixel(plane, row_read, column_read)

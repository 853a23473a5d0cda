"""One pyramid level of dense inverse search (Kroeger, Timofte, Dai and Van Gool, 2016)."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.native.toolchain.declarations import Floats2, Floats3
from vsr_cli.native.toolchain.language import f32, inline, kernel, load, put, splat, store, total

PATCH = 8
MARGIN = 12  # around both pictures: a patch may hang over the edge, with its cubic taps
TENT = np.array([1, 3, 5, 7, 7, 5, 3, 1], np.float32)


@inline
def _locate(picture: Array, y: float, x: float) -> tuple[int, float, float]:
    """Return the flat index and the sub-pixel fractions of a patch's corner, which is held inside the margin."""
    y = min(max(f32(y), f32(1)), f32(picture.shape[0] - PATCH - 3))
    x = min(max(f32(x), f32(1)), f32(picture.shape[1] - PATCH - 3))
    row, column = int(y), int(x)
    return row * picture.shape[1] + column, f32(y) - f32(row), f32(x) - f32(column)


@inline
def _cubic(t: float) -> tuple[float, float, float, float]:
    s, half = f32(1) - t, f32(0.5)
    before, after = -half * t * s * s, -half * t * t * s
    return before, s - before - before + after, t - after - after + before, after


@inline
def _warp_patch(picture: Array, y: float, x: float, patch: Array) -> None:
    """Fill the first rows of `patch` by cubic interpolation; it needs three spare rows."""
    at, fy, fx = _locate(picture, y, x)
    a, b, c, d = _cubic(fx)
    for row in range(PATCH + 3):
        i = at + (row - 1) * picture.shape[1]
        line = load(picture, i - 1) * a + load(picture, i) * b + load(picture, i + 1) * c + load(picture, i + 2) * d
        store(patch, row * PATCH, line)
    a, b, c, d = _cubic(fy)
    for row in range(PATCH):
        i = row * PATCH
        store(patch, i, load(patch, i) * a + load(patch, i + 8) * b + load(patch, i + 16) * c + load(patch, i + 24) * d)


@inline
def _mismatch(first: Array, at: int, second: Array, y: float, x: float) -> float:
    """Return the squared difference of two patches, after taking out their difference in brightness."""
    i, fy, fx = _locate(second, y, x)
    width = first.shape[1]
    sums = squares = splat(0)
    above = load(second, i) + (load(second, i + 1) - load(second, i)) * fx
    for row in range(PATCH):
        i += width
        below = load(second, i) + (load(second, i + 1) - load(second, i)) * fx
        difference = above + (below - above) * fy - load(first, at + row * width)
        sums += difference
        squares += difference * difference
        above = below
    return total(squares) - total(sums) ** 2 / f32(PATCH * PATCH)


@kernel
def match_patches(
    first: Floats2,
    second: Floats2,
    guess: Floats3,
    steps: int,
    stride: int,
    stiffness: float,
    nodes: Floats3,
    patch: Floats2,
    sums: Floats3,
) -> None:
    """Align each patch of `first` with `second`, and add its motion to `sums` (weight, x, y) where it fits.

    A patch starts from the best of the coarser level's `guess` and its finished neighbours, then takes Gauss-Newton
    steps that are tied to the guess the more firmly the noisier its match is.
    """
    width = first.shape[1]
    height_inside, width_inside = guess.shape[0], guess.shape[1]
    area = f32(PATCH * PATCH)
    for i in range(nodes.shape[0]):
        top = min(i * stride, max(height_inside - PATCH, 0))
        for j in range(nodes.shape[1]):
            left = min(j * stride, max(width_inside - PATCH, 0))
            at = (top + MARGIN) * width + left + MARGIN
            y, x = f32(top + MARGIN), f32(left + MARGIN)
            cy, cx = min(top + 4, height_inside - 1), min(left + 4, width_inside - 1)
            u, v = guess[cy, cx, 0], guess[cy, cx, 1]
            best = _mismatch(first, at, second, y + v, x + u)
            for candidate in range(4):
                if candidate < 2:
                    ni, nj = i - candidate, j - 1 + candidate
                    if ni < 0 or nj < 0:
                        continue
                    cu, cv = nodes[ni, nj, 0], nodes[ni, nj, 1]
                else:
                    gy = min(cy + PATCH * (candidate - 2), height_inside - 1)
                    gx = min(cx + PATCH * (3 - candidate), width_inside - 1)
                    cu, cv = guess[gy, gx, 0], guess[gy, gx, 1]
                if abs(cu - u) + abs(cv - v) > f32(0.4):
                    cost = _mismatch(first, at, second, y + cv, x + cu) * f32(1.25)
                    if cost < best:
                        best, u, v = cost, cu, cv

            sx = sy = sxx = sxy = syy = splat(0)
            for row in range(PATCH):
                k = at + row * width
                dx = (load(first, k + 1) - load(first, k - 1)) * f32(0.5)
                dy = (load(first, k + width) - load(first, k - width)) * f32(0.5)
                sx, sy, sxx, sxy, syy = sx + dx, sy + dy, sxx + dx * dx, sxy + dx * dy, syy + dy * dy
            mean_x, mean_y = total(sx) / area, total(sy) / area
            tie = f32(stiffness) * (best + area)
            xx, yy = total(sxx) - area * mean_x * mean_x + tie, total(syy) - area * mean_y * mean_y + tie
            xy = total(sxy) - area * mean_x * mean_y
            # Central differences read fine detail's slope too low, so a full step would overshoot.
            damping = f32(0.85) / (xx * yy - xy * xy)
            u0, v0, offset = u, v, f32(0)
            for _ in range(steps):
                _warp_patch(second, y + v, x + u, patch)
                sx = sy = level = splat(0)
                for row in range(PATCH):
                    k = at + row * width
                    difference = load(patch, row * PATCH) - load(first, k)
                    store(patch, row * PATCH, difference)
                    level += difference
                    sx += difference * (load(first, k + 1) - load(first, k - 1))
                    sy += difference * (load(first, k + width) - load(first, k - width))
                offset = total(level) / area
                bx = f32(0.5) * total(sx) - area * offset * mean_x + tie * (u - u0)
                by = f32(0.5) * total(sy) - area * offset * mean_y + tie * (v - v0)
                du, dv = (yy * bx - xy * by) * damping, (xx * by - xy * bx) * damping
                u, v = u - min(max(du, f32(-1)), f32(1)), v - min(max(dv, f32(-1)), f32(1))
                if abs(du) + abs(dv) < f32(0.04):
                    break
            nodes[i, j, 0], nodes[i, j, 1] = u, v
            if stride == PATCH:  # patches that do not overlap have nothing to weigh
                continue

            squares = splat(0)
            for row in range(PATCH):
                difference = load(patch, row * PATCH) - offset
                squares += difference * difference
            floor = f32(1) + total(squares) / area
            plane = sums.shape[1] * sums.shape[2]
            for row in range(PATCH):
                difference = load(patch, row * PATCH) - offset
                weight = load(TENT, 0) * TENT[row] / (difference * difference + floor)
                k = (top + row) * sums.shape[2] + left
                store(sums, k, load(sums, k) + weight)
                store(sums, k + plane, load(sums, k + plane) + weight * u)
                store(sums, k + 2 * plane, load(sums, k + 2 * plane) + weight * v)


@kernel
def average(sums: Floats3, flow: Floats3) -> None:
    """Divide the weighted sums of motion by their weights, to give a dense flow."""
    for y in range(flow.shape[0]):
        weights, across, down, to = sums[0, y], sums[1, y], sums[2, y], flow[y]
        for x in range(flow.shape[1]):
            u, v = across[x] / weights[x], down[x] / weights[x]
            put(to, 2 * x, u)
            put(to, 2 * x + 1, v)

"""Read a plane through a separable footprint at scattered places, or spread values back through it."""

from typing import Any

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.native.toolchain.declarations import LANES, Bytes1, Floats1, Floats2, Floats3, Ints1, Ints2
from vsr_cli.native.toolchain.language import f32, inline, kernel, load, pick, put, splat, store, total

PHASES = 32  # sub-pixel positions; finer than the flow is accurate
_RUN, _SKIP = 256, 5


@kernel
def locate(ys: Floats1, xs: Floats1, height: int, width: int, stride: int, taps: Ints2) -> None:
    """Find, for each place, the flat index of its first tap and its vertical and horizontal phase."""
    for i in range(len(ys)):
        y = int((min(max(ys[i], np.float32(-1)), np.float32(height)) + f32(1)) * f32(PHASES) + f32(0.5))
        x = int((min(max(xs[i], np.float32(-1)), np.float32(width)) + f32(1)) * f32(PHASES) + f32(0.5))
        taps[i, 0], taps[i, 1], taps[i, 2] = (y // PHASES) * stride + x // PHASES, y % PHASES, x % PHASES


@inline
def _read(plane: Array, at: int, rows: int, down: Array, phase: int) -> Any:
    mixed = splat(0)
    for row in range(rows):
        mixed += load(plane, at + row * plane.shape[1]) * pick(down, phase * rows + row)
    return mixed


@inline
def _spread(plane: Array, at: int, rows: int, down: Array, phase: int, line: Any) -> None:
    for row in range(rows):
        i = at + row * plane.shape[1]
        store(plane, i, load(plane, i) + line * pick(down, phase * rows + row))


@inline
def _gather(plane: Array, taps: Array, rows: int, parts: int, down: Array, across: Array, out: Array) -> None:
    for i in range(len(out)):
        result = splat(0)
        for part in range(parts):
            line = load(across, (taps[i, 2] * parts + part) * LANES)
            result += _read(plane, taps[i, 0] + part * LANES, rows, down, taps[i, 1]) * line
        out[i] = total(result)


@inline
def _scatter(values: Array, taps: Array, rows: int, parts: int, down: Array, across: Array, plane: Array) -> None:
    # Neighbours write overlapping vectors, which stalls the processor; so take every few in turn from a short run.
    for start in range(0, len(values), _RUN):
        for offset in range(_SKIP):
            i, stop = np.uint64(start + offset), np.uint64(min(start + _RUN, len(values)))
            while i < stop:
                for part in range(parts):
                    line = load(across, (taps[i, 2] * parts + part) * LANES) * values[i]
                    _spread(plane, taps[i, 0] + part * LANES, rows, down, taps[i, 1], line)
                i += np.uint64(_SKIP)


@kernel
def gather(
    plane: Floats2, above: int, left: int, padded: Floats2, taps: Ints2, down: Floats2, across: Floats2, out: Floats1
) -> None:
    """Copy the plane into `padded`, repeating its edges, and read that at each place that `locate` found."""
    height, width = plane.shape
    for y in range(len(padded)):
        source, line = plane[min(max(y - above, 0), height - 1)], padded[y]
        middle = line[left:]
        for x in range(width):
            middle[x] = source[x]
        for x in range(left):
            line[x] = source[0]
        for x in range(left + width, len(line)):
            line[x] = source[width - 1]
    rows, parts = down.shape[1], across.shape[1] // LANES
    if rows == 4 and parts == 1:  # as constants, the usual sizes let the loops unroll
        _gather(padded, taps, 4, 1, down, across, out)
    elif rows == 6 and parts == 1:
        _gather(padded, taps, 6, 1, down, across, out)
    else:
        _gather(padded, taps, rows, parts, down, across, out)


@kernel
def scatter(
    values: Floats1, above: int, left: int, padded: Floats2, taps: Ints2, down: Floats2, across: Floats2, out: Floats2
) -> None:
    """Store the adjoint of `gather` in `out`."""
    for i in range(padded.size):
        put(padded, i, f32(0))
    rows, parts = down.shape[1], across.shape[1] // LANES
    if rows == 4 and parts == 1:
        _scatter(values, taps, 4, 1, down, across, padded)
    elif rows == 6 and parts == 1:
        _scatter(values, taps, 6, 1, down, across, padded)
    else:
        _scatter(values, taps, rows, parts, down, across, padded)
    height, width = out.shape
    for y in range(len(padded)):
        line, to = padded[y], out[min(max(y - above, 0), height - 1)]
        middle = line[left:]
        for x in range(left):
            middle[0] += line[x]
        for x in range(left + width, len(line)):
            middle[width - 1] += line[x]
        if y == 0 or above < y < above + height:
            for x in range(width):
                to[x] = middle[x]
        else:
            for x in range(width):
                to[x] += middle[x]


@kernel
def land(
    flow: Floats3, planes: Floats3, box: Ints1, grid: Floats2, least: float, taken: Bytes1, at: Ints1, out: Floats2
) -> None:
    """List the pixels of a box that a flow takes into a tile, and that have at least some weight.

    `planes` are the values and their weights, and `box` is the top, bottom, left and right. `grid` has, for y and for
    x, the tile's start and size, and the gain and offset from its pixels to the output's. Each pixel's y, x, value and
    weight go into `out`, from the column `at[0]`, which is moved on. `taken` is 1 for each one that was listed.
    """
    count, index = at[0], 0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            y, x = flow[row, column, 1] + f32(row) - grid[0, 0], flow[row, column, 0] + f32(column) - grid[1, 0]
            is_inside = f32(-0.25) < y < grid[0, 1] - f32(0.75) and f32(-0.25) < x < grid[1, 1] - f32(0.75)
            is_taken = is_inside and planes[1, row, column] > least
            out[0, count], out[1, count] = y * grid[0, 2] + grid[0, 3], x * grid[1, 2] + grid[1, 3]
            out[2, count], out[3, count] = planes[0, row, column], planes[1, row, column]
            taken[index] = is_taken
            count, index = count + is_taken, index + 1
    at[0] = count


@kernel
def gather_pairs(pairs: Floats3, flow: Floats3, down: Floats2, across: Floats3, out: Floats3) -> None:
    """Read two interleaved planes where `flow` points, by four taps each way.

    Their border is two pixels, then three.

    `across` has each phase's taps in the lanes of the first plane, and then in those of the second.
    """
    stride, bottom, right = 2 * pairs.shape[1], f32(flow.shape[0]), f32(flow.shape[1])
    for y in range(flow.shape[0]):
        moves, first, second = flow[y], out[0, y], out[1, y]
        for x in range(len(first)):
            py = int((min(max(f32(y) + pick(moves, 2 * x + 1), f32(-1)), bottom) + f32(1)) * f32(PHASES) + f32(0.5))
            px = int((min(max(f32(x) + pick(moves, 2 * x), f32(-1)), right) + f32(1)) * f32(PHASES) + f32(0.5))
            at, phase, mixed = (py // PHASES) * stride + 2 * (px // PHASES), py % PHASES, splat(0)
            for row in range(4):
                mixed += load(pairs, at + row * stride) * pick(down, 4 * phase + row)
            put(first, x, total(mixed * load(across, 2 * LANES * (px % PHASES))))
            put(second, x, total(mixed * load(across, 2 * LANES * (px % PHASES) + LANES)))

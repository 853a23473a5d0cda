"""Kernels for pixel-unshuffled pictures, which have a 2x2 cell for each input pixel."""

from typing import Any

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.native.toolchain.declarations import LANES, Floats1, Floats2, Floats3, Ints1, Ints2, Primitive
from vsr_cli.native.toolchain.language import f32, i32, inline, kernel, pick, put

MARGIN = 4
PHASES = 64  # sub-pixel positions; finer than the flow is accurate
STILL = 0.06  # pixels from a whole-pixel motion
FADE_EACH, FADE_BOTH = 0.06, 0.05  # for each axis that is still, and more if both are
ROWS = 7  # six Lanczos taps, and one more for the cell's second pixel

four_cells: Any = Primitive("four_cells", "kernels.subpixel_intrinsics")


@inline
def _locate(flow: Array, y: int, zoom: int, width: int, taps: Array) -> None:
    """Find, for each cell of a row, the flat index of its first tap (-1 outside the picture) and its two table rows."""
    first, bottom, right = f32(MARGIN - 2.25 if zoom == 1 else MARGIN - 2), flow.shape[0] - 0.5, flow.shape[1] - 0.5
    moves, starts, downs, acrosses = flow[y], taps[0], taps[1], taps[2]
    for x in range(flow.shape[1]):
        py, px = f32(y) + pick(moves, 2 * x + 1), f32(i32(x)) + pick(moves, 2 * x)
        inside = (py >= f32(-0.5)) & (py <= f32(bottom)) & (px >= f32(-0.5)) & (px <= f32(right))
        iy = i32((py * f32(zoom) + first) * f32(PHASES) + f32(0.5))
        ix = i32((px * f32(zoom) + first) * f32(PHASES) + f32(0.5))
        starts[x] = i32(iy // PHASES) * i32(width) + ix // PHASES if inside else -1
        downs[x], acrosses[x] = (iy % PHASES) * 2 * LANES, (ix % PHASES) * 2 * LANES


@inline
def _kept(across: float, down: float) -> float:
    """Return the gain for that motion, which is a little under 1 where it is a whole number of pixels."""
    a = max(f32(1) - abs(across - np.rint(across)) * f32(1 / STILL), f32(0))
    b = max(f32(1) - abs(down - np.rint(down)) * f32(1 / STILL), f32(0))
    return f32(1) - f32(FADE_EACH) * (a + b) - f32(FADE_BOTH) * a * b


@kernel
def gather(
    plane: Floats2,
    flow: Floats3,
    zoom: int,
    table: Floats1,
    spread: Floats1,
    base: Floats3,
    gain: float,
    fade: bool,
    taps: Ints2,
    work: Floats2,
    out: Floats3,
) -> None:
    """Do the work of `operators.subpixel.align`.

    `spread` is `table` with each tap in every lane. `taps` and `work` are scratch of three rows. `taps` starts blank,
    with room for a whole number of fours, and `work` is twice as wide.
    """
    count, starts, factors = flow.shape[1], taps[0], work[2]
    for y in range(flow.shape[0]):
        _locate(flow, y, zoom, plane.shape[1], taps)
        for x in range(0, count, 4):
            four_cells(plane, taps, table, spread, work, x)
        moves = flow[y]
        for x in range(count):
            kept = _kept(pick(moves, 2 * x), pick(moves, 2 * x + 1)) if fade else f32(1)
            factors[x] = f32(gain) * kept if starts[x] >= 0 else f32(0)
        for half in range(2):
            row, left, right = work[half], out[2 * half, y], out[2 * half + 1, y]
            base_left, base_right = base[2 * half, y], base[2 * half + 1, y]
            for x in range(count):
                first, second = pick(row, 2 * x) - base_left[x], pick(row, 2 * x + 1) - base_right[x]
                left[x], right[x] = first * factors[x], second * factors[x]


@kernel
def carry(planes: Floats3, flow: Floats3, places: Ints1, out: Floats3) -> None:
    """Copy the nearest pixels to where `flow` points, and 0 where it points outside."""
    height, width = flow.shape[0], flow.shape[1]
    for y in range(height):
        moves = flow[y]
        for x in range(width):
            py, px = f32(y + 0.5) + pick(moves, 2 * x + 1), f32(i32(x)) + f32(0.5) + pick(moves, 2 * x)
            inside = (py >= f32(0)) & (py < f32(height)) & (px >= f32(0)) & (px < f32(width))
            places[x] = i32(py) * i32(width) + i32(px) if inside else -1
        for channel in range(len(planes)):
            source, to = planes[channel], out[channel, y]
            for x in range(width):
                value = pick(source, max(places[x], 0))
                to[x] = value if places[x] >= 0 else f32(0)


@kernel
def upsample(plane: Floats2, weights: Floats2, line: Floats1, out: Floats3) -> None:
    """Enlarge a plane into cells. `weights` has seven taps for each half of a cell; `line` is six longer than a row."""
    height, width = plane.shape
    for y in range(height):
        for half in range(2):
            a, b, c, d, e, f, g = _seven(weights[half])
            inner = line[3:]
            r0, r1, r2 = plane[max(y - 3, 0)], plane[max(y - 2, 0)], plane[max(y - 1, 0)]
            r4, r5, r6 = plane[min(y + 1, height - 1)], plane[min(y + 2, height - 1)], plane[min(y + 3, height - 1)]
            for x in range(width):
                inner[x] = a * r0[x] + b * r1[x] + c * r2[x] + d * plane[y, x] + e * r4[x] + f * r5[x] + g * r6[x]
            for k in range(3):
                line[k], inner[width + k] = inner[0], inner[width - 1]
            for side in range(2):
                taps, to = _seven(weights[side]), out[2 * half + side, y]
                for x in range(width):
                    mixed = f32(0)
                    for k in range(7):
                        mixed += taps[k] * pick(line, x + k)
                    to[x] = mixed


@inline
def _seven(row: Array) -> Any:
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6]


@kernel
def pixel_shuffle(base: Floats3, detail: Floats3, offsets: Floats2, gains: Floats2, out: Floats2) -> None:
    """Interleave the cells of base + gain · (detail − offset).

    A single row of `offsets` or `gains` serves every row.
    """
    for y in range(base.shape[1]):
        offset, gain = offsets[min(y, len(offsets) - 1)], gains[min(y, len(gains) - 1)]
        for half in range(2):
            to = out[2 * y + half]
            for x in range(base.shape[2]):
                left = base[2 * half, y, x] + (detail[2 * half, y, x] - offset[x]) * gain[x]
                right = base[2 * half + 1, y, x] + (detail[2 * half + 1, y, x] - offset[x]) * gain[x]
                put(to, 2 * x, left)
                put(to, 2 * x + 1, right)

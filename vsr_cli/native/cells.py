"""Kernels that read or write a 2x2 cell of fine pixels for each coarse pixel."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.native.language import (
    LANES,
    Floats1,
    Floats2,
    Floats3,
    f32,
    inline,
    kernel,
    load,
    pick,
    splat,
    store,
    totals,
)

MARGIN = 4
PHASES = 64
_STILL = 0.06  # pixels from a whole-pixel motion
_FADE_EACH, _FADE_BOTH = 0.06, 0.05  # for each axis that is still, and more if both are
ROWS = 7  # six Lanczos taps, and one more for the cell's second pixel


@inline
def _locate(flow: Array, y: int, x: int, zoom: int, width: int) -> tuple[int, int, int]:
    """The flat index of a cell's first tap and its two table rows; the index is -1 outside the picture."""
    py, px = f32(y) + flow[y, x, 1], f32(x) + flow[y, x, 0]
    if not (f32(-0.5) <= py <= f32(flow.shape[0] - 0.5) and f32(-0.5) <= px <= f32(flow.shape[1] - 0.5)):
        return -1, 0, 0
    first = f32(MARGIN - 2.25 if zoom == 1 else MARGIN - 2)
    iy = int((py * f32(zoom) + first) * f32(PHASES) + f32(0.5))
    ix = int((px * f32(zoom) + first) * f32(PHASES) + f32(0.5))
    return (iy // PHASES) * width + ix // PHASES, (iy % PHASES) * 2 * LANES, (ix % PHASES) * 2 * LANES


@inline
def _kept(across: float, down: float) -> float:
    a = max(f32(1) - abs(across - np.rint(across)) * f32(1 / _STILL), f32(0))
    b = max(f32(1) - abs(down - np.rint(down)) * f32(1 / _STILL), f32(0))
    return f32(1) - f32(_FADE_EACH) * (a + b) - f32(_FADE_BOTH) * a * b


@kernel
def gather(
    plane: Floats2, flow: Floats3, zoom: int, table: Floats1, base: Floats3, gain: float, fade: bool, out: Floats3
) -> None:
    width = plane.shape[1]
    for y in range(flow.shape[0]):
        for x in range(flow.shape[1]):
            at, ty, tx = _locate(flow, y, x, zoom, width)
            if at < 0:
                for phase in range(4):
                    out[phase, y, x] = 0
                continue
            upper = lower = splat(0)
            for row in range(ROWS):
                line = load(plane, at + row * width)
                upper += line * pick(table, ty + row)
                lower += line * pick(table, ty + LANES + row)
            left, right = load(table, tx), load(table, tx + LANES)
            sums = totals(upper * left, upper * right, lower * left, lower * right)
            factor = f32(gain) * _kept(flow[y, x, 0], flow[y, x, 1]) if fade else f32(gain)
            for phase in range(4):
                out[phase, y, x] = (sums[phase] - base[phase, y, x]) * factor


@kernel
def scatter(cells: Floats3, flow: Floats3, zoom: int, table: Floats1, plane: Floats2) -> None:
    width = plane.shape[1]
    for y in range(flow.shape[0]):
        for x in range(flow.shape[1]):
            at, ty, tx = _locate(flow, y, x, zoom, width)
            if at < 0:
                continue
            left, right = load(table, tx), load(table, tx + LANES)
            upper = left * cells[0, y, x] + right * cells[1, y, x]
            lower = left * cells[2, y, x] + right * cells[3, y, x]
            for row in range(ROWS):
                i = at + row * width
                store(plane, i, load(plane, i) + upper * table[ty + row] + lower * table[ty + LANES + row])


@kernel
def carry(planes: Floats3, flow: Floats3, out: Floats3) -> None:
    height, width = flow.shape[0], flow.shape[1]
    for y in range(height):
        for x in range(width):
            py, px = f32(y + 0.5) + flow[y, x, 1], f32(x + 0.5) + flow[y, x, 0]
            inside = 0 <= py < height and 0 <= px < width
            at, kept = (int(py) * width + int(px), f32(1)) if inside else (0, f32(0))
            for channel in range(4):
                out[channel, y, x] = pick(planes, channel * height * width + at) * kept


@kernel
def unfold(base: Floats3, detail: Floats3, gain: float, out: Floats2) -> None:
    for y in range(base.shape[1]):
        for half in range(2):
            for x in range(base.shape[2]):
                out[2 * y + half, 2 * x] = base[2 * half, y, x] + detail[2 * half, y, x] * f32(gain)
                out[2 * y + half, 2 * x + 1] = base[2 * half + 1, y, x] + detail[2 * half + 1, y, x] * f32(gain)

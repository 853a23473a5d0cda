"""Read a plane through a separable footprint at scattered places, or spread values back through it."""

from typing import Any

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.native.toolchain.declarations import LANES, Floats1, Floats2, Floats3, Ints2
from vsr_cli.native.toolchain.language import f32, inline, kernel, load, pick, put, splat, store, total

PHASES = 32  # sub-pixel positions; finer than the flow is accurate
_USUAL_ROWS = 6  # of a footprint at scales up to 3; as a constant, it lets the loops unroll
_RUN, _SKIP = 256, 5


@kernel
def locate(places: Floats2, height: int, width: int, stride: int, taps: Ints2) -> None:
    """Find, for each place, the flat index of its first tap and its vertical and horizontal phase."""
    for i in range(places.shape[1]):
        y = int((min(max(places[0, i], np.float32(-1)), np.float32(height)) + 1) * PHASES + 0.5)
        x = int((min(max(places[1, i], np.float32(-1)), np.float32(width)) + 1) * PHASES + 0.5)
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


@kernel
def gather(plane: Floats2, taps: Ints2, down: Floats2, across: Floats2, out: Floats1) -> None:
    """Read the plane at each place that `locate` found."""
    rows, columns = down.shape[1], across.shape[1]
    if rows == _USUAL_ROWS and columns == LANES:
        for i in range(len(out)):
            out[i] = total(_read(plane, taps[i, 0], _USUAL_ROWS, down, taps[i, 1]) * load(across, taps[i, 2] * LANES))
        return
    for i in range(len(out)):
        result = splat(0)
        for part in range(columns // LANES):
            line = load(across, taps[i, 2] * columns + part * LANES)
            result += _read(plane, taps[i, 0] + part * LANES, rows, down, taps[i, 1]) * line
        out[i] = total(result)


@kernel
def scatter(values: Floats1, taps: Ints2, down: Floats2, across: Floats2, plane: Floats2) -> None:
    """Add the adjoint of `gather` to `plane`."""
    rows, columns = down.shape[1], across.shape[1]
    usual = rows == _USUAL_ROWS and columns == LANES
    # Neighbours write overlapping vectors, which stalls the processor; so take every few in turn from a short run.
    for start in range(0, len(values), _RUN):
        for offset in range(_SKIP):
            i, stop = np.uint64(start + offset), np.uint64(min(start + _RUN, len(values)))
            while i < stop:
                at, phase = taps[i, 0], taps[i, 1]
                if usual:
                    _spread(plane, at, _USUAL_ROWS, down, phase, load(across, taps[i, 2] * LANES) * values[i])
                else:
                    for part in range(columns // LANES):
                        line = load(across, taps[i, 2] * columns + part * LANES) * values[i]
                        _spread(plane, at + part * LANES, rows, down, phase, line)
                i += np.uint64(_SKIP)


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

"""Read a plane through a separable footprint at scattered places, or spread values back through it."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators._simd import LANES, kernel, load, splat, store, total

PHASES = 32


@kernel
def locate(places: Array, margins: tuple[int, int], shape: tuple[int, int], stride: int, taps: Array) -> None:
    """For each place: the flat index of its first tap, and its vertical and horizontal phase."""
    for i in range(places.shape[1]):
        y = int((min(max(places[0, i], np.float32(-1)), np.float32(shape[0])) + margins[0]) * PHASES + 0.5)
        x = int((min(max(places[1, i], np.float32(-1)), np.float32(shape[1])) + margins[1]) * PHASES + 0.5)
        taps[i, 0], taps[i, 1], taps[i, 2] = (y // PHASES) * stride + x // PHASES, y % PHASES, x % PHASES


@kernel
def gather(plane: Array, taps: Array, down: Array, across: Array, out: Array) -> None:
    stride, rows, columns = plane.shape[1], down.shape[1], across.shape[1]
    for i in range(len(out)):
        at, vertical, horizontal = taps[i, 0], np.uint32(taps[i, 1]), taps[i, 2] * columns
        result, column = splat(0), 0
        while column < columns:
            mixed = splat(0)
            for row in range(rows):
                mixed += load(plane, at + row * stride + column) * down[vertical, row]
            result += mixed * load(across, horizontal + column)
            column += LANES
        out[i] = total(result)


@kernel
def scatter(values: Array, taps: Array, down: Array, across: Array, plane: Array) -> None:
    stride, rows, columns = plane.shape[1], down.shape[1], across.shape[1]
    # Neighbours write overlapping vectors, which stalls the processor; so take them from far apart in turn.
    ways = 16
    span = -(-len(values) // ways)
    for step in range(span):
        for way in range(ways):
            i = np.uint32(step + way * span)
            if i >= len(values):
                break
            at, vertical, horizontal = taps[i, 0], np.uint32(taps[i, 1]), taps[i, 2] * columns
            column = 0
            while column < columns:
                line = load(across, horizontal + column) * values[i]
                for row in range(rows):
                    k = at + row * stride + column
                    store(plane, k, load(plane, k) + line * down[vertical, row])
                column += LANES

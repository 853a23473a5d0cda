"""The filters that a chroma network steers."""

from vsr_cli.native.toolchain.declarations import Floats1, Floats2, Floats3
from vsr_cli.native.toolchain.language import kernel


@kernel
def spread_down(plane: Floats2, passed: Floats2, carried: Floats1, out: Floats2) -> None:
    """Add to each pixel all the others of its column, each times the product of `passed` between the two.

    `passed` is for the step from a pixel to the one above it. `carried` is a row of zeros.
    """
    for y in range(len(plane)):
        own, share, above, to = plane[y], passed[y], out[y - 1] if y else carried, out[y]
        for x in range(len(to)):
            to[x] = own[x] + share[x] * above[x]
    for y in range(len(plane) - 1, 0, -1):
        own, share, to = plane[y], passed[y], out[y - 1]
        for x in range(len(to)):
            carried[x] = share[x] * (own[x] + carried[x])
        for x in range(len(to)):
            to[x] += carried[x]


@kernel
def add_neighbours(padded: Floats2, weights: Floats3, cells: Floats3) -> None:
    """Add to each of a pixel's four cells the pixel, and its own weighted sum of the eight differences round it."""
    for y in range(cells.shape[1]):
        middle = padded[y + 1, 1:]
        for cell in range(4):
            to = cells[cell, y]
            for x in range(len(to)):
                to[x] += middle[x]
            for tap in range(8):
                down, across = divmod(tap + tap // 4, 3)
                other, weight = padded[y + down, across:], weights[8 * cell + tap, y]
                for x in range(len(to)):
                    to[x] += weight[x] * (other[x] - middle[x])

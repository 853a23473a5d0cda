"""Block matching, in a block's own frame and along its motion through the others."""

from typing import Any

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.native.toolchain.declarations import Floats3, Floats5, Ints1, Ints2, Ints3, Keys
from vsr_cli.native.toolchain.language import f32, fetch, i32, inline, kernel, load, rows_of, total

SIDE = 8


@inline
def _distance(stack: Array, at: int, width: int, block: Any) -> float:
    """Return the sum of the squared differences between a block and the one at that place."""
    a, b = load(stack, at) - block[0], load(stack, at + width) - block[1]
    even, odd = a * a, b * b
    a, b = load(stack, at + 2 * width) - block[2], load(stack, at + 3 * width) - block[3]
    even, odd = even + a * a, odd + b * b
    a, b = load(stack, at + 4 * width) - block[4], load(stack, at + 5 * width) - block[5]
    even, odd = even + a * a, odd + b * b
    a, b = load(stack, at + 6 * width) - block[6], load(stack, at + 7 * width) - block[7]
    return total(even + a * a + odd + b * b)


@inline
def ranked(cost: float, place: int) -> int:
    """Pack a cost and a place into one integer that sorts by cost, so that choosing the best needs no branch."""
    return (int(min(cost, f32(1e8)) * f32(16)) << 32) | place


@inline
def place_of(key: int) -> int:
    return i32(key)


@inline
def insert(keys: Array, first: int, key: int) -> None:
    """Insert a key into the sorted run that starts at `first`, whose worst entry drops out."""
    last = len(keys) - 1
    while last > first and keys[last - 1] > key:
        keys[last] = keys[last - 1]
        last -= 1
    keys[last] = key


@kernel
def match(
    stack: Floats3,
    slots: Ints1,
    middle: int,
    moves: Floats5,
    rows: Ints1,
    columns: Ints1,
    reach: int,
    each: int,
    limit: float,
    bonus: float,
    keys: Keys,
    groups: Ints3,
) -> None:
    """Fill `groups` with flat places in `stack`, nearest first, then -1. The reference block is always first.

    Frame t is at `slots[t]` in `stack` and `moves`, which holds its flows back and ahead, at half size.
    Each other frame is searched one pixel round where the block should be, and gives up to `each` blocks.
    """
    count, height, width = len(slots), stack.shape[1], stack.shape[2]
    size, nothing = len(keys), ranked(f32(limit), 0xFFFFFFFF)
    for i in range(len(rows)):
        for j in range(len(columns)):
            top, left = rows[i], columns[j]
            at = (slots[middle] * height + top) * width + left
            block = rows_of(stack, at, width)
            for k in range(size):
                keys[k] = nothing
            keys[0] = at
            for step in range(-1, 2, 2):
                y, x, t = f32(top), f32(left), middle
                while 0 <= t + step < count:
                    flow = moves[slots[t], (step + 1) // 2]
                    my, mx = min((int(y) + 4) // 2, flow.shape[0] - 1), min((int(x) + 4) // 2, flow.shape[1] - 1)
                    y = min(max(y + f32(2) * flow[my, mx, 1], f32(0)), f32(height - SIDE))
                    x = min(max(x + f32(2) * flow[my, mx, 0], f32(0)), f32(width - SIDE))
                    t += step
                    cy, cx = int(y + f32(0.5)), int(x + f32(0.5))
                    centre, best, second = (slots[t] * height + cy) * width + cx, nothing, nothing
                    for row in range(-1, SIDE + 1):
                        fetch(stack, centre + row * width + 3 * SIDE)  # for the blocks to come
                    for dy in range(-1, 2):
                        for dx in range(-1, 2):
                            if 0 <= cy + dy <= height - SIDE and 0 <= cx + dx <= width - SIDE:
                                place = centre + dy * width + dx
                                key = ranked(
                                    _distance(stack, place, width, block) - f32(bonus) * f32(place == centre), place
                                )
                                best, second = min(best, key), min(second, max(best, key))
                    if best != nothing:  # the best match corrects the track, which keeps its fraction of a pixel
                        down = int(place_of(best) - centre > 1) - int(place_of(best) - centre < -1)
                        y += f32(0.5) * f32(down)
                        x += f32(0.5) * f32(place_of(best) - centre - down * width)
                    second = second if each > 1 else nothing
                    for k in range(1, size):
                        keys[k], best = min(keys[k], best), max(keys[k], best)
                        keys[k], second = min(keys[k], second), max(keys[k], second)
            worst = keys[size - 1]
            for py in range(max(top - reach, 0), min(top + reach, height - SIDE) + 1):
                line = (slots[middle] * height + py) * width
                for place in range(line + max(left - reach, 0), line + min(left + reach, width - SIDE) + 1):
                    key = ranked(_distance(stack, place, width, block), place)
                    if key < worst and place != at:
                        insert(keys, 1, key)
                        worst = keys[size - 1]
            for k in range(size):
                groups[i, j, k] = place_of(keys[k])


@kernel
def row_extents(groups: Ints3, height: int, width: int, extents: Ints2) -> None:
    """Find, for each row of groups, the first and the last row of the picture at which any of their blocks starts."""
    for i in range(len(groups)):
        first, last = np.uint32(height * width), np.uint32(0)
        for j in range(groups.shape[1]):
            for k in range(groups.shape[2]):
                if groups[i, j, k] >= 0:
                    offset = np.uint32(np.uint32(groups[i, j, k]) % np.uint32(height * width))
                    first, last = min(first, offset), max(last, offset)
        extents[i, 0], extents[i, 1] = first // width, last // width

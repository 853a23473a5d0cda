"""Block matching, in a block's own frame and along its motion through the others."""

from typing import Any

from vsr_cli.arrays import Array
from vsr_cli.native.language import (
    Floats1,
    Floats3,
    Floats4,
    Ints1,
    Ints3,
    f32,
    inline,
    kernel,
    load,
    rows_of,
    total,
)

SIDE = 8


@inline
def _distance(stack: Array, at: int, width: int, block: Any) -> float:
    a, b = load(stack, at) - block[0], load(stack, at + width) - block[1]
    even, odd = a * a, b * b
    a, b = load(stack, at + 2 * width) - block[2], load(stack, at + 3 * width) - block[3]
    even, odd = even + a * a, odd + b * b
    a, b = load(stack, at + 4 * width) - block[4], load(stack, at + 5 * width) - block[5]
    even, odd = even + a * a, odd + b * b
    a, b = load(stack, at + 6 * width) - block[6], load(stack, at + 7 * width) - block[7]
    return total(even + a * a + odd + b * b)


@inline
def insert(costs: Array, places: Array, first: int, last: int, cost: float, place: int) -> None:
    """Into the sorted run from `first` to `last`, whose worst entry drops out."""
    while last > first and costs[last - 1] > cost:
        costs[last], places[last] = costs[last - 1], places[last - 1]
        last -= 1
    costs[last], places[last] = cost, place


@kernel
def match(
    stack: Floats3,
    middle: int,
    moves: Floats4,
    rows: Ints1,
    columns: Ints1,
    reach: int,
    follow: int,
    each: int,
    limit: float,
    bonus: float,
    costs: Floats1,
    places: Ints1,
    groups: Ints3,
) -> None:
    """Fill `groups` with flat places in `stack`, nearest first, then -1. The reference block is always first.

    `moves[t]` leads, at half size, from frame t one step further from `middle`; `moves[-1]` leads back from `middle`.
    Each other frame is searched `follow` pixels round where the block should be, and gives up to `each` blocks.
    """
    count, height, width = stack.shape
    size = groups.shape[2]
    for i in range(len(rows)):
        for j in range(len(columns)):
            top, left = rows[i], columns[j]
            at = (middle * height + top) * width + left
            block = rows_of(stack, at, width)
            for k in range(size):
                costs[k], places[k] = limit, -1
            places[0] = at
            for step in range(-1, 2, 2):
                y, x, t = f32(top), f32(left), middle
                while 0 <= t + step < count:
                    source = count if t == middle and step < 0 else t
                    my, mx = min((int(y) + 4) // 2, moves.shape[1] - 1), min((int(x) + 4) // 2, moves.shape[2] - 1)
                    y = min(max(y + f32(2) * moves[source, my, mx, 1], f32(0)), f32(height - SIDE))
                    x = min(max(x + f32(2) * moves[source, my, mx, 0], f32(0)), f32(width - SIDE))
                    t += step
                    cy, cx = int(y + f32(0.5)), int(x + f32(0.5))
                    for k in range(size, size + each):
                        costs[k], places[k] = limit, -1
                    for py in range(max(cy - follow, 0), min(cy + follow, height - SIDE) + 1):
                        for px in range(max(cx - follow, 0), min(cx + follow, width - SIDE) + 1):
                            place = (t * height + py) * width + px
                            cost = _distance(stack, place, width, block) - f32(bonus) * f32(py == cy and px == cx)
                            if cost < costs[size + each - 1]:
                                insert(costs, places, size, size + each - 1, cost, place)
                    if places[size] >= 0:  # the best match corrects the track, which keeps its fraction of a pixel
                        offset = places[size] - t * height * width
                        y += f32(0.5) * f32(offset // width - cy)
                        x += f32(0.5) * f32(offset % width - cx)
                    for k in range(size, size + each):
                        if costs[k] < costs[size - 1]:
                            insert(costs, places, 1, size - 1, costs[k], places[k])
            worst = costs[size - 1]
            for py in range(max(top - reach, 0), min(top + reach, height - SIDE) + 1):
                line = (middle * height + py) * width
                for place in range(line + max(left - reach, 0), line + min(left + reach, width - SIDE) + 1):
                    cost = _distance(stack, place, width, block)
                    if cost < worst and place != at:
                        insert(costs, places, 1, size - 1, cost, place)
                        worst = costs[size - 1]
            for k in range(size):
                groups[i, j, k] = places[k]

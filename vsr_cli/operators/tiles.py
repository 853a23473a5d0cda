"""Cut a plane into overlapping tiles, and put their results together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from vsr_cli.arrays import Array, Shape
from vsr_cli.operators.grid import Grid

Region = tuple[slice, slice]


@dataclass(frozen=True)
class Tile:
    """One part of a plane, with a margin that gives a method its context."""

    grid: Grid  # of the tile with its margin
    source: Region  # in the coarse plane, with the margin
    reach: Region  # the same in the fine plane
    target: Region  # in the fine plane, without the margin

    def paste(self, result: Array, whole: Array) -> None:
        """Copy the tile's result, without its margin, into the whole plane."""
        rows, columns = (
            slice(t.start - r.start, t.stop - r.start) for t, r in zip(self.target, self.reach, strict=True)
        )
        whole[..., self.target[0], self.target[1]] = result[..., rows, columns]

    def fade_in(self, result: Array, whole: Array, reach: int) -> None:
        """Add the tile's result to `whole`, which starts at zero, fading out over `reach` pixels on each side of a
        join.
        """

        def shares(target: slice, span: slice, size: int) -> Array:
            places = np.arange(span.start, span.stop, dtype=np.float32) + 0.5
            rise, fall = (np.clip((places - edge) / (2 * reach) + 0.5, 0, 1) for edge in (target.start, target.stop))
            return np.asarray((rise if target.start else 1) - fall * (target.stop < size))

        down, across = (shares(*axis) for axis in zip(self.target, self.reach, whole.shape[-2:], strict=True))
        whole[..., self.reach[0], self.reach[1]] += result * (down[:, None] * across)


def tiles(grid: Grid, side: int, margin: int, multiple: int = 1) -> Iterator[Tile]:
    """Yield nearly equal tiles of at most about `side` coarse pixels. Without its margin, each starts on a multiple."""
    step = math.lcm(8, multiple)

    def spans(size: int) -> list[slice]:
        count = -(-size // side)
        edges = sorted({size * i // count // step * step for i in range(count)} | {size})
        return [slice(*pair) for pair in pairwise(edges)]

    for core in product(spans(grid.coarse[0]), spans(grid.coarse[1])):
        source = widened(core, margin, 1, grid.coarse)
        part, reach = grid.crop(source)
        yield Tile(part, source, reach, grid.crop(core)[1])


def widened(region: Region, margin: int, multiple: int, shape: Shape) -> Region:
    """Widen a region by a margin, so that it starts on a multiple and stays within a plane of that shape."""
    rows, columns = (
        slice(max(span.start - margin, 0) // multiple * multiple, min(span.stop + margin, size))
        for span, size in zip(region, shape, strict=True)
    )
    return rows, columns


def scaled(region: Region, down: float, across: float) -> Region:
    """Return the region that covers the same area in a plane that is larger by those factors."""
    rows, columns = (
        slice(math.floor(span.start * zoom), math.ceil(span.stop * zoom))
        for span, zoom in zip(region, (down, across), strict=True)
    )
    return rows, columns


def patched(old: Array, new: Array, region: Region) -> Array:
    """Return a copy of `old` in which a region is taken from `new`."""
    result = old.copy()
    result[..., region[0], region[1]] = new[..., region[0], region[1]]
    return result

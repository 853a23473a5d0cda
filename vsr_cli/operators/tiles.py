"""Cut a plane into overlapping tiles, and put their results together."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

from vsr_cli.arrays import Array
from vsr_cli.operators.grid import Grid

Region = tuple[slice, slice]


@dataclass(frozen=True)
class Tile:
    grid: Grid  # of the tile with its margin
    source: Region  # in the coarse plane, with the margin
    reach: Region  # the same in the fine plane
    target: Region  # in the fine plane, without the margin

    def paste(self, result: Array, whole: Array) -> None:
        rows, columns = (
            slice(t.start - r.start, t.stop - r.start) for t, r in zip(self.target, self.reach, strict=True)
        )
        whole[..., self.target[0], self.target[1]] = result[..., rows, columns]


def tiles(grid: Grid, side: int, margin: int) -> Iterator[Tile]:
    """Near-equal tiles of at most about `side` coarse pixels. They start on multiples of 8 less the margin."""

    def spans(size: int) -> list[slice]:
        count = -(-size // side)
        edges = sorted({size * i // count // 8 * 8 for i in range(count)} | {size})
        return [slice(*pair) for pair in pairwise(edges)]

    for core in product(spans(grid.coarse[0]), spans(grid.coarse[1])):
        rows, columns = (
            slice(max(s.start - margin, 0), min(s.stop + margin, n)) for s, n in zip(core, grid.coarse, strict=True)
        )
        part, reach = grid.crop((rows, columns))
        yield Tile(part, (rows, columns), reach, grid.crop(core)[1])

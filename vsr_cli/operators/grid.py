"""How the input's pixels lie on the output's."""

from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import Array, Shape


@dataclass(frozen=True)
class Grid:
    """A coarse (input) and a fine (output) grid over one picture. Pairs are vertical first."""

    coarse: Shape
    fine: Shape
    scale: tuple[float, float]
    offset: tuple[float, float] = (0.0, 0.0)
    """Fine pixels by which a coarse pixel lies off the middle of its cell: chroma siting, or point sampling."""
    area: bool = True
    """Whether a coarse pixel is the mean of its footprint, rather than the value at one point."""

    @classmethod
    def between(cls, coarse: Shape, fine: Shape, point: bool = False) -> "Grid":
        scale = fine[0] / coarse[0], fine[1] / coarse[1]
        offset = ((1 - scale[0]) / 2, (1 - scale[1]) / 2) if point else (0.0, 0.0)
        return cls(coarse, fine, scale, offset, not point)

    @property
    def zoom(self) -> float:
        """Return the larger of the two scales."""
        return max(self.scale)

    def to_fine(self, axis: int, places: Array) -> Array:
        return (places + 0.5) * self.scale[axis] + (self.offset[axis] - 0.5)

    def to_coarse(self, axis: int, places: Array) -> Array:
        return (places + (0.5 - self.offset[axis])) / self.scale[axis] - 0.5

    def centres(self, axis: int) -> Array:
        """Return where each coarse pixel lies on the fine grid, along one axis."""
        return self.to_fine(axis, np.arange(self.coarse[axis], dtype=np.float64))

    def after(self, factor: int) -> "Grid":
        """Return the grid that is left once the coarse picture has been enlarged `factor` times about its centre."""
        coarse = self.coarse[0] * factor, self.coarse[1] * factor
        return replace(self, coarse=coarse, scale=(self.scale[0] / factor, self.scale[1] / factor))

    def reversed(self) -> "Grid":
        """Return the grid that leads from the fine picture to the coarse one."""
        offset = -self.offset[0] / self.scale[0], -self.offset[1] / self.scale[1]
        return Grid(self.fine, self.coarse, (1 / self.scale[0], 1 / self.scale[1]), offset)

    def crop(self, coarse: tuple[slice, slice]) -> tuple["Grid", tuple[slice, slice]]:
        """Return the grid of a part of the coarse picture, and that part's place in the fine one."""
        rows, columns = (
            slice(round(part.start * scale), size if part.stop == whole else min(round(part.stop * scale), size))
            for part, scale, whole, size in zip(coarse, self.scale, self.coarse, self.fine, strict=True)
        )
        offset = (
            self.offset[0] + coarse[0].start * self.scale[0] - rows.start,
            self.offset[1] + coarse[1].start * self.scale[1] - columns.start,
        )
        return replace(self, coarse=_size(*coarse), fine=_size(rows, columns), offset=offset), (rows, columns)


def _size(rows: slice, columns: slice) -> Shape:
    return rows.stop - rows.start, columns.stop - columns.start

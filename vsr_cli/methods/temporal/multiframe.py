"""What the variational methods share: each frame is solved from a window of frames, plane by plane, tile by tile."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Annotated, TypeVar

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.confidence import confidence
from vsr_cli.estimate.motion import resize_flow
from vsr_cli.methods.base import Frame, Method, Parameters, Planes, within
from vsr_cli.methods.temporal import windows
from vsr_cli.methods.temporal.windows import Window, WindowFrame
from vsr_cli.native.kernels.warp import land
from vsr_cli.operators.base import Chain, Flatten, Operator
from vsr_cli.operators.blur import Blur, lens, separate
from vsr_cli.operators.camera import camera
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import interpolation
from vsr_cli.operators.tiles import Tile, tiles
from vsr_cli.operators.warp import Warp
from vsr_cli.parallel import ordered_map

_TILE = 400  # output pixels a side: the solver's arrays then stay in the cache
_INTERPOLATED = 0.1  # the weight of a row that the deinterlacer made up, against one that was sampled
_WIDEST_FOLDED = 7  # pixels; a wider blur is quicker as a pass of its own than as part of each footprint
_NEGLIGIBLE = 0.03  # pixels of less weight are left out, which saves their share of each iteration


@dataclass(frozen=True)
class View:
    """One plane of a neighbour, with its motion to and from the frame being restored."""

    planes: Array
    """Its values, stacked on their weights."""
    flow: Array
    back: Array


@dataclass(frozen=True)
class Observations:
    """The input pixels, from every frame of the window, that fall on one tile: observed ≈ operator(tile).

    The tile's own frame comes first, whole and in raster order.
    """

    plane: int
    grid: Grid
    reference: Array
    operator: Operator
    observed: Array
    weights: Array
    taken: list[Array]  # for each frame, which pixels of a rectangle of it are here
    estimate: Array | None = None  # another method's result for the tile

    def interpolated(self) -> Array:
        return interpolation(self.grid)(self.reference)

    def patch_means(self, values: Array, side: int) -> Iterator[Array]:
        """Yield, for each frame in turn, the mean of `values` over the patch round each of its pixels."""
        at = 0
        for taken in self.taken:
            if count := int(taken.sum()):
                plane = np.zeros(taken.shape, np.float32)
                plane[taken], at = values[at : at + count], at + count
                yield cv2.divide(cv2.blur(plane, (side, side)), cv2.blur(floats(taken), (side, side)))[taken]


Radius = Annotated[int, within(0, 30, "Video frames used on each side.")]
Smoothness = Annotated[float, within(0, 100, "Weight of the prior, λ; 0 sets it from the noise.")]


class WindowParameters(Parameters, frozen=True):
    radius: Radius = 2
    smoothness: Smoothness = 0


P = TypeVar("P", bound=WindowParameters)


class Multiframe(Method[P]):
    """The base of the methods that solve for each frame from a window of frames. A subclass solves one tile."""

    margin = 8  # input pixels beyond a tile that can affect it, blur apart

    @abstractmethod
    def solve(self, data: Observations) -> Array:
        """Return the tile at the output's size. A method that has a map returns the tile stacked on it."""

    @property
    @abstractmethod
    def passes(self) -> int:
        """Return about how many times a solve applies the operator and its adjoint."""

    @property
    def context(self) -> tuple[int, int]:
        return self.settings.radius, self.settings.radius

    @property
    def cost(self) -> float:
        zoom, frames = self.grids[0].zoom, 2 * self.settings.radius + 1
        return 0.1 * frames + self.passes * (0.008 * frames * zoom + 0.008 * zoom**2)

    def restores(self, plane: int) -> bool:
        """Return whether that plane is solved for. The others are interpolated."""
        return True

    def frames_worked(self, before: int, wanted: int, after: int) -> float:
        return wanted

    def default_blur(self) -> Array:
        return lens(self.grids[0].zoom)

    @cached_property
    def _default_blur(self) -> Array:
        return self.default_blur()

    def guide(self, luma: Array) -> Array:
        """Return the picture on which motion is measured."""
        return luma

    def weigh(self, middle: Frame, other: WindowFrame) -> Array:
        """Return how much each of a neighbour's luma pixels counts."""
        frame, reference = self.guide(other.frame.planes[0]), self.guide(middle.planes[0])
        return confidence(frame, reference, other.flow, other.back, self.noise[0].sigma)

    def windows(self, scene: Iterator[Frame]) -> Iterator[Window]:
        return windows.sliding(scene, self.settings.radius, self.guide)

    def restore(self, scene: Iterator[Frame], estimates: Iterator[Planes] | None = None) -> Iterator[Planes]:
        """Yield the result for each wanted frame.

        `estimates` are another method's results for the same scene, which are then used in place of interpolation.
        """
        found = iter([windows.burst(list(scene))]) if self.degradation.burst else self.windows(scene)
        pieces = [(plane, tile) for plane, grid in enumerate(self.grids) for tile in self._tiles(grid)]
        # One stream of tiles runs across frames, so that no core waits for a frame's last tile.
        firsts: Iterator[Sequence[Array | None]] = estimates or repeat([None] * len(self.grids))
        frames = zip(map(self._views, found), firsts, strict=False)
        jobs = ((*views[plane], plane, tile, first[plane]) for views, first in frames for plane, tile in pieces)
        for index, solved in enumerate(ordered_map(lambda job: self._solve_tile(*job), jobs)):
            if index % len(pieces) == 0:
                result = [np.empty(grid.fine, np.float32) for grid in self.grids]
                self.map = np.empty_like(result[0]) if self.has_map else None
            plane, tile = pieces[index % len(pieces)]
            tile.paste(solved[0] if self.has_map else solved, result[plane])
            if self.map is not None and plane == 0:
                tile.paste(solved[1], self.map)
            if (index + 1) % len(pieces) == 0:
                yield result

    def _solve_tile(
        self, whole: Array, rows: Array, views: list[View], plane: int, tile: Tile, estimate: Array | None
    ) -> Array:
        estimate = None if estimate is None else floats(estimate[tile.reach])
        if not self.restores(plane):
            return interpolation(tile.grid)(whole[tile.source]) if estimate is None else estimate
        return self.solve(replace(self._observations(whole, rows, views, plane, tile), estimate=estimate))

    def _tiles(self, grid: Grid) -> Iterator[Tile]:
        margin = self.margin + math.ceil(max(self.degradation.blur_for(0, self.default_blur()).shape) / grid.zoom / 2)
        return tiles(grid, max(round(_TILE / grid.zoom), 10 * margin), margin)

    def _views(self, window: Window) -> list[tuple[Array, Array, list[View]]]:
        """Return, for each plane, the middle frame's values, the weights of its rows, and its neighbours."""
        middle, others = window

        def look(other: WindowFrame) -> list[View]:
            weights, views = self.weigh(middle, other), []
            flow, back = other.flow, other.back
            for values in (p for i, p in enumerate(other.frame.planes) if self.restores(i)):
                flow, back = resize_flow(flow, values.shape), resize_flow(back, values.shape)
                if weights.shape != values.shape:
                    weights = cv2.resize(weights, values.shape[::-1], interpolation=cv2.INTER_AREA)
                views.append(View(np.stack([values, weights * _row_weights(values, other.frame.parity)]), flow, back))
            return views

        seen = list(ordered_map(look, others))
        return [
            (values, _row_weights(values, middle.parity), [views[plane] for views in seen if plane < len(views)])
            for plane, values in enumerate(middle.planes)
        ]

    def _observations(self, whole: Array, rows: Array, views: list[View], plane: int, tile: Tile) -> Observations:
        """Gather the pixels of every frame that fall on a tile, with the operator that predicts them."""
        grid, reference = tile.grid, floats(whole[tile.source])
        kernel = self.degradation.blur_for(plane, self._default_blur)
        weights = rows[tile.source[0]].repeat(grid.coarse[1])
        if not views:
            operator: Operator = Chain(Flatten(grid.coarse), camera(grid, kernel))
            return Observations(
                plane, grid, reference, operator, reference.ravel(), weights, [np.ones(grid.coarse, bool)]
            )
        listed, taken = _landing_in(tile, reference, weights, views)
        footprint, lines = grid.scale if grid.area else (1, 1), separate(kernel)
        if lines and max(kernel.shape) <= _WIDEST_FOLDED:
            operator = Warp(grid.fine, listed[:2], footprint, lines)
        else:
            operator = Chain(Warp(grid.fine, listed[:2], footprint), Blur(kernel))
        return Observations(plane, grid, reference, operator, listed[2], listed[3], taken)


def _row_weights(plane: Array, parity: int | None) -> Array:
    """Return a weight for each row, which is low for the rows that the deinterlacer made up."""
    weights = np.ones((len(plane), 1), np.float32)
    if parity is not None:
        weights[1 - parity :: 2] = _INTERPOLATED
    return weights


def _box_round(tile: Tile, view: View) -> list[int]:
    """Return the top, bottom, left and right of the part of a neighbour whose pixels may fall in the tile."""
    back = view.back[tile.source][::4, ::4]
    ends = (
        np.clip([span.start + back[..., 1 - axis].min() - 1, span.stop + back[..., 1 - axis].max() + 2], 0, size)
        for axis, (span, size) in enumerate(zip(tile.source, view.flow.shape, strict=False))
    )
    return [int(end) for pair in ends for end in pair]


def _landing_in(tile: Tile, reference: Array, weights: Array, views: list[View]) -> tuple[Array, list[Array]]:
    """Return the y, x, value and weight of every pixel that falls in the tile, and a mask of them for each frame."""
    grid, boxes = tile.grid, np.array([_box_round(tile, view) for view in views], np.int32)
    taken = [np.empty((bottom - top, right - left), bool) for top, bottom, left, right in boxes]
    listed = np.empty((4, reference.size + sum(each.size for each in taken) + 1), np.float32)
    own, count = listed[:, : reference.size].reshape(4, *grid.coarse), np.array([reference.size], np.int32)
    own[0], own[1], own[2], own[3] = grid.centres(0)[:, None], grid.centres(1), reference, weights.reshape(grid.coarse)
    axes = floats([(tile.source[i].start, grid.coarse[i], grid.scale[i], grid.centres(i)[0]) for i in range(2)])
    for view, box, mask in zip(views, boxes, taken, strict=True):
        land(floats(view.flow), view.planes, box, axes, _NEGLIGIBLE, mask.view(np.uint8).ravel(), count, listed)
    return listed[:, : count[0]], [np.ones(grid.coarse, bool), *taken]

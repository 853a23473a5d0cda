"""A model that the user names: its own picture, or its fine detail anchored on `fuse`'s tone, colour and position."""

from collections.abc import Iterator

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.fuse import repeats
from vsr_cli.methods.fuse.recipes import Recipe
from vsr_cli.methods.fuse.resample import Resampler
from vsr_cli.networks.outside.model import Model
from vsr_cli.networks.pace import SECONDS_PER_COST
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import interpolation
from vsr_cli.parallel import fork

_LUMA_DETAIL, _CHROMA_DETAIL = 0.45, 2.0  # σ in input pixels; detail finer than this comes from the model
_LUMA_SHARE, _CHROMA_SHARE = 0.95, 0.7  # how much of that detail is taken


class Unanchored:
    """The recipe that gives a user's model's picture as it is, one frame at a time."""

    context = 0, 0

    def __init__(self, model: Model, degradation: Degradation) -> None:
        self.model, self.degradation, self._resampler = model, degradation, Resampler(degradation, None)
        self.weights: tuple[str, ...] = (model.descriptor.name,)
        self.cost = model.descriptor.cost * SECONDS_PER_COST[False]
        scale, luma = model.descriptor.scale, degradation.grids[0]
        self._to_rgb = floats(degradation.to_rgb) / 255
        self._from_rgb = floats(cv2.invert(np.vstack([self._to_rgb, [0, 0, 0, 1]]))[1][:3])
        colour = len(degradation.grids) > 1 and model.descriptor.inputs > 1
        self.grids = [luma.after(scale), *([self._resampler.luma_to_chroma.after(scale)] * 2 if colour else [])]
        """From the model's picture to each output plane that it gives."""

    def model_planes(self, given: Planes) -> Planes:
        """Run the model on a frame, and return its planes at the model's scale, with chroma as fine as luma."""
        colour = len(self.grids) > 1
        chroma = map(self._resampler.chroma_to_luma, given[1:]) if colour else [np.full_like(given[0], 128)] * 2
        rgb = cv2.split(cv2.transform(cv2.merge([given[0], *chroma]), self._to_rgb))
        result = self.model(np.clip(rgb[: self.model.descriptor.inputs], 0, 1))
        mixed = cv2.transform(cv2.merge([*result] * (3 // len(result))), self._from_rgb)
        return list(cv2.split(mixed)[: len(self.grids)])

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        last: Planes = []
        for given in (frame.planes for frame in scene if frame.wanted):
            if not last or not all(map(np.array_equal, given, last)):
                result = [
                    interpolation(grid)(plane) for grid, plane in zip(self.grids, self.model_planes(given), strict=True)
                ]
                result, last = result + (self._resampler.interpolated(given) if len(result) == 1 else []), given
            yield result


class Anchored:
    """The recipe that adds a user's model's fine detail to the result of another recipe, the anchor."""

    def __init__(self, model: Unanchored, anchor: Recipe, shortcuts: bool) -> None:
        self._model, self._anchor, self._shortcuts = model, anchor, shortcuts
        self.weights = (*model.weights, *anchor.weights)
        self.context = anchor.context
        self.cost = model.cost + anchor.cost

    def _detail(self, modelled: Array, anchor: Array, grid: Grid, chroma: bool) -> Array:
        """Return the fine detail that the model's plane has and the anchor's lacks.

        The two are compared at the smaller of their sizes, or a model that enlarges little would erase detail.
        """
        sigma, share = (_CHROMA_DETAIL, _CHROMA_SHARE) if chroma else (_LUMA_DETAIL, _LUMA_SHARE)
        down, across = (sigma * self._model.model.descriptor.scale * min(scale, 1) for scale in grid.scale)
        shrinks = grid.zoom <= 1
        apart = interpolation(grid)(modelled) - anchor if shrinks else modelled - interpolation(grid.reversed())(anchor)
        detail = cv2.addWeighted(apart, share, cv2.GaussianBlur(apart, (0, 0), across, sigmaY=down), -share, 0)
        return detail if shrinks else interpolation(grid)(detail)

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        """Yield the anchor's frames with the model's detail.

        The model runs once for a repeated frame, and its detail is reused where the frame has not changed.
        """
        first, second = fork(scene)
        anchors, details = self._anchor.restore(first), list[Array]()
        for run in repeats.repeat_groups((frame for frame in second if frame.wanted), self._shortcuts):
            for index in range(run.wanted):
                anchor = next(anchors)
                if not index:
                    parts = zip(self._model.model_planes(run.frame.planes), anchor, self._model.grids, strict=False)
                    new = [self._detail(*part, plane > 0) for plane, part in enumerate(parts)]
                    details = repeats.steadied(new, details, run.changed)
                yield [a + detail for a, detail in zip(anchor, details, strict=False)] + anchor[len(details) :]

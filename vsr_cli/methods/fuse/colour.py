"""The stage after luma: chroma is restored from its neighbours in time, along the restored luma's edges."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats, shape_of
from vsr_cli.methods.base import Planes
from vsr_cli.methods.fuse.resample import Resampler
from vsr_cli.methods.fuse.traversal import Neighbour, Step
from vsr_cli.networks.chroma import ChromaFeatures, doubled_chroma
from vsr_cli.networks.doubling import guided_chroma
from vsr_cli.networks.runtime import Network
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import interpolation, sampling
from vsr_cli.operators.warp import follow


def _aligned(other: Neighbour | None) -> Array | None:
    if other is None:
        return None
    planes = other.frame.run.frame.planes[1:]
    flow = other.flow_at(shape_of(planes[0]))
    return floats([follow(plane, flow, cv2.INTER_CUBIC) for plane in planes])


def _turned(planes: Array | None) -> Array | None:
    return None if planes is None else floats(planes[..., ::-1, ::-1])


@dataclass(frozen=True)
class Colour:
    resampler: Resampler
    network: Network | None  # without one, chroma is interpolated
    ensemble: bool = False  # it also runs upside down, and the two results are averaged

    @property
    def cost(self) -> float:
        """Multiply-adds for each luma pixel."""
        runs = (1 + self.ensemble) / math.prod(self.resampler.degradation.subsampling)
        return self.network.descriptor.cost * runs if self.network else 0

    def __call__(self, step: Step, double: Array) -> Planes:
        """The output's chroma. `double` is the restored luma at 2x."""
        given, degradation = step.frame.run.frame.planes, self.resampler.degradation
        if self.network is None or all(plane.min() == plane.max() for plane in given[1:]):
            return self.resampler.interpolated(given)
        found, grid = step.frame.condition, degradation.grids[1].after(2)
        hints = found.softness.mean, max(found.compression, math.log1p(step.frame.noise or 0))
        parts = floats(given[1:]), _aligned(step.behind), _aligned(step.ahead), self._guide(double, 2)
        planes = self._doubled(parts, hints)
        if self.ensemble:
            turned = self._doubled(tuple(map(_turned, parts)), hints)
            planes = [(own + other[::-1, ::-1]) / 2 for own, other in zip(planes, turned, strict=True)]
        if grid.zoom > 1 and min(degradation.subsampling) > 1:  # luma has finer edges still to give
            grid, planes = grid.after(2), guided_chroma(floats(planes) - np.float32(128), self._guide(double, 4))
            planes = [plane + np.float32(128) for plane in planes]
        return [interpolation(grid)(plane) for plane in planes]

    def _doubled(self, parts: tuple[Array | None, ...], hints: tuple[float, float]) -> Planes:
        planes, *others, guide = parts
        assert self.network and planes is not None and guide is not None
        return doubled_chroma(self.network, ChromaFeatures.of(planes, others, guide, *hints))

    def _guide(self, double: Array, zoom: int) -> Array:
        """Luma with `zoom` pixels a side round each chroma sample, wherever that is sited."""
        (steps, shift), (height, width) = self.resampler.siting, self.resampler.degradation.grids[1].coarse
        scale, offset = (2 * steps / zoom).tolist(), (2 * steps * shift).tolist()
        return sampling(Grid((zoom * height, zoom * width), shape_of(double), tuple(scale), tuple(offset)))(double)

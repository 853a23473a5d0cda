"""Restore chroma from its neighbours in time, along the edges of the restored luma."""

import math
from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import Array, floats, shape_of
from vsr_cli.methods.base import Planes
from vsr_cli.methods.fuse.resample import Resampler
from vsr_cli.methods.fuse.traversal import Neighbour, Step
from vsr_cli.networks.chroma import ChromaFeatures, doubled_chroma
from vsr_cli.networks.doubling import guided_chroma
from vsr_cli.networks.picture import upscale_2x
from vsr_cli.networks.runtime import Network
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import interpolation, sampling
from vsr_cli.operators.tiles import Region, scaled, widened
from vsr_cli.operators.warp import follow_both


def _aligned(other: Neighbour | None) -> Array | None:
    """Warp a neighbour's chroma planes onto the current frame."""
    if other is None:
        return None
    planes = other.frame.group.frame.planes[1:]
    return follow_both(planes, other.flow_at(shape_of(planes[0])))


@dataclass(frozen=True)
class ChromaRestorer:
    """Restores a frame's chroma once its luma is known."""

    resampler: Resampler
    network: Network | None  # without one, chroma is interpolated
    views: int = 1  # with two, it also runs upside down, and the results are averaged

    @property
    def cost(self) -> float:
        """Return the network's multiply-adds for each luma pixel."""
        runs = self.views / math.prod(self.resampler.degradation.subsampling)
        return self.network.descriptor.cost * runs if self.network else 0

    def __call__(self, step: Step, luma: Array) -> Planes:
        """Return the output's chroma planes. `luma` is the restored luma, at 1x or 2x."""
        given, degradation = step.frame.group.frame.planes, self.resampler.degradation
        if self.network is None or all(plane.min() == plane.max() for plane in given[1:]):
            return self.resampler.interpolated(given)
        planes, grid = self._doubled(self.network, step, luma), degradation.grids[1].after(2)
        if grid.zoom > 1 and min(degradation.subsampling) > 1:  # luma has finer edges still to give
            grid, planes = grid.after(2), guided_chroma(planes, self._guide(luma, 4))
        return [interpolation(grid)(plane) for plane in planes]

    def on_grid_of(self, step: Step, double: Array) -> Planes:
        """Return the restored chroma with a sample at each pixel of `double`, the luma at twice its size."""
        given = step.frame.group.frame.planes
        if len(given) == 1:
            return []
        if self.network is None or all(plane.min() == plane.max() for plane in given[1:]):
            planes = [upscale_2x(plane) for plane in given[1:]]
        else:
            planes = list(self._doubled(self.network, replace(step, changed=None), double))
        steps, shift = self.resampler.siting
        grid = Grid(shape_of(planes[0]), shape_of(double), tuple(steps.tolist()), tuple((2 * shift * steps).tolist()))
        return [interpolation(grid)(plane) for plane in planes]

    def _doubled(self, network: Network, step: Step, luma: Array) -> Array:
        """Restore both chroma planes at twice their size.

        Where the step says that nothing has changed, they are left blank.
        """
        found, planes = step.frame.condition, floats(step.frame.group.frame.planes[1:])
        hints = found.softness.mean, max(found.compression, math.log1p(step.frame.noise or 0))
        others, guide = (_aligned(step.behind), _aligned(step.ahead)), self._guide(luma, 2)

        def viewed(region: Region, way: int) -> Array:
            def view(values: Array, zoom: int = 1) -> Array:
                return floats(values[(..., *scaled(region, zoom, zoom))][..., ::way, ::way])

            neighbours = [None if other is None else view(other) for other in others]
            features = ChromaFeatures.of(view(planes), neighbours, view(guide, 2), *hints)
            return doubled_chroma(network, features)[:, ::way, ::way]

        (height, width), (down, across) = shape_of(planes), self.resampler.degradation.subsampling
        region = scaled(step.changed, 1 / down, 1 / across) if step.changed else (slice(0, height), slice(0, width))
        region = widened(region, network.descriptor.margin, network.descriptor.multiple, (height, width))
        part = viewed(region, 1) if self.views == 1 else (viewed(region, 1) + viewed(region, -1)) / 2
        around = [(2 * span.start, 2 * (size - span.stop)) for span, size in zip(region, (height, width), strict=True)]
        return np.pad(part, [(0, 0), *around]) if step.changed else part

    def _guide(self, luma: Array, zoom: int) -> Array:
        """Resample luma to `zoom` pixels a side round each chroma sample, wherever that is sited."""
        (steps, shift), (height, width) = self.resampler.siting, self.resampler.degradation.grids[1].coarse
        size = len(luma) // self.resampler.degradation.grids[0].coarse[0]
        scale, offset = (size * steps / zoom).tolist(), (size * steps * shift).tolist()
        return sampling(Grid((zoom * height, zoom * width), shape_of(luma), tuple(scale), tuple(offset)))(luma)

"""Bring what a network made at 1x, 2x or 4x to the planes that were asked for."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.softness import SOFT, Softness
from vsr_cli.methods.base import Degradation, Planes
from vsr_cli.networks.doubling import guided_chroma, quadrupled
from vsr_cli.networks.finishing import finish
from vsr_cli.networks.recurrence import Fused
from vsr_cli.networks.runtime import Network
from vsr_cli.operators.deconvolve import undo_gaussian
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import Resample, interpolation
from vsr_cli.operators.tiles import Region


def mixed(first: Planes, second: Planes, share: float) -> Planes:
    """Blend two frames, taking that share of the second."""
    return [cv2.addWeighted(a, 1 - share, b, share, 0) for a, b in zip(first, second, strict=True)]


def oversharpened(result: Array, softness: Softness, zoom: float, sharpen: float) -> Array:
    """Sharpen past the measured blur, if --sharpen is above 1."""
    if sharpen <= 1:
        return result
    sigma = round(max(softness.mean, SOFT) * zoom / 2, 2)  # about what restoring leaves of it
    return result + np.float32(sharpen - 1) * (undo_gaussian(result, (sigma, sigma)) - result)


@dataclass(frozen=True)
class Resampler:
    """Knows how luma and chroma lie on the input's and the output's grids, and resamples between them."""

    degradation: Degradation
    doubling: Network | None

    @cached_property
    def siting(self) -> tuple[Array, Array]:
        """Return the luma pixels to a chroma pixel, and a sample's offset from its cell's middle in chroma pixels."""
        steps = np.array(self.degradation.subsampling)
        return steps, np.array(self.degradation.chroma_shift) if self.degradation.grids[0].area else 0.5 / steps - 0.5

    @cached_property
    def chroma_to_luma(self) -> Resample:
        (steps, shift), (luma, chroma) = self.siting, self.degradation.grids[:2]
        return interpolation(Grid(chroma.coarse, luma.coarse, tuple(steps.tolist()), tuple((shift * steps).tolist())))

    @cached_property
    def luma_to_chroma(self) -> Grid:
        (steps, shift), (luma, chroma) = self.siting, self.degradation.grids[:2]
        scale, offset = luma.scale / steps, luma.offset / steps - shift
        return Grid(luma.coarse, chroma.fine, tuple(scale.tolist()), tuple(offset.tolist()))

    def luma(self, fused: Fused) -> Array:
        """Return the output's luma, made from the fused luma at 2x."""
        grid = self.degradation.grids[0]
        if self.doubling:
            return interpolation(grid.after(4))(quadrupled(self.doubling, fused.double))
        return interpolation(grid.after(2))(fused.double)

    def finished(self, finishing: Network, source: Array, estimate: Planes, region: Region | None = None) -> Planes:
        """Run a finishing network on an estimate at 2x, and bring its planes to the output's grids."""
        grid = self.degradation.grids[0]
        zoom = 4 if grid.zoom > 2 else 2
        luma, *chroma = finish(finishing, source, estimate, zoom, region)
        if chroma:
            to_chroma = self.luma_to_chroma.after(2)
            if zoom == 4 and min(to_chroma.scale) > 1:  # luma has finer edges still to give
                chroma, to_chroma = list(guided_chroma(floats(chroma), luma)), to_chroma.after(2)
            chroma = [interpolation(to_chroma)(plane) for plane in chroma]
        return [interpolation(grid.after(zoom))(luma), *chroma]

    def interpolated(self, given: Planes) -> Planes:
        """Return the output's chroma planes by plain interpolation."""
        return [interpolation(grid)(plane) for grid, plane in zip(self.degradation.grids[1:], given[1:], strict=True)]

    def with_grain(self, planes: Planes, given: Planes, luma: Array, clean: Array) -> Planes:
        """Put back part of the noise that was taken from `luma` to leave `clean`, as a --strength below 1 asks."""
        kept = np.float32(1 - self.degradation.options.strength)
        grain = interpolation(self.degradation.grids[0])(luma - clean)
        chroma = (
            plane + kept * (plain - plane) for plane, plain in zip(planes[1:], self.interpolated(given), strict=True)
        )
        return [planes[0] + kept * grain, *chroma]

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
from vsr_cli.networks.picture import upscale_2x
from vsr_cli.networks.recurrence import Fused
from vsr_cli.networks.runtime import Network
from vsr_cli.operators.deconvolve import undo_gaussian
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import Resample, interpolation
from vsr_cli.operators.tiles import Region
from vsr_cli.solvers.conjugate_gradients import dot

# By the source's softness: the share of film's change that is kept, and the σ that smooths it, in pixels at 2x.
_KEPT, _SMOOTHED = ((0.16, 0.255), (0.74, 1)), ((0.5, 0.8), (0, 0.48))
_BLURRED = 0.7, 1.0  # σ over which slopes come to be so long that a slight lean in the change moves them
_MOVED_BACK = 0.6  # the share of the fitted shift; the fit follows the steepest parts, which move most


def mixed(first: Planes, second: Planes, share: float) -> Planes:
    """Blend two frames, taking that share of the second."""
    return [cv2.addWeighted(a, 1 - share, b, share, 0) for a, b in zip(first, second, strict=True)]


def held_back(fused: Fused, softness: Softness) -> Array:
    """Return the film network's luma at 2x, with part of its change taken back.

    All of the change would overshoot on a sharp source, and would invent the finest detail of a soft one.
    """
    kept, sigma = (float(np.interp(softness.mean, *knots)) for knots in (_KEPT, _SMOOTHED))
    if kept == 1 and not sigma:
        return fused.double
    plain = upscale_2x(fused.given)
    if sigma:
        return np.asarray(plain + cv2.GaussianBlur(fused.double - plain, (3, 3), sigma))
    return cv2.addWeighted(fused.double, kept, plain, 1 - kept, 0)


def unshifted(fused: Fused, softness: Softness) -> Array:
    """Return the luma at 2x, moved back as far as the network's change amounts to a shift of the whole frame."""
    if not (share := float(np.interp(softness.mean, _BLURRED, (0, _MOVED_BACK)))):
        return fused.double
    change = cv2.resize(fused.double, fused.given.shape[::-1], interpolation=cv2.INTER_AREA) - fused.given
    slopes = (cv2.Sobel(fused.given, -1, *order, ksize=1, scale=0.5) for order in ((0, 1), (1, 0)))
    down, across = (share * dot(change, slope) / (dot(slope, slope) + 1) for slope in slopes)
    return cv2.sepFilter2D(fused.double, -1, floats([across, 1, -across]), floats([down, 1, -down]))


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

"""A single picture: one network restores its three planes together, and another may finish them for the eye."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from vsr_cli.estimate.condition import Condition, measure
from vsr_cli.estimate.softness import without_halos
from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.fuse.measure import inverse_filter
from vsr_cli.methods.fuse.parameters import FuseParameters
from vsr_cli.methods.fuse.recipes.stages import wide_device
from vsr_cli.methods.fuse.resample import Resampler, oversharpened
from vsr_cli.methods.fuse.weights import TABLE, Tune
from vsr_cli.methods.options import MethodOptions
from vsr_cli.networks.pace import SECONDS_PER_COST
from vsr_cli.networks.picture import PictureHints, restore_planes
from vsr_cli.networks.runtime import network_on
from vsr_cli.operators.resample import interpolation

# One frame gives a rough measurement, and a photograph is often meant to be partly out of focus.
_SOFT = 0.45, 0.65  # the range of σ over which its softness comes to be undone
# The range of readings over which it comes to count as compressed: from crisp texture's to a JPEG's at quality 80.
_COMPRESSED = 0.9, 1.7


def what_to_undo(found: Condition, sigmas: Sequence[float], options: MethodOptions) -> tuple[Condition, PictureHints]:
    """Return the part of a picture's measured softness that is to be undone, and what the network is told."""
    share = 1 if options.sharpen > 1 else options.sharpen * float(np.interp(found.softness.mean, _SOFT, (0, 1)))
    found, noise = found.scaled(share), [sigma * max(options.strength, 1) for sigma in sigmas]
    return found, PictureHints(noise, float(np.interp(found.compression, _COMPRESSED, (0, 1))), found.softness.mean)


class PictureRecipe:
    """The recipe for a single picture."""

    context = 0, 0

    def __init__(
        self, settings: FuseParameters, degradation: Degradation, tune: Tune, is_blended: bool = False
    ) -> None:
        self.settings, self.degradation, self.options, self.tune = settings, degradation, degradation.options, tune
        # Floats and a second view take five times as long for 0.2 to 1 dB, which the eye does not see. Blending
        # with another denoiser averages errors as the second view would.
        exact = (tune == "psnr" and not is_blended) or settings.network == "large"
        int8, self._views = settings.precision == "int8" or (settings.precision == "auto" and not exact), 1 + exact
        row = TABLE["picture", tune]
        if settings.network == "large":
            row = replace(row, finish=TABLE["large", tune].finish)
        self.weights = (row.first, row.finish) if row.finish else (row.first,)
        self._network = network_on(row.first, wide_device(settings, degradation), int8)
        self._finishing = network_on(row.finish, wide_device(settings, degradation), int8) if row.finish else None
        work = self._views * self._network.descriptor.cost + (self._finishing.descriptor.cost if self._finishing else 0)
        self.cost = work * SECONDS_PER_COST[int8] + 0.5

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        return (self._restored(frame.planes) for frame in scene if frame.wanted)

    def _restored(self, given: Planes) -> Planes:
        options, grid = self.options, self.degradation.grids[0]
        found = self.degradation.condition or measure(given[:1], self.settings.halos)
        found, hints = what_to_undo(found, [plane.sigma for plane in self.degradation.noise], options)
        luma = without_halos(given[0], found.softness.halos)
        if (boost := inverse_filter(luma, found)) is not None:
            luma = luma + boost
        zoom = 4 if grid.zoom > 2 else 1 if grid.scale == (1, 1) and boost is None and self.tune == "psnr" else 2
        resampler = Resampler(self.degradation, None)
        sizes = restore_planes(self._network, [luma, *given[1:]], hints, 2 if self._finishing else zoom, self._views)
        if self._finishing:
            planes = resampler.finished(self._finishing, given[0], [plane[-1] for plane in sizes])
        else:
            planes = [interpolation(grid.after(2 ** (len(plane) - 1)))(plane[-1]) for plane in sizes]
        planes[0] = oversharpened(planes[0], found.softness, grid.zoom, options.sharpen)
        if self.settings.chroma == "never":
            planes[1:] = resampler.interpolated(given)
        return resampler.with_grain(planes, given, luma, sizes[0][0]) if options.strength < 1 else planes

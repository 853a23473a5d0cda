"""A single picture: one network restores its three planes together, at 1x, 2x and 4x."""

from collections.abc import Iterator

import numpy as np

from vsr_cli.estimate.condition import measure
from vsr_cli.estimate.softness import without_halos
from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.fuse.measure import inverse_filter
from vsr_cli.methods.fuse.parameters import FuseParameters
from vsr_cli.methods.fuse.resample import Resampler, oversharpened
from vsr_cli.methods.fuse.weights import TABLE, Tune
from vsr_cli.networks.pace import SECONDS_PER_COST
from vsr_cli.networks.picture import PictureHints, restore_planes
from vsr_cli.networks.runtime import network
from vsr_cli.operators.resample import interpolation

# One frame gives a rough measurement, and a photograph is often meant to be partly out of focus.
_SOFT = 0.45, 0.65  # σ over which its softness comes to be undone
_COMPRESSED = 0.9, 1.7  # likewise: crisp texture reads up to about the first, and a JPEG of quality 80 as the second


class Picture:
    context = 0, 0

    def __init__(self, settings: FuseParameters, degradation: Degradation, tune: Tune) -> None:
        self.settings, self.degradation, self.options, self.tune = settings, degradation, degradation.options, tune
        # Floats and a second view take five times as long for 0.2 to 1 dB, which the eye does not see.
        exact = tune == "psnr" or settings.network == "large"
        int8, self._views = settings.precision == "int8" or (settings.precision == "auto" and not exact), 1 + exact
        self.weights = (TABLE["picture", tune].first,)
        self._network = network(self.weights[0], int8)
        self.cost = self._views * self._network.descriptor.cost * SECONDS_PER_COST[int8] + 0.5

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        return (self._restored(frame.planes) for frame in scene if frame.wanted)

    def _restored(self, given: Planes) -> Planes:
        options, grid = self.options, self.degradation.grids[0]
        found = self.degradation.condition or measure(given[:1], self.settings.halos)
        share = 1 if options.sharpen > 1 else options.sharpen * float(np.interp(found.softness.mean, _SOFT, (0, 1)))
        found, luma = found.scaled(share), without_halos(given[0], found.softness.halos)
        if (boost := inverse_filter(luma, found)) is not None:
            luma = luma + boost
        noise = [own.sigma * max(options.strength, 1) for own in self.degradation.noise]
        hints = PictureHints(noise, float(np.interp(found.compression, _COMPRESSED, (0, 1))), found.softness.mean)
        zoom = 4 if grid.zoom > 2 else 1 if grid.scale == (1, 1) and boost is None and self.tune == "psnr" else 2
        sizes = restore_planes(self._network, [luma, *given[1:]], hints, zoom, self._views)
        planes = [interpolation(grid.after(2 ** (len(own) - 1)))(own[-1]) for own in sizes]
        planes[0], resampler = (
            oversharpened(planes[0], found.softness, grid.zoom, options.sharpen),
            Resampler(self.degradation, None),
        )
        if self.settings.chroma == "never":
            planes[1:] = resampler.interpolated(given)
        return resampler.with_grain(planes, given, luma, sizes[0][0]) if options.strength < 1 else planes

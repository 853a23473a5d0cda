"""Enlarge video: each frame's luma is fused with its neighbours', given its chroma, perhaps finished, and resampled."""

import math
from dataclasses import replace

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.estimate.condition import Condition
from vsr_cli.estimate.softness import SOFT
from vsr_cli.methods.base import Degradation, Planes
from vsr_cli.methods.fuse.bidirectional import Bidirectional
from vsr_cli.methods.fuse.colour import ChromaRestorer
from vsr_cli.methods.fuse.parameters import FuseParameters
from vsr_cli.methods.fuse.passes import Forward
from vsr_cli.methods.fuse.recipes.stages import Stages
from vsr_cli.methods.fuse.resample import Resampler, oversharpened
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.methods.fuse.weights import Tune, Weights, weights_for
from vsr_cli.networks.devices import CPU
from vsr_cli.networks.pace import SECONDS_PER_COST
from vsr_cli.networks.picture import upscale_2x
from vsr_cli.networks.recurrence import Fused
from vsr_cli.networks.runtime import Network, network_on
from vsr_cli.operators.resample import interpolation

_AROUND_NETWORK = 0.3  # core-seconds for a megapixel: motion, warps and the rest


class Video(Stages[Fused]):
    """The recipe for a tune's networks, or for those of `row` if it is given."""

    def __init__(
        self, settings: FuseParameters, degradation: Degradation, tune: Tune, row: Weights | None = None
    ) -> None:
        super().__init__(settings, degradation)
        grid = degradation.grids[0]
        self.tune, self.row = tune, row or weights_for(settings.size, tune, grid.zoom)
        self.weights: tuple[str, ...] = ()
        first = self._load(self.row.first, is_wide=not self.row.finish)
        chroma = self._load(self.row.chroma if self.coloured else None, in_bytes=True)  # its filters read bytes
        self.resampler = Resampler(degradation, self._load(self.row.double if grid.zoom > 2 else None))
        self.finishing = self._load(self.row.finish, is_wide=True)
        self.colour = ChromaRestorer(self.resampler, chroma, self.row.views)
        assert first
        warm_up = math.ceil(settings.run_up / (2 if tune == "psnr" else 4))  # the eye sees no gain from a longer one
        self.fusion = Forward(first, grid.coarse, warm_up, settings.quick)
        if self.row.both_ways:
            refine = self.row.thorough and not degradation.burst
            self.fusion = Bidirectional(first, grid.coarse, self.row.thorough, refine)

    def _load(self, name: str | None, in_bytes: bool = False, is_wide: bool = False) -> Network | None:
        """Load a network, if one is named, and note it among the recipe's weights."""
        if name is None:
            return None
        self.weights += (name,)
        return network_on(name, self.wide_device if is_wide else CPU, self.int8 or in_bytes)

    @property
    def cost(self) -> float:
        later = sum(each.descriptor.cost for each in (self.resampler.doubling, self.finishing) if each)
        work = self.fusion.cost + self.colour.cost + later
        return work * SECONDS_PER_COST[self.int8] + _AROUND_NETWORK * (3 if self.fusion.warm_up == 0 else 1)

    def estimate(self, step: Step, fused: Fused) -> Planes:
        """Return every plane at twice the size of the source's luma, which is what a finishing network reads."""
        return [fused.double, *self.colour.on_grid_of(step, fused.double)]

    def _finished(self, finishing: Network, step: Step, fused: Fused) -> Planes:
        """Return the output's planes, with the look of the finishing network."""
        source = step.frame.group.frame.planes[0]
        luma, *chroma = self.resampler.finished(finishing, source, self.estimate(step, fused), step.changed)
        if kept := np.float32(step.frame.condition.kept):
            luma = luma + kept * (interpolation(self.degradation.grids[0])(fused.clean) - luma)
        return [luma, *(chroma if self.coloured else self.resampler.interpolated(step.frame.group.frame.planes))]

    def _as_fused(self, step: Step, fused: Fused) -> Planes:
        """Return the output's planes, with the look of the recurrent network itself."""
        found = step.frame.condition
        if found.kept:  # the networks see softness for themselves, and undo some of it whatever they are told
            fused = replace(
                fused, double=fused.double + np.float32(found.kept) * (upscale_2x(fused.clean) - fused.double)
            )
        return [self.resampler.luma(fused), *self.colour(step, fused.double)]

    def _at_own_size(self, luma: Array, clean: Array, found: Condition) -> Array:
        """Going to 2x and back costs a little, so take the result only as far as there was something to restore."""
        for_softness = float(np.interp(found.softness.mean, (SOFT / 2, 1.5 * SOFT), (0, 1)))
        share = for_softness if self.tune == "psnr" else max(for_softness, found.compressed)
        return clean + np.float32(share) * (luma - clean)

    def resampled(self, step: Step, fused: Fused) -> Planes:
        given, found, grid = step.frame.group.frame.planes, step.frame.condition, self.degradation.grids[0]
        luma, *chroma = self._finished(self.finishing, step, fused) if self.finishing else self._as_fused(step, fused)
        if grid.scale == (1, 1):
            luma = self._at_own_size(luma, fused.clean, found)
        planes = [oversharpened(luma, found.softness, grid.zoom, self.options.sharpen), *chroma]
        if self.options.strength < 1:
            return self.resampler.with_grain(planes, given, fused.given, fused.clean)
        return planes

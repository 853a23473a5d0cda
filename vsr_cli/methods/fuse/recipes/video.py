"""Enlarging video: each frame's luma is fused with its neighbours', given its chroma and resampled."""

import math
from dataclasses import replace

import numpy as np

from vsr_cli.estimate.softness import SOFT
from vsr_cli.methods.base import Degradation, Planes
from vsr_cli.methods.fuse.bidirectional import Bidirectional
from vsr_cli.methods.fuse.colour import Colour
from vsr_cli.methods.fuse.parameters import FuseParameters
from vsr_cli.methods.fuse.passes import Forward
from vsr_cli.methods.fuse.recipes.stages import Stages
from vsr_cli.methods.fuse.resample import Resampler, held_back, oversharpened, unshifted
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.methods.fuse.weights import TABLE, Tune
from vsr_cli.networks.pace import SECONDS_PER_COST
from vsr_cli.networks.picture import doubled
from vsr_cli.networks.recurrence import Fused
from vsr_cli.networks.runtime import network

_AROUND_NETWORK = 0.3  # core-seconds for a megapixel: motion, warps and the rest


class Video(Stages[Fused]):
    def __init__(self, settings: FuseParameters, degradation: Degradation, tune: Tune) -> None:
        super().__init__(settings, degradation)
        self.tune = tune
        row, grid = TABLE["medium" if settings.network == "auto" else settings.network, tune], degradation.grids[0]
        names = row.first, row.merge, row.chroma if self.coloured else None, row.double if grid.zoom > 2 else None
        int8 = self.int8, self.int8, True, self.int8  # chroma's filters read bytes
        first, merging, chroma, doubling = (network(n, own) if n else None for n, own in zip(names, int8, strict=True))
        assert first
        self.weights, self.resampler = tuple(filter(None, names)), Resampler(degradation, doubling)
        self.colour = Colour(self.resampler, chroma, row.views)
        warm_up = math.ceil(settings.run_up / (2 if tune == "psnr" else 4))  # the eye sees no gain from a longer one
        self.fusion = Forward(first, grid.coarse, warm_up, settings.quick)
        if merging:
            refine = row.thorough and not degradation.burst
            self.fusion = Bidirectional(first, merging, grid.coarse, row.thorough, refine, row.share)

    @property
    def cost(self) -> float:
        doubling = self.resampler.doubling
        work = self.fusion.cost + self.colour.cost + (doubling.descriptor.cost if doubling else 0)
        return work * SECONDS_PER_COST[self.int8] + _AROUND_NETWORK * (1 + (self.fusion.warm_up == 0) * 2)

    def resampled(self, step: Step, fused: Fused) -> Planes:
        given, found, zoom = step.frame.run.frame.planes, step.frame.condition, self.degradation.grids[0].zoom
        if self.tune == "film":
            fused = replace(fused, double=held_back(fused, found.softness))
        if self.tune != "psnr":
            fused = replace(fused, double=unshifted(fused, found.softness))
        if found.kept:  # the networks see softness for themselves, and undo some of it whatever they are told
            fused = replace(fused, double=fused.double + np.float32(found.kept) * (doubled(fused.clean) - fused.double))
        luma = self.resampler.luma(fused)
        if self.degradation.grids[0].scale == (1, 1):
            # Going to 2x and back costs a little, so it counts only as far as there is something to restore.
            share = max(
                np.interp(found.softness.mean, (SOFT / 2, 1.5 * SOFT), (0, 1)), found.compressed * (self.tune != "psnr")
            )
            luma = fused.clean + np.float32(share) * (luma - fused.clean)
        planes = [oversharpened(luma, found.softness, zoom, self.options.sharpen), *self.colour(step, fused.double)]
        return (
            self.resampler.with_grain(planes, given, fused.given, fused.clean) if self.options.strength < 1 else planes
        )

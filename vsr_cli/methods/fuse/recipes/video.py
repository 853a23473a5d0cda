"""Video: each frame is measured, aligned with its neighbours, fused with them, given its chroma and resampled."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat

import numpy as np

from vsr_cli.estimate.condition import PATCHES, Condition
from vsr_cli.estimate.softness import SOFT
from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.fuse import measure, repeats, traversal
from vsr_cli.methods.fuse.bidirectional import Bidirectional
from vsr_cli.methods.fuse.colour import Colour
from vsr_cli.methods.fuse.measure import Measured
from vsr_cli.methods.fuse.parameters import FuseParameters
from vsr_cli.methods.fuse.passes import Forward, Fusion
from vsr_cli.methods.fuse.repeats import Run
from vsr_cli.methods.fuse.resample import Resampler, held_back, oversharpened
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.methods.fuse.weights import TABLE, Tune
from vsr_cli.networks.pace import SECONDS_PER_COST
from vsr_cli.networks.picture import doubled
from vsr_cli.networks.recurrence import Fused
from vsr_cli.networks.runtime import network
from vsr_cli.parallel import ordered_map

_AROUND_NETWORK = 0.25  # core-seconds for a megapixel: motion, warps and the rest


class Video:
    def __init__(self, settings: FuseParameters, degradation: Degradation, tune: Tune) -> None:
        self.settings, self.degradation, self.options, self.tune = settings, degradation, degradation.options, tune
        row, grid = TABLE["medium" if settings.network == "auto" else settings.network, tune], degradation.grids[0]
        self.int8 = settings.precision != "float"
        coloured = len(degradation.grids) > 1 and settings.chroma != "never"
        names = row.first, row.merge, row.chroma if coloured else None, row.double if grid.zoom > 2 else None
        int8 = self.int8, self.int8, True, self.int8  # chroma's filters read bytes
        first, merging, chroma, doubling = (network(n, own) if n else None for n, own in zip(names, int8, strict=True))
        assert first
        self.weights, self.resampler = tuple(filter(None, names)), Resampler(degradation, doubling)
        self.colour = Colour(self.resampler, chroma, row.views)
        warm_up = math.ceil(settings.run_up / (2 if tune == "psnr" else 4))  # the eye sees no gain from a longer one
        self.fusion: Fusion = Forward(first, grid.coarse, warm_up, settings.quick)
        if merging:
            self.fusion = Bidirectional(first, merging, grid.coarse, not degradation.burst)

    @property
    def context(self) -> tuple[int, int]:
        return self.settings.run_up, self.fusion.look_ahead + 1

    @property
    def cost(self) -> float:
        doubling = self.resampler.doubling
        work = self.fusion.cost + self.colour.cost + (doubling.descriptor.cost if doubling else 0)
        return work * SECONDS_PER_COST[self.int8] + _AROUND_NETWORK * (1 + (self.fusion.warm_up == 0) * 4)

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        def finished(pair: tuple[Step, Fused]) -> tuple[Run, Planes]:
            return pair[0].frame.run, self.resampled(*pair)

        last: Planes = []
        for run, planes in ordered_map(finished, self.fusion(self.aligned(self.measured(scene)))):
            last = repeats.steadied(planes, last, run.moving)
            yield from repeat(last, run.wanted)

    def conditions(self, scene: Iterator[Frame]) -> Iterator[tuple[Run, Condition]]:
        patches = PATCHES // 2 if self.settings.quick else PATCHES
        for run, found in measure.conditions(repeats.runs(scene), patches, self.settings.halos):
            yield run, measure.to_undo(found, run.frame.softness, self.options.sharpen)

    @property
    def noise(self) -> float | None:
        """The network is told only what the user has said."""
        told = self.degradation.noise_given or self.options.strength > 1
        return self.degradation.noise[0].sigma * max(self.options.strength, 1) if told else None

    def measured(self, scene: Iterator[Frame]) -> Iterator[Measured]:
        return (measure.measured(*pair, self.noise) for pair in self.conditions(scene))

    def aligned(self, frames: Iterator[Measured]) -> Iterator[Step]:
        return traversal.in_order(frames, self.settings.quick)

    def resampled(self, step: Step, fused: Fused) -> Planes:
        given, found, zoom = step.frame.run.frame.planes, step.frame.condition, self.degradation.grids[0].zoom
        if self.tune == "film":
            fused = replace(fused, double=held_back(fused, found.softness))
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

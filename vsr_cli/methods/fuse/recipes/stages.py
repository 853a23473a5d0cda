"""What every recipe for video shares: each frame is measured, aligned with its neighbours, restored and finished."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import repeat
from typing import Generic, TypeVar

from vsr_cli.estimate.condition import PATCHES, Condition
from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.fuse import measure, repeats, traversal
from vsr_cli.methods.fuse.measure import Measured
from vsr_cli.methods.fuse.parameters import FuseParameters
from vsr_cli.methods.fuse.passes import Fusion
from vsr_cli.methods.fuse.repeats import Run
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.parallel import ordered_map

Luma = TypeVar("Luma")


class Stages(ABC, Generic[Luma]):
    fusion: Fusion[Luma]

    def __init__(self, settings: FuseParameters, degradation: Degradation) -> None:
        self.settings, self.degradation, self.options = settings, degradation, degradation.options
        self.int8 = settings.precision != "float"
        self.coloured = len(degradation.grids) > 1 and settings.chroma != "never"

    @property
    def context(self) -> tuple[int, int]:
        return self.settings.run_up, self.fusion.look_ahead + 1

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        def finished(pair: tuple[Step, Luma]) -> tuple[Run, Planes]:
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

    @abstractmethod
    def resampled(self, step: Step, fused: Luma) -> Planes:
        """All the output's planes."""

"""What every recipe for video shares: each frame is measured, aligned with its neighbours, restored and finished."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import repeat
from typing import Generic, TypeVar

from vsr_cli.estimate.condition import PATCHES, Condition
from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.fuse import measure, repeats, traversal
from vsr_cli.methods.fuse.measure import AnalysedFrame
from vsr_cli.methods.fuse.parameters import FuseParameters
from vsr_cli.methods.fuse.passes import Fusion
from vsr_cli.methods.fuse.repeats import RepeatGroup
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.networks.devices import CPU
from vsr_cli.parallel import ordered_map

Luma = TypeVar("Luma")


def wide_device(settings: FuseParameters, degradation: Degradation) -> str:
    """Return the device for the widest network. A user's own model has it instead, if there is one."""
    return degradation.options.device if settings.network == "large" and not degradation.model else CPU


class Stages(ABC, Generic[Luma]):
    """Runs a scene through the shared steps. A subclass supplies `fusion` and `resampled`, and may replace any step."""

    fusion: Fusion[Luma]

    def __init__(self, settings: FuseParameters, degradation: Degradation) -> None:
        self.settings, self.degradation, self.options = settings, degradation, degradation.options
        self.int8 = settings.precision != "float"
        self.wide_device = wide_device(settings, degradation)
        self.coloured = len(degradation.grids) > 1 and settings.chroma != "never"
        self.patches = PATCHES // 2 if settings.quick else PATCHES  # on which each frame's softness is read

    @property
    def context(self) -> tuple[int, int]:
        return self.settings.run_up, self.fusion.look_ahead + 1

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        def finished(pair: tuple[Step, Luma]) -> tuple[RepeatGroup, Planes]:
            return pair[0].frame.group, self.resampled(*pair)

        last: Planes = []
        for group, planes in ordered_map(finished, self.fusion(self.aligned(self.measured(scene)))):
            last = repeats.steadied(planes, last, group.changed)
            yield from repeat(last, group.wanted)

    def conditions(self, scene: Iterator[Frame]) -> Iterator[tuple[RepeatGroup, Condition]]:
        """Yield each group of repeated frames, with the softness and compression that are to be undone in it."""
        groups = repeats.repeat_groups(scene, self.settings.shortcuts)
        for group, found in measure.conditions(groups, self.patches, self.settings.halos):
            yield group, measure.to_undo(found, self.options.sharpen)

    @property
    def noise(self) -> float | None:
        """Return the σ of the noise to tell the network of, or None if the user has asked for nothing and it is to
        judge.
        """
        told = self.degradation.noise_given or self.options.strength > 1
        return self.degradation.noise[0].sigma * max(self.options.strength, 1) if told else None

    def measured(self, scene: Iterator[Frame]) -> Iterator[AnalysedFrame]:
        return (measure.measured(*pair, self.noise) for pair in self.conditions(scene))

    def aligned(self, frames: Iterator[AnalysedFrame]) -> Iterator[Step]:
        return traversal.in_order(frames, self.settings.quick)

    @abstractmethod
    def resampled(self, step: Step, fused: Luma) -> Planes:
        """Return all of the output's planes for one step, given its fused luma."""

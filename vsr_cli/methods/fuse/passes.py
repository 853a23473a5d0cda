"""The third stage, in its plain form: a single pass of a recurrent network, forwards."""

import math
from collections.abc import Iterator
from typing import Protocol

from vsr_cli.methods.fuse import traversal
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.networks.recurrence import Fused, Recurrence
from vsr_cli.networks.runtime import Network
from vsr_cli.parallel import prefetch

_LARGE_FRAME = 1_000_000  # pixels; above this, a frame prepared ahead takes too much memory


class Fusion(Protocol):
    look_ahead: int  # frames
    warm_up: int  # frames that it first runs through backwards, where it has too little past
    cost: int  # multiply-adds for each input pixel

    def __call__(self, steps: Iterator[Step]) -> Iterator[tuple[Step, Fused]]:
        """Each wanted step, and its result."""


class Forward:
    def __init__(self, network: Network, shape: tuple[int, int], warm_up: int, quick: bool) -> None:
        self._network, self._quick, self._small = network, quick, math.prod(shape) < _LARGE_FRAME
        self.look_ahead, self.warm_up, self.cost = 1, warm_up, network.descriptor.cost

    def __call__(self, steps: Iterator[Step]) -> Iterator[tuple[Step, Fused]]:
        recurrence = Recurrence(self._network)
        order = traversal.until_last_wanted(traversal.warmed_up(steps, self.warm_up))
        ready = ((step, step.inputs(not self._quick)) for step in order)
        for step, inputs in prefetch(ready, 1) if self._small else ready:
            fused = recurrence.step(*inputs, step.changed)
            if step.wanted:
                yield step, fused

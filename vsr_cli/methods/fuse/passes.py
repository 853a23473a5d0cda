"""The third stage, in its plain form: a single pass of a recurrent network, forwards."""

import math
from collections.abc import Iterator
from typing import Protocol, TypeVar

from vsr_cli.arrays import Array
from vsr_cli.methods.fuse import traversal
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.networks.denoising import Cells, Denoiser
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Fused, Recurrence
from vsr_cli.networks.runtime import Network
from vsr_cli.operators import subpixel
from vsr_cli.parallel import prefetch

_LARGE_FRAME = 1_000_000  # pixels; above this, a frame prepared ahead takes too much memory
Luma_co = TypeVar("Luma_co", covariant=True)


class Fusion(Protocol[Luma_co]):
    look_ahead: int  # frames
    warm_up: int  # frames that it first runs through backwards, where it has too little past
    cost: int  # multiply-adds for each input pixel

    def __call__(self, steps: Iterator[Step]) -> Iterator[tuple[Step, Luma_co]]:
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


class Denoising:
    """The same for a denoising network, which gives luma at its own size."""

    def __init__(self, network: Network, shape: tuple[int, int], warm_up: int, quick: bool) -> None:
        self._network, self._quick, self._half = network, quick, subpixel.cell_shape(shape)
        self.look_ahead, self.warm_up, self.cost = 1, warm_up, network.descriptor.cost // 4

    def __call__(self, steps: Iterator[Step]) -> Iterator[tuple[Step, Array]]:
        def prepared(step: Step) -> tuple[Step, Cells, Array | None]:
            frame, ahead = step.frame, None if self._quick else step.ahead
            hints = Hints(compression=frame.condition.compression, noise=frame.noise)
            own = Cells.of(frame.luma, hints, (ahead.frame.luma, ahead.flow_at(self._half)) if ahead else None)
            return step, own, step.behind.flow_at(self._half) if step.behind else None

        denoiser, order = Denoiser(self._network), traversal.until_last_wanted(traversal.warmed_up(steps, self.warm_up))
        for step, own, behind in prefetch(map(prepared, order), 1):
            clean = denoiser.step(own, behind)
            if step.wanted:
                yield step, clean

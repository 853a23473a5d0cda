"""Fuse luma with a single forward pass of a recurrent network."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, Generic, Protocol, TypeVar

from vsr_cli.arrays import Array, Shape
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
    """Any way of running a network through a scene's steps."""

    look_ahead: int  # frames
    warm_up: int  # frames that it first runs through backwards, where it has too little past
    cost: int  # multiply-adds for each input pixel

    def __call__(self, steps: Iterator[Step]) -> Iterator[tuple[Step, Luma_co]]:
        """Yield each wanted step with its result."""


class _Pass(ABC, Generic[Luma_co]):
    pixels = 1  # of the frame, to each one that the network reads

    def __init__(self, network: Network, shape: Shape, warm_up: int, quick: bool) -> None:
        self._network, self._shape, self._quick = network, shape, quick
        self.look_ahead, self.warm_up, self.cost = 1, warm_up, network.descriptor.cost // self.pixels

    @abstractmethod
    def _inputs(self, step: Step) -> tuple[Any, ...]:
        """Prepare the inputs that need no earlier result, and so can be made ahead on another core."""

    @abstractmethod
    def _recurrence(self) -> Callable[..., Luma_co]:
        """Start a new recurrence, which is called with a step's inputs and the region that has changed."""

    def __call__(self, steps: Iterator[Step]) -> Iterator[tuple[Step, Luma_co]]:
        restore, order = self._recurrence(), traversal.until_last_wanted(traversal.warmed_up(steps, self.warm_up))
        ready = ((step, self._inputs(step)) for step in order)
        for step, inputs in prefetch(ready, 1) if math.prod(self._shape) < _LARGE_FRAME * self.pixels else ready:
            result = restore(*inputs, step.changed)
            if step.wanted:
                yield step, result


class Forward(_Pass[Fused]):
    """The pass that enlarges luma to twice its size."""

    def _inputs(self, step: Step) -> tuple[Any, ...]:
        return step.inputs(not self._quick)

    def _recurrence(self) -> Callable[..., Fused]:
        return Recurrence(self._network).step


class Denoising(_Pass[Array]):
    """The pass that denoises luma at its own size."""

    pixels = 4

    def _inputs(self, step: Step) -> tuple[Any, ...]:
        frame, ahead, half = step.frame, None if self._quick else step.ahead, subpixel.cell_shape(self._shape)
        hints = Hints(compression=frame.condition.compression, noise=frame.noise)
        cells = Cells.of(frame.luma, hints, (ahead.frame.luma, ahead.flow_at(half)) if ahead else None)
        return cells, step.behind.flow_at(half) if step.behind else None

    def _recurrence(self) -> Callable[..., Array]:
        return Denoiser(self._network).step

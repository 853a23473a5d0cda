"""What a stage of training consists of."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol

from numpy.random import Generator
from torch import Tensor, nn

from training.data.sets import Clips
from training.models.meter import Meter
from training.models.trunk import Size, Trunk
from training.tensors import Arrays, Batch

Sampler = Callable[[int, Generator], Arrays]
"""Makes the batch for a step from that step's number and generator alone, so that any worker can make any batch."""


@dataclass(frozen=True)
class Step:
    """What a loss is given besides the batch."""

    number: int
    rng: Generator
    judges: nn.ModuleDict = field(default_factory=nn.ModuleDict)  # the other networks that the loss runs
    states: dict[int, tuple[Tensor, Tensor]] = field(default_factory=dict)  # what recurrent networks left earlier


class Batches(Protocol):
    """One kind of training: how a batch is made on the processor, and how it is scored on the device."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def batch(self) -> int:
        """Return the number of examples in a batch."""

    def sampler(self, clips: Clips, seed: int) -> Sampler:
        """Return the function that makes each step's batch. It uses NumPy alone, and runs in a worker."""

    def batch_loss(self, network: Any, batch: Batch, step: Step) -> Tensor:
        """Return a batch's loss. It uses PyTorch alone, and neither reads from the device nor copies to it."""

    def validate(self, network: Any, clips: Clips) -> str:
        """Describe the network's score on validation data."""


@dataclass(frozen=True)
class Recipe:
    """One stage of training: a network, its data, its batches and loss, and how long and how fast it learns."""

    size: Size | None  # None for the meter
    data: str
    batches: Batches
    steps: int
    rate: float
    parent: str | None = None  # the stage whose weights it starts from; without one they are random
    seed: int = 0
    batch_scale: int = 1  # multiplies the examples in each batch

    def network(self) -> Trunk | Meter:
        """Build the network, with random weights."""
        return Trunk(self.size) if self.size else Meter()

    def scaled_batches(self) -> Batches:
        """Return the batches at their full size."""
        return replace(self.batches, batch=self.batches.batch * self.batch_scale)

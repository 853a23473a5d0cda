"""What a stage of training consists of."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.random import Generator
from torch import Tensor

from training.data.sets import Clips
from training.models.meter import Meter
from training.models.trunk import Size, Trunk


class Batches(Protocol):
    """Supplies a network's training losses, one batch after another, and its score on validation data."""

    def losses(self, network: Any, clips: Clips, rng: Generator) -> Iterator[Tensor]: ...

    def validate(self, network: Any, clips: Clips) -> str: ...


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

    def network(self) -> Trunk | Meter:
        return Trunk(self.size) if self.size else Meter()
